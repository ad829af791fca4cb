"""Whether the fields of a batch resemble their neighbours, as the snapshots of a run do.

Each mode is judged by von Neumann's ratio: the mean square of its changes from one field to the
next, over twice its variance. For independent fields that is 1 on average, whatever their mean.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from grf._estimators.batches import blocks
from grf._estimators.shells import Shells
from grf._inputs.values import Array
from grf._space.grid import Grid

# Along each batch axis, about this many fields are looked at.
_MOST_FIELDS = 256
# With fewer fields in a row, the ratio is always 1.
_FEWEST_FIELDS = 3
# A correlation of this size makes the standard error of a power a tenth too small.
_HARMLESS = 0.3
# Standard deviations by which a correlation must be shown, and by which it must be ruled out.
_SHOWN = 5
_RULED_OUT = 2


def correlated_shells(fields: Array, grid: Grid, shells: Shells, taper: Array) -> Array:
    """For each shell, whether its modes cannot be taken as independent from field to field.

    Independence is assumed until it is refuted. From then on, each shell must show its own.
    """
    result = np.zeros(len(shells.modes), bool)
    for axis in range(fields.ndim - grid.ndim):
        length = min(fields.shape[axis], _MOST_FIELDS)
        if length < _FEWEST_FIELDS:
            continue
        rows = itertools.islice(_rows_along(fields, axis, grid), _MOST_FIELDS // length)
        by_row = [shells.average(_correlations(row[:length], grid, taper)) for row in rows]
        # The taper's mean fourth power is how much it correlates neighbouring modes.
        draws = len(by_row) * length * shells.modes / np.mean(taper**4)
        correlations = np.mean(by_row, axis=0)
        if _is_refuted(correlations, draws):
            result |= np.abs(correlations) + _RULED_OUT / np.sqrt(draws) > _HARMLESS
    return result


def _rows_along(fields: Array, axis: int, grid: Grid) -> Iterator[Array]:
    """Each row of fields that follow one another along a batch axis."""
    rows = np.moveaxis(fields, axis, -grid.ndim - 1)
    for index in np.ndindex(rows.shape[: -grid.ndim - 1]):
        yield rows[index]


def _correlations(row: Array, grid: Grid, taper: Array) -> Array:
    """For each mode, 1 less von Neumann's ratio: its correlation from one field to the next."""
    first = row[0].astype(np.float64)
    previous = np.zeros((1, *grid.spectral_shape))
    total = np.zeros(grid.spectral_shape)
    squares = np.zeros(grid.spectral_shape)
    squared_changes = np.zeros(grid.spectral_shape)
    for block in blocks(row[1:], grid):
        modes = grid.forward((block - first) * taper)  # so an offset costs no digits
        changes = np.diff(modes, axis=0, prepend=previous)
        total = total + modes.sum(axis=0)
        squares += (np.abs(modes) ** 2).sum(axis=0)
        squared_changes += (np.abs(changes) ** 2).sum(axis=0)
        previous = modes[-1:]
    if not squares.any():  # the fields are copies of one
        return np.ones(grid.spectral_shape)
    scatter = squares - np.abs(total) ** 2 / len(row)
    ratios = np.divide(squared_changes, 2 * scatter, out=np.ones_like(scatter), where=scatter > 0)
    return np.asarray(1 - ratios)


def _is_refuted(correlations: Array, draws: Array) -> bool:
    """Whether the shells up to some frequency are clearly correlated, taken together.

    Long waves have the longest memory, but too few modes to a shell to show it one at a time.
    """
    pooled_draws = np.cumsum(draws)
    pooled = np.abs(np.cumsum(correlations * draws)) / pooled_draws
    return bool(np.any(pooled > np.maximum(_HARMLESS, _SHOWN / np.sqrt(pooled_draws))))

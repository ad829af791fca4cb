"""The covariance between data and a torus T, in memory that does not grow with the torus.

A covariance is smooth nearly everywhere, so a datum acts like a polynomial stencil W of the grid's
points around it: K_Td = K_TT·W + S, and K_TT is applied by FFT. The remainder S is computed from
the model and stored. It is sparse, since it exceeds rounding only near the covariance's kinks.

A datum's *node* is the index of the grid's point below it, and its *offsets* lead from there to the
datum, in cells.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from scipy.sparse import csr_array

from grf._inputs.values import Array
from grf._kernels.machine import require_memory
from grf._models.model import Model
from grf._sampling.eigenvalues import from_covariance
from grf._space import moments
from grf._space.bases import bases_of, unfolded_shape
from grf._space.grid import Grid
from grf._space.scattered import point_offsets
from grf._space.sparse_weights import SparseRow, folded_row, product_row, sparse_matrix

# A stencil has this many points on either side of the datum.
_HALF_WIDTH = 8
# Its points along an axis, counted from the datum's node.
_STENCIL = np.arange(1 - _HALF_WIDTH, 1 + _HALF_WIDTH)
# The remainder is kept wherever it is above this share of the variance, for data at these offsets.
_NEGLIGIBLE = 1e-12
_TRIAL_OFFSETS = [(0.5, 0.5, 0.5), (0.23, 0.71, 0.37), (0.81, 0.17, 0.69)]


class Stencils(NamedTuple):
    """W and S, as matrices on the flattened torus with a row for each datum."""

    polynomials: csr_array
    remainders: csr_array


def stencils_of(model: Model, grid: Grid, torus: Grid, cells: Array) -> Stencils:
    """The stencils of data at these points."""
    remainder = _Remainder(model, grid, torus)
    nodes, offsets = np.divmod((cells - point_offsets(grid)).T, 1)
    entries = int(remainder.holds_in_padding.sum()) + len(_STENCIL) ** grid.ndim
    require_memory(
        24 * entries * len(nodes),
        f"conditioning on {len(nodes)} data, which each reach {entries} of the grid's points,",
        "use fewer data, cells in proportion to the model's length scales, or a covariance that is "
        "smooth except at a few distances",
    )
    data = list(zip(nodes.astype(int), offsets, strict=True))
    polynomials = sparse_matrix(torus, [_polynomial_row(torus, *datum) for datum in data])
    remainders = sparse_matrix(torus, [remainder.row(*datum) for datum in data])
    return Stencils(polynomials, remainders)


def covariance_between(model: Model, grid: Grid, first: Array, second: Array) -> Array:
    """The covariance of points in cells, which broadcast, with the mirror images in walls."""
    total = np.zeros(())
    for images in itertools.product(*(basis.images for basis in bases_of(grid))):
        lags = [
            x - (image.direction * y + image.shift)
            for x, y, image in zip(first, second, images, strict=True)
        ]
        sign = math.prod(image.sign for image in images)
        total = total + sign * _covariance_at(model, grid, lags)
    return total


def _covariance_at(model: Model, grid: Grid, lags: Sequence[Array]) -> Array:
    """C at lags in cells. Along an axis that is not open, the nearest image counts."""
    distances = []
    for lag, basis, spacing in zip(lags, bases_of(grid), grid.spacing, strict=True):
        if not basis.is_open:
            lag = lag - basis.unfolded_size * np.rint(lag / basis.unfolded_size)
        distances.append(spacing * lag)
    return model.covariance(*distances)


def _lagrange_weights(offset: float) -> Array:
    """The weights of the stencil's points that give a polynomial's value at `offset`."""
    is_other = ~np.eye(len(_STENCIL), dtype=bool)
    spans = np.where(is_other, np.subtract.outer(_STENCIL, _STENCIL), 1)
    return np.asarray(np.prod((offset - _STENCIL) / spans, axis=1, where=is_other))


def _polynomial_row(torus: Grid, node: Array, offsets: Array) -> SparseRow:
    """One datum's row of W."""
    return product_row(torus, node + _STENCIL[0], [_lagrange_weights(own) for own in offsets])


class _Remainder:
    """Makes the rows of S. Lags count cells from a datum's node, in arrays (ndim, lags)."""

    def __init__(self, model: Model, grid: Grid, torus: Grid) -> None:
        self._model = model
        self._grid = grid
        self._torus = torus
        periods = unfolded_shape(torus)
        unfolded = Grid(periods, np.multiply(periods, grid.spacing).tolist())
        require_memory(100 * unfolded.size, f"conditioning on {torus.shape}", "use a smaller shape")
        self._torus_covariance = moments.covariance(unfolded, from_covariance(model, unfolded))
        # These are columns with an entry for each axis, so that they broadcast to lags.
        self._periods = np.array(periods)[:, np.newaxis]
        self._sizes = np.array(grid.shape)[:, np.newaxis]
        self._is_open = np.array([[basis.is_open] for basis in bases_of(grid)])
        self._lags = self._lags_with_remainder()

        # The torus cuts the covariance off with a kink. Beyond the grid, only a near one matters.
        half = self._periods // 2
        is_nearest_image = (-half <= self._lags) & (self._lags < self._periods - half)
        is_clear_of_cut = np.abs(self._lags) < np.maximum(half - _HALF_WIDTH - 1, 2 * _HALF_WIDTH)
        #: For each lag, whether its remainder is kept where it falls beyond the grid.
        self.holds_in_padding = (~self._is_open | (is_nearest_image & is_clear_of_cut)).all(axis=0)

    def row(self, node: Array, offsets: Array) -> SparseRow:
        """One datum's row of S."""
        places = self._lags + node[:, np.newaxis]
        in_grid = (~self._is_open | ((places >= 0) & (places < self._sizes))).all(axis=0)
        in_padding = (self._is_open & (places % self._periods >= self._sizes)).any(axis=0)
        is_kept = in_grid | (self.holds_in_padding & in_padding)
        lags = self._lags[:, is_kept]
        values = np.zeros(0)
        if lags.size:
            low = lags.min(axis=1)
            interpolated = self._interpolated(offsets.tolist(), low, lags.max(axis=1))
            values = _covariance_at(self._model, self._grid, list(lags - offsets[:, np.newaxis]))
            values -= interpolated[tuple(lags - low[:, np.newaxis])]
        return folded_row(self._torus, list(places[:, is_kept]), values)

    def _lags_with_remainder(self) -> Array:
        """The lags at which the remainder of some trial datum counts, and their neighbours."""
        # An open axis has lags across the whole box both ways. Any other has one period of them.
        half = self._periods // 2
        reach = np.where(self._is_open, np.maximum(half, self._sizes), half)
        low = -reach.ravel()
        high = np.where(self._is_open, reach, self._periods - reach - 1).ravel()
        box = np.ix_(*map(np.arange, low, high + 1))
        counts = np.zeros(high - low + 1, bool)
        for trial in _TRIAL_OFFSETS:
            offsets = trial[: self._grid.ndim]
            from_datum = [lag - offset for lag, offset in zip(box, offsets, strict=True)]
            remainder = _covariance_at(self._model, self._grid, from_datum)
            remainder -= self._interpolated(offsets, low, high)
            counts |= np.abs(remainder) > _NEGLIGIBLE * self._torus_covariance.flat[0]
        with_neighbours = scipy.ndimage.maximum_filter(counts, 3)
        return np.asarray(np.array(np.nonzero(with_neighbours)) + low[:, np.newaxis])

    def _interpolated(self, offsets: Sequence[float], low: Array, high: Array) -> Array:
        """K_TT·W for a datum at these offsets, on the box of lags from `low` to `high`."""
        lags = [
            np.arange(first - _HALF_WIDTH, last + _HALF_WIDTH) % period
            for first, last, period in zip(low, high, self._torus_covariance.shape, strict=True)
        ]
        values = self._torus_covariance[np.ix_(*lags)]
        for axis, offset in enumerate(offsets):
            values = scipy.ndimage.correlate1d(values, _lagrange_weights(offset)[::-1], axis)
            earlier_axes = [slice(None)] * axis
            values = values[*earlier_axes, _HALF_WIDTH : 1 - _HALF_WIDTH]
        return values

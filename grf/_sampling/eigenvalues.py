"""From a model to the variance of each mode: by truncating γ, or by transforming C.

The transforms are orthonormal, so these variances are the eigenvalues of the field's covariance
matrix: γ(p) / (cell volume).
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from grf._inputs.values import Array
from grf._models.model import Model, is_even
from grf._space.bases import bases_of, fourier_axes, unfolded_shape, walls_of
from grf._space.grid import Grid

# Values of a model that are computed at once.
_BLOCK = 2**15
# A spectrum found by quadrature dips below zero in its tail. That counts as rounding while no dip
# is deeper than this share of the peak, and clipping them all adds at most this share of variance.
_DEEPEST_DIP = 1e-4
_MOST_ADDED = 1e-2


@dataclass(frozen=True)
class _Tabulation:
    """A spectrum or a covariance at all combinations of some components along each axis."""

    #: What messages call it.
    name: str
    components: Sequence[Array]
    values: Array

    def first_where(self, mask: Array) -> tuple[int, ...]:
        """The index of the first value at which `mask` holds."""
        return tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))

    def point(self, index: tuple[int, ...]) -> list[float]:
        """The frequency or the lag at an index."""
        return [along[i] for along, i in zip(self.components, index, strict=True)]

    def describe_point(self, index: tuple[int, ...]) -> str:
        """The frequency or the lag at an index, as text. Adding 0 turns -0 into 0."""
        return "(" + ", ".join(f"{part + 0:g}" for part in self.point(index)) + ")"


def from_spectrum(model: Model, grid: Grid, zero_mean: bool) -> Array:
    """Eigenvalues from the spectrum at the grid's own frequencies."""
    spectrum = functools.partial(_spectrum_but_at_zero, model) if zero_mean else model.spectrum
    frequencies = list(grid.frequencies)
    rows = [np.arange(count) for count in grid.spectral_shape]
    if is_even(model):  # the negative frequencies repeat the positive ones
        for axis in fourier_axes(grid):
            frequencies[axis] = frequencies[axis][: grid.shape[axis] // 2 + 1]
            rows[axis] = abs(grid.wavenumbers[axis])
    values = _tabulate(spectrum, frequencies)
    _clip_rounding(values)
    table = _Tabulation(f"the spectrum of {model!r}", frequencies, values)
    _require_valid_spectrum(table)

    if not is_even(model):

        def clipped_spectrum(*components: Array) -> Array:
            return np.asarray(np.maximum(spectrum(*components), 0))

        _require_symmetry(clipped_spectrum, table, grid)
        # A Nyquist mode stands for both +N/2 and -N/2, where a rotated spectrum differs.
        aliases = list(frequencies)
        for axis in fourier_axes(grid):
            is_nyquist = bases_of(grid)[axis].is_nyquist
            aliases[axis] = np.where(is_nyquist, -frequencies[axis], frequencies[axis])
        values = (values + _tabulate(clipped_spectrum, aliases)) / 2
    values /= grid.cell_volume
    return _take_rows(values, rows)


def from_covariance(model: Model, grid: Grid) -> Array:
    """Eigenvalues from the covariance at the nearest-image lags. They may be negative."""
    periods = unfolded_shape(grid)
    wavenumbers = [basis.unfolded_wavenumbers for basis in bases_of(grid)]
    if is_even(model):  # one orthant holds it all, in both spaces
        orthant = [np.arange(period // 2 + 1) for period in periods]
        table = covariance_table(model, grid, orthant)
        for axis, period in enumerate(periods):
            table = scipy.fft.hfft(table, period, axis).take(orthant[axis], axis)
        return _take_rows(table, [abs(k) for k in wavenumbers])
    nearest_lags = [(np.arange(period) + period // 2) % period - period // 2 for period in periods]
    unfolded = Grid(periods)
    table = covariance_table(model, grid, nearest_lags)
    table = unfolded.forward(table).real * math.sqrt(unfolded.size)
    return _take_rows(table, [k % period for k, period in zip(wavenumbers, periods, strict=True)])


def covariance_table(model: Model, grid: Grid, lags: Sequence[Array]) -> Array:
    """C at all combinations of the `lags` along each axis, which count the grid's cells."""
    distances = [lag * spacing for lag, spacing in zip(lags, grid.spacing, strict=True)]
    values = _tabulate(model.covariance, distances)
    table = _Tabulation(f"the covariance of {model!r}", distances, values)
    is_bad = ~np.isfinite(values)
    if is_bad.any():
        index = table.first_where(is_bad)
        raise ValueError(
            f"{table.name} is {values[index]:g} at the lag {table.describe_point(index)}: "
            "it must be finite"
        )
    if not is_even(model):
        _require_symmetry(model.covariance, table, grid)
    return values


def _spectrum_but_at_zero(model: Model, *frequencies: Array) -> Array:
    """γ, but 0 at p = 0. The model is never asked there, where it may raise instead of give inf."""
    if not all((part == 0).any() for part in frequencies):
        return model.spectrum(*frequencies)
    parts = np.broadcast_arrays(*frequencies)
    is_wanted = np.any(parts, axis=0)
    values = np.zeros(is_wanted.shape)
    if is_wanted.any():
        values[is_wanted] = model.spectrum(*(part[is_wanted] for part in parts))
    return values


def _tabulate(function: Callable[..., Array], components: Sequence[Array]) -> Array:
    """`function` at all combinations of components, in blocks, so that temporaries stay small."""
    table = np.empty([len(along) for along in components])
    longest = int(np.argmax(table.shape))
    thickness = max(1, _BLOCK * table.shape[longest] // table.size)
    for first in range(0, table.shape[longest], thickness):
        block = [slice(None)] * table.ndim
        block[longest] = slice(first, first + thickness)
        in_block = [along[part] for along, part in zip(components, block, strict=True)]
        table[tuple(block)] = function(*np.ix_(*in_block))
    return table


def _take_rows(table: Array, rows: Sequence[Array]) -> Array:
    """`table[np.ix_(*rows)]`, without a copy for the axes that are taken as they are."""
    for axis, taken in enumerate(rows):
        if not np.array_equal(taken, np.arange(table.shape[axis])):
            table = table.take(taken, axis)
    return table


def _clip_rounding(values: Array) -> None:
    """Set negative values to zero, if they are all small enough to be errors of rounding."""
    dips = -values[values < 0]
    if not dips.size:
        return
    if dips.max() <= _DEEPEST_DIP * values.max() and dips.sum() <= _MOST_ADDED * values.sum():
        np.maximum(values, 0, out=values)


def _require_valid_spectrum(table: _Tabulation) -> None:
    """Refuse a spectrum that is negative, or not finite."""
    values = table.values
    is_bad = ~(np.isfinite(values) & (values >= 0))
    if not is_bad.any():
        return
    index = table.first_where(is_bad)
    if is_bad.sum() == 1 and not any(table.point(index)):
        remedy = "define it there, or set zero_mean to leave that mode out (not on an open grid)"
    else:
        remedy = "it must be finite and not negative"
    if -0.01 * values.max() < values.min() < 0 and np.isfinite(values).all():
        remedy += (
            ". Its dips are too many or too deep to clip as rounding: compute it more "
            "accurately, or give the covariance instead"
        )
    raise ValueError(
        f"{table.name} is {values[index]:g} at the frequency {table.describe_point(index)} "
        f"(cycles): {remedy}"
    )


def _require_symmetry(function: Callable[..., Array], table: _Tabulation, grid: Grid) -> None:
    """Refuse a function that changes under p → -p, or when one walled axis is flipped."""
    change = _change_on_flipping(function, table, range(grid.ndim))
    if change:
        raise ValueError(
            f"{table.name} is not symmetric: it is {change} at the opposite point, and a real "
            "field needs the same value at both"
        )
    for axis in walls_of(grid):
        change = _change_on_flipping(function, table, [axis])
        if change:
            raise ValueError(
                f"{table.name} must be even along axis {axis}, which has walls: it is {change} at "
                "the mirror image. Remove the rotation, or make that axis periodic or open"
            )


def _change_on_flipping(
    function: Callable[..., Array], table: _Tabulation, axes: Sequence[int]
) -> str | None:
    """Words for the first value of the table that changes if these components change sign."""
    flipped = [-along if axis in axes else along for axis, along in enumerate(table.components)]
    mirrored = _tabulate(function, flipped)
    slack = 1e-9 * np.abs(table.values) + 1e-13 * np.abs(table.values).max()
    differs = ~(np.abs(mirrored - table.values) <= slack)
    if not differs.any():
        return None
    index = table.first_where(differs)
    return f"{table.values[index]:.11g} at {table.describe_point(index)} but {mirrored[index]:.11g}"

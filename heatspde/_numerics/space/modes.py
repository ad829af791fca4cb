"""Operators on a grid's modes, and the moves of modes between grids of the same box.

All that depends on the kind of an axis's boundary is asked of its basis.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType

import numpy as np

import grf
from grf._space.bases import SharedModes, bases_of
from heatspde._expressions.operators import Operator
from heatspde._types import Array

_Index = tuple[EllipsisType | slice, ...]


def reshaped(grid: grf.Grid, shape: Sequence[int]) -> grf.Grid:
    """A grid's box, with other numbers of points."""
    return grf.Grid(shape, grid.length, grid.origin, grid.boundary)


def line_of(grid: grf.Grid, axis: int) -> grf.Grid:
    """One axis of a grid, as a grid of its own."""
    return grf.Grid(grid.shape[axis], grid.length[axis], grid.origin[axis], grid.boundary[axis])


def along(values: Array, axis: int, ndim: int) -> Array:
    """A vector as an array that lies along one axis of a grid, and broadcasts over the others."""
    shape = [1] * ndim
    shape[axis] = -1
    return values.reshape(shape)


def after_operator(grid: grf.Grid, operator: Operator) -> grf.Grid:
    """The grid whose series holds an operator's result: between walls, sines and cosines swap."""
    pairs = zip(bases_of(grid), operator.odd, strict=False)
    boundary = tuple(basis.after_derivative().name if odd else basis.name for basis, odd in pairs)
    if boundary == grid.boundary:
        return grid
    return grf.Grid(grid.shape, grid.length, grid.origin, boundary)


@functools.cache
def fast_size(least: int) -> int:
    """The first even product of 2, 3 and 5 from `least` on."""
    candidates = []
    for threes, fives in itertools.product(range(8), range(6)):
        size = 2 * int(3**threes * 5**fives)
        while size < least:
            size *= 2
        candidates.append(size)
    return min(candidates)


def padded(grid: grf.Grid, factor: float) -> grf.Grid:
    """A grid that is finer by at least this factor, and quick to transform."""
    if factor == 1:
        return grid
    # A product such as 1.1·10 must not be rounded up for its last digit.
    least = [max(size + 1, math.ceil(factor * size - 1e-9)) for size in grid.shape]
    return reshaped(grid, [fast_size(size) for size in least])


def has_nyquist(grid: grf.Grid) -> bool:
    """Whether any mode changes sign from each point to the next, along some axis."""
    return any(basis.is_nyquist.any() for basis in bases_of(grid))


def is_nyquist(grid: grf.Grid, along_axes: Sequence[bool] = (True, True, True)) -> Array:
    """Which modes change sign from point to point along any of the marked axes."""
    result = np.zeros((1,) * grid.ndim, bool)
    for axis, basis in enumerate(bases_of(grid)):
        if along_axes[axis]:
            result = result | along(basis.is_nyquist, axis, grid.ndim)
    return result


def symbol(operator: Operator, grid: grf.Grid) -> Array:
    """What an operator multiplies each of a field's modes by, in a shape that broadcasts to them.

    The products are coefficients of the series `after_operator(grid, operator)`.
    """
    result = np.zeros((1,) * grid.ndim)
    for monomial, coefficient in operator.terms:
        term = np.asarray(coefficient)
        if monomial.power:
            angular = np.ix_(*(math.tau * frequencies for frequencies in grid.frequencies))
            term = term * sum(k * k for k in angular) ** monomial.power
        for axis, basis in enumerate(bases_of(grid)):
            order = monomial.orders[axis]
            if order:
                term = term * along(basis.derivative_factors(order), axis, grid.ndim)
            if monomial.averages:
                term = term * along(grid.frequencies[axis] == 0, axis, grid.ndim)
        result = result + term
    if np.iscomplexobj(result) and not result.imag.any():
        return np.asarray(result.real)
    return result


def outer_symbol(operator: Operator, grid: grf.Grid) -> Array:
    """The symbol of an operator whose result, not its argument, has the series of `grid`.

    Along an axis with walls, an odd derivative then goes the other way between sines and cosines,
    which changes its sign.
    """
    result = symbol(operator, grid)
    for basis, odd in zip(bases_of(grid), operator.odd, strict=False):
        if odd and basis.has_walls:
            result = -result
    return result


@dataclass(frozen=True)
class Transfer:
    """Copies each mode that two grids share. Between sizes, the Nyquist modes are left out."""

    source: grf.Grid
    target: grf.Grid

    @property
    def scale(self) -> float:
        """The factor that keeps a wave's height, since the transforms are orthonormal."""
        return math.sqrt(self.target.size / self.source.size)

    def shared(self, axis: int) -> list[SharedModes]:
        """The runs of shared modes along an axis, as they lie in the source and in the target."""
        return bases_of(self.source)[axis].shared_modes(bases_of(self.target)[axis])

    @cached_property
    def _blocks(self) -> list[tuple[_Index, _Index]]:
        """Each block of shared modes, as an index into the source and one into the target."""
        blocks: list[tuple[_Index, _Index]] = []
        for runs in itertools.product(*map(self.shared, range(self.source.ndim))):
            in_source = [run.source for run in runs]
            in_target = [run.target for run in runs]
            blocks.append(((..., *in_source), (..., *in_target)))
        return blocks

    def __call__(self, spectrum: Array, out: Array | None = None) -> Array:
        """The coefficients in the target's order, unscaled. If the grids are equal, `spectrum`."""
        if self.source == self.target:
            return spectrum
        if out is None:
            batch = spectrum.shape[: -self.source.ndim]
            out = np.empty(batch + self.target.spectral_shape, spectrum.dtype)
        out.fill(0)
        for in_source, in_target in self._blocks:
            out[in_target] = spectrum[in_source]
        return out


def operator_at_points(
    operator: Operator, spectra: Array, grid: grf.Grid, shape: Sequence[int], threads: int = 1
) -> Array:
    """An operator on the series with these coefficients, at the points of a grid of `shape`."""
    move = Transfer(grid, after_operator(reshaped(grid, shape), operator))
    moved = move(spectra * (symbol(operator, grid) * move.scale))
    return move.target.inverse(moved, overwrite=True, threads=threads)


def interpolate(fields: Array, coarse: grf.Grid, fine: grf.Grid) -> Array:
    """Fields on a finer grid of the same box, made of the same modes, Nyquist's included."""
    for axis in range(coarse.ndim):
        if coarse.shape[axis] != fine.shape[axis]:
            position = axis - coarse.ndim  # counted from the end, after any batch
            lines = np.moveaxis(fields, position, -1)
            lines = _interpolate_lines(lines, line_of(coarse, axis), line_of(fine, axis))
            fields = np.moveaxis(lines, -1, position)
    return fields


def _interpolate_lines(lines: Array, coarse: grf.Grid, fine: grf.Grid) -> Array:
    (basis,) = bases_of(coarse)
    spectra = coarse.forward(lines) * math.sqrt(fine.size / coarse.size)
    spectra[..., basis.is_nyquist] *= basis.nyquist_factor
    longer = np.zeros(spectra.shape[:-1] + fine.spectral_shape, spectra.dtype)
    longer[..., : basis.mode_count] = spectra
    return fine.inverse(longer, overwrite=True)


def pointwise_variance(variances: Array, grid: grf.Grid) -> Array:
    """The variance at each point of a field whose modes are independent, and have `variances`.

    An axis along which it is uniform has the length 1.
    """
    for axis, basis in enumerate(bases_of(grid)):
        variances = basis.pointwise_variance(variances, axis)
    return variances

"""A field between the grid's points: the sum of its own series."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array, integer, number
from grf._kernels.machine import available_threads, require_memory
from grf._kernels.sums import sum_series
from grf._space.bases import bases_of, has_constant_mode, is_open
from grf._space.data_coordinates import at_grid_points
from grf._space.grid import Grid, real_fields
from grf._space.nonuniform import NonUniformFFT
from grf._space.scattered import locate

#: A tolerance that asks for all that rounding allows.
FINEST_TOLERANCE = 1e-14
# Values in the temporary arrays of one block of work.
_BLOCK = 2**17
# Costs, in terms of the direct sum: of evaluating one wave, of each point of the non-uniform FFT's
# fine grid, and of starting that FFT at all.
_WAVE_COST = 15
_FINE_POINT_COST = 3
_START_COST = 2**15


class DirectSum:
    """Sums a grid's series at `cells` term by term, which is quickest for a few points."""

    def __init__(self, grid: Grid, cells: Array) -> None:
        self._grid = grid
        self._cells = cells

    def values(self, spectra: Array, threads: int) -> Array:
        """From coefficients (batch, *modes), which it destroys, to values (batch, points)."""
        values = np.empty((len(spectra), self._cells.shape[1]))
        spectra *= self._grid.multiplicity
        for part, modes in self._modes_in_blocks(len(spectra)):
            values[:, part] = sum_series(spectra, modes)
        return values

    def adjoint(self, weights: Array, threads: int) -> Array:
        """The transpose of `values`: from (batch, points) to (batch, *modes)."""
        total = np.zeros(())
        for part, modes in self._modes_in_blocks(len(weights)):
            conjugates = [along_axis.conj() for along_axis in modes]
            for point_weights, *factors in zip(weights.T[part], *conjugates, strict=True):
                total = total + functools.reduce(np.multiply.outer, factors, point_weights)
        return total

    def _modes_in_blocks(self, batch: int) -> Iterator[tuple[slice, list[Array]]]:
        """Slices of the points, each with an array (points, modes) for every axis."""
        block = max(1, _BLOCK // (batch * math.prod(self._grid.spectral_shape)))
        for first in range(0, self._cells.shape[1], block):
            part = slice(first, first + block)
            axes = zip(bases_of(self._grid), self._cells[:, part], strict=True)
            yield part, [basis.modes_at(cells / basis.size) for basis, cells in axes]


class SeriesEvaluator:
    """Takes a grid's coefficients to values at `cells`, by the direct sum or a non-uniform FFT.

    The choice depends on the grid and the number of points alone, and so never on a batch.
    """

    def __init__(self, grid: Grid, cells: Array, tolerance: float) -> None:
        self._grid = grid
        self.point_count = cells.shape[1]
        fine_size = 2**grid.ndim * grid.size
        #: How many fields to give it at a time.
        self.batch_size = max(1, _BLOCK // (fine_size + self.point_count))

        cost_per_point = math.prod(grid.spectral_shape) + _WAVE_COST * sum(grid.spectral_shape)
        fft_cost = _FINE_POINT_COST * fine_size + _START_COST
        self._method: DirectSum | NonUniformFFT
        if self.point_count * cost_per_point <= fft_cost or grid.ndim > NonUniformFFT.MOST_AXES:
            self._method = DirectSum(grid, cells)
        else:
            self._method = NonUniformFFT(grid, cells, tolerance)

    def values(self, spectra: Array, threads: int = 1) -> Array:
        """From coefficients (batch, *modes) to values (batch, points), in float64."""
        spectra = spectra.astype(np.result_type(spectra, float), order="C")
        means = np.zeros((len(spectra), 1))
        if has_constant_mode(self._grid):  # a large mean must not count in the error
            constant_modes = spectra.reshape(len(spectra), -1)[:, 0]
            means[:, 0] = constant_modes.real / math.sqrt(self._grid.size)
            constant_modes[:] = 0
        values = self._method.values(spectra, threads)
        values += means
        return values

    def adjoint(self, weights: Array, threads: int = 1) -> Array:
        """The coefficients of the field whose product with any other is Σ weights · its values."""
        return self._method.adjoint(weights, threads)


def checked_tolerance(tolerance: float) -> float:
    """The accuracy asked of a series, as a share of the field's size."""
    value = number("tolerance", tolerance, above=0)
    if value >= 1:
        raise ValueError(f"tolerance is a share of the field's size, so below 1, not {tolerance}")
    return value


def interpolate(
    fields: ArrayLike,
    grid: Grid,
    points: ArrayLike,
    tolerance: float = 1e-9,
    *,
    threads: int | None = None,
) -> Array:
    """The values of fields anywhere in the box: the sum of their Fourier, cosine or sine series.

    A Nyquist term counts as a cosine. N grid points and n points cost O(N log N + n) in one to
    three dimensions. A field from an open grid has lost its series: see `Sampler.at_points`.

    Args:
        fields: Values on the grid, of shape (..., *grid.shape).
        grid: Their grid, with periodic axes or walls.
        points: Coordinates in the grid's unit of length, of shape (n, ndim), or (n,) on a line.
            Periodic axes wrap around, and between walls the points must lie in the box. More
            leading axes, as of a mesh grid, are kept.
        tolerance: The largest error, as a share of the field's largest value. Rounding ends
            its effect near 1e-13.
        threads: None for `available_threads()`.

    Returns:
        An array of shape (..., n), in the precision of `fields`.

    >>> grid = Grid(8, length=2 * np.pi)
    >>> interpolate(np.sin(grid.coordinates[0]), grid, [np.pi / 6, 1.0]).round(6)
    array([0.5     , 0.841471])
    """
    if not isinstance(grid, Grid):
        raise TypeError("interpolate takes the fields, then their grf.Grid, and then the points")
    if is_open(grid):
        raise ValueError(
            "a field with an open boundary is cut from a larger one, and has no series of its "
            "own: use sampler.at_points(points, index), or scipy.interpolate for other data"
        )
    fields = at_grid_points(fields, bases_of(grid), may_roll=True)
    values = real_fields("fields", fields, grid.shape)
    cells, points_shape = locate(grid, points)
    threads = integer("threads", available_threads() if threads is None else threads, least=1)
    series = SeriesEvaluator(grid, cells, checked_tolerance(tolerance))
    result_shape = values.shape[: -grid.ndim] + points_shape
    values = values.reshape(-1, *grid.shape)
    require_memory(
        len(values) * series.point_count * values.itemsize,
        f"an array of shape {result_shape}",
        "take fewer fields or points at a time",
    )
    out = np.empty((len(values), series.point_count), values.dtype)
    for first in range(0, len(values), series.batch_size):
        part = slice(first, first + series.batch_size)
        batch = values[part].astype(float, copy=False)
        if not np.isfinite(batch).all():
            raise ValueError("fields must be finite, since a series needs every point: fill in NaN")
        out[part] = series.values(grid.forward(batch, threads=threads), threads)
    return out.reshape(result_shape)

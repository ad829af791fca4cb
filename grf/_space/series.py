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
from grf._space.bases import bases_of
from grf._space.grid import Grid, real_fields
from grf._space.nonuniform import NonUniform
from grf._space.points import locate

#: A tolerance that asks for all that rounding allows.
FINEST = 1e-14
# Values in the temporary arrays of one block of work.
_BLOCK = 2**17


class Series:
    """Takes coefficients to values at `cells`, by the direct sum or by a non-uniform FFT.

    The choice depends on the grid and the number of points alone, and so never on a batch.
    """

    def __init__(self, grid: Grid, cells: Array, tolerance: float) -> None:
        self.grid, self.cells, self.count = grid, cells, cells.shape[1]
        modes = math.prod(grid.spectral_shape)
        # In terms of the direct sum, each of whose waves costs about 15.
        direct = self.count * (modes + 15 * sum(grid.spectral_shape))
        few = direct <= 2**grid.ndim * 3 * grid.size + 2**15 or grid.ndim > 3
        self._fast = None if few else NonUniform(grid, cells, tolerance)
        #: How many fields to give it at a time.
        self.batch = max(1, _BLOCK // (2**grid.ndim * grid.size + self.count))

    def _waves(self, batch: int) -> Iterator[tuple[slice, list[Array]]]:
        grid = self.grid
        block = max(1, _BLOCK // (batch * math.prod(grid.spectral_shape)))
        for first in range(0, self.count, block):
            part = slice(first, first + block)
            axes = zip(bases_of(grid), self.cells, strict=True)
            yield part, [basis.modes_at(own[part] / basis.size) for basis, own in axes]

    def __call__(self, spectra: Array, threads: int = 1) -> Array:
        """From (batch, *modes) to (batch, points), in float64."""
        spectra = spectra.astype(np.result_type(spectra, float), order="C")
        level = np.zeros((len(spectra), 1))
        if "dirichlet" not in self.grid.boundary:  # a large mean must not count in the error
            first = spectra.reshape(len(spectra), -1)[:, 0]
            level[:, 0], first[:] = first.real / math.sqrt(self.grid.size), 0
        if self._fast:
            values = self._fast(spectra, threads)
        else:
            values = np.empty((len(spectra), self.count))
            spectra *= self.grid.multiplicity
            for part, waves in self._waves(len(spectra)):
                values[:, part] = sum_series(spectra, waves)
        values += level
        return values

    def adjoint(self, weights: Array, threads: int = 1) -> Array:
        """The coefficients of the field whose product with any other is Σ weights · its values."""
        if self._fast:
            return self._fast.adjoint(weights, threads)
        total = np.zeros(())
        for part, waves in self._waves(len(weights)):
            for own, *factors in zip(weights.T[part], *(w.conj() for w in waves), strict=True):
                total = total + functools.reduce(np.multiply.outer, factors, own)
        return total


def checked_tolerance(tolerance: float) -> float:
    """The accuracy asked of a series, as a share of the field's size."""
    if (value := number("tolerance", tolerance, above=0)) >= 1:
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
    if "open" in grid.boundary:
        raise ValueError(
            "a field with an open boundary is cut from a larger one, and has no series of its "
            "own: use sampler.at_points(points, index), or scipy.interpolate for other data"
        )
    values, (cells, shape) = real_fields("fields", fields, grid.shape), locate(grid, points)
    threads = integer("threads", available_threads() if threads is None else threads, least=1)
    series, batch = Series(grid, cells, checked_tolerance(tolerance)), values.shape[: -grid.ndim]
    values = values.reshape(-1, *grid.shape)
    require_memory(
        len(values) * series.count * values.itemsize,
        f"an array of shape {batch + shape}",
        "take fewer fields or points at a time",
    )
    out = np.empty((len(values), series.count), values.dtype)
    for first in range(0, len(values), series.batch):
        part = slice(first, first + series.batch)
        if not np.isfinite(own := values[part].astype(float, copy=False)).all():
            raise ValueError("fields must be finite, since a series needs every point: fill in NaN")
        out[part] = series(grid.forward(own, threads=threads), threads)
    return out.reshape(batch + shape)

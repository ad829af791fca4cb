"""The non-uniform FFT: divide by a window's transform, go to a finer grid, and gather.

The window is Kaiser and Bessel's, on a grid at least twice as fine.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import i0

from grf._inputs.values import Array
from grf._kernels.machine import require_memory, useful_threads
from grf._kernels.scratch import aligned
from grf._kernels.threads import fork_safe_lock, share
from grf._space import points
from grf._space.axes import WALLS, fourier_axes, spectral_dtype
from grf._space.grid import Grid
from grf._space.transforms import transform_of

_WIDEST = 16
# The window's shape parameter, per point of its width.
_SHAPE = 2.33
# Points that are sorted together. They then stay in the cache.
_CHUNK = 2**16


@functools.cache
def _polynomials(width: int) -> Array:
    """The window at each of its points, as a polynomial in an offset from -1 to 1."""

    def window(point: int, offset: Array) -> Array:
        distance = (2 * point + 1 - offset) / width - 1
        return np.asarray(i0(_SHAPE * width * np.sqrt(1 - distance**2)) / i0(_SHAPE * width))

    terms = min(width, 14)
    table = aligned(terms * _WIDEST, np.dtype(float)).reshape(terms, _WIDEST)
    table[...] = 0
    for point in range(width):
        series = np.polynomial.Chebyshev.interpolate(functools.partial(window, point), terms - 1)
        powers = series.convert(kind=np.polynomial.Polynomial).coef
        table[::-1][: len(powers), point] = powers
    return table


def _transform(width: int, cycles: Array) -> Array:
    root = width * np.sqrt(_SHAPE**2 - (math.pi * cycles) ** 2)
    return np.asarray(width * np.sinh(root) / root / i0(_SHAPE * width))


class NonUniform:
    """From the coefficients of a grid without open axes to values at `cells`, and back."""

    def __init__(self, grid: Grid, cells: Array, tolerance: float) -> None:
        self.grid, self.cells = grid, cells
        # Each point of width gains a digit. The rest covers a field that is all Nyquist mode.
        self.width = min(max(math.ceil(2.4 - 1.04 * math.log10(tolerance)), 5), _WIDEST)
        shape = [scipy.fft.next_fast_len(2 * n, real=True) for n in grid.shape]
        self.fine, self.halo = Grid(shape, boundary=grid.boundary), self.width // 2 + 1
        self.padded = tuple(m + 2 * self.halo for m in shape)
        require_memory(
            24 * math.prod(self.padded),
            f"interpolation from {grid.shape} points",
            "use a smaller shape",
        )
        sizes, walls = np.array(grid.shape), np.isin(grid.boundary, WALLS)
        self.maps = np.array([shape / sizes, 1 + self.halo - (self.width + walls) / 2])

    def _blocks(self) -> Iterator[tuple[Any, Any, Array]]:
        """Slices of the coefficients, their places among the fine grid's, and their factors."""
        grid, axes = self.grid, []
        for axis, (n, m) in enumerate(zip(grid.shape, self.fine.shape, strict=True)):
            k, walls = grid.wavenumbers[axis], grid.boundary[axis] in WALLS
            factors = math.sqrt(m / n) / _transform(self.width, k / m / (1 + walls))
            # A Nyquist cosine is half of each of two waves. The last sine is normalised apart.
            factors[k * (2 - walls) == n] *= math.sqrt(0.5) if walls else 0.5
            parts = [(slice(n if walls else n // 2 + 1),) * 2]
            if axis in fourier_axes(grid.boundary)[:-1] and n > 1:
                parts.append((slice(-(n // 2), None),) * 2)
            column = [-1] + [1] * (grid.ndim - 1 - axis)
            axes.append([(own, fine, factors[own].reshape(column)) for own, fine in parts])
        for block in itertools.product(*axes):
            own, fine, factors = zip(*block, strict=True)
            yield (..., *own), (..., *fine), functools.reduce(np.multiply, factors)

    def __call__(self, spectra: Array, threads: int) -> Array:
        """From (batch, *modes) to (batch, points)."""
        with fork_safe_lock:
            from grf._kernels.windows import Targets, Window, gather

        fine, count, halo = self.fine, len(spectra), self.halo
        wide = np.zeros((count, *fine.spectral_shape), spectra.dtype)
        for own, place, factors in self._blocks():
            np.multiply(spectra[own], factors, out=wide[place])
        size = math.prod(self.padded)
        flat = np.zeros((count, size + _WIDEST))  # the last row is read in whole vectors
        padded = flat[:, :size].reshape(count, *self.padded)
        inside = padded[(slice(None),) + (slice(halo, -halo),) * fine.ndim]
        transform_of(fine).inverse(wide, inside, threads)
        for axis, (m, kind) in enumerate(zip(fine.shape, fine.boundary, strict=True)):
            lines, beyond = np.moveaxis(padded, axis + 1, -1), np.r_[-halo:0, m : m + halo]
            repeated, signs = points.fold(beyond, m, kind)
            lines[..., beyond + halo] = lines[..., repeated + halo] * signs

        out = np.empty((count, self.cells.shape[1]))
        pitches = np.array([0, 0, *padded.strides[1:]][-3:])
        window = Window(self.width, _polynomials(self.width))
        targets = Targets(self.cells, np.array(self.grid.shape), *self.maps)
        arguments = flat, pitches, window, targets, out
        chunk = max(256, min(_CHUNK, -(-out.shape[1] // threads)))

        def work(first: int, last: int) -> None:
            for start in range(first * chunk, last * chunk, chunk):
                gather(*arguments, start, min(start + chunk, out.shape[1]))

        work_per_point = self.width ** (fine.ndim - 1)
        share(work, -(-out.shape[1] // chunk), useful_threads(threads, out.size * work_per_point))
        return out

    @functools.cached_property
    def _matrix(self) -> Any:
        wholes, offsets = np.divmod(self.cells.T * self.maps[0] + self.maps[1], 1)
        table = _polynomials(self.width)[:, : self.width]
        windows = np.polyval(table, 2 * offsets[..., np.newaxis] - 1)
        pairs = zip(wholes.astype(int) - self.halo, windows, strict=True)
        return points.matrix(self.fine, [points.stencil(self.fine, *pair) for pair in pairs])

    def adjoint(self, weights: Array, threads: int) -> Array:
        """From (batch, points) to (batch, *modes). It is meant for thousands of points at most."""
        grid, fine = self.grid, self.fine
        spread = np.array([own @ self._matrix for own in weights]).reshape(-1, *fine.shape)
        wide = transform_of(fine).forward(spread, None, threads)
        shape = (len(weights), *grid.spectral_shape)
        spectra = np.zeros(shape, spectral_dtype(spread.dtype, grid.boundary))
        for own, place, factors in self._blocks():
            spectra[own] += wide[place] * factors
        *others, halved = (1 + axis for axis in fourier_axes(grid.boundary) or [-1])
        if halved and grid.shape[halved - 1] % 2 == 0:
            # The other half of this Nyquist plane lies among the conjugates that are not stored.
            plane = spectra[(slice(None),) * halved + (slice(-1, None),)]
            mirror = plane.conj()
            for axis in others:
                mirror = np.roll(np.flip(mirror, axis), 1, axis)
            plane += mirror
        return spectra

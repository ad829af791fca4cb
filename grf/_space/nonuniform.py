"""The non-uniform FFT, which sums a series at many scattered points.

    coefficients ÷ the window's transform → values on a finer grid → a windowed sum at each point

The window is Kaiser and Bessel's, and the fine grid has at least twice the points along each axis.
A *halo* around it repeats the series beyond the ends, so that no window has to wrap.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from types import EllipsisType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.fft
from scipy.special import i0

from grf._inputs.values import Array
from grf._kernels.machine import require_memory, useful_threads
from grf._kernels.scratch import aligned
from grf._kernels.threads import fork_safe_lock, share
from grf._space.bases import Basis, bases_of, fourier_axes, spectral_dtype
from grf._space.grid import Grid
from grf._space.scattered import point_offsets
from grf._space.sparse_weights import product_row, sparse_matrix
from grf._space.transforms import transform_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The fewest and the most points of the fine grid that a window covers along an axis.
_NARROWEST = 5
_WIDEST = 16
# The window's shape parameter, per point of its width.
_SHAPE = 2.33
# The most terms of a polynomial that stands for a piece of the window.
_MOST_TERMS = 14
# Points that are sorted together, at the least and at the most. They then stay in the cache.
_SMALLEST_CHUNK = 256
_LARGEST_CHUNK = 2**16


def _window_width(tolerance: float) -> int:
    """Each point of width gains a digit. The rest covers a field that is all Nyquist mode."""
    width = math.ceil(2.4 - 1.04 * math.log10(tolerance))
    return min(max(width, _NARROWEST), _WIDEST)


@functools.cache
def _window_polynomials(width: int) -> Array:
    """The window at each of its points, as a polynomial in an offset from -1 to 1.

    The table has a row for each power, from the highest down, and a column for each point.
    """

    def window(point: int, offset: Array) -> Array:
        distance = (2 * point + 1 - offset) / width - 1
        return np.asarray(i0(_SHAPE * width * np.sqrt(1 - distance**2)) / i0(_SHAPE * width))

    terms = min(width, _MOST_TERMS)
    table = aligned(terms * _WIDEST, float).reshape(terms, _WIDEST)
    for point in range(width):
        series = np.polynomial.Chebyshev.interpolate(functools.partial(window, point), terms - 1)
        powers = series.convert(kind=np.polynomial.Polynomial).coef
        table[::-1][: len(powers), point] = powers
    return table


def _window_transform(width: int, cycles: Array) -> Array:
    """The window's Fourier transform, at frequencies in cycles per point of the fine grid."""
    root = width * np.sqrt(_SHAPE**2 - (math.pi * cycles) ** 2)
    return np.asarray(width * np.sinh(root) / root / i0(_SHAPE * width))


class _ModeBlock(NamedTuple):
    """A box of modes that has the same place in a batch of coefficients and in the fine grid's."""

    place: tuple[EllipsisType | slice, ...]
    #: What its coefficients are multiplied by, on their way to the fine grid.
    factors: Array


def _runs_of_modes(basis: Basis) -> list[slice]:
    """The stored modes, in runs that a finer basis has at the same indices.

    A Nyquist cosine is half of each of two waves, and so lies in both runs of a complex axis.
    """
    if basis.has_walls or basis.halved or basis.size == 1:
        return [slice(basis.mode_count)]
    highest = basis.size // 2
    return [slice(highest + 1), slice(-highest, None)]


class NonUniformFFT:
    """From the coefficients of a grid without open axes to values at `cells`, and back."""

    MOST_AXES = 3

    def __init__(self, grid: Grid, cells: Array, tolerance: float) -> None:
        self._grid = grid
        self._cells = cells
        self._width = _window_width(tolerance)
        self._halo = self._width // 2 + 1
        fine_shape = [scipy.fft.next_fast_len(2 * size, real=True) for size in grid.shape]
        self._fine = Grid(fine_shape, boundary=grid.boundary)
        self._shape_with_halo = tuple(size + 2 * self._halo for size in fine_shape)
        require_memory(
            24 * math.prod(self._shape_with_halo),
            f"interpolation from {grid.shape} points",
            "use a smaller shape",
        )
        # A point's window starts at the whole part of cells·scale + shift, counting the halo.
        self._scales = np.divide(fine_shape, grid.shape)
        self._shifts = 1 + self._halo - self._width / 2 - point_offsets(grid).ravel()

    def values(self, spectra: Array, threads: int) -> Array:
        """From coefficients (batch, *modes) to values (batch, points)."""
        batch = len(spectra)
        fine_spectra = np.zeros((batch, *self._fine.spectral_shape), spectra.dtype)
        for block in self._mode_blocks():
            np.multiply(spectra[block.place], block.factors, out=fine_spectra[block.place])

        size = math.prod(self._shape_with_halo)
        flat = np.zeros((batch, size + _WIDEST))  # the last row is read in whole vectors
        with_halo = flat[:, :size].reshape(batch, *self._shape_with_halo)
        inside = [slice(self._halo, -self._halo)] * self._fine.ndim
        transform_of(self._fine).inverse(fine_spectra, with_halo[:, *inside], threads)
        self._fill_halo(with_halo)
        return self._windowed_sums(flat, with_halo.strides[1:], threads)

    def adjoint(self, weights: Array, threads: int) -> Array:
        """The transpose of `values`. It is meant for thousands of points at most."""
        on_fine_grid = np.array([row @ self._window_matrix for row in weights])
        on_fine_grid = on_fine_grid.reshape(-1, *self._fine.shape)
        fine_spectra = transform_of(self._fine).forward(on_fine_grid, None, threads)
        dtype = spectral_dtype(self._grid, on_fine_grid.dtype)
        spectra = np.zeros((len(weights), *self._grid.spectral_shape), dtype)
        for block in self._mode_blocks():
            spectra[block.place] += fine_spectra[block.place] * block.factors
        self._complete_nyquist_plane(spectra)
        return spectra

    def _mode_blocks(self) -> Iterator[_ModeBlock]:
        """All the modes, with the factors that undo the window."""
        bases = bases_of(self._grid)
        factors = []
        for basis, fine_size in zip(bases, self._fine.shape, strict=True):
            window = _window_transform(self._width, basis.wavenumbers / fine_size / basis.period)
            along_axis = math.sqrt(fine_size / basis.size) / window
            along_axis[basis.is_nyquist] *= basis.nyquist_factor
            factors.append(along_axis)
        for runs in itertools.product(*map(_runs_of_modes, bases)):
            parts = [along_axis[run] for along_axis, run in zip(factors, runs, strict=True)]
            yield _ModeBlock((..., *runs), functools.reduce(np.multiply.outer, parts))

    def _fill_halo(self, with_halo: Array) -> None:
        """Continue a batch of fields on the fine grid beyond both ends of each axis."""
        halo = self._halo
        for axis, basis in enumerate(bases_of(self._fine)):
            lines = np.moveaxis(with_halo, 1 + axis, -1)
            beyond = np.r_[-halo:0, basis.size : basis.size + halo]
            repeated, signs = basis.fold(beyond)
            lines[..., beyond + halo] = lines[..., repeated + halo] * signs

    def _windowed_sums(self, flat: Array, strides: tuple[int, ...], threads: int) -> Array:
        """The values (batch, points), from flattened fields whose axes have these strides."""
        with fork_safe_lock:
            from grf._kernels.windows import GatheringWindow, Targets, gather

        count = self._cells.shape[1]
        out = np.empty((len(flat), count))
        pitches = np.array([0] * (self.MOST_AXES - len(strides)) + list(strides))
        window = GatheringWindow(self._width, _window_polynomials(self._width))
        targets = Targets(self._cells, np.array(self._grid.shape), self._scales, self._shifts)
        chunk = max(_SMALLEST_CHUNK, min(_LARGEST_CHUNK, math.ceil(count / threads)))

        def work(first: int, last: int) -> None:
            for start in range(first * chunk, last * chunk, chunk):
                gather(flat, pitches, window, targets, out, start, min(start + chunk, count))

        work_per_point = self._width ** (self._grid.ndim - 1)
        share(work, math.ceil(count / chunk), useful_threads(threads, out.size * work_per_point))
        return out

    @functools.cached_property
    def _window_matrix(self) -> csr_array:
        """The windowed sums as a matrix, with a row for each point."""
        starts, offsets = np.divmod(self._cells.T * self._scales + self._shifts, 1)
        starts = starts.astype(int) - self._halo
        polynomials = _window_polynomials(self._width)[:, : self._width]
        windows = np.polyval(polynomials, 2 * offsets[..., np.newaxis] - 1)
        rows = [
            product_row(self._fine, start, weights)
            for start, weights in zip(starts, windows, strict=True)
        ]
        return sparse_matrix(self._fine, rows)

    def _complete_nyquist_plane(self, spectra: Array) -> None:
        """Add the half of the halved axis's Nyquist modes that lies among the unstored ones."""
        if not fourier_axes(self._grid):
            return
        *others, halved = fourier_axes(self._grid)
        if self._grid.shape[halved] % 2:
            return
        earlier_axes = [slice(None)] * halved
        plane = spectra[:, *earlier_axes, -1:]
        mirror = plane.conj()
        for axis in others:  # from k to -k
            mirror = np.roll(np.flip(mirror, 1 + axis), 1, 1 + axis)
        plane += mirror

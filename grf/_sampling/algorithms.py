"""The paper's three linear maps from independent normals to a white spectrum.

"two-fft" transforms white noise. "one-fft" draws every stored coefficient, and overwrites those
that the symmetry of a real field determines. "recursive" draws only the free ones. Here `axes` are
those without walls, and count from the end.
"""

import math
from collections.abc import Sequence

import numpy as np

from grf._inputs.values import Array
from grf._space.bases import fourier_axes, spectral_dtype
from grf._space.grid import Grid

METHODS = ("one-fft", "two-fft", "recursive")


def noise_shape(grid: Grid, method: str) -> tuple[int, ...]:
    """The shape of the normals that one field takes."""
    if method == "one-fft" and fourier_axes(grid):
        return (*grid.spectral_shape, 2)  # a real and an imaginary part for each stored mode
    return grid.shape


def white_spectrum(grid: Grid, method: str, z: Array, threads: int) -> Array:
    """A new array of coefficients ξ with E|ξ|² = 1 and the symmetry of a real field."""
    if method == "two-fft":
        return grid.forward(z, threads=threads)
    axes = [axis - grid.ndim for axis in fourier_axes(grid)]
    if not axes:
        return z.copy()
    dtype = spectral_dtype(grid, z.dtype)
    if method == "one-fft":
        spectrum = np.multiply(z, math.sqrt(0.5), order="C").view(dtype)[..., 0]
        _overwrite_planes(spectrum, grid.shape, axes)
    else:
        spectrum = np.empty(z.shape[: -grid.ndim] + grid.spectral_shape, dtype)
        _fill_recursively(spectrum, z, axes)
    return spectrum


def _along(values: Array, axis: int, part: slice) -> Array:
    """A view of a part of one axis."""
    index = [slice(None)] * values.ndim
    index[axis] = part
    return values[tuple(index)]


def _positive(n: int) -> slice:
    """The wavenumbers 1, 2, … below Nyquist, on an axis of n points."""
    return slice(1, (n + 1) // 2)


def _negative(n: int) -> slice:
    """The wavenumbers -1, -2, … above minus Nyquist, on an axis of n points."""
    return slice(n - 1, n // 2, -1)


def _self_conjugate(n: int) -> list[slice]:
    """The wavenumbers that are their own negative: zero, and Nyquist if there is one."""
    wavenumbers = [0] if n % 2 else [0, n // 2]
    return [slice(k, k + 1) for k in wavenumbers]


def _conjugate_negative_half(spectrum: Array, n: int, axes: Sequence[int]) -> None:
    """Set the negative half along the last of `axes`, where it is stored, from the positive."""
    *others, axis = axes
    if spectrum.shape[axis] == n:
        half = _along(spectrum, axis, _positive(n)).conj()
        for other in others:  # from k to -k
            half = np.roll(np.flip(half, other), 1, other)
        _along(spectrum, axis, _negative(n))[...] = half


def _overwrite_planes(spectrum: Array, shape: Sequence[int], axes: Sequence[int]) -> None:
    """Everything was drawn; replace the entries that symmetry determines."""
    if not axes:
        spectrum[...] = spectrum.real * math.sqrt(2)
        return
    _conjugate_negative_half(spectrum, shape[axes[-1]], axes)
    for plane in _self_conjugate(shape[axes[-1]]):
        _overwrite_planes(_along(spectrum, axes[-1], plane), shape, axes[:-1])


def _fill_recursively(spectrum: Array, z: Array, axes: Sequence[int]) -> None:
    """Fill the interior, then each self-conjugate plane as a torus of one dimension less."""
    if not axes:
        spectrum[...] = z
        return
    axis = axes[-1]
    n = z.shape[axis]
    interior = _along(spectrum, axis, _positive(n))
    np.multiply(_along(z, axis, _positive(n)), math.sqrt(0.5), out=interior.real)
    np.multiply(_along(z, axis, _negative(n)), math.sqrt(0.5), out=interior.imag)
    _conjugate_negative_half(spectrum, n, axes)
    for plane in _self_conjugate(n):
        _fill_recursively(_along(spectrum, axis, plane), _along(z, axis, plane), axes[:-1])

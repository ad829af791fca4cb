"""A grid's transform, axis by axis, in place and threaded.

Fresh large arrays cost as much in page faults as the FFT itself. So the real axis goes through
`numpy.fft`, which has `out=`, and the others through `scipy.fft`, which works in place.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from grf._machine import share, useful_threads
from grf._types import Array

if TYPE_CHECKING:
    from grf._grid import Grid

_FORWARD = {"neumann": scipy.fft.dct, "dirichlet": scipy.fft.dst}
_INVERSE = {"neumann": scipy.fft.idct, "dirichlet": scipy.fft.idst}


def output(
    out: Array | None, shape: tuple[int, ...], dtype: np.dtype[np.inexact], name: str = "out"
) -> Array:
    """A new array, or the caller's once it is known to fit."""
    if out is None:
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (shape, dtype):
        found = f"{out.shape} {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
        raise ValueError(f"{name} must be an array of shape {shape} and dtype {dtype}, not {found}")
    if not out.flags.writeable:
        raise ValueError(f"{name} must be writeable")
    return out


def _in_place(transform: Callable[..., Array], values: Array, axis: int, threads: int) -> None:
    result = transform(values, axis=axis, norm="ortho", overwrite_x=True, workers=threads)
    if not np.may_share_memory(result, values):  # SciPy is free to ignore overwrite_x
        values[...] = result


def _real_pass(
    transform: Callable[..., object], source: Array, target: Array, n: int, axis: int, threads: int
) -> None:
    """The transform between real values and half a spectrum, split along another axis."""
    source, target = source[np.newaxis], target[np.newaxis]
    others = [other for other in range(-source.ndim, 0) if other != axis]
    long_enough = (other for other in others if source.shape[other] >= 8 * threads)
    split = next(long_enough, max(others, key=lambda other: source.shape[other]))

    def work(first: int, last: int) -> None:
        part = (..., slice(first, last)) + (slice(None),) * (-1 - split)
        # A norm without a factor would send NumPy's float32 through its float64 loop.
        with np.errstate(all="ignore"):
            transform(source[part], n, axis, "ortho", target[part])

    share(work, source.shape[split], threads)


def forward(grid: "Grid", fields: Array, out: Array | None, threads: int) -> Array:
    """See `Grid.forward`."""
    shape = fields.shape[: -grid.ndim] + grid.spectral_shape
    out = output(out, shape, grid._spectral_dtype(fields.dtype))
    threads = useful_threads(threads, fields.size)
    halved = grid._fourier_axes[-1:]
    if halved:
        _real_pass(np.fft.rfft, fields, out, grid.shape[halved[0]], halved[0] - grid.ndim, threads)
    else:
        out[...] = fields
    for axis, kind in enumerate(grid.boundary):
        if axis not in halved:
            _in_place(_FORWARD.get(kind, scipy.fft.fft), out, axis - grid.ndim, threads)
    return out


def inverse(
    grid: "Grid", values: Array, crop: tuple[int, ...], out: Array | None, threads: int
) -> Array:
    """The first `crop` points of the inverse transform. It destroys `values`."""
    out = output(out, values.shape[: -grid.ndim] + crop, values.real.dtype)
    threads = useful_threads(threads, out.size)
    halved = grid._fourier_axes[-1:]
    for axis, kind in enumerate(grid.boundary):
        if axis not in halved:
            _in_place(_INVERSE.get(kind, scipy.fft.ifft), values, axis - grid.ndim, threads)
            # Cropping at once spares the later axes the lines that would be thrown away.
            values = values[(..., slice(crop[axis])) + (slice(None),) * (grid.ndim - 1 - axis)]
    if not halved:
        out[...] = values
        return out
    n, axis = grid.shape[halved[0]], halved[0] - grid.ndim
    if crop[axis] == n:
        _real_pass(np.fft.irfft, values, out, n, axis, threads)
    else:
        _real_pass(_cropped_irfft, values, out, n, axis, threads)
    return out


def _cropped_irfft(source: Array, n: int, axis: int, norm: str, target: Array) -> None:
    source, target = np.moveaxis(source, axis, -1), np.moveaxis(target, axis, -1)
    while source.ndim > 2 and len(source) == 1:
        source, target = source[0], target[0]
    # A few lines at a time, so that the uncropped ones stay in cache.
    lines = max(1, 2**14 // max(1, source[0].size)) if len(source) else 1
    for first in range(0, len(source), lines):
        whole = scipy.fft.irfft(source[first : first + lines], n, norm=norm)
        target[first : first + lines] = whole[..., : target.shape[-1]]

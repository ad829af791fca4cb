"""A grid's transform, axis by axis, in place and threaded.

Lengths that are powers of two go to our own kernel, and all others to SciPy and NumPy. The choice
depends on the grid alone, so that a field has the same bits in any batch. Fresh large arrays cost
as much in page faults as the FFT itself, and so nothing here makes one that it can avoid.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.threads import exclusive, share
from grf._space.axes import fourier_axes, spectral_dtype, spectral_shape

# Eight longer lines no longer fit in the cache.
_KERNEL_LENGTHS = frozenset(2**power for power in range(3, 14))
# How many times longer the libraries take than the kernel.
_LIBRARY_COST = 4
_FORWARD = {"neumann": "dct", "dirichlet": "dst"}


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


def _kernel_pass(source: Array, target: Array, n: int, axis: int, sign: int, threads: int) -> None:
    """Transform along `axis`, which must be the last if either array is real."""
    with exclusive:  # loading numba is slow, and estimates never transform
        from grf._kernels import fft as fft

    real, kinds = source.real.dtype, source.dtype.kind + target.dtype.kind
    mode = {"cc": fft.COMPLEX, "cf": fft.TO_REAL, "fc": fft.FROM_REAL}[kinds]
    odd = mode == fft.TO_REAL and target.shape[-1] % 2
    direct = target.flags.c_contiguous and not odd
    result = (
        target if direct else np.empty((*target.shape[:-1], target.shape[-1] + odd), target.dtype)
    )
    outer, inner = math.prod(source.shape[:axis]), math.prod(source.shape[axis:][1:])
    before, after = (
        np.ascontiguousarray(a).view(real).reshape(outer, -1, 2 * inner) for a in (source, result)
    )
    before.flags.writeable = False  # numba compiles anew for each kind of array, so there is one
    tables = _plan(n if mode == fft.COMPLEX else n // 2, sign, real)
    groups = outer * -(-inner // fft.LANES) if inner > 1 else -(-outer // fft.LANES)
    threads = useful_threads(threads, before.size)
    share(functools.partial(fft.transform, before, after, mode, sign, *tables), groups, threads)
    if not direct:
        target[...] = result[..., : target.shape[-1]]


@functools.cache
def _plan(m: int, sign: int, dtype: np.dtype[Any]) -> tuple[Array, Array, Array]:
    from grf._kernels import fft

    return fft.plan(m, sign, dtype)


def _in_place(values: Array, kind: str, axis: int, sign: int, threads: int) -> None:
    if kind not in _FORWARD and values.shape[axis] in _KERNEL_LENGTHS:
        _kernel_pass(values, values, values.shape[axis], axis, sign, threads)
        return
    with exclusive:
        import scipy.fft

    threads = useful_threads(threads, _LIBRARY_COST * values.size)
    transform = getattr(scipy.fft, "i" * (sign > 0) + _FORWARD.get(kind, "fft"))
    result = transform(values, axis=axis, norm="ortho", overwrite_x=True, workers=threads)
    if not np.may_share_memory(result, values):  # SciPy is free to ignore overwrite_x
        values[...] = result


def _real_pass(source: Array, target: Array, n: int, axis: int, sign: int, threads: int) -> None:
    """The transform between real values and half a spectrum. A real `target` may be cropped."""
    if axis == -1 and n in _KERNEL_LENGTHS:
        _kernel_pass(source, target, n, axis, sign, threads)
        return
    # NumPy's FFT can write into `target`, which SciPy's cannot.
    with exclusive:  # NumPy imports it on first use
        transform: Callable[..., Array] = np.fft.irfft if sign > 0 else np.fft.rfft
    source, target = (np.moveaxis(a[np.newaxis], axis, -1) for a in (source, target))
    split = max(range(source.ndim - 1), key=lambda other: min(source.shape[other], 64))
    source, target = source.swapaxes(0, split), target.swapaxes(0, split)

    def work(first: int, last: int) -> None:
        with np.errstate(all="ignore"):
            if sign < 0 or target.shape[-1] == n:
                transform(source[first:last], n, norm="ortho", out=target[first:last])
                return
            lines = max(1, 2**14 // source[0].size)  # the uncropped ones then stay in cache
            for start in range(first, last, lines):
                part = slice(start, min(start + lines, last))
                target[part] = transform(source[part], n, norm="ortho")[..., : target.shape[-1]]

    share(work, len(source), useful_threads(threads, _LIBRARY_COST * source.size))


def forward(boundary: Sequence[str], fields: Array, out: Array | None, threads: int) -> Array:
    """See `Grid.forward`."""
    ndim = len(boundary)
    shape = fields.shape[:-ndim] + spectral_shape(fields.shape[-ndim:], boundary)
    out = output(out, shape, spectral_dtype(fields.dtype, boundary))
    if not out.size:
        return out
    halved = fourier_axes(boundary)[-1:]
    if halved:
        _real_pass(fields, out, fields.shape[halved[0] - ndim], halved[0] - ndim, -1, threads)
    else:
        out[...] = fields
    for axis, kind in enumerate(boundary):
        if axis not in halved:
            _in_place(out, kind, axis - ndim, -1, threads)
    return out


def inverse(
    shape: Sequence[int],
    boundary: Sequence[str],
    values: Array,
    crop: tuple[int, ...],
    out: Array | None,
    threads: int,
) -> Array:
    """The first `crop` points of the inverse transform. It destroys `values`."""
    ndim = len(shape)
    out = output(out, values.shape[:-ndim] + crop, values.real.dtype)
    if not out.size:
        return out
    halved = fourier_axes(boundary)[-1:]
    for axis, kind in enumerate(boundary):
        if axis not in halved:
            _in_place(values, kind, axis - ndim, 1, threads)
            # Cropping at once spares the later axes the lines that would be thrown away.
            values = values[(..., slice(crop[axis])) + (slice(None),) * (ndim - 1 - axis)]
    if halved:
        _real_pass(values, out, shape[halved[0]], halved[0] - ndim, 1, threads)
    else:
        out[...] = values
    return out

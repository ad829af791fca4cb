"""A grid's transform, axis by axis, in place and threaded.

Products of 2, 3 and 5 go to our own kernel, and other lengths to SciPy and NumPy. The choice
depends on the grid alone, so that a field has the same bits in any batch. Fresh large arrays cost
as much in page faults as the FFT itself, and so nothing here makes one that it can avoid.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import arrays
from grf._kernels.fft.lines import radices
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._space.axes import fourier_axes, spectral_dtype, spectral_shape

# Eight longer lines no longer fit in the cache. A grid's only line may be alone in its lanes.
_LONGEST, _LONGEST_ALONE = 2**13, 2**10
# How many times longer the libraries take than the kernel.
_LIBRARY_COST = 4
_FORWARD = {"neumann": "dct", "dirichlet": "dst"}


def output(
    out: Array | None, shape: tuple[int, ...], dtype: np.dtype[np.inexact], name: str = "out"
) -> Array:
    """A new array, or the caller's once it is known to fit."""
    if out is None:
        return np.empty(shape, dtype)
    if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype != dtype:
        found = f"{out.shape} {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
        raise ValueError(f"{name} must be an array of shape {shape} and dtype {dtype}, not {found}")
    if not out.flags.writeable:
        raise ValueError(f"{name} must be writeable")
    return out


def _by_scipy(values: Array, kind: str, axis: int, sign: int, threads: int) -> None:
    """Any transform that keeps the type, in place."""
    with fork_safe_lock:
        import scipy.fft

    threads = useful_threads(threads, _LIBRARY_COST * values.size)
    transform = getattr(scipy.fft, "i" * (sign > 0) + _FORWARD.get(kind, "fft"))
    result = transform(values, axis=axis, norm="ortho", overwrite_x=True, workers=threads)
    if not np.may_share_memory(result, values):  # SciPy is free to ignore overwrite_x
        values[...] = result


def _by_numpy(source: Array, target: Array, n: int, axis: int, sign: int, threads: int) -> None:
    """The transform between real values and half a spectrum. A real `target` may be cropped."""
    # NumPy's FFT can write into `target`, which SciPy's cannot.
    with fork_safe_lock:  # NumPy imports it on first use
        transform: Callable[..., Array] = np.fft.irfft if sign > 0 else np.fft.rfft
    source, target = source[np.newaxis].swapaxes(axis, -1), target[np.newaxis].swapaxes(axis, -1)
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


def _pass(
    source: Array, target: Array, n: int, kind: str, axis: int, sign: int, threads: int, alone: bool
) -> None:
    """The transform along one axis. The arrays may be the same, and the points may be cropped."""
    halved, long = source.dtype != target.dtype, n > (_LONGEST_ALONE if alone else _LONGEST)
    if n < 8 or radices(n) is None or (long and not (halved and axis == -1)):
        if halved:
            _by_numpy(source, target, n, axis, sign, threads)
        else:
            target[...] = source  # nothing is copied if they are the same
            _by_scipy(target, kind, axis, sign, threads)
        return
    cropped = long and sign > 0 and target.shape[-1] < n
    direct = target.flags.carray and not cropped  # contiguous, aligned and writeable
    result = target
    if not direct:
        result = np.empty((*target.shape[:-1], n) if cropped else target.shape, target.dtype)
    usable = source.flags.c_contiguous and source.flags.aligned
    if not usable or (source is not result and np.may_share_memory(source, result)):
        source = source.copy()
    points, modes = (result, source) if sign > 0 else (source, result)
    if long:
        arrays.transform_long(points, modes, sign > 0, threads)
    else:
        arrays.transform(points, modes, n, kind, axis, sign > 0, threads)
    if not direct:
        target[...] = result[..., : target.shape[-1]]


@functools.lru_cache(maxsize=64)
def _order(boundary: tuple[str, ...]) -> tuple[int, ...]:
    """The axes in the order of the forward transform. The first is the one with real points."""
    first = (fourier_axes(boundary) or [len(boundary) - 1])[-1]
    return (first, *(axis for axis in reversed(range(len(boundary))) if axis != first))


@functools.lru_cache(maxsize=64)
def _spectra(
    shape: tuple[int, ...], dtype: np.dtype[Any], boundary: tuple[str, ...]
) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type of a batch's modes, which take longer to find than a short transform."""
    batch, own = shape[: -len(boundary)], shape[-len(boundary) :]
    return batch + spectral_shape(own, boundary), spectral_dtype(dtype, boundary)


def forward(boundary: Sequence[str], fields: Array, out: Array | None, threads: int) -> Array:
    """See `Grid.forward`."""
    ndim, shape, boundary = len(boundary), fields.shape[-len(boundary) :], tuple(boundary)
    out = output(out, *_spectra(fields.shape, fields.dtype, boundary))
    for axis in _order(boundary) if out.size else ():
        _pass(fields, out, shape[axis], boundary[axis], axis - ndim, -1, threads, ndim == 1)
        fields = out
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
    ndim, (last, *others) = len(shape), _order(tuple(boundary))
    out = output(out, values.shape[:-ndim] + crop, values.real.dtype)
    if not out.size:
        return out
    for axis in reversed(others):
        _pass(values, values, shape[axis], boundary[axis], axis - ndim, 1, threads, False)
        # Cropping at once spares the later axes the lines that would be thrown away.
        if crop[axis] < shape[axis]:
            values = values[(..., slice(crop[axis])) + (slice(None),) * (ndim - 1 - axis)]
    _pass(values, out, shape[last], boundary[last], last - ndim, 1, threads, ndim == 1)
    return out

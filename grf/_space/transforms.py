"""A grid's transform, axis by axis, in place and threaded.

Our own kernel takes all lines but the shortest, and some very long ones, which go to SciPy and
NumPy. The choice depends on the grid alone, so that a field has the same bits in any batch. Fresh
large arrays cost as much in page faults as the FFT, so nothing here makes one that it can avoid.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import arrays, long_arrays
from grf._kernels.fft.long_lines import LONGEST_CACHED, LONGEST_UNFOLDED, fills_the_lanes
from grf._kernels.fft.primes import prime_factors
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._space.bases import Basis, Box, bases_of

# Shorter lines are not worth a tape.
_SHORTEST = 8
# A grid's only line may be alone in its lanes, so from this length on it fills them itself.
_LONGEST_ALONE = 2**10
# A long line between walls is faster in SciPy, unless its length has a larger prime factor.
_LARGEST_QUICK_FACTOR = 200
# How many times longer the libraries take than the kernel.
_LIBRARY_COST = 4
# Values that NumPy transforms at once where they are cropped. The uncropped ones stay in the cache.
_CROPPED_BLOCK = 2**14

#: A call with all its arrays bound.
BoundCall = Callable[[], object]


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


class _AxisTransform(ABC):
    """The transform along one axis of arrays. `axis` counts from the end, and so is negative."""

    def __init__(self, basis: Basis, axis: int) -> None:
        self.basis = basis
        self.axis = axis

    @abstractmethod
    def apply(self, source: Array, target: Array, inverse: bool, threads: int) -> None:
        """Fill `target`, which may be `source`. Real points may be cropped."""

    def bound(self, source: Array, target: Array, inverse: bool, threads: int) -> BoundCall:
        """The call that does what `apply` does, for whole, contiguous arrays that outlive it."""
        return functools.partial(self.apply, source, target, inverse, threads)


class _ByScipy(_AxisTransform):
    """Any transform that keeps the type and the length."""

    def apply(self, source: Array, target: Array, inverse: bool, threads: int) -> None:
        with fork_safe_lock:
            import scipy.fft

        name, kind = self.basis.transform
        transform = getattr(scipy.fft, f"i{name}" if inverse else name)
        if kind is not None:
            transform = functools.partial(transform, type=kind)
        workers = useful_threads(threads, _LIBRARY_COST * target.size)
        target[...] = source  # nothing is copied if they are the same
        result = transform(target, axis=self.axis, norm="ortho", overwrite_x=True, workers=workers)
        if not np.may_share_memory(result, target):  # SciPy is free to ignore overwrite_x
            target[...] = result


class _ByNumpy(_AxisTransform):
    """From real values to half a spectrum, and back. Unlike SciPy, NumPy can fill `target`."""

    def apply(self, source: Array, target: Array, inverse: bool, threads: int) -> None:
        with fork_safe_lock:  # NumPy imports it on first use
            transform: Callable[..., Array] = np.fft.irfft if inverse else np.fft.rfft
        size = self.basis.size
        source = source[np.newaxis].swapaxes(self.axis, -1)
        target = target[np.newaxis].swapaxes(self.axis, -1)
        # The threads share out the first axis that is long enough, or else the longest.
        shared = max(range(source.ndim - 1), key=lambda axis: min(source.shape[axis], 64))
        source = source.swapaxes(0, shared)
        target = target.swapaxes(0, shared)
        kept = target.shape[-1]

        @np.errstate(all="ignore")
        def work(first: int, last: int) -> None:
            if not (inverse and kept < size):
                transform(source[first:last], size, norm="ortho", out=target[first:last])
                return
            block = max(1, _CROPPED_BLOCK // source[0].size)
            for start in range(first, last, block):
                part = slice(start, min(start + block, last))
                target[part] = transform(source[part], size, norm="ortho")[..., :kept]

        share(work, len(source), useful_threads(threads, _LIBRARY_COST * source.size))


class _ByKernel(_AxisTransform):
    """By our own kernel, which needs contiguous arrays."""

    def apply(self, source: Array, target: Array, inverse: bool, threads: int) -> None:
        shape = self._result_shape(target, inverse)
        in_place = target.flags.carray and shape == target.shape  # contiguous, aligned, writeable
        result = target if in_place else np.empty(shape, target.dtype)
        readable = source.flags.c_contiguous and source.flags.aligned
        if not readable or (source is not result and np.may_share_memory(source, result)):
            source = source.copy()
        self.bound(source, result, inverse, threads)()
        if not in_place:
            target[...] = result[..., : target.shape[-1]]

    def bound(self, source: Array, target: Array, inverse: bool, threads: int) -> BoundCall:
        if inverse:
            return self._kernel_call(target, source, inverse, threads)
        return self._kernel_call(source, target, inverse, threads)

    def _result_shape(self, target: Array, inverse: bool) -> tuple[int, ...]:
        return target.shape

    @abstractmethod
    def _kernel_call(self, points: Array, modes: Array, inverse: bool, threads: int) -> BoundCall:
        """The call that fills in one array from the other."""


class _EightLines(_ByKernel):
    """Eight lines at a time, one in each lane."""

    def __init__(self, basis: Basis, axis: int) -> None:
        super().__init__(basis, axis)
        self._line = arrays.Axis(axis, basis.size, basis.transform)

    def _kernel_call(self, points: Array, modes: Array, inverse: bool, threads: int) -> BoundCall:
        return arrays.bound_transform(points, modes, self._line, inverse, threads)


class _LineByLine(_ByKernel):
    """Long real lines along the last axis, each of which fills the lanes by itself."""

    def _result_shape(self, target: Array, inverse: bool) -> tuple[int, ...]:
        """The shape of `target` before any cropping, which this kernel cannot do."""
        return (*target.shape[:-1], self.basis.size) if inverse else target.shape

    def _kernel_call(self, points: Array, modes: Array, inverse: bool, threads: int) -> BoundCall:
        kind = self.basis.transform
        return functools.partial(long_arrays.transform, points, modes, kind, inverse, threads)


def _fastest(basis: Basis, axis: int, ndim: int) -> _AxisTransform:
    """The quickest way to transform along an axis of a grid."""
    if basis.size >= _SHORTEST:
        if basis.size <= (_LONGEST_ALONE if ndim == 1 else LONGEST_CACHED):
            return _EightLines(basis, axis)
        if basis.halved and axis == -1 and fills_the_lanes(basis.size):
            return _LineByLine(basis, axis)
        is_slow_in_scipy = max(prime_factors(basis.size)) > _LARGEST_QUICK_FACTOR
        if ndim == 1 and is_slow_in_scipy and basis.size <= LONGEST_UNFOLDED:
            return _LineByLine(basis, axis)
    return _ByNumpy(basis, axis) if basis.halved else _ByScipy(basis, axis)


class GridTransform:
    """The orthonormal transform along the last axes of arrays, which have these bases."""

    def __init__(self, bases: Sequence[Basis]) -> None:
        ndim = len(bases)
        self._shape = tuple(basis.size for basis in bases)
        self._spectral_shape = tuple(basis.mode_count for basis in bases)
        self._has_complex_modes = any(basis.halved for basis in bases)
        # The forward transform starts where real points become complex, and then goes backwards.
        order = sorted(range(ndim), key=lambda axis: (bases[axis].halved, axis), reverse=True)
        self._at_points, *self._others = (
            _fastest(bases[axis], axis - ndim, ndim) for axis in order
        )

    def forward(self, fields: Array, out: Array | None = None, threads: int = 1) -> Array:
        """The coefficients of real fields."""
        shape = fields.shape[: -len(self._shape)] + self._spectral_shape
        dtype = fields.dtype
        if self._has_complex_modes:
            dtype = np.promote_types(dtype, np.complex64)
        out = output(out, shape, dtype)
        if out.size:
            self._at_points.apply(fields, out, False, threads)
            for each in self._others:
                each.apply(out, out, False, threads)
        return out

    def inverse(
        self,
        coefficients: Array,
        out: Array | None = None,
        threads: int = 1,
        crop: tuple[int, ...] | None = None,
    ) -> Array:
        """The fields, or their first `crop` points along each axis. It destroys `coefficients`."""
        crop = crop or self._shape
        out = output(out, coefficients.shape[: -len(crop)] + crop, coefficients.real.dtype)
        if not out.size:
            return out
        for each in reversed(self._others):
            each.apply(coefficients, coefficients, True, threads)
            # Cropping at once spares the later axes the lines that would be thrown away.
            if crop[each.axis] < each.basis.size:
                kept = [slice(None)] * coefficients.ndim
                kept[each.axis] = slice(crop[each.axis])
                coefficients = coefficients[tuple(kept)]
        self._at_points.apply(coefficients, out, True, threads)
        return out

    def forward_calls(self, fields: Array, out: Array, threads: int) -> list[BoundCall]:
        """The calls that do what `forward` does, for a loop that keeps its arrays.

        On a small grid they take a fraction of its time. Both arrays must be contiguous and of
        the right types, and must outlive the calls.
        """
        first = self._at_points.bound(fields, out, False, threads)
        return [first, *(each.bound(out, out, False, threads) for each in self._others)]

    def inverse_calls(self, coefficients: Array, out: Array, threads: int) -> list[BoundCall]:
        """Like `forward_calls`, for `inverse`."""
        in_place = (coefficients, coefficients, True, threads)
        last = self._at_points.bound(coefficients, out, True, threads)
        return [*(each.bound(*in_place) for each in reversed(self._others)), last]


@functools.lru_cache(maxsize=256)
def transform_of(grid: Box) -> GridTransform:
    """The transform of a grid, without the checks of its input that `Grid` makes."""
    return GridTransform(bases_of(grid))

"""An FFT of eight lines at once, for lengths that are powers of two.

SciPy's and NumPy's wheels use the two-wide vectors that every x86 processor has, and their FFT
is then most of the cost of a field. Here each of eight lanes holds one line, so the textbook
radix-4 algorithm fills the widest vectors of the machine. Lanes never mix, so a line's bits do not
depend on its neighbours, the batch or the threads.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import models, overload, register_model

from grf._inputs.values import Array
from grf._kernels.jit import inlined, kernel, primitive

LANES = 8
COMPLEX, TO_REAL, FROM_REAL = range(3)

_FLOATS = 2 * LANES
_INDEX = ir.IntType(32)


class _Lanes(numba.types.Type):  # type: ignore[misc]
    """Eight complex numbers in one LLVM vector, which numba has no type for."""

    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"lanes({real})")


def _vector(real: Any, size: int = _FLOATS) -> Any:
    return ir.VectorType(ir.DoubleType() if real == numba.float64 else ir.FloatType(), size)


register_model(_Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _vector(kind.real))
)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(picks))(picks))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, size: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _vector(kind.dtype, size).as_pointer())


def _lane_pointers(context: Any, builder: Any, kind: Any, args: Any) -> list[Any]:
    """Lane j is at index + j·stride. Lanes past `last` repeat that one, and so stay in bounds."""
    array, index, stride, last = args[:4]
    lanes = [index.type(j) for j in range(LANES)]
    lanes = [builder.select(builder.icmp_signed("<", j, last), j, last) for j in lanes]
    places = [builder.add(index, builder.mul(j, stride)) for j in lanes]
    return [_pointer(context, builder, kind, array, place, 2) for place in places]


@primitive
def _gather(_: Any, array: Any, index: Any, stride: Any, last: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.load(p, align=4) for p in _lane_pointers(context, builder, array, args)]
        while len(parts) > 1:
            picks = list(range(2 * parts[0].type.count))
            parts = [
                _shuffle(builder, a, b, picks) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return _Lanes(array.dtype)(array, *[numba.intp] * 3), emit


@primitive
def _scatter(_: Any, array: Any, index: Any, stride: Any, last: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for j, pointer in enumerate(_lane_pointers(context, builder, array, args)):
            builder.store(_shuffle(builder, args[4], args[4], [2 * j, 2 * j + 1]), pointer, align=4)

    return numba.void(array, *[numba.intp] * 3, value), emit


@primitive
def _get(_: Any, work: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = builder.mul(args[1], args[1].type(_FLOATS))
        return builder.load(_pointer(context, builder, work, args[0], index, _FLOATS), align=4)

    return _Lanes(work.dtype)(work, numba.intp), emit


@primitive
def _put(_: Any, work: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index = builder.mul(args[1], args[1].type(_FLOATS))
        builder.store(args[2], _pointer(context, builder, work, args[0], index, _FLOATS), align=4)

    return numba.void(work, numba.intp, value), emit


@primitive
def _scaled(_: Any, value: Any, real: Any, imaginary: Any) -> Any:
    """Multiply the real and the imaginary parts by a factor each."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = _vector(value.real, 2)(ir.Undefined)
        for j in range(2):
            pair = builder.insert_element(pair, args[1 + j], _INDEX(j))
        return builder.fmul(args[0], _shuffle(builder, pair, pair, [0, 1] * LANES))

    return value(value, value.real, value.real), emit


@primitive
def _swapped(_: Any, value: Any) -> Any:
    """Exchange the real and the imaginary parts."""
    picks = [j ^ 1 for j in range(_FLOATS)]
    return value(value), lambda context, builder, _, args: _shuffle(
        builder, args[0], args[0], picks
    )


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, _, args: getattr(builder, instruction)(*args)

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")


@inlined
def _times(value: Any, real: float, imaginary: float) -> Any:
    return _scaled(value, real, real) + _scaled(_swapped(value), -imaginary, imaginary)


@inlined
def _butterflies(work: Array, m: int, turns: Array, sign: int) -> None:
    """Transform m rows of `work` in place, from bit-reversed order to natural order."""
    quarter = 1
    if m & 0x2AAAAAAA:  # an odd power of two
        quarter = 2
        for j in range(0, m, 2):
            a, b = _get(work, j), _get(work, j + 1)
            _put(work, j, a + b)
            _put(work, j + 1, a - b)
    while quarter < m:
        for start in range(0, m, 4 * quarter):
            for k in range(quarter):
                j, w = start + k, turns[np.uint64(quarter + k)]
                a = _get(work, j)
                b = _times(_get(work, j + quarter), w[2], w[3])
                c = _times(_get(work, j + 2 * quarter), w[0], w[1])
                d = _times(_get(work, j + 3 * quarter), w[4], w[5])
                turned = _scaled(_swapped(c - d), -sign, sign)
                _put(work, j, (a + b) + (c + d))
                _put(work, j + quarter, (a - b) + turned)
                _put(work, j + 2 * quarter, (a + b) - (c + d))
                _put(work, j + 3 * quarter, (a - b) - turned)
        quarter *= 4


@inlined
def _untangle(low: Any, high: Any, w: Array, sign: int, scale: float) -> tuple[Any, Any]:
    """Between modes k and m - k of a real line, and those of it read as m complex numbers."""
    low, high = _scaled(low, scale, scale), _scaled(high, scale, -scale)
    even, odd = low + high, _times(low - high, -sign * w[1], sign * w[0])
    return even + odd, _scaled(even - odd, 1, -1)


@kernel
def transform(
    source: Array,
    target: Array,
    mode: int,
    sign: int,
    order: Array,
    turns: Array,
    halves: Array,
    first: int,
    last: int,
) -> None:
    """The orthonormal DFT along the middle axis, for groups `first` to `last` of eight lines.

    The arrays are (outer, length, 2·inner) floats, and may be the same. Real lines come as pairs
    of values, and `target` may be too short for all of them. The tables are from `plan`.
    """
    m, inner = len(order), source.shape[2] // 2
    scale = 1 / np.sqrt(m if mode == COMPLEX else 2 * m)
    # Lanes are neighbours along the inner axis, or along the outer one if there is no inner.
    lines = inner if inner > 1 else source.shape[0]
    groups, step = (lines + LANES - 1) // LANES, 2 * inner
    source_slab, target_slab = source.shape[1] * step, target.shape[1] * step
    pitch, spread = (2, 2) if inner > 1 else (source_slab, target_slab)
    room = np.empty(m * _FLOATS + 16, source.dtype)
    work = room[(64 - np.intp(room.ctypes.data) % 64) // source.itemsize :]  # on a cache line
    for unit in range(first, last):
        outer, line = unit // groups, unit % groups * LANES
        begin, place = outer * source_slab + line * pitch, outer * target_slab + line * spread
        edge = lines - 1 - line
        if mode == TO_REAL:
            for k in range(m // 2 + 1):
                low = _gather(source, begin + k * step, pitch, edge)
                high = _gather(source, begin + (m - k) * step, pitch, edge)
                if k == 0:
                    low, high = _scaled(low, 1, 0), _scaled(high, 1, 0)
                low, high = _untangle(low, high, halves[k], sign, scale)
                _put(work, order[(m - k) & (m - 1)], high)
                _put(work, order[k], low)
        else:
            for k in range(m):
                _put(work, order[k], _gather(source, begin + k * step, pitch, edge))
        _butterflies(work, m, turns, sign)
        if mode == FROM_REAL:
            for k in range(m // 2 + 1):
                low, high = _get(work, k), _get(work, (m - k) & (m - 1))
                low, high = _untangle(low, high, halves[k], sign, scale / 2)
                _scatter(target, place + (m - k) * step, spread, edge, high)
                _scatter(target, place + k * step, spread, edge, low)
        else:
            factor = scale if mode == COMPLEX else 1.0
            for k in range(target.shape[1]):
                _scatter(
                    target, place + k * step, spread, edge, _scaled(_get(work, k), factor, factor)
                )


def plan(m: int, sign: int, dtype: np.dtype[Any]) -> tuple[Array, Array, Array]:
    """The bit reversal and the twiddle factors for lines of m complex numbers."""
    order = np.zeros(1, np.intp)
    while len(order) < m:
        order = np.concatenate([2 * order, 2 * order + 1])
    # Row q + k holds the first three powers of the k-th factor of the pass with quarter q.
    rows = np.maximum(np.arange(m // 2), 1)
    angles = (rows / 2.0 ** np.floor(np.log2(rows)) - 1)[:, np.newaxis] * [1, 2, 3] / 4
    halves = np.arange(m // 2 + 1)[:, np.newaxis] / (2 * m)
    turns, halves = (
        np.exp(sign * 2j * np.pi * a).view(float).astype(dtype) for a in (angles, halves)
    )
    return order, turns, halves

"""The compiled noise kernel: Philox4x32-10, Box-Muller and a fused diagonal update.

Each loop is short, branch-free and runs over one tile that stays in L1, so LLVM vectorises it.
No fast-math flag is set: vector and scalar code give the same bits, however the work is split.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from grf._inputs.values import Array
from grf._kernels.jit import inlined, kernel, primitive
from grf._kernels.tiles import CONJUGATE, DRAWN, TILE

# 32-bit words are held in 64 bits, so that their products become vector multiplies.
U = np.uint64
_WORD = U(0xFFFFFFFF)
_MANTISSA = U(2**52 - 1)
_ONE, _ROOT_HALF, _TWO_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(U)


def _emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [a.type], kind), [a, b, c])


@primitive
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, a, a), lambda context, builder, signature, args: _emit_fma(builder, *args)


@primitive
def _reinterpret(_: Any, value: Any) -> Any:
    """The float64 with the bits of a uint64, or the reverse. AVX2 has no such conversions."""
    target = numba.uint64 if value == numba.float64 else numba.float64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return target(value), emit


def _series(coefficients: Sequence[float], single_terms: int) -> Callable[..., Any]:
    """A power series by Horner's rule, cut short in float32. A libm call would not vectorise."""

    def typer(_: Any, x: Any) -> Any:
        terms = coefficients if x == numba.float64 else coefficients[:single_terms]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            total = context.get_constant(x, terms[-1])
            for term in reversed(terms[:-1]):
                total = _emit_fma(builder, total, args[0], context.get_constant(x, term))
            return total

        return x(x), emit

    return primitive(typer)


def _taylor(n: int) -> float:
    return (-1.0) ** (n // 2) * math.tau**n / math.factorial(n)


# In s²: -2·artanh(s)/s for |s| < 0.172. In y²: sin(2πy)/y and cos(2πy) for |y| ≤ 1/4.
_artanh = _series([-2 / (2 * n + 1) for n in range(10)], 5)
_sine = _series([_taylor(2 * n + 1) for n in range(11)], 7)
_cosine = _series([_taylor(2 * n) for n in range(11)], 7)


@inlined
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> tuple[Any, Any, Any, Any]:
    """Philox4x32-10 of a counter and a key, all 32-bit words held in uint64."""
    for _ in range(10):
        # The multiply reads the low words only, so the high ones are cleared once, at the end.
        first = (c0 & _WORD) * U(0xD2511F53)
        second = (c2 & _WORD) * U(0xCD9E8D57)
        c0, c1, c2, c3 = (second >> U(32)) ^ c1 ^ k0, second, (first >> U(32)) ^ c3 ^ k1, first
        k0, k1 = k0 + U(0x9E3779B9), k1 + U(0xBB67AE85)
    return c0 & _WORD, c1 & _WORD, c2 & _WORD, c3 & _WORD


@inlined
def _bits(codes: Array, n: int, index: Any, key: Array, mantissas: Array) -> None:
    """Two planes of 52 random bits, one of each for every code."""
    k0, k1 = U(key[0]), U(key[1])
    for j in range(n):
        code = codes[j]
        r0, r1, r2, r3 = philox(code, code >> U(32), index, index >> U(32), k0, k1)
        mantissas[j] = (r0 << U(20)) | (r1 >> U(12))
        mantissas[TILE + j] = (r2 << U(20)) | (r3 >> U(12))


@inlined
def _uniforms(mantissas: Array, n: int, radius: Array, exponent: Array, turn: Array) -> None:
    """The uniforms u = 2^exponent · (1 + radius) in (0, 1), and v = 1/2 - turn."""
    for j in range(n):
        u = _reinterpret(_ONE | mantissas[j]) - (1 - 2.0**-53)
        turn[j] = 1.5 - _reinterpret(_ONE | mantissas[TILE + j])
        # Splitting u in float64 keeps log u accurate near u = 1 in float32 as well.
        bits = _reinterpret(u) + (_ONE - _ROOT_HALF)
        exponent[j] = _reinterpret(_TWO_52 | (bits >> U(52))) - (2.0**52 + 1023)
        radius[j] = _reinterpret((bits & _MANTISSA) + _ROOT_HALF) - 1.0


@inlined
def _radii(n: int, radius: Array, exponent: Array) -> None:
    """Turn the split uniform into √(-ln u)."""
    real = radius.dtype.type
    for j in range(n):
        s = radius[j] / (real(2) + radius[j])
        radius[j] = np.sqrt(_fma(exponent[j], real(-math.log(2)), s * _artanh(s * s)))


@inlined
def polar(
    codes: Array,
    n: int,
    index: Any,
    key: Array,
    bits: Array,
    radius: Array,
    exponent: Array,
    turn: Array,
) -> None:
    """The radius and the turn of each code's normal. `bits` and `exponent` are scratch."""
    _bits(codes, n, index, key, bits)
    _uniforms(bits, n, radius, exponent, turn)
    _radii(n, radius, exponent)


@inlined
def circle(turn: Any) -> tuple[Any, Any]:
    """The cosine and the sine of 2πv, given 1/2 - v."""
    y = abs(turn) - np.float32(0.25)
    return y * _sine(y * y), np.copysign(_cosine(y * y), turn)


@inlined
def _update(n: int, radius: Array, turn: Array, tile: Array) -> None:
    """state ← decay · state + weight · radius · (cos 2πv, sin 2πv)."""
    real = radius.dtype.type
    tiny = np.finfo(radius.dtype).tiny
    for j in range(n):
        cosine, sine = circle(turn[j])
        first = _fma(tile[2 * TILE + j], tile[j], tile[4 * TILE + j] * radius[j] * cosine)
        second = _fma(tile[3 * TILE + j], tile[TILE + j], tile[5 * TILE + j] * radius[j] * sine)
        # A mode without noise would decay into denormals, which are slow.
        tile[j] = real(0) if abs(first) < tiny else first
        tile[TILE + j] = real(0) if abs(second) < tiny else second


@inlined
def _turn(n: int, phases: Array, tile: Array) -> None:
    """Multiply the state by a complex decay, whose two planes are `phases`."""
    for j in range(n):
        re, im = tile[j], tile[TILE + j]
        tile[j] = re * phases[j] - im * phases[TILE + j]
        tile[TILE + j] = re * phases[TILE + j] + im * phases[j]


@inlined
def _load(values: Array, begin: int, n: int, per_pair: int, tile: Array) -> None:
    """Copy the values of n pairs into two planes of a tile. A pair may share one value."""
    source = values[begin * per_pair :]
    if per_pair == 2:
        for j in range(n):
            tile[j], tile[TILE + j] = source[2 * j], source[2 * j + 1]
    else:
        for j in range(n):
            tile[j] = tile[TILE + j] = source[j]


@inlined
def _address(
    rows: Array, width: int, planes: Array, begin: int, n: int, codes: Array, weight: Array
) -> None:
    """Fill in the codes of a tile, and fold its conjugate symmetry into the weights."""
    row, column = divmod(begin, width)
    done = 0
    while done < n:
        length = min(n - done, width - column)
        run, code = codes[done:], rows[row, 0] + U(column)
        for j in range(length):
            run[j] = code + U(j)
        if rows[row, 2] != DRAWN:
            for k in range(column, min(column + length, planes[0])):
                _reflect(rows, row, k, done + k - column, codes, weight)
            if column <= planes[1] < column + length:
                _reflect(rows, row, planes[1], done + planes[1] - column, codes, weight)
        done, row, column = done + length, row + 1, 0


@inlined
def _reflect(rows: Array, row: int, column: int, j: int, codes: Array, weight: Array) -> None:
    if rows[row, 2] == CONJUGATE:
        codes[j] = rows[row, 1] + U(column)
        weight[TILE + j] = -weight[TILE + j]
    else:
        weight[j] *= math.sqrt(2)
        weight[TILE + j] = 0


@kernel
def autoregress(
    state: Array,
    amplitude: Array,
    decay: Array,
    gain: Array,
    rows: Array,
    planes: Array,
    keys: Array,
    starts: Array,
    count: int,
    first_tile: int,
    last_tile: int,
) -> None:
    """Repeat state ← decay·state + gain·amplitude·ξ `count` times, on a range of tiles.

    `state` is (items, 2·pairs) floats; item i has its own key and first index. `amplitude`,
    `decay` and `gain` are flat, with one value per pair or per float. With an empty `decay`
    the state is overwritten by one draw; with twice as many values as `amplitude` it is complex.
    `rows` and `planes` come from `Addresses`.
    """
    pairs = state.shape[1] // 2
    per_pair = amplitude.size // pairs
    width = pairs // rows.shape[0]
    tiles = (pairs + TILE - 1) // TILE
    codes, mantissas = np.zeros(TILE, U), np.empty(2 * TILE, U)
    radius, exponent = np.empty(TILE, state.dtype), np.empty(TILE, state.dtype)
    turn = np.empty(TILE, state.dtype)
    # Two planes each of state, decay, weight, gain and complex decay: one for each half of a pair.
    tile = np.zeros(10 * TILE, state.dtype)
    weight, factor, phases = tile[4 * TILE :], tile[6 * TILE :], tile[8 * TILE :]
    turning = decay.size == 2 * amplitude.size
    tile[2 * TILE : 4 * TILE] = turning
    vector = 64 // state.itemsize
    loaded = -1
    for unit in range(first_tile, last_tile):
        # Items vary fastest, so that a batch prepares each tile once.
        position, item = divmod(unit, state.shape[0])
        begin = position * TILE
        n = TILE if position < tiles - 1 else pairs - begin
        if position != loaded:
            loaded = position
            _load(amplitude, begin, n, per_pair, weight)
            if decay.size:
                _load(decay, begin, n, decay.size // pairs, phases if turning else tile[2 * TILE :])
                _load(gain, begin, n, per_pair, factor)
                for j in range(2 * TILE):
                    weight[j] *= factor[j]
            _address(rows, width, planes, begin, n, codes, weight)
        if decay.size:
            _load(state[item], begin, n, 2, tile)
        # Whole vectors are faster than a scalar remainder; the extra lanes are never stored.
        lanes = (n + vector - 1) // vector * vector
        # Steps run inside the loop over tiles: a tile stays in L1, and threads meet once a call.
        for step in range(count):
            polar(
                codes, lanes, starts[item] + U(step), keys[item], mantissas, radius, exponent, turn
            )
            if turning:
                _turn(lanes, phases, tile)
            _update(lanes, radius, turn, tile)
        target = state[item, 2 * begin :]
        for j in range(n):
            target[2 * j], target[2 * j + 1] = tile[j], tile[TILE + j]

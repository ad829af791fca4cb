"""Complex normals from their addresses, a tile at a time: Philox4x32-10, and then Box-Muller.

A normal is √(-ln u)·exp(2πiv) for two uniforms u and v. Each loop here is short, has no branch and
runs over one tile that stays in L1, so LLVM vectorises it. No fast-math flag is set: vector and
scalar code give the same bits, however the work is split.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numba
import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import Value, horner
from grf._kernels.compiler.jit import Native, inlined, like_first, primitive
from grf._kernels.noise_inputs import TILE

# 32-bit words are held in 64 bits, so that their products become vector multiplies. Numba would
# turn a mix of signed and unsigned integers into floats, and so every constant is unsigned too.
U = np.uint64
_LOW_WORD = U(0xFFFFFFFF)
_MANTISSA = U(2**52 - 1)
_BITS_OF_ONE = np.float64(1.0).view(U)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(U)
_BITS_OF_TWO_TO_52 = np.float64(2.0**52).view(U)


class Polar(NamedTuple):
    """A tile of normals in polar form, with the scratch for making them."""

    #: √(-ln u).
    radius: Array
    #: 1/2 - v.
    turn: Array
    exponent: Array
    #: Two tiles of uint64: the 52 random bits of each u, and then those of each v.
    mantissas: Array


@primitive(returns=like_first)
def times_plus(factor: Value, other_factor: Value, term: Value) -> Value:
    """factor·other_factor + term, in one rounding where the processor can."""
    return factor.times_plus(other_factor, term)


# AVX2 cannot convert between doubles and 64-bit integers, so these two take the place of that.
@primitive(returns=lambda _: numba.uint64)
def _bits_of(number: Value) -> Value:
    return number.bits()


@primitive(returns=lambda _: numba.float64)
def _double_with(bits: Value) -> Value:
    return bits.as_double()


def _power_series(coefficients: Sequence[float], single_terms: int) -> Callable[..., Native]:
    """A polynomial, which is cut short in float32. A call of the C library would not vectorise."""

    @primitive(returns=like_first)
    def evaluate(x: Value) -> Value:
        return horner(x, coefficients if x.real_bytes == 8 else coefficients[:single_terms])

    return evaluate


def _taylor(power: int) -> float:
    """The coefficient of y^power in sin(2πy) or cos(2πy)."""
    return (-1.0) ** (power // 2) * math.tau**power / math.factorial(power)


# In s²: -2·artanh(s)/s for |s| < 0.172. In y²: sin(2πy)/y and cos(2πy) for |y| ≤ 1/4.
_artanh = _power_series([-2 / (2 * n + 1) for n in range(10)], single_terms=5)
_sine = _power_series([_taylor(2 * n + 1) for n in range(11)], single_terms=7)
_cosine = _power_series([_taylor(2 * n) for n in range(11)], single_terms=7)


@inlined
def philox(counter: tuple[U, U, U, U], key: tuple[U, U]) -> tuple[U, U, U, U]:
    """Philox4x32-10. All its words have 32 bits, and those above may hold anything on entry."""
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        # The multiply reads the low words only, so the high ones are cleared once, at the end.
        first = (c0 & _LOW_WORD) * U(0xD2511F53)
        second = (c2 & _LOW_WORD) * U(0xCD9E8D57)
        c0 = (second >> U(32)) ^ c1 ^ k0
        c2 = (first >> U(32)) ^ c3 ^ k1
        c1 = second
        c3 = first
        k0 += U(0x9E3779B9)
        k1 += U(0xBB67AE85)
    return c0 & _LOW_WORD, c1 & _LOW_WORD, c2 & _LOW_WORD, c3 & _LOW_WORD


@inlined
def _draw_bits(codes: Array, count: int, index: U, key: Array, mantissas: Array) -> None:
    key_words = (U(key[0]), U(key[1]))
    for j in range(count):
        code = codes[j]
        r0, r1, r2, r3 = philox((code, code >> U(32), index, index >> U(32)), key_words)
        mantissas[j] = (r0 << U(20)) | (r1 >> U(12))
        mantissas[TILE + j] = (r2 << U(20)) | (r3 >> U(12))


@inlined
def _split_uniforms(count: int, tile: Polar) -> None:
    """Set the turn, and write u as 2^exponent·(1 + radius), with 1 + radius from √½ to √2."""
    for j in range(count):
        # Under the exponent of 1.0, random bits are a uniform number from 1 to 2.
        u = _double_with(_BITS_OF_ONE | tile.mantissas[j]) - (1 - 2.0**-53)
        tile.turn[j] = 1.5 - _double_with(_BITS_OF_ONE | tile.mantissas[TILE + j])
        # Splitting u in float64 keeps log u accurate near u = 1 in float32 as well.
        bits = _bits_of(u) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
        tile.exponent[j] = _double_with(_BITS_OF_TWO_TO_52 | (bits >> U(52))) - (2.0**52 + 1023)
        tile.radius[j] = _double_with((bits & _MANTISSA) + _BITS_OF_ROOT_HALF) - 1.0


@inlined
def _take_roots_of_logarithms(count: int, tile: Polar) -> None:
    """Turn the split u into √(-ln u), by ln(1 + f) = 2·artanh(f/(2 + f))."""
    real = tile.radius.dtype.type
    for j in range(count):
        s = tile.radius[j] / (real(2) + tile.radius[j])
        minus_logarithm = times_plus(tile.exponent[j], real(-math.log(2)), s * _artanh(s * s))
        tile.radius[j] = np.sqrt(minus_logarithm)


@inlined
def draw_polar(codes: Array, count: int, index: U, key: Array, tile: Polar) -> None:
    """Fill in the radius and the turn of the first `count` codes, in field number `index`."""
    _draw_bits(codes, count, index, key, tile.mantissas)
    _split_uniforms(count, tile)
    _take_roots_of_logarithms(count, tile)


@inlined
def on_circle(turn: np.floating) -> tuple[np.floating, np.floating]:
    """The cosine and the sine of 2πv, given the turn 1/2 - v."""
    y = abs(turn) - np.float32(0.25)  # the narrower type, so that float32 stays float32
    return y * _sine(y * y), np.copysign(_cosine(y * y), turn)

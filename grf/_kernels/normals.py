"""Complex normals from their addresses, a tile at a time: Philox4x32-10, and then Box-Muller.

A normal is √(-ln u)·exp(2πiv) for two uniforms u and v. Every step of that waits for the one
before, so each of the three loops here works on several registers of normals at once. They are
kept apart because one loop would run out of registers. A normal's bits do not depend on its lane.
"""

import math
from collections.abc import Sequence

import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import Value
from grf._kernels.compiler.emitter import Emitter
from grf._kernels.compiler.jit import inlined, nothing, primitive
from grf._kernels.compiler.pointers import address_of
from grf._kernels.compiler.polynomials import economised, horner
from grf._kernels.noise_inputs import DRAWN_AT_ONCE, TILE

_DOUBLE_BYTES = 8
# The uniforms of a tile are two tiles of doubles: each 1 + u, and from here on each 1 + v.
_SECOND_UNIFORMS = TILE * _DOUBLE_BYTES

_LOW_WORD = 0xFFFFFFFF
_MANTISSA = 2**52 - 1
_BITS_OF_ONE = int(np.float64(1.0).view(np.int64))
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_BITS_OF_TWO_TO_52 = int(np.float64(2.0**52).view(np.int64))

# The terms of a Taylor series from which a shorter polynomial is made.
_TAYLOR_TERMS = range(14)


def philox(counter: Sequence[Value], key: Sequence[Value]) -> list[Value]:
    """Philox4x32-10. Its words have 32 bits, and those above may hold anything on entry.

    They are held in 64 bits, so that their products become vector multiplies.
    """
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        # The multiply reads the low words only, so the high ones are cleared once, at the end.
        first = (c0 & _LOW_WORD) * 0xD2511F53
        second = (c2 & _LOW_WORD) * 0xCD9E8D57
        c0 = (second >> 32) ^ (c1 ^ k0)
        c2 = (first >> 32) ^ (c3 ^ k1)
        c1 = second
        c3 = first
        k0 += 0x9E3779B9
        k1 += 0xBB67AE85
    return [word & _LOW_WORD for word in (c0, c1, c2, c3)]


def _from_one_to_two(high: Value, low: Value) -> Value:
    """A uniform number: the first 52 bits of two random words, under the exponent of 1.0."""
    return ((high << 20) | (low >> 12) | _BITS_OF_ONE).as_double()


def minus_logarithm(u: Value, real_bytes: int) -> Value:
    """-ln u in some precision, for a double u. It is accurate near u = 1 in float32 as well."""
    # u = 2^exponent·(1 + f), with 1 + f from √½ to √2.
    bits = u.bits() + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    # AVX2 cannot convert 64-bit integers to doubles, but their bits can be put below those of 2⁵².
    exponent = ((bits >> 52) | _BITS_OF_TWO_TO_52).as_double() - (2.0**52 + 1023)
    f = (((bits & _MANTISSA) + _BITS_OF_ROOT_HALF).as_double() - 1.0).to_precision(real_bytes)

    # ln(1 + f) = 2·artanh(s), where s² is at most 0.02944.
    s = f / (f + 2.0)
    taylor = [-2 / (2 * n + 1) for n in _TAYLOR_TERMS]
    series = economised(taylor, 0, 0.02944, terms=8 if real_bytes == _DOUBLE_BYTES else 4)
    return exponent.to_precision(real_bytes).times_plus(-math.log(2), s * horner(s * s, series))


def _of_a_turn(square: Value, first_power: int) -> Value:
    """cos(2πy) from the power 0 on, or sin(2πy)/y from the power 1 on, given y² ≤ 1/16."""
    powers = [first_power + 2 * n for n in _TAYLOR_TERMS]
    taylor = [(-1) ** (power // 2) * math.tau**power / math.factorial(power) for power in powers]
    terms = 9 if square.real_bytes == _DOUBLE_BYTES else 6
    return horner(square, economised(taylor, 0, 1 / 16, terms))


def on_circle(turn: Value) -> tuple[Value, Value]:
    """The cosine and the sine of 2πv, given the turn 1/2 - v."""
    y = abs(turn) - 0.25
    square = y * y
    cosine = y * _of_a_turn(square, first_power=1)
    sine = _of_a_turn(square, first_power=0).with_sign(turn)
    return cosine, sine


@primitive(returns=nothing)
def _draw_uniforms(
    codes: Value, count: Value, index: Value, key_0: Value, key_1: Value, uniforms: Value
) -> None:
    doubles = Emitter(codes.builder, _DOUBLE_BYTES, DRAWN_AT_ONCE)
    field = index.spread(DRAWN_AT_ONCE)
    key = [key_0.spread(DRAWN_AT_ONCE), key_1.spread(DRAWN_AT_ONCE)]
    with doubles.loop_in_vectors(count) as first:
        offset = first * _DOUBLE_BYTES
        code = doubles.load(codes + offset).bits()
        r0, r1, r2, r3 = philox([code, code >> 32, field, field >> 32], key)
        doubles.store(uniforms + offset, _from_one_to_two(r0, r1))
        doubles.store(uniforms + _SECOND_UNIFORMS + offset, _from_one_to_two(r2, r3))


@primitive(returns=nothing)
def _write_radii(uniforms: Value, count: Value, radii: Value, example: Value) -> None:
    doubles = Emitter(uniforms.builder, _DOUBLE_BYTES, DRAWN_AT_ONCE)
    reals = Emitter(uniforms.builder, example.real_bytes, DRAWN_AT_ONCE)
    with doubles.loop_in_vectors(count) as first:
        u = doubles.load(uniforms + first * _DOUBLE_BYTES) - (1 - 2.0**-53)
        radius = minus_logarithm(u, reals.real_bytes).intrinsic("sqrt")
        reals.store(radii + first * reals.real_bytes, radius)


@primitive(returns=nothing)
def _turn_radii(
    uniforms: Value, count: Value, real: Value, imaginary: Value, example: Value
) -> None:
    """Replace the radii, which are at `real`, by the two parts of the normals."""
    doubles = Emitter(uniforms.builder, _DOUBLE_BYTES, DRAWN_AT_ONCE)
    reals = Emitter(uniforms.builder, example.real_bytes, DRAWN_AT_ONCE)
    with doubles.loop_in_vectors(count) as first:
        turn = 1.5 - doubles.load(uniforms + _SECOND_UNIFORMS + first * _DOUBLE_BYTES)
        cosine, sine = on_circle(turn.to_precision(reals.real_bytes))
        offset = first * reals.real_bytes
        radius = reals.load(real + offset)
        reals.store(real + offset, radius * cosine)
        reals.store(imaginary + offset, radius * sine)


@inlined
def draw_normals(
    codes: Array, index: np.uint64, key: Array, uniforms: Array, real: Array, imaginary: Array
) -> None:
    """Fill in the two parts of the normals that have these codes in field number `index`.

    There may be up to TILE codes, in a multiple of DRAWN_AT_ONCE. `uniforms` is scratch for
    two tiles of doubles.
    """
    count = len(codes)
    example = real.dtype.type(0)
    scratch = address_of(uniforms)
    _draw_uniforms(address_of(codes), count, index, np.int64(key[0]), np.int64(key[1]), scratch)
    _write_radii(scratch, count, address_of(real), example)
    _turn_radii(scratch, count, address_of(real), address_of(imaginary), example)

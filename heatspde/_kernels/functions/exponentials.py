"""The exponential, and the functions that follow from it."""

import math
import sys

from grf._kernels.compiler.arithmetic import Value, where
from grf._kernels.compiler.emitter import unless
from grf._kernels.compiler.polynomials import economised
from heatspde._kernels.functions.building_blocks import (
    nearest_whole,
    polynomial,
    subroutine,
    two_to,
)
from heatspde._kernels.functions.coefficients import LN2, pieces, scaled_erfc

# Beyond these, exp(x) and its half are infinite, and zero.
_SURE_OVERFLOW = 720
_SURE_UNDERFLOW = -760
# Up to here, the power of two in exp(x) is itself a double.
_LARGEST_MODERATE = 709
# From these on, the functions round to their limits.
_EXPM1_IS_MINUS_ONE = -40
_TANH_IS_ONE = 20
_ERF_IS_ONE = 6
# Beyond the root of this, SciPy's erfc gives zero.
_ERFC_IS_ZERO_SQUARED = math.log(sys.float_info.max)
# The levels of erfc's continued fraction that give all digits from `_ERF_IS_ONE` on.
_FRACTION_DEPTH = 16


def _reduced(x: Value, tail: Value | None = None) -> tuple[Value, Value]:
    """The integer k and the small p with exp(x + tail) = 2^k·(1 + p)."""
    k = nearest_whole(x, float(1 / LN2))
    ln2_head, ln2_rest = pieces(LN2, count=2, digits=32)
    rest = k.double.times_plus(-ln2_head, x)
    if tail is None:
        rest = k.double.times_plus(-ln2_rest, rest)
    else:
        rest = rest + k.double.times_plus(-ln2_rest, tail)
    taylor = (1 / math.factorial(n) for n in range(2, 18))
    coefficients = economised(taylor, -0.347, 0.347, terms=11)  # up to ½·ln 2
    return k.low_bits, (rest * rest).times_plus(polynomial(rest, coefficients), rest)


def exponential(x: Value, tail: Value | None = None, shift: int = 0) -> Value:
    """2^shift·exp(x + tail), where the tail holds digits that x has no room for."""
    k, p = _reduced(x.at_most(_SURE_OVERFLOW).at_least(_SURE_UNDERFLOW), tail)
    # 2^k may be no double, but its two halves are. Their product overflows or fades as it should.
    half = k >> 1
    first_half = two_to(half, shift)
    return p.times_plus(first_half, first_half) * two_to(k - half)


def _moderate_expm1(x: Value) -> Value:
    """exp(x) - 1 for x from -708 to 709, without cancellation near zero."""
    k, p = _reduced(x)
    scale = two_to(k)
    return p.times_plus(scale, scale - 1)


@subroutine
def exp(x: Value) -> Value:
    return exponential(x)


@subroutine
def expm1(x: Value) -> Value:
    usual = _moderate_expm1(x.at_least(_EXPM1_IS_MINUS_ONE)).with_sign(x)
    return unless(x > _LARGEST_MODERATE, usual, lambda: exp(x))


@subroutine
def sinh(x: Value) -> Value:
    size = abs(x)
    growth = _moderate_expm1(size)
    usual = 0.5 * (growth + growth / (growth + 1))
    return unless(size > _LARGEST_MODERATE, usual, lambda: cosh(x)).with_sign(x)


@subroutine
def cosh(x: Value) -> Value:
    half = exponential(abs(x), shift=-1)  # finite for a little longer than exp is
    return half + 0.25 / half


@subroutine
def tanh(x: Value) -> Value:
    growth = _moderate_expm1(2 * abs(x).at_most(_TANH_IS_ONE))
    return (growth / (growth + 2)).with_sign(x)


@subroutine
def erf(x: Value) -> Value:
    """The error function: by its Taylor series up to 1, and from there on as 1 - erfc."""
    size = abs(x).at_most(_ERF_IS_ONE)
    square = size * size
    taylor = [
        (-1) ** n * 2 / math.sqrt(math.pi) / (math.factorial(n) * (2 * n + 1)) for n in range(22)
    ]
    taylor[0] -= 1  # so that rounding in the polynomial touches only a small part of the result
    up_to_one = size.times_plus(polynomial(square, economised(taylor, 0, 1, terms=12)), size)

    def beyond_one() -> Value:
        return 1 - _moderate_scaled_erfc(size, terms=16) * exp(-square)

    return unless(size > 1, up_to_one, beyond_one).with_sign(x)


@subroutine
def erfc(x: Value) -> Value:
    """1 - erf(x). From 1 on that would cancel, so there it is exp(-x²) times a slow function."""

    def far_out() -> Value:
        denominator = x  # of Laplace's continued fraction
        for level in range(_FRACTION_DEPTH, 0, -1):
            denominator = x + (level / 2) / denominator
        return (1 / math.sqrt(math.pi)) / denominator

    def from_one() -> Value:
        scaled = unless(x > _ERF_IS_ONE, _moderate_scaled_erfc(x, terms=20), far_out)
        square = x * x
        return where(square > _ERFC_IS_ZERO_SQUARED, 0, scaled * exp(-square))

    return unless(x >= 1, 1 - erf(x), from_one)


def _moderate_scaled_erfc(x: Value, terms: int) -> Value:
    """exp(x²)·erfc(x) for x from 1 to `_ERF_IS_ONE`, by a polynomial with so many terms."""
    centre = 2.5

    def mapped(point: float) -> float:
        return (point - centre) / (point + centre)

    series = economised(scaled_erfc(centre, 40), mapped(1), mapped(_ERF_IS_ONE), terms)
    return polynomial((x - centre) / (x + centre), series)

"""Logarithms, and the powers that follow from them.

They all write x as 2^k·(1 + f). With s = f/(2 + f), log(1 + f) is then 2s + 2s³/3 + 2s⁵/5 + …
"""

import math
from fractions import Fraction

from grf._kernels.compiler.arithmetic import Value, where
from grf._kernels.compiler.emitter import unless
from grf._kernels.compiler.polynomials import economised
from heatspde._kernels.functions.building_blocks import (
    EXPONENT_BIAS,
    MANTISSA_BITS,
    leading,
    nearest_whole,
    polynomial,
    subroutine,
    two_to,
)
from heatspde._kernels.functions.coefficients import LN2, LN10, pieces
from heatspde._kernels.functions.exponentials import exponential

_BITS_OF_ONE = EXPONENT_BIAS << MANTISSA_BITS
_SMALLEST_NORMAL = 2.0**-1022
# Times two to this, every subnormal number is normal.
_NORMALISING_EXPONENT = 54
_CUBE_ROOT_OF_TWO = 1.25992105  # only a guess needs it


def _split(x: Value) -> tuple[Value, Value]:
    """The whole k and the f with x = 2^k·(1 + f), where 1 + f is between √½ and √2."""
    is_subnormal = x < _SMALLEST_NORMAL
    bits = where(is_subnormal, x * 2.0**_NORMALISING_EXPONENT, x).bits()
    # The sum carries into the exponent just where the mantissa reaches √2.
    exponent = (bits + int((2 - math.sqrt(2)) * 2**MANTISSA_BITS)) >> MANTISSA_BITS
    # As the mantissa of 2⁵², an integer becomes a double without a conversion.
    carrier = 2.0**MANTISSA_BITS
    carried = (exponent | x.like(carrier).bits()).as_double()
    excess = carrier + EXPONENT_BIAS
    k = carried - where(is_subnormal, excess + _NORMALISING_EXPONENT, excess)
    one_plus_f = (bits - (exponent << MANTISSA_BITS) + _BITS_OF_ONE).as_double()
    return k, one_plus_f - 1


def _series_from(power: int, s_squared: Value) -> Value:
    """The series of log(1 + f) from this power of s on, divided by that power."""
    taylor = (2 / n for n in range(power, power + 28, 2))
    return polynomial(s_squared, economised(taylor, 0, 0.02944, terms=7))  # s² at f = √2 - 1


def _is_ordinary(x: Value) -> Value:
    """Whether x is positive and finite."""
    return (x > 0) & (x < math.inf)


def _logarithm(x: Value, ln_base: Fraction, tail: Value | None = None) -> Value:
    """(ln x + tail)/ln_base, for a small tail."""
    k, f = _split(x)
    s = f / (2 + f)
    square = s * s
    # 2s = f - sf, and f is exact, so the rounding of s touches only the smaller part.
    of_mantissa = s.times_plus(square.times_plus(_series_from(3, square), -f), f)
    if tail is not None:
        of_mantissa = of_mantissa + tail
    log2_head, log2_rest = pieces(LN2 / ln_base, count=2, digits=32)
    usual = k.times_plus(log2_head, k.times_plus(log2_rest, of_mantissa * float(1 / ln_base)))

    def special() -> Value:
        return where(x < 0, math.nan, where(x.equals(0), -math.inf, x))

    return unless(~_is_ordinary(x), usual, special)


@subroutine
def log(x: Value) -> Value:
    return _logarithm(x, Fraction(1))


@subroutine
def log2(x: Value) -> Value:
    return _logarithm(x, LN2)


@subroutine
def log10(x: Value) -> Value:
    return _logarithm(x, LN10)


@subroutine
def log1p(x: Value) -> Value:
    """log(1 + x). What rounding takes from the sum comes back through the derivative."""
    rounded = 1 + x
    lost = x - (rounded - 1)
    return _logarithm(rounded, Fraction(1), tail=lost / rounded).with_sign(x)


def _long_logarithm(x: Value) -> tuple[Value, Value]:
    """ln x as 26 leading bits and a rest, since a power multiplies its error by up to 745."""
    k, f = _split(x)
    inverse = 1 / (2 + f)
    # s = s_head + s_rest, with a head so short that its cube is exact.
    s_head = leading(f * inverse, digits=17)
    f_head = leading(f)
    s_rest = (((f - 2 * s_head) - s_head * f_head) - s_head * (f - f_head)) * inverse
    s = s_head + s_rest
    square = s * s

    # The two large terms of the series, 2s and 2s³/3, each have a head that is exact.
    first_term = 2 * s_head
    cube = s_head * s_head * s_head
    second_term = leading(cube * (2 / 3))
    # `small` collects what those leave out, then the later terms, and the rest of k·ln 2.
    rest_of_cube = (cube - 1.5 * second_term) + s_rest * s_head.times_plus(s + s_head, square)
    small = rest_of_cube.times_plus(2 / 3, 2 * s_rest)
    ln2_head, ln2_rest = pieces(LN2, count=2, digits=32)
    fifth_power = square * square * s
    small = fifth_power.times_plus(_series_from(5, square), k.times_plus(ln2_rest, small))

    of_exponent = k * ln2_head
    head = leading(of_exponent + first_term + second_term + small)
    return head, of_exponent - head + first_term + second_term + small


@subroutine
def power(a: Value, b: Value) -> Value:
    """exp(b·ln|a|), with the special cases of C's pow."""
    base = abs(a)
    is_finite = abs(b) < math.inf
    log_head, log_rest = _long_logarithm(base)
    b_head = leading(b)
    product = b_head * log_head  # this is exact
    tail = (b - b_head).times_plus(log_head, b * log_rest)
    # Where the result overflows or vanishes anyway, the tail need not be small.
    usual = exponential(product, where(abs(product) < 1000, tail, 0))

    def special() -> Value:
        growth = (base - 1) * b
        limit = where(growth > 0, math.inf, where(growth < 0, 0, growth))
        size = where(_is_ordinary(base) & is_finite, usual, limit)
        size = where(base.equals(1) | b.equals(0), 1, size)
        is_whole = b.intrinsic("floor").equals(b)
        is_odd = is_whole & (0.5 * b).intrinsic("floor").differs(0.5 * b)
        signed = where(is_odd, size.with_sign(a), size)
        return where(_is_ordinary(-a) & ~is_whole, math.nan, signed)

    return unless(~(_is_ordinary(a) & is_finite), usual, special)


@subroutine
def cbrt(x: Value) -> Value:
    """The cube root, from a guess of six digits, which one step of Halley's method triples."""
    size = abs(x)
    k, f = _split(size)
    # k = 3·thirds + left_over, which is -1, 0 or 1.
    thirds = nearest_whole(k, 1 / 3)
    left_over = nearest_whole(thirds.double.times_plus(-3, k), 1)
    target = (1 + f) * two_to(left_over.low_bits)

    binomial_series = [1.0]
    for n in range(20):
        binomial_series.append(binomial_series[-1] * (1 / 3 - n) / (n + 1))
    guess = polynomial(f, economised(binomial_series, -0.293, 0.415, terms=7))  # the range of f
    if_not_positive = where(left_over.double < 0, 1 / _CUBE_ROOT_OF_TWO, 1)
    guess = guess * where(left_over.double > 0, _CUBE_ROOT_OF_TWO, if_not_positive)

    cube = guess * guess * guess
    root = guess.times_plus((target - cube) / cube.times_plus(2, target), guess)
    return where(_is_ordinary(size), (root * two_to(thirds.low_bits)).with_sign(x), x)

"""Logarithms, and the powers that follow from them."""

import math
from fractions import Fraction

from heatspde._kernels.exponentials import exponential, two_to
from heatspde._kernels.series import LN2, LN10, economised, pieces
from heatspde._kernels.vectors import Vector, nearest, polynomial, subroutine, unless, where

_ONE = 1023 << 52  # the bits of 1.0


def _split(x: Vector) -> tuple[Vector, Vector]:
    """The whole k and the f with x = 2^k (1 + f), where 1 + f is between √½ and √2."""
    subnormal = x < 2.0**-1022
    bits = where(subnormal, x * 2.0**54, x).bits()
    # The sum carries into the exponent just where the mantissa reaches √2.
    exponent = (bits + int((2 - math.sqrt(2)) * 2**52)) >> 52
    # As the mantissa of 2⁵², an integer becomes a double without a conversion.
    k = (exponent | x.like(2.0**52).bits()).real() - where(subnormal, 2**52 + 1077, 2**52 + 1023)
    return k, (bits - (exponent << 52) + _ONE).real() - 1


def _atanh_series(square: Vector, first: int, terms: int) -> Vector:
    """log(1 + f) = 2s + 2s³/3 + … for s = f/(2 + f). This is the sum from s^first on, over that."""
    taylor = (2 / n for n in range(first, first + 28, 2))
    return polynomial(square, economised(taylor, 0, 0.02944, terms))


def _ordinary(x: Vector) -> Vector:
    return (x > 0) & (x < math.inf)


def _logarithm(x: Vector, ln_base: Fraction, tail: Vector | None = None) -> Vector:
    k, f = _split(x)
    s = f / (2 + f)
    square = s * s
    # 2s = f - sf, and f is exact, so the rounding of s touches only the smaller part.
    small = s.times_plus(square.times_plus(_atanh_series(square, 3, 7), -f), f)
    if tail is not None:
        small = small + tail
    high, low = pieces(LN2 / ln_base, 2, 32)
    usual = k.times_plus(high, k.times_plus(low, small * float(1 / ln_base)))
    return unless(
        ~_ordinary(x), usual, lambda: where(x < 0, math.nan, where(x.equals(0), -math.inf, x))
    )


@subroutine
def log(x: Vector) -> Vector:
    return _logarithm(x, Fraction(1))


@subroutine
def log2(x: Vector) -> Vector:
    return _logarithm(x, LN2)


@subroutine
def log10(x: Vector) -> Vector:
    return _logarithm(x, LN10)


@subroutine
def log1p(x: Vector) -> Vector:
    """What rounding takes from 1 + x comes back through the derivative."""
    rounded = 1 + x
    return _logarithm(rounded, Fraction(1), (x - (rounded - 1)) / rounded).with_sign(x)


def _long_logarithm(x: Vector) -> tuple[Vector, Vector]:
    """log x as 26 leading bits and a rest: a power multiplies its error by up to 745."""
    k, f = _split(x)
    inverse = 1 / (2 + f)
    head = (f * inverse).head(17)  # of s, and so short that its cube is exact
    rest = (((f - 2 * head) - head * f.head()) - head * (f - f.head())) * inverse
    s, cube = head + rest, head * head * head
    square = s * s
    second = (cube * (2 / 3)).head()
    # What 2·head and `second` leave of 2s + 2s³/3, and then the rest of the series.
    small = (cube - 1.5 * second) + rest * head.times_plus(s + head, square)
    small = small.times_plus(2 / 3, 2 * rest)
    high, low = pieces(LN2, 2, 32)
    small = (square * square * s).times_plus(_atanh_series(square, 5, 7), k.times_plus(low, small))
    leading = (k * high + 2 * head + second + small).head()
    return leading, k * high - leading + 2 * head + second + small


@subroutine
def power(a: Vector, b: Vector) -> Vector:
    """exp(b log|a|), with the special cases of C's pow."""
    base, finite = abs(a), abs(b) < math.inf
    leading, rest = _long_logarithm(base)
    product = b.head() * leading
    tail = (b - b.head()).times_plus(leading, b * rest)
    usual = exponential(product, where(abs(product) < 1000, tail, 0))

    def special() -> Vector:
        growth = (base - 1) * b
        limit = where(growth > 0, math.inf, where(growth < 0, 0, growth))
        size = where(base.equals(1) | b.equals(0), 1, where(_ordinary(base) & finite, usual, limit))
        whole = b.intrinsic("floor").equals(b)
        odd = whole & (0.5 * b).intrinsic("floor").differs(0.5 * b)
        return where(_ordinary(-a) & ~whole, math.nan, where(odd, size.with_sign(a), size))

    return unless(~(_ordinary(a) & finite), usual, special)


@subroutine
def cbrt(x: Vector) -> Vector:
    """A guess of six digits, which one step of Halley's method triples."""
    size = abs(x)
    k, f = _split(size)
    third, whole = nearest(k, 1 / 3)
    left, left_whole = nearest(third.times_plus(-3, k), 1)  # -1, 0 or 1
    binomial = [1.0]
    for n in range(20):
        binomial.append(binomial[-1] * (1 / 3 - n) / (n + 1))
    guess = polynomial(f, economised(binomial, -0.293, 0.415, 7))
    guess = guess * where(left > 0, 1.25992105, where(left < 0, 1 / 1.25992105, 1))  # ∛2
    cube, target = guess * guess * guess, (1 + f) * two_to(left_whole)
    root = guess.times_plus((target - cube) / cube.times_plus(2, target), guess)
    return where(_ordinary(size), (root * two_to(whole)).with_sign(x), x)

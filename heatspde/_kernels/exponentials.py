"""The exponential, and the functions that follow from it."""

import math

from heatspde._kernels.series import LN2, economised, pieces, scaled_erfc
from heatspde._kernels.vectors import Vector, nearest, polynomial, subroutine, unless, where


def two_to(whole: Vector, shift: int = 0) -> Vector:
    """2^(whole + shift), written straight into the exponent. Only the low 12 bits count."""
    return ((whole + (1023 + shift)) << 52).real()


def _at_most(x: Vector, bound: float) -> Vector:
    return where(x > bound, bound, x)  # this way round, NaN passes


def _at_least(x: Vector, bound: float) -> Vector:
    return where(x < bound, bound, x)


def _reduced(x: Vector, tail: Vector | None = None) -> tuple[Vector, Vector]:
    """The integer k and the small p with exp(x + tail) = 2^k (1 + p)."""
    k, whole = nearest(x, float(1 / LN2))
    high, low = pieces(LN2, 2, 32)
    r = k.times_plus(-high, x)
    r = k.times_plus(-low, r) if tail is None else r + k.times_plus(-low, tail)
    series = economised((1 / math.factorial(n) for n in range(2, 18)), -0.347, 0.347, 11)
    return whole, (r * r).times_plus(polynomial(r, series), r)


def exponential(x: Vector, tail: Vector | None = None, shift: int = 0) -> Vector:
    """2^shift exp(x + tail), where the tail holds digits that x has no room for."""
    whole, p = _reduced(_at_least(_at_most(x, 720), -760), tail)
    # 2^k may be no double, but its halves are. Their product overflows or fades as it should.
    half = whole >> 1
    first = two_to(half, shift)
    return p.times_plus(first, first) * two_to(whole - half)


def _less_one(x: Vector) -> Vector:
    """exp(x) - 1 for x from -708 to 709, without cancellation near zero."""
    whole, p = _reduced(x)
    scale = two_to(whole)
    return p.times_plus(scale, scale - 1)


@subroutine
def exp(x: Vector) -> Vector:
    return exponential(x)


@subroutine
def expm1(x: Vector) -> Vector:
    return unless(x > 709, _less_one(_at_least(x, -40)).with_sign(x), lambda: exp(x))


@subroutine
def sinh(x: Vector) -> Vector:
    size = abs(x)
    e = _less_one(size)
    return unless(size > 709, 0.5 * (e + e / (e + 1)), lambda: cosh(x)).with_sign(x)


@subroutine
def cosh(x: Vector) -> Vector:
    half = exponential(abs(x), shift=-1)  # finite for a little longer than exp is
    return half + 0.25 / half


@subroutine
def tanh(x: Vector) -> Vector:
    e = _less_one(2 * _at_most(abs(x), 20))
    return (e / (e + 2)).with_sign(x)


@subroutine
def erf(x: Vector) -> Vector:
    """Its Taylor series up to 1, and then 1 - erfc, which rounds to 1 before 6."""
    size = _at_most(abs(x), 6)
    square = size * size
    taylor = [
        (-1) ** n * 2 / math.sqrt(math.pi) / (math.factorial(n) * (2 * n + 1)) for n in range(22)
    ]
    taylor[0] -= 1  # so that rounding in the polynomial touches only a small part of the result
    near = size.times_plus(polynomial(square, economised(taylor, 0, 1, 12)), size)

    def far() -> Vector:
        series = economised(scaled_erfc(2.5, 40), -3 / 7, 7 / 17, 16)
        return 1 - polynomial((size - 2.5) / (size + 2.5), series) * exp(-square)

    return unless(size > 1, near, far).with_sign(x)

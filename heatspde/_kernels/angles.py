"""The trigonometric functions and their inverses."""

import math

from heatspde._kernels.series import PI, economised, pieces
from heatspde._kernels.vectors import Vector, nearest, polynomial, subroutine, unless, where

#: Up to here the number of quarter turns has 23 bits. Larger angles go to the C library.
_LARGE = 2.0**23
_RIGHT, _RIGHT_REST = pieces(PI / 2, 2, 53)


def _quarters(size: Vector) -> tuple[Vector, Vector, Vector]:
    """The nearest whole number of quarter turns, and the sine and cosine of what is left."""
    k, whole = nearest(size, 2 / math.pi)
    r = size
    # A double can lie within 2⁻⁶⁰ of a multiple of π/2, and what is left must still have 53 bits.
    for piece in pieces(PI / 2, 4, 30):
        r = k.times_plus(-piece, r)
    square = r * r

    def series(first: int, terms: int) -> Vector:
        taylor = (-((-1) ** n) / math.factorial(first + 2 * n) for n in range(11))
        return polynomial(square, economised(taylor, 0, 0.617, terms))

    return whole, (r * square).times_plus(series(3, 7), r), square.times_plus(series(2, 7), 1)


def _negated(x: Vector, flags: Vector) -> Vector:
    """-x wherever the flag's top bit is set."""
    return (x.bits() ^ (flags & -(1 << 63))).real()


@subroutine
def sin(x: Vector) -> Vector:
    whole, sine, cosine = _quarters(abs(x))
    usual = _negated(where((whole & 1).equals(0), sine, cosine), (whole << 62) ^ x.bits())
    return unless(abs(x) > _LARGE, usual, lambda: x.intrinsic("sin"))


@subroutine
def cos(x: Vector) -> Vector:
    whole, sine, cosine = _quarters(abs(x))
    usual = _negated(where((whole & 1).equals(0), cosine, sine), (whole + 1) << 62)
    return unless(abs(x) > _LARGE, usual, lambda: x.intrinsic("cos"))


@subroutine
def tan(x: Vector) -> Vector:
    whole, sine, cosine = _quarters(abs(x))
    even = (whole & 1).equals(0)
    usual = _negated(where(even, sine, cosine) / where(even, cosine, -sine), x.bits())
    return unless(abs(x) > _LARGE, usual, lambda: x.intrinsic("sin") / x.intrinsic("cos"))


def _odd_series(x: Vector, square: Vector, series: list[float]) -> Vector:
    return (x * square).times_plus(polynomial(square, series), x)


def _arcsine(x: Vector) -> tuple[Vector, Vector]:
    """Whether |x| > ½, where the series is slow. There ½ acos|x|, and elsewhere asin|x|."""
    size = abs(x)
    far = size > 0.5
    square = where(far, 0.5 - 0.5 * size, x * x)
    taylor = (math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(1, 30))
    sine = where(far, square.intrinsic("sqrt"), size)
    return far, _odd_series(sine, square, economised(taylor, 0, 0.25, 13))


@subroutine
def asin(x: Vector) -> Vector:
    far, angle = _arcsine(x)
    return where(far, angle.times_plus(-2, _RIGHT) + _RIGHT_REST, angle).with_sign(x)


@subroutine
def acos(x: Vector) -> Vector:
    far, angle = _arcsine(x)
    near = _RIGHT - (angle.with_sign(x) - _RIGHT_REST)
    return where(far, 2 * where(x < 0, _RIGHT - (angle - _RIGHT_REST), angle), near)


def _direction(y: Vector, x: Vector) -> Vector:
    """The angle of a point in the first quadrant, from the nearest axis or the diagonal."""
    slope = math.sqrt(2) - 1  # of π/8
    steep, flat = x < slope * y, y <= slope * x
    t = where(steep, -x, where(flat, y, y - x)) / where(steep, y, where(flat, x, y + x))
    taylor = ((-1) ** n / (2 * n + 1) for n in range(1, 25))
    angle = _odd_series(t, t * t, economised(taylor, 0, 0.1716, 11))
    share = where(steep, 1, where(flat, 0, 0.5))
    return share.times_plus(_RIGHT, share.times_plus(_RIGHT_REST, angle))


@subroutine
def atan(x: Vector) -> Vector:
    return _direction(abs(x), x.like(1)).with_sign(x)


@subroutine
def atan2(y: Vector, x: Vector) -> Vector:
    up, along = abs(y), abs(x)
    total = up + along
    # Scaled so that the sum is finite and the comparisons keep their digits.
    scale = where(total > 1e300, 0.25, where(total < 1e-290, 2.0**100, 1))
    diagonal = up.equals(along)  # which has the two cases without a ratio: zeros and infinities
    up = where(diagonal, where(up > 0, 1, 0), up * scale)
    angle = _direction(up, where(diagonal, 1, along * scale))
    return where(x.bits() < 0, math.pi - (angle - 2 * _RIGHT_REST), angle).with_sign(y)

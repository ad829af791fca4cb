"""The trigonometric functions and their inverses."""

import math
from typing import NamedTuple

from grf._kernels.compiler.arithmetic import Value, where
from grf._kernels.compiler.emitter import unless
from grf._kernels.compiler.polynomials import economised
from heatspde._kernels.functions.building_blocks import (
    DIGITS,
    nearest_whole,
    polynomial,
    subroutine,
)
from heatspde._kernels.functions.coefficients import PI, pieces

#: Up to here the number of quarter turns has 23 bits. Larger angles go to the C library.
_LARGE_ANGLE = 2.0**23
#: π/2 as a double, and what that lacks.
_RIGHT_ANGLE, _RIGHT_ANGLE_REST = pieces(PI / 2, count=2, digits=DIGITS)
_SIGN_BIT = -(1 << 63)
#: The shift that takes the bit with the value 2, which counts half turns, to the sign.
_HALF_TURNS_TO_SIGN = 62


class _ReducedAngle(NamedTuple):
    """An angle as a whole number of quarter turns, and a rest of at most an eighth of a turn."""

    quarter_turns: Value
    sine: Value
    cosine: Value

    def is_even(self) -> Value:
        """Whether it is nearer to the horizontal axis than to the vertical."""
        return (self.quarter_turns & 1).equals(0)


def _reduced(angle: Value) -> _ReducedAngle:
    turns = nearest_whole(angle, 2 / math.pi)
    rest = angle
    # A double can lie within 2⁻⁶⁰ of a multiple of π/2, and what is left must still have 53 bits.
    for piece in pieces(PI / 2, count=4, digits=30):
        rest = turns.double.times_plus(-piece, rest)
    square = rest * rest

    def series_from(power: int) -> Value:
        """The Taylor series of the sine or the cosine from this power on, divided by that."""
        taylor = (-((-1) ** n) / math.factorial(power + 2 * n) for n in range(11))
        return polynomial(square, economised(taylor, 0, 0.617, terms=7))  # up to (π/4)²

    sine = (rest * square).times_plus(series_from(3), rest)
    cosine = square.times_plus(series_from(2), 1)
    return _ReducedAngle(turns.low_bits, sine, cosine)


def _negated_if(x: Value, flags: Value) -> Value:
    """-x wherever the flag's top bit is set, and otherwise x."""
    return (x.bits() ^ (flags & _SIGN_BIT)).as_double()


@subroutine
def sin(x: Value) -> Value:
    angle = _reduced(abs(x))
    unsigned = where(angle.is_even(), angle.sine, angle.cosine)
    usual = _negated_if(unsigned, (angle.quarter_turns << _HALF_TURNS_TO_SIGN) ^ x.bits())
    return unless(abs(x) > _LARGE_ANGLE, usual, lambda: x.intrinsic("sin"))


@subroutine
def cos(x: Value) -> Value:
    angle = _reduced(abs(x))
    unsigned = where(angle.is_even(), angle.cosine, angle.sine)
    usual = _negated_if(unsigned, (angle.quarter_turns + 1) << _HALF_TURNS_TO_SIGN)
    return unless(abs(x) > _LARGE_ANGLE, usual, lambda: x.intrinsic("cos"))


@subroutine
def tan(x: Value) -> Value:
    angle = _reduced(abs(x))
    is_even = angle.is_even()
    numerator = where(is_even, angle.sine, angle.cosine)
    denominator = where(is_even, angle.cosine, -angle.sine)
    usual = _negated_if(numerator / denominator, x.bits())
    return unless(abs(x) > _LARGE_ANGLE, usual, lambda: x.intrinsic("sin") / x.intrinsic("cos"))


def _odd_series(x: Value, square: Value, coefficients: list[float]) -> Value:
    """x + x³·polynomial(x²)."""
    return (x * square).times_plus(polynomial(square, coefficients), x)


def _small_arcsine(x: Value) -> tuple[Value, Value]:
    """Whether |x| > ½, where the series is slow, and an angle: there ½·acos|x|, or else asin|x|."""
    size = abs(x)
    is_large = size > 0.5
    square = where(is_large, 0.5 - 0.5 * size, x * x)
    sine = where(is_large, square.intrinsic("sqrt"), size)
    taylor = (math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(1, 30))
    return is_large, _odd_series(sine, square, economised(taylor, 0, 0.25, terms=13))


@subroutine
def asin(x: Value) -> Value:
    is_large, angle = _small_arcsine(x)
    if_large = angle.times_plus(-2, _RIGHT_ANGLE) + _RIGHT_ANGLE_REST
    return where(is_large, if_large, angle).with_sign(x)


def _complement(angle: Value) -> Value:
    """π/2 - angle."""
    return _RIGHT_ANGLE - (angle - _RIGHT_ANGLE_REST)


@subroutine
def acos(x: Value) -> Value:
    is_large, angle = _small_arcsine(x)
    if_small = _complement(angle.with_sign(x))
    if_large = 2 * where(x < 0, _complement(angle), angle)
    return where(is_large, if_large, if_small)


def _direction(y: Value, x: Value) -> Value:
    """The angle of a point in the first quadrant, from the nearest axis or the diagonal."""
    slope = math.sqrt(2) - 1  # that of π/8
    is_steep = x < slope * y
    is_flat = y <= slope * x
    # The point is turned back by a right angle, by none, or by half of one.
    right_angles = where(is_steep, 1, where(is_flat, 0, 0.5))
    turned_y = where(is_steep, -x, where(is_flat, y, y - x))
    turned_x = where(is_steep, y, where(is_flat, x, y + x))
    tangent = turned_y / turned_x
    taylor = ((-1) ** n / (2 * n + 1) for n in range(1, 25))
    coefficients = economised(taylor, 0, 0.1716, terms=11)  # up to slope²
    rest = _odd_series(tangent, tangent * tangent, coefficients)
    return right_angles.times_plus(_RIGHT_ANGLE, right_angles.times_plus(_RIGHT_ANGLE_REST, rest))


@subroutine
def atan(x: Value) -> Value:
    return _direction(abs(x), x.like(1)).with_sign(x)


@subroutine
def atan2(y: Value, x: Value) -> Value:
    height = abs(y)
    width = abs(x)
    # Scaled so that their sum is finite and the comparisons keep their digits.
    total = height + width
    scale = where(total > 1e300, 0.25, where(total < 1e-290, 2.0**100, 1))
    # The diagonal has the two cases without a ratio: both zero, and both infinite.
    on_diagonal = height.equals(width)
    height = where(on_diagonal, where(height > 0, 1, 0), height * scale)
    width = where(on_diagonal, 1, width * scale)
    angle = _direction(height, width)
    supplement = math.pi - (angle - 2 * _RIGHT_ANGLE_REST)
    points_left = x.bits() < 0  # this holds for -0 too
    return where(points_left, supplement, angle).with_sign(y)

"""The numbers that the elementary functions are made of, derived rather than tabulated."""

import decimal
import math
from fractions import Fraction

_PRECISE = decimal.Context(prec=60, rounding=decimal.ROUND_HALF_EVEN, traps=[])
_PI = decimal.Decimal("3.14159265358979323846264338327950288419716939937510582097494")

PI = Fraction(_PI)
LN2 = Fraction(_PRECISE.ln(2))
LN10 = Fraction(_PRECISE.ln(10))

# Enough for sixty digits of the series of exp(c²)·erf(c), up to c = 3.
_ERF_TERMS = 120


def pieces(number: Fraction, count: int, digits: int) -> list[float]:
    """Doubles that add up to a number. All but the last are short, so their multiples are exact."""
    if count == 1:
        return [float(number)]
    _, exponent = math.frexp(number)
    unit = Fraction(2) ** (exponent - digits)
    first = number // unit * unit
    return [float(first), *pieces(number - first, count - 1, digits)]


def scaled_erfc(centre: float, terms: int) -> list[float]:
    """The Taylor series of y = exp(x²) erfc(x) in t = (x - c)/(x + c), where c is the centre.

    In t, y' = 2xy - 2/√π reads (1 - t)³ y' = 4c²(1 + t) y - 4c(1 - t)/√π, and equal powers give
    a recurrence. It amplifies errors, hence the sixty digits.
    """
    with decimal.localcontext(_PRECISE):
        c = decimal.Decimal(centre)
        root_pi = _PI.sqrt()
        at_centre = (c * c).exp()
        term = 2 * c / root_pi
        for n in range(_ERF_TERMS):  # take away the series of exp(c²)·erf(c)
            at_centre -= term
            term = term * 2 * c * c / (2 * n + 3)

        # The coefficients of -4c(1 - t)/√π, by power.
        source = {0: -4 * c / root_pi, 1: 4 * c / root_pi}
        # Two zeros stand for the powers below the first, so that y[-1] is always that of tⁿ.
        y = [decimal.Decimal(0), decimal.Decimal(0), at_centre]
        for n in range(terms - 1):
            right_side = 4 * c * c * (y[-1] + y[-2]) + source.get(n, 0)
            from_left_side = 3 * n * y[-1] - 3 * (n - 1) * y[-2] + (n - 2) * y[-3]
            y.append((right_side + from_left_side) / (n + 1))
    return [float(coefficient) for coefficient in y[2:]]

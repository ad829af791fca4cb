"""The numbers that the elementary functions are made of, derived rather than tabulated."""

import decimal
import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

_PRECISE = decimal.Context(prec=60, rounding=decimal.ROUND_HALF_EVEN, traps=[])
_PI = decimal.Decimal("3.14159265358979323846264338327950288419716939937510582097494")

PI = Fraction(_PI)
LN2, LN10 = Fraction(_PRECISE.ln(2)), Fraction(_PRECISE.ln(10))


def pieces(number: Fraction, count: int, digits: int) -> list[float]:
    """Doubles that add up to a number. All but the last are short, so their multiples are exact."""
    if count == 1:
        return [float(number)]
    unit = Fraction(2) ** (math.frexp(number)[1] - digits)
    first = number // unit * unit
    return [float(first), *pieces(number - first, count - 1, digits)]


def economised(taylor: Iterable[float], low: float, high: float, terms: int) -> list[float]:
    """A short polynomial that is nearly the best one for a long series between two bounds.

    This is Lanczos's method: each highest power in turn is cancelled by a multiple of the
    interval's Chebyshev polynomial, which is the smallest there of all with that leading term.
    """
    series = np.array(list(taylor))
    middle, quarter = (high + low) / 2, (high - low) / 4
    monic = np.eye(len(series))
    monic[1, 0] = -middle
    for n in range(2, len(series)):
        monic[n, 1:] = monic[n - 1, :-1]
        monic[n] -= middle * monic[n - 1] + quarter * quarter * (2 if n == 2 else 1) * monic[n - 2]
    change = np.zeros(len(series))  # kept apart, so that the leading terms are rounded only once
    for n in range(len(series) - 1, terms - 1, -1):
        change -= (series[n] + change[n]) * monic[n]
    return [float(term) for term in (series + change)[:terms]]


def scaled_erfc(centre: float, terms: int) -> list[float]:
    """The Taylor series of y = exp(x²) erfc(x) in t = (x - c)/(x + c), where c is the centre.

    In t, y' = 2xy - 2/√π reads (1 - t)³ y' = 4c²(1 + t) y - 4c(1 - t)/√π, and equal powers give
    a recurrence. It amplifies errors, hence the sixty digits.
    """
    with decimal.localcontext(_PRECISE):
        c, root = decimal.Decimal(centre), _PI.sqrt()
        start, term = (c * c).exp(), 2 * c / root
        for n in range(120):  # the series of exp(c²) erf(c)
            start, term = start - term, term * 2 * c * c / (2 * n + 3)
        y = [0 * c, 0 * c, start]
        for n in range(terms - 1):
            right = 4 * c * c * (y[-1] + y[-2]) + 4 * c / root * {0: -1, 1: 1}.get(n, 0)
            y.append((right + 3 * n * y[-1] - 3 * (n - 1) * y[-2] + (n - 2) * y[-3]) / (n + 1))
    return [float(term) for term in y[2:]]

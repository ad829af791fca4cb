"""Polynomials in compiled code, and how to find short ones."""

from collections.abc import Iterable, Sequence

import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import Value


def horner(x: Value, coefficients: Sequence[float]) -> Value:
    """A polynomial, whose coefficients start with that of the lowest power."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.times_plus(x, coefficient)
    return total


def _monic_chebyshev(count: int, low: float, high: float) -> Array:
    """Row n has the coefficients of an interval's Chebyshev polynomial xⁿ + …, lowest first."""
    middle = (high + low) / 2
    quarter = (high - low) / 4
    rows = np.eye(count)
    rows[1, 0] = -middle
    for n in range(2, count):
        # Tₙ = (x - middle)·Tₙ₋₁ - weight·Tₙ₋₂
        weight = quarter * quarter * (2 if n == 2 else 1)
        rows[n, 1:] = rows[n - 1, :-1]
        rows[n] -= middle * rows[n - 1] + weight * rows[n - 2]
    return rows


def economised(taylor: Iterable[float], low: float, high: float, terms: int) -> list[float]:
    """A short polynomial that is nearly the best one for a long series between two bounds.

    This is Lanczos's method: each highest power in turn is cancelled by a multiple of the
    interval's Chebyshev polynomial, which is the smallest there of all with that leading term.
    """
    series = np.array(list(taylor))
    chebyshev = _monic_chebyshev(len(series), low, high)
    change = np.zeros(len(series))  # kept apart, so that the leading terms are rounded only once
    for power in reversed(range(terms, len(series))):
        change -= (series[power] + change[power]) * chebyshev[power]
    return [float(term) for term in (series + change)[:terms]]

"""The time schemes. Each is one diagonal update, with z = λ·dt for a mode that decays at rate λ:

û ← a·û + b·dt·f̂ + c·(g ΔW)^

Coefficients that are equal are the same array, which tells the stepper what it may merge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from heatspde._types import Array


class Coefficients(NamedTuple):
    """The factors on the state, the reaction and the noise."""

    a: Array
    b: Array
    c: Array


def _semi_implicit(z: Array) -> Coefficients:
    a = 1 / (1 + z)
    return Coefficients(a, a, a)


def _crank_nicolson(z: Array) -> Coefficients:
    b = 1 / (1 + z / 2)
    return Coefficients((1 - z / 2) * b, b, b)


def _exponential(z: Array) -> Coefficients:
    return Coefficients(np.exp(-z), exprel(-z), np.sqrt(exprel(-2 * z)))


SCHEMES: dict[str, Callable[[Array], Coefficients]] = {
    "semi-implicit": _semi_implicit,
    "crank-nicolson": _crank_nicolson,
    "exponential": _exponential,
}


def geometric_sum(loss: Array, count: int) -> Array:
    """Σ (1 - loss)^j over j < count, without cancellation where the loss is small."""
    with np.errstate(all="ignore"):
        drop = np.where(loss < 0.5, -np.expm1(count * np.log1p(-loss)), 1 - (1 - loss) ** count)
        return np.where(loss == 0, count, drop / loss)

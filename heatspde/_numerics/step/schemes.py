"""The time schemes. Each is one diagonal update, with z = λ·dt for a mode that decays at rate λ:

û ← a·û + b·dt·f̂ + c·(g ΔW)^

A scheme with a `correction` e then adds e·dt·(f̂ of that result, at t + dt, less f̂).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from heatspde._types import Array


class Coefficients(NamedTuple):
    """The factors on the state, the reaction and the noise."""

    a: Array
    b: Array
    c: Array


class Scheme(NamedTuple):
    """The coefficients as functions of z, which may be complex or negative."""

    coefficients: Callable[[Array], Coefficients]
    #: The θ of the 1 + θz that it divides by.
    implicit: float = 0.0
    correction: Callable[[Array], Array] | None = None

    @property
    def one_factor(self) -> bool:
        """Whether b is c, so that the reaction and the noise can share a transform."""
        _, b, c = self.coefficients(np.ones(1))
        return b is c


def exprel(z: Array) -> Array:
    """(e^z - 1)/z, also for complex z."""
    if not np.iscomplexobj(z):
        return np.asarray(special.exprel(z))
    return np.where(z == 0, 1, special.expm1(z) / np.where(z == 0, 1, z))


def _semi_implicit(z: Array) -> Coefficients:
    a = 1 / (1 + z)
    return Coefficients(a, a, a)


def _crank_nicolson(z: Array) -> Coefficients:
    b = 1 / (1 + z / 2)
    return Coefficients((1 - z / 2) * b, b, b)


def _exponential(z: Array) -> Coefficients:
    return Coefficients(np.exp(-z), exprel(-z), np.sqrt(exprel(-2 * z.real)))


def _second_order(z: Array) -> Array:
    """(e^-z - 1 + z)/z², by its series where that would cancel."""
    small = np.abs(z) < 0.5
    series = np.polyval([1 / math.factorial(n) for n in range(16, 1, -1)], -z * small)
    return np.where(small, series, (1 - exprel(-z)) / np.where(small, 1, z))


SCHEMES = {
    "semi-implicit": Scheme(_semi_implicit, implicit=1.0),
    "crank-nicolson": Scheme(_crank_nicolson, implicit=0.5),
    "exponential": Scheme(_exponential),
    "exponential-rk2": Scheme(_exponential, correction=_second_order),
}


def geometric_sum(loss: Array, count: int) -> Array:
    """Σ (1 - loss)^j over j < count, without cancellation where the loss is small."""
    with np.errstate(all="ignore"):
        near = -special.expm1(count * special.log1p(-loss))
        drop = np.where(np.abs(loss) < 0.5, near, 1 - (1 - loss) ** count)
        return np.where(loss == 0, count, drop / loss)

"""The value of a field, or of an operator on it, anywhere in the box: the sum of its series."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.sums import sum_series
from grf._space.bases import Basis, bases_of, walls_of
from heatspde._expressions.operators import Monomial, Operator
from heatspde._expressions.tree import Node
from heatspde._numerics.space import lifting, modes
from heatspde._numerics.space.lifting import Walls
from heatspde._types import Array


def _modes_at(basis: Basis, place: float, order: int) -> Array:
    """What each stored mode adds to a derivative at one place, with the shape (1, modes)."""
    share = np.array([place - basis.origin]) / basis.length
    return np.asarray(basis.modes_at(share, order) * basis.multiplicity / basis.length**order)


class _ProbeTerm(NamedTuple):
    """One monomial of an operator, at a point."""

    coefficient: float
    #: The symbol of its fractional power of the Laplacian, if it has one.
    symbol: Array | None
    #: For each axis, what each mode adds.
    weights: list[Array]


class Probe:
    """An operator on a field at one point, by the series alone."""

    def __init__(self, operator: Operator, grid: grf.Grid, point: Sequence[float]) -> None:
        self._terms = []
        for monomial, coefficient in operator.terms:
            symbol = None
            if monomial.power:
                symbol = modes.symbol(Operator.of([(Monomial(power=monomial.power), 1.0)]), grid)
            weights = list(map(_modes_at, bases_of(grid), point, monomial.orders))
            self._terms.append(_ProbeTerm(coefficient, symbol, weights))

    def __call__(self, spectra: Array) -> Array:
        """One value for each of some spectra."""
        result = np.zeros(len(spectra))
        for coefficient, symbol, weights in self._terms:
            weighted = spectra if symbol is None else spectra * symbol
            result += coefficient * sum_series(weighted, weights)[:, 0]
        return result


def correction(operator: Operator, walls: Walls, grid: grf.Grid, point: Sequence[float]) -> Node:
    """What the series misses of an operator on a field at one point, for the walls' values."""

    def profiles(axis: int, order: int) -> list[float]:
        basis = walls_of(grid)[axis]
        spectra = modes.line_of(grid, axis).forward(lifting.lifts_at(basis, basis.points))
        by_series = (_modes_at(basis, point[axis], order) * spectra).sum(axis=-1)
        exact = lifting.lifts_at(basis, np.array([point[axis]]), order)[:, 0]
        return [float(missed) for missed in exact - by_series]

    return lifting.sum_over_walls(operator, walls, grid, functools.cache(profiles))

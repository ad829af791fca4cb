"""The value of u, or of an operator on it, anywhere in the box: the sum of its series there."""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.sums import sum_series
from grf._space.bases import bases_of
from heatspde._expressions.operators import Monomial, Operator
from heatspde._expressions.tree import Node
from heatspde._numerics.space import modes
from heatspde._numerics.space.lifting import Walls, from_profiles
from heatspde._types import Array


def _waves(grid: grf.Grid, axis: int, place: float, order: int) -> Array:
    """A derivative of each mode along an axis, at one place."""
    basis = bases_of(grid)[axis]
    share = np.array([place - basis.origin]) / basis.length
    return np.asarray(basis.modes_at(share, order) * basis.multiplicity / basis.length**order)


class Probe:
    """An operator on u at a point, by the series alone."""

    def __init__(self, operator: Operator, grid: grf.Grid, point: Sequence[float]) -> None:
        self._terms = [
            (
                coefficient,
                modes.symbol(Operator(((Monomial(power=power), 1.0),)), grid) if power else None,
                [_waves(grid, axis, place, orders[axis]) for axis, place in enumerate(point)],
            )
            for (orders, power), coefficient in operator.terms
        ]

    def __call__(self, spectra: Array) -> Array:
        """One value for each spectrum."""
        return np.asarray(
            sum(
                factor * sum_series(spectra if symbol is None else spectra * symbol, waves)[:, 0]
                for factor, symbol, waves in self._terms
            )
        )


def _missed(grid: grf.Grid, axis: int, place: float, order: int) -> list[float]:
    """What the series misses of a derivative, for a unit value at each wall of an axis."""
    side, kind = grid.length[axis], grid.boundary[axis]
    line, share = grf.Grid(grid.shape[axis], boundary=kind), (place - grid.origin[axis]) / side
    shapes = [[1, -1], [0, 1]] if kind == "dirichlet" else [[0, side, -side / 2], [0, 0, side / 2]]
    waves = _waves(line, 0, share, order)
    return [
        float(lift.deriv(order)(share) - (waves * line.forward(lift(line.coordinates[0]))).sum())
        / side**order
        for lift in map(np.polynomial.Polynomial, shapes)
    ]


def correction(operator: Operator, walls: Walls, grid: grf.Grid, point: Sequence[float]) -> Node:
    """What `walls.correction` is on a grid, at one point."""
    return from_profiles(
        operator, walls, grid, lambda axis, order: _missed(grid, axis, point[axis], order)
    )

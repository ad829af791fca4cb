"""Walls with values. A series of sines or cosines has none, so they enter as pointwise terms.

Along one axis, let ℓ be the polynomial that meets both walls. An operator T is then
T u = (T by the series)(u - ℓ) + T ℓ: the series' result for u, plus each wall's value times a
fixed profile. With several axes, the corners are counted twice and taken out again.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np

import grf
from heatspde._expressions.calculus import differentiate, substitute
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import Program
from heatspde._expressions.terms import positions
from heatspde._expressions.tree import Node, Table, product, total
from heatspde._numerics.space import modes
from heatspde._types import AXES, Array

#: For each axis that has any, the low and the high wall's value or slope.
Walls = Mapping[int, tuple[Node, Node]]
# From lines of values, their grid, the grid wanted and an order, to that derivative by the series.
_Series = Callable[[Array, grf.Grid, grf.Grid, int], Array]


def _by_series(values: Array, line: grf.Grid, target: grf.Grid, order: int) -> Array:
    operator = reduce(Operator.__mul__, [Operator.derivative(0)] * order, IDENTITY)
    move = modes.Transfer(line, modes.flipped(target, operator.odd))
    return move.target.inverse(
        move(line.forward(values) * modes.symbol(operator, line)) * move.scale
    )


def _profiles(
    grid: grf.Grid, target: grf.Grid, axis: int, order: int, series: _Series
) -> list[Node]:
    """What the series misses of that derivative, for a unit value at each wall."""
    n, m, side, kind = grid.shape[axis], target.shape[axis], grid.length[axis], grid.boundary[axis]
    if n == m and not order:
        return [0.0, 0.0]
    line, other = (grf.Grid(size, side, boundary=kind) for size in (n, m))
    shapes = [[1, -1], [0, 1]] if kind == "dirichlet" else [[0, side, -side / 2], [0, 0, side / 2]]
    profiles: list[Node] = []
    for lift in map(np.polynomial.Polynomial, shapes):
        exact = lift.deriv(order)(other.coordinates[0] / side) / side**order
        missed = exact - series(lift(line.coordinates[0] / side), line, other, order)
        profiles.append(Table(missed.reshape([-1 if a == axis else 1 for a in range(grid.ndim)])))
    return profiles


def _at_corner(walls: Walls, grid: grf.Grid, sides: Mapping[int, int]) -> Node:
    """What these walls together ask of u. If they disagree, the mean of their wishes."""
    wishes = []
    for axis, side in sides.items():
        wish = walls[axis][side]
        for other in sides.keys() - {axis}:
            wish = differentiate(wish, AXES[other]) if grid.boundary[other] == "neumann" else wish
            place = grid.origin[other] + sides[other] * grid.length[other]
            wish = substitute(wish, {AXES[other]: place})
        wishes.append(wish)
    return product(1 / len(wishes), total(wishes))


def correction(
    operator: Operator, walls: Walls, grid: grf.Grid, target: grf.Grid, series: _Series = _by_series
) -> Node:
    """What to add, at the points of `target`, to the series' result for an operator on u."""
    return from_profiles(
        operator, walls, grid, lambda axis, order: _profiles(grid, target, axis, order, series)
    )


def from_profiles(
    operator: Operator, walls: Walls, grid: grf.Grid, missed: Callable[[int, int], Sequence[Node]]
) -> Node:
    """The same anywhere, given what is `missed` along an axis, of an order, for each wall."""
    profiles: dict[tuple[int, int], Sequence[Node]] = {}

    def terms(orders: tuple[int, ...]) -> Iterator[Node]:
        for axis in walls:
            if (key := (axis, orders[axis])) not in profiles:
                profiles[key] = missed(*key)
        for choice in itertools.product((None, 0, 1), repeat=len(walls)):
            sides = {
                axis: side for axis, side in zip(walls, choice, strict=True) if side is not None
            }
            if sides:
                value = _at_corner(walls, grid, sides)
                for axis in set(range(grid.ndim)) - sides.keys():
                    value = reduce(differentiate, AXES[axis] * orders[axis], value)
                shapes = (profiles[axis, orders[axis]][side] for axis, side in sides.items())
                yield product(-((-1.0) ** len(sides)), value, *shapes)

    return total(product(c, total(terms(monomial.orders))) for monomial, c in operator.terms)


def interpolate(fields: Array, walls: Walls, t: float, coarse: grf.Grid, fine: grf.Grid) -> Array:
    """Fields on a finer grid, without the ringing that their walls' values would cause."""
    tree = correction(
        IDENTITY, walls, coarse, fine, lambda values, a, b, _: modes.interpolate(values, a, b)
    )
    result = modes.interpolate(fields, coarse, fine)
    if tree == 0.0:
        return result
    return np.asarray(result + Program([tree])({**positions(fine), "t": t})[0], result.dtype)

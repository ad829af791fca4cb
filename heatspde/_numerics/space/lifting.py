"""Walls with values. A series of sines or cosines has none, so they enter as pointwise terms.

Along one axis, let ℓ be the polynomial that meets both walls: the lift. The series represents
u - ℓ well, since that has no wall values. So for a derivative D,

    D u  =  (D by the series)(u - ℓ) + D ℓ  =  (D by the series) u  +  [D ℓ - (D by the series) ℓ]

The bracket is what the series misses. It is each wall's value times a fixed profile. With walls on
several axes, the lifts of two of them both hold their corner, which is then taken out once.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

import grf
from grf._space.bases import WallBasis, walls_of
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node, Table, product, substitute, total
from heatspde._numerics.space import modes
from heatspde._types import AXES, Array

#: For each axis that has any, the value or the slope at the low wall and at the high one.
Walls = Mapping[int, tuple[Node, Node]]
#: Where some walls meet, or one wall alone: for each of their axes, 0 for low or 1 for high.
Sides = Mapping[int, int]
#: From an axis and the order of a derivative along it, to the profile of each of its two walls.
_Profiles = Callable[[int, int], Sequence[Node]]


def lifts_at(basis: WallBasis, places: Array, order: int = 0) -> Array:
    """A derivative of the low wall's lift and of the high wall's, with the shape (2, places)."""
    shares = (places - basis.origin) / basis.length
    return np.array([lift.deriv(order)(shares) for lift in basis.lifts]) / basis.length**order


def spectra_of(basis: WallBasis, values: Array) -> Array:
    """The modes of some lines of values at a basis's points."""
    return grf.Grid(basis.size, boundary=basis.name).forward(values)


def missed_curvature(basis: WallBasis) -> Array:
    """What the modes of a second derivative gain for a unit value at each wall."""
    lifts = spectra_of(basis, lifts_at(basis, basis.points))
    exact = spectra_of(basis, lifts_at(basis, basis.points, 2))
    return np.asarray(exact - basis.derivative_factors(2) * lifts)


def modes_at_wall(basis: WallBasis, side: int) -> Array:
    """The value of each mode at the low wall or the high one."""
    return np.asarray(basis.modes_at(np.array([float(side)]))[0])


def missed_at_wall(basis: WallBasis, side: int) -> list[float]:
    """What the series misses of the field at one wall, for a unit value at each of the two."""
    exact = lifts_at(basis, np.array([basis.origin + side * basis.length]))[:, 0]
    by_series = spectra_of(basis, lifts_at(basis, basis.points)) @ modes_at_wall(basis, side)
    return [float(missed) for missed in exact - by_series]


def all_sides(walls: Walls) -> Iterator[Sides]:
    """Each wall, each edge where two meet, and each corner where three do."""
    for count in range(1, len(walls) + 1):
        for axes in itertools.combinations(walls, count):
            for sides in itertools.product((0, 1), repeat=count):
                yield dict(zip(axes, sides, strict=True))


def on_every_axis(walls: Walls, grid: grf.Grid) -> Walls:
    """A field's walls, with zeros for the axes that have walls but no values."""
    return {axis: walls.get(axis, (0.0, 0.0)) for axis in walls_of(grid)}


def place_of(grid: grf.Grid, axis: int, side: int) -> float:
    """The coordinate of the low or the high wall of an axis."""
    return grid.origin[axis] + side * grid.length[axis]


def wishes_on(sides: Sides, walls: Walls, grid: grf.Grid) -> dict[int, Node]:
    """What each of some walls asks of the field where they meet, by the wall's axis.

    Across each wall that insulates, that is the field's slope and not its value.
    """
    bases = walls_of(grid)
    wishes = {}
    for axis, side in sides.items():
        wish = walls[axis][side]
        for other in sides.keys() - {axis}:
            if not bases[other].holds[sides[other]]:
                wish = differentiate(wish, AXES[other])
            wish = substitute(wish, {AXES[other]: place_of(grid, other, sides[other])})
        wishes[axis] = wish
    return wishes


def lift(walls: Walls, grid: grf.Grid) -> Node:
    """The smooth field that meets all these walls, at the grid's points."""

    def profiles(axis: int, _order: int) -> Sequence[Node]:
        basis = walls_of(grid)[axis]
        return [Table(modes.along(one, axis, grid.ndim)) for one in lifts_at(basis, basis.points)]

    return _sum_over_walls(IDENTITY, walls, grid, profiles)


def correction(operator: Operator, walls: Walls, grid: grf.Grid, shape: Sequence[int]) -> Node:
    """What the series misses of an operator on a field, at the points of a grid of `shape`."""
    profiles = functools.cache(functools.partial(_missed_at_points, grid, shape))
    return _sum_over_walls(operator, walls, grid, profiles)


def correction_at_wall(
    walls: Walls, grid: grf.Grid, shape: Sequence[int], across: int, side: int
) -> Node:
    """What the series misses of a field on one wall, at the points that a `shape` has along it."""

    def profiles(axis: int, order: int) -> Sequence[Node]:
        if axis == across:
            return missed_at_wall(walls_of(grid)[axis], side)
        return _missed_at_points(grid, shape, axis, order)

    missed = _sum_over_walls(IDENTITY, walls, grid, functools.cache(profiles))
    return substitute(missed, {AXES[across]: place_of(grid, across, side)})


def _missed_at_points(
    grid: grf.Grid, shape: Sequence[int], axis: int, order: int
) -> Sequence[Node]:
    """What the series misses of a derivative along an axis, for a unit value at each wall."""
    if shape[axis] == grid.shape[axis] and order == 0:
        return 0.0, 0.0  # at its own points, a series has the values that it was made of
    basis = walls_of(grid)[axis]
    spectra = spectra_of(basis, lifts_at(basis, basis.points))
    derivative = Operator.derivative(0, order)
    line = modes.line_of(grid, axis)
    by_series = modes.operator_at_points(derivative, spectra, line, [shape[axis]])
    exact = lifts_at(basis, basis.resized(shape[axis]).points, order)
    return [Table(modes.along(missed, axis, grid.ndim)) for missed in exact - by_series]


def _sum_over_walls(operator: Operator, walls: Walls, grid: grf.Grid, profiles: _Profiles) -> Node:
    """The sum of each wall's value times its profile, less the corners that this counts twice."""
    terms = []
    for monomial, coefficient in operator.terms:
        if monomial.averages:  # the series has the mean of the points that it was made of
            continue
        for sides in all_sides(walls):
            # If the walls disagree where they meet, each gets its way in part.
            value = product(1 / len(sides), total(wishes_on(sides, walls, grid).values()))
            for axis in sorted(set(range(grid.ndim)) - sides.keys()):
                for _ in range(monomial.orders[axis]):
                    value = differentiate(value, AXES[axis])
            across = [profiles(axis, monomial.orders[axis])[side] for axis, side in sides.items()]
            sign = 1.0 if len(sides) % 2 else -1.0
            terms.append(product(sign * coefficient, value, *across))
    return total(terms)


def interpolate(fields: Array, walls: Walls, t: float, coarse: grf.Grid, fine: grf.Grid) -> Array:
    """Fields on a finer grid, without the ringing that their walls' values would cause."""

    def profiles(axis: int, _order: int) -> Sequence[Node]:
        if fine.shape[axis] == coarse.shape[axis]:
            return 0.0, 0.0
        basis = walls_of(coarse)[axis]
        lifts = lifts_at(basis, basis.points)
        by_series = modes.interpolate(lifts, modes.line_of(coarse, axis), modes.line_of(fine, axis))
        exact = lifts_at(basis, fine.coordinates[axis])
        return [Table(modes.along(missed, axis, fine.ndim)) for missed in exact - by_series]

    result = modes.interpolate(fields, coarse, fine)
    missed = _sum_over_walls(IDENTITY, walls, coarse, functools.cache(profiles))
    if missed == 0.0:
        return result
    return np.asarray(result + evaluate(missed, {**positions(fine), "t": t}), result.dtype)

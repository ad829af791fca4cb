"""The value of a field, or of an operator on it, anywhere in the box or on its walls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.sums import sum_series
from grf._space.bases import Basis, bases_of
from heatspde._expressions.operators import IDENTITY, Monomial, Operator
from heatspde._expressions.program import Program
from heatspde._expressions.tree import LeafValues, StateLeaf
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.measuring.axis_weights import AxisWeights, Reading, axis_weights
from heatspde._numerics.measuring.roughness import has_rough_terms, has_rough_walls
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting, modes
from heatspde._numerics.space.wall_laws import Wall
from heatspde._numerics.step.explicit_terms import tabulated
from heatspde._types import Array


class _SeriesPart(NamedTuple):
    """What a field's modes add to one monomial of an operator, at a point."""

    coefficient: float
    #: The symbol of its fractional power of the Laplacian, if it has one.
    symbol: Array | None
    #: For each axis, the weight of each mode, with the shape (1, modes).
    weights: list[Array]


class _WallPart(NamedTuple):
    """What a wall, an edge or a corner adds: its values at the grid's points, and their weights."""

    values: Program
    weights: Array


class Probe:
    """An operator on a field, at one point."""

    def __init__(self, leaf: StateLeaf, problem: Problem, point: Sequence[float]) -> None:
        field = problem.equation.field(leaf.field)
        grid = field.grid
        reading = _reading(leaf, problem, field)
        self._series_parts: list[_SeriesPart] = []
        self._wall_parts: list[_WallPart] = []
        padded = problem.equation.padded(grid).shape

        def weights_along(bases: Sequence[Basis], monomial: Monomial) -> list[AxisWeights]:
            return [
                axis_weights(basis, point[axis], monomial.orders[axis], reading, padded[axis])
                for axis, basis in enumerate(bases)
            ]

        lines = [modes.line_of(grid, axis) for axis in range(grid.ndim)]
        for monomial, coefficient in leaf.operator.terms:
            weights = weights_along(bases_of(grid), monomial)
            self._series_parts.append(_series_part(coefficient, monomial, weights, grid))
            if field.measured_walls:
                # Along a wall, the same weights are needed on the points of each axis alone.
                alone = weights_along([bases_of(line)[0] for line in lines], monomial)
                on_points = [
                    modes.along(line.inverse(alone[axis].on_modes.conj()), axis, grid.ndim)
                    for axis, line in enumerate(lines)
                ]
                self._wall_parts += _wall_parts(coefficient, weights, on_points, field, point)

    def __call__(self, spectra: Array, known: LeafValues) -> Array:
        """One value for each spectrum, given what the walls depend on, with a row for each."""
        result = np.zeros(len(spectra))
        for coefficient, symbol, weights in self._series_parts:
            weighted = spectra if symbol is None else spectra * symbol
            result += coefficient * sum_series(weighted, weights)[:, 0]
        for program, on_points in self._wall_parts:
            (values,) = program(known)
            result += (values * on_points).reshape(-1, on_points.size).sum(axis=-1)
        return result


def _reading(leaf: StateLeaf, problem: Problem, field: FieldEquation) -> Reading:
    """The series, unless the set-up makes what is probed jump somewhere."""
    if leaf.operator == IDENTITY:
        return Reading.LOCAL if has_rough_walls(problem, field) else Reading.SERIES
    if has_rough_walls(problem, field) or has_rough_terms(problem, field):
        return Reading.LOCAL_WITHOUT_ZIGZAG
    return Reading.SERIES


def _series_part(
    coefficient: float, monomial: Monomial, weights: list[AxisWeights], grid: grf.Grid
) -> _SeriesPart:
    symbol = None
    if monomial.power:
        symbol = modes.symbol(Operator.of([(Monomial(power=monomial.power), 1.0)]), grid)
    pairs = zip(weights, bases_of(grid), strict=True)
    on_modes = [(along.on_modes * basis.multiplicity)[np.newaxis] for along, basis in pairs]
    return _SeriesPart(coefficient, symbol, on_modes)


def _wall_parts(
    coefficient: float,
    weights: list[AxisWeights],
    on_points: list[Array],
    field: FieldEquation,
    point: Sequence[float],
) -> list[_WallPart]:
    """The parts of all the walls, edges and corners, in one monomial."""
    grid = field.grid
    walls = lifting.on_every_axis(field.measured_walls, grid)
    slope_laws = [wall for wall in field.wall_laws if not field.holds(wall)]
    parts = []
    for sides in lifting.all_sides(walls):
        # Where walls disagree, the nearest counts, so that a probe on a wall reads that wall.
        cells_away = {
            axis: abs(point[axis] - lifting.place_of(grid, axis, side)) / grid.spacing[axis]
            for axis, side in sides.items()
        }
        # The slope that a law gives is known at the wall's points alone, and not at a corner.
        by_formula = [axis for axis, side in sides.items() if Wall(axis, side) not in slope_laws]
        nearest = min(by_formula or sides, key=cells_away.__getitem__)
        tree = lifting.wishes_on(sides, walls, grid)[nearest]
        if tree == 0.0:
            continue
        product = np.full((1,) * grid.ndim, coefficient)
        for axis in range(grid.ndim):
            if axis in sides:
                product = product * weights[axis].on_walls[sides[axis]]
            else:
                product = product * on_points[axis]
        parts.append(_WallPart(Program([tabulated(tree, grid)]), product))
    return parts

"""An initial state, or a term under an operator, that does not meet the walls that hold it."""

from collections.abc import Iterator

import numpy as np

import grf
from grf._space.bases import WallBasis, walls_of
from heatspde._checks.trial_states import ANY_TIME, spread_of
from heatspde._expressions.expression import Expression
from heatspde._expressions.functions import Numbers
from heatspde._expressions.operators import Operator
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Leaf, Node, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._types import AXES, Array, State

_LOW, _HIGH = 0, 1
# This many cells next to a wall show how steep the field is there.
_CELLS = 4
# A smaller share of a value may be rounding error.
_ROUNDING = 1e-6
# A field may miss its wall by this many roundings of the wall's value.
_ROUNDINGS = 10
# It may also miss it by so many of its steps from cell to cell, and by this share of its range.
_STEPS = 4
_HARMLESS_SHARE = 0.1
# A term that vanishes with the fields is compared with its value at this share of their size.
_SMALL_FIELD = 1e-3


def contradicted_walls(problem: Problem, state: State) -> Iterator[str]:
    """Walls that hold a field further from its nearest cell than the next cells explain."""
    for field in problem.equation.fields:
        for axis, basis in walls_of(field.grid).items():
            jumps = list(_jumps(field, state[field.name][0], axis, basis))
            if jumps:
                yield (
                    f"{field.table}.initial contradicts a Dirichlet wall: it is "
                    f"{', and '.join(jumps)}. Unless that jump is meant, make "
                    f"[{field.walls_table}] {AXES[axis]} = [low, high] and the initial profile "
                    "meet, or let the wall's value rise over time"
                )


def _jumps(field: FieldEquation, points: Array, axis: int, basis: WallBasis) -> Iterator[str]:
    """A description of the jump at each wall of an axis that has one."""
    if basis.size < _CELLS:
        return
    trees = field.walls.get(axis, (0.0, 0.0))
    from_low_wall = np.moveaxis(points, axis, 0)
    for side, place in _holding_walls(basis).items():
        wall = _values_at_the_start(trees[side], field.grid, axis)
        inwards = from_low_wall if side == _LOW else from_low_wall[::-1]
        cells = inwards[:_CELLS].astype(float)
        gap = _root_mean_square(cells[0] - wall)
        step = _root_mean_square(np.diff(cells, axis=0))
        rounding = _ROUNDINGS * np.finfo(points.dtype).eps * np.abs(wall).max()
        explained = _STEPS * step + _HARMLESS_SHARE * np.ptp(points) + rounding
        if gap > explained:
            yield (
                f"{cells[0].mean():.4g} next to {AXES[axis]} = {place:g}, "
                f"which is held at {wall.mean():.4g}"
            )


def _holding_walls(basis: WallBasis) -> dict[int, float]:
    """The coordinate of each wall that holds the field, by its side."""
    places = {_LOW: basis.origin, _HIGH: basis.origin + basis.length}
    return {side: place for side, place in places.items() if basis.holds[side]}


def _values_at_the_start(tree: Node, grid: grf.Grid, axis: int) -> Array:
    """The values of a wall across `axis`, at the points of the other axes."""
    values = Expression(tree)({**positions(grid), "t": 0.0})
    return np.asarray(np.moveaxis(np.broadcast_to(values, grid.shape), axis, 0)[0])


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def terms_cut_off(problem: Problem, state: State) -> Iterator[str]:
    """The first term that is differentiated as a sine series, but does not vanish at its walls."""
    for field in problem.equation.fields:
        yield from _terms_cut_off_in(problem, field, state)


def _terms_cut_off_in(problem: Problem, field: FieldEquation, state: State) -> Iterator[str]:
    for outer, tree in field.drift.items():
        for axis, basis in walls_of(field.grid).items():
            if not _is_even_derivative(outer, axis):
                continue
            if _is_nonzero_at_wall(tree, problem, state, axis, basis):
                yield (
                    f"{field.table}.reaction: a second derivative around a whole term takes that "
                    f"term as zero at the Dirichlet walls of {AXES[axis]}, but it is not, so the "
                    "result will be wrong. Subtract its value there, as in laplace(exp(u) - 1), or "
                    "expand it so that operators wrap only u"
                )
                return


def _is_even_derivative(operator: Operator, axis: int) -> bool:
    """Whether an operator differentiates along an axis, and leaves its sines as sines."""
    differentiates = any(monomial.power or monomial.orders[axis] for monomial, _ in operator.terms)
    return differentiates and not operator.odd[axis]


def _is_nonzero_at_wall(
    tree: Node, problem: Problem, state: State, axis: int, basis: WallBasis
) -> bool:
    """Whether a pointwise term differs from zero at a wall that holds the fields at zero."""
    places = _holding_walls(basis).values()
    if not places:
        return False
    values: dict[Leaf, Numbers] = {"t": ANY_TIME * problem.span}
    for name, coordinates in positions(problem.grid).items():
        values[name] = coordinates
    near_wall = dict(values)
    for leaf in state_leaves(tree):
        spread = spread_of(problem, problem.equation.field(leaf.field), state)
        size = np.float64(spread / basis.length**leaf.operator.order)
        # There a field's derivatives are zero too, but for the odd ones across the wall.
        values[leaf] = size if leaf.operator.odd[axis] else np.float64(0)
        near_wall[leaf] = size if leaf.operator.odd[axis] else _SMALL_FIELD * size
    term = Expression(tree)
    inside = np.nanmax([np.abs(term(values)).max(), np.abs(term(near_wall)).max(), 0])
    at_walls = max(np.abs(term(values | {AXES[axis]: np.float64(x)})).max() for x in places)
    return bool(at_walls > _ROUNDING * inside)

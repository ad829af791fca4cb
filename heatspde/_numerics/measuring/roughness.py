"""Whether a set-up gives a field a kink or a singularity, which makes its series ring far away."""

from collections.abc import Iterator

import numpy as np

import grf
from grf._space.bases import bases_of
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Leaf, Node, apply, leaves, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting
from heatspde._types import Array

# A difference of this order, over 2^order, is 0.16 of a jump, and tiny for a smooth wave.
_ORDER = 6
# Above this share of a function's range, such a difference shows a jump.
_ROUGH = 1e-3
# Relative to a value, a smaller difference may be rounding.
_ROUNDING = 1e-12
# Terms are tried after these numbers of steps, with this value for each field and derivative.
_TRIAL_STEPS = (1, 370)
_TRIAL_VALUE = 0.7


def has_rough_terms(problem: Problem, field: FieldEquation) -> bool:
    """Whether a coefficient or a source in a field's reaction jumps from one place to the next."""
    fine = problem.equation.padded(field.grid)
    return any(_jumps(tree, fine, problem.dt) for tree in field.drift.values())


def has_rough_walls(problem: Problem, field: FieldEquation) -> bool:
    """Whether a wall's value jumps along the wall, or two walls disagree where they meet."""
    grid = field.grid
    if any(_jumps(side, grid, problem.dt) for sides in field.walls.values() for side in sides):
        return True
    if not field.walls:
        return False
    walls = lifting.on_every_axis(field.walls, grid)
    edges = [sides for sides in lifting.all_sides(walls) if len(sides) == 2]
    return any(_disagree(sides, walls, grid, problem.dt) for sides in edges)


def _disagree(sides: lifting.Sides, walls: lifting.Walls, grid: grf.Grid, dt: float) -> bool:
    """Whether two walls ask different things of the field where they meet."""
    first, second = lifting.wishes_on(sides, walls, grid).values()
    gap = _largest(apply("-", first, second), grid, dt)
    size = max(_largest(walls[axis][side], grid, dt) for axis, side in sides.items())
    return not gap <= _ROUNDING * size  # a gap that is NaN is one too


def _trials(tree: Node, grid: grf.Grid, dt: float) -> Iterator[Array]:
    """A tree's values at a few times, each in a shape that broadcasts to the grid."""
    state = np.broadcast_to(_TRIAL_VALUE, (1, *grid.shape))
    known: dict[Leaf, Array] = dict.fromkeys(state_leaves(tree), state)
    known.update(positions(grid).items())
    for steps in _TRIAL_STEPS:
        with np.errstate(all="ignore"):
            values = evaluate(tree, {**known, "t": steps * dt})
        yield np.array(values, ndmin=grid.ndim + 1, copy=None)[0]


def _largest(tree: Node, grid: grf.Grid, dt: float) -> float:
    return float(max(np.abs(values).max() for values in _trials(tree, grid, dt)))


def _jumps(tree: Node, grid: grf.Grid, dt: float) -> bool:
    """Whether a tree jumps from one point of a grid to the next."""
    if leaves(tree) <= {"t", *state_leaves(tree)}:
        return False
    for values in _trials(tree, grid, dt):
        allowed = _ROUGH * np.ptp(values) + _ROUNDING * np.abs(values).max()
        for axis, basis in enumerate(bases_of(grid)):
            lines = np.moveaxis(values, axis, 0)
            if basis.wraps:
                lines = np.concatenate([lines, lines[:_ORDER]])
            if np.abs(np.diff(lines, _ORDER, axis=0)).max(initial=0) > allowed * 2**_ORDER:
                return True
    return False

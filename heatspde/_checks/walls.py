"""An initial state, or a term under an operator, that does not meet its walls."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from heatspde._expressions.calculus import state_leaves
from heatspde._expressions.expression import Expression
from heatspde._expressions.terms import positions
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.plan import operator_of
from heatspde._types import AXES, Array


def contradicted_walls(problem: Problem, u: Array) -> Iterator[str]:
    """Dirichlet walls that are further from the nearest cell than its neighbours explain."""
    grid = problem.grid
    for axis, kind in enumerate(grid.boundary):
        if kind != "dirichlet" or grid.shape[axis] < 4:
            continue
        lines, jumps = np.moveaxis(u, axis, 0), []
        for side, tree in enumerate(problem.equation.walls.get(axis, (0.0, 0.0))):
            held = np.broadcast_to(Expression(tree)({**positions(grid), "t": 0.0}), grid.shape)
            wall, cells = np.moveaxis(held, axis, 0)[0], lines[:: 1 - 2 * side][:4].astype(float)
            gap, step = (np.sqrt(np.mean(v**2)) for v in (cells[0] - wall, np.diff(cells, axis=0)))
            if gap > 4 * step + 0.1 * np.ptp(u) + 1e-6 * np.abs(wall).max():
                place = grid.origin[axis] + side * grid.length[axis]
                jumps.append(
                    f"{cells[0].mean():.4g} next to {AXES[axis]} = {place:g}, "
                    f"which is held at {wall.mean():.4g}"
                )
        if jumps:
            yield (
                f"equation.initial contradicts a Dirichlet wall: it is {', and '.join(jumps)}. "
                f"Unless that jump is meant, make [walls] {AXES[axis]} = [low, high] and the "
                "initial profile meet, or let the wall's value rise over time"
            )


def terms_cut_off(problem: Problem) -> Iterator[str]:
    """Terms that are differentiated as a sine series, although they do not vanish at its walls."""
    grid, drift = problem.grid, problem.equation.drift
    for (outer, tree), axis in itertools.product(drift.items(), range(grid.ndim)):
        curved = any(m.power or m.orders[axis] for m, _ in outer.terms) and not outer.odd[axis]
        if grid.boundary[axis] != "dirichlet" or not curved:
            continue
        # At the wall u is zero, and so are its derivatives, but for the odd ones across it.
        values: dict[Any, Any] = {
            leaf: np.float64(operator_of(leaf).odd[axis]) for leaf in state_leaves(tree)
        }
        values |= {**positions(grid), "t": 0.37 * problem.span}
        inside = np.abs(Expression(tree)(values)).max()
        ends = grid.origin[axis] + np.array([0, grid.length[axis]])
        held = max(np.abs(Expression(tree)(values | {AXES[axis]: end})).max() for end in ends)
        if held > 1e-6 * inside:
            yield (
                "equation.reaction: a second derivative around a whole term takes that term as "
                f"zero at the Dirichlet walls of {AXES[axis]}, but it is not, so the result will "
                "be wrong. Subtract its value there, as in laplace(exp(u) - 1), or expand it so "
                "that operators wrap only u"
            )
            return

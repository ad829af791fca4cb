"""An initial state that does not meet its walls."""

from collections.abc import Iterator

import numpy as np

from heatspde._expressions.expression import Expression
from heatspde._expressions.terms import positions
from heatspde._numerics.problem import Problem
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
                f"Unless that jump is meant, set [walls] {AXES[axis]} = [low, high], or start "
                "from a profile that meets them"
            )

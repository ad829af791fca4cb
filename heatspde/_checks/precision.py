"""Runs that float32 cannot carry."""

import math
from collections.abc import Iterator

import numpy as np

from heatspde._expressions.calculus import differentiate
from heatspde._expressions.expression import Expression
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.tree import Table, is_opaque, total
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting as walls
from heatspde._numerics.step.plan import transformed
from heatspde._numerics.theory.linear_law import forcing, root_mean_square
from heatspde._numerics.theory.stability import values_at
from heatspde._numerics.timeline import Timeline
from heatspde._types import Array

_EPSILON = float(np.finfo(np.float32).eps)
_TINY = float(np.finfo(np.float32).tiny)
# Beyond this many steps, the rounding can add up to a percent.
_MANY_STEPS = 100_000


def lost_in_float32(problem: Problem, timeline: Timeline, start: Array) -> Iterator[str]:
    """Too many steps, or changes that are small beside the value that they are added to."""
    equation, grid, end = problem.equation, problem.grid, timeline.end
    if timeline.steps > _MANY_STEPS:
        yield (
            f"over {timeline.steps:,} steps, float32 rounding can bias slow modes by "
            f"{timeline.steps * 1e-7:.0%} or so: use dtype = 'float64'"
        )
        return
    if problem.equation.padding > 1 and is_opaque(total([*equation.drift.values(), equation.gain])):
        return  # a function may fit the padded grid alone
    u, rates = start.astype(float), equation.rates(grid)
    slope = differentiate(equation.drift.get(IDENTITY, 0.0), "u")
    explicit = float(np.mean(Expression(slope)(values_at(problem, u, 0.0))))
    # A mode moves at its first speed until the run ends, or until it has relaxed.
    span = end / np.maximum(1, end * np.abs(rates - np.nan_to_num(explicit)))
    at_walls = walls.correction(equation.operator, equation.walls, grid, grid)
    drift = amplitude = 0.0
    for t in (0.0, 0.37 * end, end):
        values, speed = values_at(problem, u, t), -rates * grid.forward(u)
        for operator, tree in [*equation.drift.items(), (IDENTITY, at_walls)]:
            speed += transformed(
                Table(np.broadcast_to(Expression(tree)(values), u.shape)[0]), operator, grid, grid
            )
        drift = max(drift, root_mean_square(grid, span * speed))
        amplitude = max(amplitude, math.sqrt(np.mean(np.square(Expression(equation.gain)(values)))))
    noise, size = (
        amplitude * root_mean_square(grid, np.sqrt(forcing(problem))),
        float(np.abs(u).max()),
    )
    change = max(drift, noise * math.sqrt(end))
    # The FFT-free step leaves a constant as it is, unless that is damped or fed.
    every_step = not equation.diagonal or rates.flat[0] != 0
    roundings = timeline.steps if every_step else timeline.snapshots
    biased = 1e-12 * size < change < 20 * roundings * _EPSILON * size
    stride = timeline.steps / (timeline.snapshots - 1) if timeline.chosen else timeline.stride
    kick = noise * math.sqrt(problem.dt * (stride if equation.diagonal else 1))
    level = max(size, drift if equation.linear or explicit < 0 else 0)
    lost = {
        f"a change of about {change:.2g}": biased,
        f"noise of about {kick:.2g}": 0 < kick < 3 * _EPSILON * level,
        f"a variation of about {u.std():.2g}": 1e-12 * size < u.std() < 30 * _EPSILON * level,
    }
    if 0 < max(size, change) < 1e6 * _TINY:
        yield f"values of about {max(size, change):.2g} underflow in float32: use dtype = 'float64'"
    elif small := next(filter(lost.get, lost), None):
        yield (
            f"float32 keeps 7 digits, too few to follow {small} in a value of {level:.3g} over "
            f"{timeline.steps:,} steps: use dtype = 'float64', or solve for u less that value"
        )

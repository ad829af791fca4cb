"""Runs that float32 cannot carry."""

import math
from collections.abc import Iterator

import numpy as np

from heatspde._expressions.terms import positions
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory import root_mean_square
from heatspde._numerics.timeline import Timeline
from heatspde._types import Array

_EPSILON = float(np.finfo(np.float32).eps)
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
    u, rates = start.astype(float), equation.rates(grid)
    rate = equation.reaction.growth_rate
    # A mode moves at its first speed until the run ends, or until it has relaxed.
    span = end / np.maximum(1, end * (rates - (rate if rate and math.isfinite(rate) else 0)).real)
    drift = amplitude = 0.0
    for t in (0.0, 0.37 * end, end):
        values = {**positions(grid), "u": u, "t": t}
        speed = grid.forward(np.broadcast_to(equation.reaction(values), u.shape).astype(float))
        drift = max(drift, root_mean_square(grid, span * (speed - rates * grid.forward(u))))
        amplitude = max(amplitude, math.sqrt(np.mean(np.square(equation.amplitude(values)))))
    noise, size = amplitude * math.sqrt(problem.sampler.variance), float(np.abs(u).max())
    change = max(drift, noise * math.sqrt(end))
    # The FFT-free step leaves a constant as it is, unless that is damped or fed.
    every_step = not equation.diagonal or rates.flat[0] != 0
    roundings = timeline.steps if every_step else timeline.snapshots
    biased = 1e-12 * size < change < 20 * roundings * _EPSILON * size
    kick = noise * math.sqrt(problem.dt * (timeline.stride if equation.diagonal else 1))
    level = max(size, drift if rate is not None else 0)
    if biased or 0 < kick < 3 * _EPSILON * level:
        small = f"a change of about {change:.2g}" if biased else f"noise of about {kick:.2g}"
        yield (
            f"float32 keeps 7 digits, too few to follow {small} in a value of {level:.3g} over "
            f"{timeline.steps:,} steps: use dtype = 'float64', or solve for u less that value"
        )

"""Runs that float32 cannot carry.

Each rounding loses about 1e-7 of a value. The run's changes are estimated from its first state, and
compared with that.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heatspde._checks.trial_states import ANY_TIME
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.program import evaluate
from heatspde._expressions.tree import StateLeaf, Table, is_opaque
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting
from heatspde._numerics.step.explicit_terms import source_spectrum
from heatspde._numerics.theory.linear_law import forcing, root_mean_square
from heatspde._numerics.theory.stability import values_at
from heatspde._numerics.timeline import Timeline
from heatspde._types import Array, State

_EPSILON = float(np.finfo(np.float32).eps)
# Below this, the smaller modes of a field underflow.
_NEAR_UNDERFLOW = 1e6 * float(np.finfo(np.float32).tiny)
# A smaller share of a value is the rounding of these estimates themselves, and stands for zero.
_FLOAT64_ROUNDING = 1e-12
# Beyond this many steps, the rounding can add up to a percent.
_MANY_STEPS = 100_000
_BIAS_PER_STEP = 1e-7
# How many times larger than float32's rounding each of these must be.
_MARGIN_OF_CHANGE = 20
_MARGIN_OF_NOISE = 3
_MARGIN_OF_VARIATION = 30
# Terms are tried at these shares of the run.
_TRIAL_TIMES = (0.0, ANY_TIME, 1.0)


def lost_in_float32(problem: Problem, timeline: Timeline, state: State) -> Iterator[str]:
    """Too many steps, or changes that are small beside the value that they are added to.

    The `state` is in float64.
    """
    equation = problem.equation
    if timeline.steps > _MANY_STEPS:
        yield (
            f"over {timeline.steps:,} steps, float32 rounding can bias slow modes by "
            f"{timeline.steps * _BIAS_PER_STEP:.0%} or so: use dtype = 'float64'"
        )
        return
    if equation.padding > 1 and any(map(is_opaque, equation.trees)):
        return  # a Python function may fit the padded grid alone, and we estimate without padding
    for field in equation.fields:
        sizes = _estimate_sizes(problem, field, state, timeline.end)
        yield from _lost_of_field(problem, field, timeline, sizes)


class _Magnitudes(NamedTuple):
    """The rough size of one field, and of what changes it."""

    #: Its largest value at the start.
    start: float
    #: Its standard deviation over the box at the start.
    variation: float
    #: How far it moves without noise, over the whole run.
    drift: float
    #: How far the noise moves it in a unit of time.
    noise: float
    #: The size that it is known to reach, to which the noise is added.
    level: float


def _estimate_sizes(
    problem: Problem, field: FieldEquation, state: State, end: float
) -> _Magnitudes:
    """The sizes in a run that goes from this state until the time `end`."""
    grid = field.grid
    slope = differentiate(field.drift.get(IDENTITY, 0.0), StateLeaf(field.name))
    growth_by_reaction = float(np.mean(evaluate(slope, values_at(problem, state, 0.0))))
    rates = np.abs(field.rates() - np.nan_to_num(growth_by_reaction))
    # A mode moves at its first speed until the run ends, or until it has relaxed.
    durations = end / np.maximum(1, end * rates)
    drift = 0.0
    amplitudes = dict.fromkeys(field.gains, 0.0)
    for share in _TRIAL_TIMES:
        t = share * end
        drift = max(drift, root_mean_square(grid, durations * _speeds(problem, field, state, t)))
        for noise, gain in field.gains.items():
            values = evaluate(gain, values_at(problem, state, t))
            amplitudes[noise] = max(amplitudes[noise], math.sqrt(np.mean(np.square(values))))
    noises = [
        amplitude * root_mean_square(grid, np.sqrt(forcing(problem, field, noise)))
        for noise, amplitude in amplitudes.items()
    ]
    start = float(np.abs(state[field.name]).max())
    # Only if the reaction is linear or relaxes does the first speed tell where the field goes.
    drift_is_known = field.linear or growth_by_reaction < 0
    return _Magnitudes(
        start=start,
        variation=float(state[field.name].std()),
        drift=drift,
        noise=math.hypot(*noises),
        level=max(start, drift) if drift_is_known else start,
    )


def _speeds(problem: Problem, field: FieldEquation, state: State, t: float) -> Array:
    """The derivative in time of each mode of a field, without noise."""
    grid = field.grid
    points = state[field.name]
    values = values_at(problem, state, t)
    from_walls = lifting.correction(field.operator, field.walls, grid, grid.shape)
    speeds: Array = -field.rates() * grid.forward(points)
    for operator, tree in [*field.drift.items(), (IDENTITY, from_walls)]:
        term = np.broadcast_to(evaluate(tree, values), points.shape)[0]
        speeds += source_spectrum(Table(term), operator, grid, grid)
    return speeds


def _lost_of_field(
    problem: Problem, field: FieldEquation, timeline: Timeline, sizes: _Magnitudes
) -> Iterator[str]:
    """The first thing that float32 would lose of a field with these sizes, if there is any."""
    change = max(sizes.drift, sizes.noise * math.sqrt(timeline.end))
    largest = max(sizes.start, change)
    if 0 < largest < _NEAR_UNDERFLOW:
        yield f"values of about {largest:.2g} underflow in float32: use dtype = 'float64'"
        return
    as_good_as_zero = _FLOAT64_ROUNDING * sizes.start
    bias = _roundings_of_the_mean(problem, field, timeline) * _EPSILON * sizes.start
    resolution = _EPSILON * sizes.level
    kick = sizes.noise * math.sqrt(problem.dt * _steps_per_update(problem, timeline))
    if as_good_as_zero < change < _MARGIN_OF_CHANGE * bias:
        lost = f"a change of about {change:.2g}"
    elif 0 < kick < _MARGIN_OF_NOISE * resolution:
        lost = f"noise of about {kick:.2g}"
    elif as_good_as_zero < sizes.variation < _MARGIN_OF_VARIATION * resolution:
        lost = f"a variation of about {sizes.variation:.2g}"
    else:
        return
    yield (
        f"float32 keeps 7 digits, too few to follow {lost} in a value of {sizes.level:.3g} over "
        f"{timeline.steps:,} steps: use dtype = 'float64', or solve for {field.name} less "
        "that value"
    )


def _roundings_of_the_mean(problem: Problem, field: FieldEquation, timeline: Timeline) -> int:
    """How often a constant is rounded. A step without FFTs keeps it, unless it decays or grows."""
    if problem.equation.diagonal and field.rates().flat[0] == 0:
        return timeline.snapshots
    return timeline.steps


def _steps_per_update(problem: Problem, timeline: Timeline) -> float:
    """How many steps' noise meets the field's points at once: without FFTs, a whole snapshot's."""
    if not problem.equation.diagonal:
        return 1
    if timeline.chosen:
        return timeline.steps / (timeline.snapshots - 1)
    return timeline.stride

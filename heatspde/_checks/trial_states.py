"""Made-up states on the scales of a run itself, so that what a check finds has no unit."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

import grf
from heatspde._config.term_values import Trial
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.program import evaluate
from heatspde._expressions.python_function import PythonFunction
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory.linear_law import forcing, root_mean_square
from heatspde._numerics.theory.stability import values_at
from heatspde._types import Array, State

#: A time within the run, as a share of it, at which no simple formula happens to vanish.
ANY_TIME = 0.37
# Two values of a function count as equal to this share of its largest one,
_LEAST_SHARE = 1e-9
# or to this share times the ratio by which a state's offset magnifies rounding.
_ROUNDING = 1e-12

#: Takes a trial whose values lie between 0 and 1 to the values and the time to be tried.
Placement = Callable[[Trial], Trial]


def spread_of(problem: Problem, field: FieldEquation, state: State) -> float:
    """How much a field varies: its range, or if that is more, about what one step adds to it."""
    points = state[field.name]
    spreads = [float(np.ptp(points))]
    with contextlib.suppress(Exception):  # a Python function need not be defined at this time
        values = values_at(problem, state, ANY_TIME * problem.span, padded=True)
        speeds = evaluate(field.drift.get(IDENTITY, 0.0), values)
        spreads.append(problem.dt * float(np.abs(speeds).max()))
        for noise, gain in field.gains.items():
            deviations = np.sqrt(problem.dt * forcing(problem, field, noise))
            kick = root_mean_square(field.grid, deviations)
            spreads.append(kick * float(np.abs(evaluate(gain, values)).max()))
    largest = max(filter(math.isfinite, spreads), default=0.0)
    return largest or float(np.abs(points).max()) or 1.0


def at_the_start(function: PythonFunction, grid: grf.Grid, state: State, members: int) -> Trial:
    """A trial within the range of a state, where a function must be defined for a run to start."""
    ranges = {name: float(np.ptp(points)) for name, points in state.items()}
    return _placed(Trial.on(grid, function.scope.fields, members), state, ranges, 0.0)


def placements(problem: Problem, state: State) -> list[Placement]:
    """Where to look for what a function does: between 0 and 1, and around the run's own state.

    A function may be flat at either place, and need not even be defined there.
    """
    spreads = {field.name: spread_of(problem, field, state) for field in problem.equation.fields}
    highest = {name: points.max() for name, points in state.items()}
    t = ANY_TIME * problem.span
    return [
        lambda trial: trial,
        lambda trial: _placed(trial, state, spreads, t),
        lambda trial: _placed(trial, highest, spreads, t),
    ]


def _placed(trial: Trial, state: State, spreads: Mapping[str, float], t: float) -> Trial:
    """The trial with each field stretched by its spread, from the state's lowest value up."""
    placed = {
        name: float(state[name].min()) + spreads[name] * ramp for name, ramp in trial.state.items()
    }
    return replace(trial, state=placed, t=t)


def differ(first: Array, second: Array, trial: Trial) -> bool:
    """Whether two results of a function differ by more than the rounding of such a trial."""
    share = _LEAST_SHARE
    for points in trial.state.values():
        if np.ptp(points):
            share = max(share, _ROUNDING * np.abs(points).max() / np.ptp(points))
    largest = np.abs(first[np.isfinite(first)]).max(initial=0)
    return not np.allclose(first, second, rtol=0, atol=share * largest, equal_nan=True)

"""Taking members from one snapshot to the next, with what is recorded on the way."""

import math
from typing import NamedTuple

import numpy as np

from heatspde._execution.portable_problem import PortableProblem
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._types import Array, Spectra, State, StepObserver, Tick

# Values times steps of noise that are summed between two ticks, at which a run can be stopped.
_WORK_PER_TICK = 2**24
# However small a block of members is, its step takes as long as that of this many values.
_LEAST_STEP_WORK = 2**12


class SnapshotInterval(NamedTuple):
    """The steps from one snapshot to the next."""

    steps: range
    #: The numbers of steps after which the series are measured, within this interval.
    sample_steps: Array


def advance_and_measure(
    portable: PortableProblem, state: State, members: range, interval: SnapshotInterval, tick: Tick
) -> tuple[State, Array]:
    """The state at the interval's end, and its series with the shape (series, samples, members)."""
    meter = portable.meter
    steps, sample_steps = interval
    series = np.full((len(meter), len(sample_steps), len(members)), np.nan)

    def observe(seen: Array, spectra: Spectra) -> None:
        first = int(sample_steps.searchsorted(seen[0]))
        series[:, first : first + len(seen)] = meter(seen, spectra, members)

    observer = StepObserver(sample_steps, observe) if series.size else None
    state = advance(portable.problem, state, members, steps.start, len(steps), tick, observer)
    return state, series


def summed_noise(problem: Problem, noise: str, members: range, steps: range, tick: Tick) -> Array:
    """The sum of a noise's increments in these steps. They are addressed, and so drawn again."""
    sampler = problem.sampler_of(noise)
    step_work = max(len(members) * problem.grid.size, _LEAST_STEP_WORK)
    steps_per_tick = max(1, _WORK_PER_TICK // step_work)
    sums = sampler.coefficients(steps.start, members)
    for first in steps[1::steps_per_tick]:
        count = min(steps_per_tick, steps.stop - first)
        sampler.autoregress(sums, 1.0, 1.0, first, count, members)  # with factors of 1, a sum
        tick(0)
    sums *= math.sqrt(problem.dt)
    return sampler.grid.inverse(sums, overwrite=True, threads=sampler.threads)

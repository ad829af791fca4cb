"""Taking members from one snapshot to the next, with what is recorded on the way."""

import math

import numpy as np

from heatspde._execution.portable_problem import PortableProblem
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._types import Array, StepObserver, Tick

# Values times steps of noise that are summed between two ticks.
_CHUNK = 2**24


def measured(
    recipe: PortableProblem, u: Array, members: range, steps: range, samples: Array, tick: Tick
) -> tuple[Array, Array]:
    """The fields after `steps`, and the series after the steps `samples`.

    The series have the shape (series, samples, members).
    """
    meter = recipe.meter
    series = np.full((len(meter), len(samples), len(members)), np.nan)

    def observe(seen: Array, spectra: Array) -> None:
        first = int(samples.searchsorted(seen[0]))
        series[:, first : first + len(seen)] = meter(seen, spectra)

    watch = StepObserver(samples, observe) if series.size else None
    state = advance(recipe.problem, {"u": u}, members, steps.start, len(steps), tick, watch)
    return state["u"], series


def summed_noise(problem: Problem, members: range, steps: range, tick: Tick) -> Array:
    """The sum of the increments of these steps. They are addressed, so they are drawn again."""
    sampler, grid = problem.sampler, problem.grid
    sums = sampler.coefficients(steps.start, members)
    chunk = max(1, _CHUNK // max(len(members) * grid.size, 2**12))
    for first in steps[1::chunk]:
        sampler.autoregress(sums, 1.0, 1.0, first, min(chunk, steps.stop - first), members)
        tick(0)
    sums *= math.sqrt(problem.dt)
    return grid.inverse(sums, overwrite=True, threads=sampler.threads)

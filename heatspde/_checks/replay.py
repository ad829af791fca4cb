"""An initial state that is made of the run's own noise."""

import math
from collections.abc import Collection, Iterator

import numpy as np

import grf
from heatspde._numerics.problem import Problem
from heatspde._types import Array, State

# Unmarked data are compared with this many of the noise's first fields, and with their sum.
_FIELDS_COMPARED = 4
# A match of this many standard deviations is no accident.
_SIGNIFICANT = 6
# Modes whose standard deviation is a smaller share of the largest are lost in rounding.
_NEGLIGIBLE = 1e-6


def replayed_noise(problem: Problem, state: State, marked_seeds: Collection[str]) -> Iterator[str]:
    """A start that was drawn with the run's seed.

    Our own data are marked with their seed. Bare arrays can be recognised only by their values.
    """
    if not problem.equation.noisy:
        return
    is_marked = str(problem.sampler.seed) in marked_seeds
    samplers = [problem.sampler_of(noise) for noise in problem.noises]
    for name, values in state.items():
        if is_marked or any(_resembles(sampler, values[0]) for sampler in samplers):
            yield (
                f"{problem.equation.field(name).table}.initial was made with the same seed, so it "
                "is not independent of this run's noise, and variances will be wrong. Choose "
                "another seed. To continue a run, use `heatspde resume --end`; for a random "
                "start, initial = { model = ... }"
            )
            return


def _resembles(sampler: grf.Sampler, field: Array) -> bool:
    """Whether the phases of a field's modes follow those of the sampler's first fields.

    Phases are compared, and not sizes, since the field may have been drawn with another model.
    """
    grid = sampler.grid
    phases = grid.forward(field)
    phases /= np.maximum(np.abs(phases), np.finfo(phases.dtype).tiny)
    deviations = np.sqrt(sampler.mode_variances())
    has_noise = deviations > _NEGLIGIBLE * deviations.max()
    weights = np.abs(phases) ** 2 * grid.multiplicity * has_noise
    # Dividing by the deviations makes the noise white, so that every mode counts alike.
    phases *= np.divide(weights, deviations, out=np.zeros(weights.shape), where=weights > 0)
    matches = [
        float(np.vdot(phases, sampler.coefficients(number)).real)
        for number in range(_FIELDS_COMPARED)
    ]
    matches.append(sum(matches) / math.sqrt(_FIELDS_COMPARED))
    deviation_by_chance = math.sqrt(weights.sum())
    return max(map(abs, matches)) > _SIGNIFICANT * deviation_by_chance

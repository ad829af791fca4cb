"""An initial state that is made of the run's own noise."""

import math
from collections.abc import Iterator

import numpy as np

from heatspde._numerics.problem import Problem
from heatspde._types import Array

# Unmarked data are compared with this many of the first fields, and with their sum.
_FIELDS = 4


def _resembles_the_noise(problem: Problem, u: Array) -> bool:
    """Whether the modes' phases follow the noise's, by six standard deviations."""
    grid, sampler = problem.grid, problem.sampler
    directions = grid.forward(u)
    directions /= np.maximum(np.abs(directions), np.finfo(directions.dtype).tiny)
    deviations = np.sqrt(sampler.mode_variances())
    weights = np.abs(directions) ** 2 * grid.multiplicity * (deviations > 1e-6 * deviations.max())
    directions *= np.divide(weights, deviations, np.zeros(weights.shape), where=weights > 0)
    sums = [float(np.vdot(directions, sampler.coefficients(n)).real) for n in range(_FIELDS)]
    return max(map(abs, [*sums, sum(sums) / math.sqrt(_FIELDS)])) > 6 * math.sqrt(weights.sum())


def replayed_noise(problem: Problem, u: Array, marked_seed: str | None) -> Iterator[str]:
    """Our own data carry their seed. Bare arrays can be recognised only by their values."""
    if not problem.equation.noisy:
        return
    if marked_seed == str(problem.sampler.seed) or _resembles_the_noise(problem, u):
        yield (
            "equation.initial was made with the same seed, so it is not independent of this "
            "run's noise, and variances will be wrong. Choose another seed. To continue a run, "
            "use `heatspde resume --end`; for a random start, initial = { model = ... }"
        )

"""Records that are drawn from a fitted law, to see how the real one could have come out."""

import math
from collections.abc import Iterator

import numpy as np

import grf
from heatspde._fitting.equation_family import EquationLaw, stationary_variance
from heatspde._fitting.record import Record
from heatspde._types import Array

# It is fixed, so that the same data give the same fit.
_SEED = 20_190_266
# Records are drawn together, up to so many values.
_BATCH_VALUES = 2**21


def synthetic_records(
    record: Record, law: EquationLaw, torus: grf.Grid, count: int, from_first: bool = False
) -> Iterator[Array]:
    """Records of one member, each of the shape (times, *grid.shape), with the real one's gaps.

    They are cut from the `torus` on which the law is given. They are stationary about zero, unless
    they are to go on `from_first` snapshots of the real members, with the equation's own mean.
    """
    white = grf.Sampler(torus, grf.White(torus.cell_volume), _SEED, threads=1, warn=False)
    errors = np.random.default_rng(_SEED)
    transitions = law.over_each(record.gaps)
    window = (slice(None), *(slice(size) for size in record.grid.shape))
    batch_size = max(1, _BATCH_VALUES // max(record.is_valid.size, torus.size))
    for first in range(0, count, batch_size):
        draws = range(first, min(first + batch_size, count))
        if from_first:
            state = torus.forward(record.values[0].take(draws, axis=0, mode="wrap"))
        else:
            state = np.sqrt(stationary_variance(transitions[0])) * white.coefficients(0, draws)
        values = np.empty((len(draws), *record.is_valid.shape))
        values[:, 0] = torus.inverse(state)[window]
        for time, transition in enumerate(transitions, 1):
            fresh = np.sqrt(transition.added.variance) * white.coefficients(time, draws)
            state = transition.factor * state + fresh
            if from_first:
                state += transition.added.mean
            values[:, time] = torus.inverse(state)[window]
        if law.error_variance:
            values += math.sqrt(law.error_variance) * errors.standard_normal(values.shape)
        values[:, ~record.is_valid] = np.nan
        yield from values

"""What a map or a medium costs as a coefficient. A ratio is its time over a constant's."""

from functools import partial

import numpy as np

from experiments.benchmarks.race import race, size_name
from experiments.benchmarks.runs import config_of, variant

_LIMIT = 1.15


def coefficient(shape, members, steps, effort):
    """The cubic equation, with a growth rate that is a number, a map or a medium."""

    def with_rate(name, rate, limit=None):
        tables = {"inputs": {"rate": rate}, "equation": {"reaction": "rate*u - u^3"}}
        return variant(name, config_of(shape, members, steps, **tables), steps, limit)

    medium = {"model": "gaussian", "length_scale": 0.1, "variance": 0.01, "mean": 1}
    contestants = [
        with_rate("a constant", 1.5),
        with_rate("a map", np.random.default_rng(0).uniform(1, 2, shape), _LIMIT),
        with_rate("a shared medium", medium | {"shared": True}, _LIMIT),
        with_rate("a medium for each member", medium, _LIMIT),
    ]
    return race(f"a coefficient, {size_name(shape, members)}", contestants, effort)


RACES = [
    partial(coefficient, (128, 128), 1, 4000),
    partial(coefficient, (256, 256), 4, 300),
    partial(coefficient, (128,), 100, 3000),
]

"""What a map or a medium costs as a coefficient. A ratio is its time over a constant's."""

from functools import partial

import numpy as np

import heatspde
from experiments.benchmarks.plain import DT
from experiments.benchmarks.race import Contestant, race, size_name

# The tests hold maps and media to the path of the same formula.
_UNCHECKED = {"expected": 1, "statistic": lambda _: 1}


def coefficient(shape, members, steps, rounds):
    """The cubic equation, with a growth rate that is a number, a map or a medium."""
    medium = {"model": "gaussian", "length_scale": 0.1, "variance": 0.01, "mean": 1}
    rates = {
        "a run with a constant": 1.5,
        "a run with a map": np.random.default_rng(0).uniform(1, 2, shape),
        "a run with a shared medium": medium | {"shared": True},
        "a run with a medium for each member": medium,
    }
    contestants = []
    for name, rate in rates.items():
        config = {
            "seed": 1,
            "members": members,
            "inputs": {"rate": rate},
            "grid": {"shape": shape},
            "equation": {"reaction": "rate*u - u^3"},
            "time": {"end": steps * DT},
            "output": {"every": steps * DT},
        }
        call = partial(heatspde.run, config)
        contestants.append(Contestant(name, lambda _, call=call: call, units=steps, **_UNCHECKED))
    return race(f"a coefficient, {members} × {size_name(shape)}", contestants, rounds)

"""Burgers' equation without noise, from random states to t = 1, against exponax."""

import math
from functools import partial

import exponax
import jax
import numpy as np

import grf
import heatspde
from experiments.benchmarks.race import Contestant, fewest_steps, race, size_name

jax.config.update("jax_enable_x64", True)

_TOLERANCE = 1e-5
_DIFFUSIVITY = 0.1
_REFERENCE_STEPS = 400


def _by_heatspde(start, steps):
    members, n = start.shape
    config = {
        "seed": 1,
        "members": members,
        "grid": {"shape": n, "length": math.tau, "dealias": 1},
        "equation": {
            "diffusivity": _DIFFUSIVITY,
            "reaction": "-dx(u^2/2)",
            "amplitude": 0,
            "initial": start,
        },
        "time": {"dt": 1 / steps, "scheme": "exponential-rk4"},
        "output": {"every": 1},
    }
    return lambda: heatspde.run(config).u.values[-1]


def _by_exponax(start, steps):
    """At its highest order. The lower ones need too many steps to be quicker."""
    stepper = exponax.stepper.Burgers(
        1, math.tau, start.shape[1], 1 / steps, diffusivity=_DIFFUSIVITY, conservative=True, order=4
    )
    repeated = exponax.RepeatedStepper(stepper, steps)  # which stays in Fourier space
    solve = jax.jit(jax.vmap(repeated))
    return lambda: np.asarray(solve(start[:, np.newaxis]))[:, 0]


def burgers(members, n, effort):
    """Each side takes the fewest steps with which no value errs by 1e-5."""
    sampler = grf.Sampler(grf.Grid(n, math.tau), grf.Gaussian(0.8, 0.25), 1, warn=False)
    start = sampler.sample(members)
    exact = _by_exponax(start, _REFERENCE_STEPS)()

    def contestant(name, solver, target=None):
        def is_accurate(steps):
            return np.abs(solver(start, steps)() - exact).max() < _TOLERANCE

        steps = fewest_steps(is_accurate, first=40)
        return Contestant(
            f"{name} ({steps} steps)", lambda _: solver(start, steps), None, target=target
        )

    contestants = [contestant("heatspde", _by_heatspde), contestant("exponax", _by_exponax, 2)]
    return race(f"Burgers to 1e-5, {size_name((n,), members)}", contestants, effort)


RACES = [partial(burgers, 1000, 256)]

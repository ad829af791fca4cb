"""Records with known numbers, for the tests of `heatspde.fit`."""

import functools

import numpy as np

import heatspde

TRUTH = {
    "equation.diffusivity": 0.002,
    "equation.damping": 0.8,
    "equation.amplitude": 1.5,
    "noise.length_scale": 0.06,
    "noise.nu": 1.5,
    "c": 0.3,
}
USUAL = list(TRUTH)[:4]
#: The form of the equation, with none of its values.
WITH_DRIFT = {"parameters": {"c": 0}, "equation": {"linear": "-c*dx(u)"}}


def settled_run(overrides=None, snapshots=41):
    """A run on a ring of 32 points without drift, from the time when it has forgotten its start."""
    config = WITH_DRIFT | {
        "seed": 1,
        "grid": {"shape": 32},
        "time": {"end": 8 + (snapshots - 1) / 10, "dt": 0.1, "scheme": "exponential"},
        "output": {"every": 0.1},
    }
    values = TRUTH | {"c": 0} | (overrides or {})
    run = heatspde.run(config, overrides={k: v for k, v in values.items() if v is not None})
    return run.isel(t=slice(-snapshots, None))


@functools.cache
def plane():
    """The values of a run on a periodic plane, as if they were someone else's."""
    return settled_run({"grid.shape": [32, 32]}, snapshots=21).u


def deviations(fit, truth=TRUTH):
    """How many standard errors each estimate is from the truth."""
    true_values = [truth[name] for name in fit.parameter.values]
    return (fit.estimate.values - true_values) / fit.stderr.values


def assert_recovers(fit, truth=TRUTH):
    assert fit.agrees == "yes", fit.verdict
    assert (np.abs(deviations(fit, truth)) < 3.5).all(), fit

"""Heat flow through a random medium, as the time to 1% in the transient flux.

`rivals/finite_volumes.py` states the problem. All solvers get the same medium, and are held to the
fluxes of a grid twice as fine.
"""

import warnings
from functools import partial

import numpy as np

import grf
import heatspde
from experiments.benchmarks.race import Contestant, fewest_steps, race
from experiments.benchmarks.rivals import finite_volumes
from experiments.benchmarks.rivals.finite_volumes import TIMES

# The error that is allowed at each time, as a share of the largest flux.
_TOLERANCE = 0.01
_REFERENCE_STEPS = 64
_PY_PDE_TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4)


def _log_diffusivity(n, variance):
    """One medium, of which a finer grid shows the same waves."""
    grid = grf.Grid((n, n), boundary="neumann")
    return grf.Sampler(grid, grf.Gaussian(0.05, variance), 1, warn=False).sample()


def _by_heatspde(medium, scheme, steps):
    config = {
        "seed": 1,
        "grid": {"shape": medium.shape, "boundary": ["dirichlet", "neumann"]},
        "inputs": {"K": medium},
        "equation": {"diffusivity": "exp(K)", "amplitude": 0},
        "walls": {"x": [1, 0]},
        "time": {"end": TIMES[-1], "dt": TIMES[-1] / steps, "scheme": scheme},
        "output": {
            "every": TIMES[-1],
            "series_every": TIMES[0],
            "series": {"outflow": "flux(u, x, 1)"},
        },
    }
    with warnings.catch_warnings(action="ignore"):  # the error is measured here, not guessed
        return heatspde.run(config).outflow.values.ravel()[1:]


def random_medium(n, variance, effort, with_py_pde=False):
    """Each solver takes its fewest steps, and its time includes its set-up."""
    medium = _log_diffusivity(n, variance)
    kappa = np.exp(medium)
    finer = np.exp(_log_diffusivity(2 * n, variance))
    exact = finite_volumes.crank_nicolson(finer, _REFERENCE_STEPS)

    def is_accurate(fluxes):
        return np.abs(fluxes - exact).max() < _TOLERANCE * exact.max()

    def contestant(name, solve, setting):
        call = partial(solve, setting)
        return Contestant(name, lambda _: call, exact.max(), statistic=np.max)

    def in_fewest_steps(name, solve):
        steps = fewest_steps(lambda steps: is_accurate(solve(steps)), len(TIMES), len(TIMES))
        return contestant(f"{name} ({steps} steps)", solve, steps)

    contestants = [
        in_fewest_steps("heatspde", partial(_by_heatspde, medium, "exponential-rk4")),
        in_fewest_steps("heatspde, rk2", partial(_by_heatspde, medium, "exponential-rk2")),
        in_fewest_steps("SciPy's sparse LU", partial(finite_volumes.crank_nicolson, kappa)),
    ]
    if with_py_pde:
        solve = finite_volumes.py_pde(kappa)
        tolerance = next(t for t in _PY_PDE_TOLERANCES if is_accurate(solve(t)))
        contestants.append(contestant(f"py-pde (BDF to {tolerance:g})", solve, tolerance))
    contrast = kappa.max() / kappa.min()
    work = f"a medium of log-variance {variance:g} and contrast {contrast:.0f}, {n}²"
    return race(work, contestants, effort)


RACES = [
    partial(random_medium, 128, 0.03),
    partial(random_medium, 128, 0.2),
    partial(random_medium, 128, 1, with_py_pde=True),
]

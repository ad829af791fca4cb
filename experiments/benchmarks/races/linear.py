"""The linear equation, against NumPy, JAX and py-pde."""

import itertools
import math
from functools import partial

import jax
import numpy as np
import pde
import pyfftw
from pde.tools.spectral import make_correlated_noise

import grf
import heatspde
from experiments.benchmarks.race import Contestant, race
from experiments.benchmarks.rivals import plain
from experiments.benchmarks.rivals.plain import DT, THREADS, count
from experiments.benchmarks.runs import ours, runs_of

jax.config.update("jax_enable_x64", True)


def _jax_scan(shape, members, steps, generator):
    a = jax.numpy.asarray(plain.decay(shape).repeat(2, axis=-1))
    factor = jax.numpy.asarray(math.sqrt(DT) * plain.deviation(shape))
    seeds = itertools.count()

    @jax.jit
    def solve(key, a, factor):
        def step(state, own):
            return a * (state + factor * jax.random.normal(own, state.shape)), None

        start = jax.numpy.zeros((members, *a.shape))
        return jax.lax.scan(step, start, jax.random.split(key, steps))[0]

    return lambda: np.asarray(solve(jax.random.key(next(seeds), impl=generator), a, factor)).view(
        complex
    )


def linear(work, shape, members, steps, targets, effort):
    """Against the Fourier loop, JAX and the textbook loop, which take fewer steps."""
    few = max(4, steps // 100)
    own, theirs = plain.expected_roughness(shape, steps), plain.expected_roughness(shape, few)
    fourier = {"units": few, "target": targets[0], "statistic": plain.spectral_roughness(shape)}
    contestants = [
        Contestant(
            "heatspde", ours(shape, members, steps), own, units=steps, statistic=plain.roughness
        ),
        Contestant(
            "NumPy Fourier loop",
            lambda _: plain.fourier_loop(shape, members, few),
            theirs,
            **fourier,
        ),
        Contestant(
            "JAX scan",
            partial(_jax_scan, shape, members, few),
            theirs,
            ("threefry2x32", "rbg"),
            **fourier,
        ),
        Contestant(
            "textbook loop",
            lambda t: plain.textbook_loop(shape, members, few, count(t)),
            theirs,
            THREADS,
            units=few,
            target=targets[1],
            statistic=plain.roughness,
        ),
    ]
    return race(work, contestants, effort)


def precision(n, steps, effort):
    """float32 against float64."""
    common = {
        "expected": plain.expected_roughness((n, n), steps),
        "units": steps,
        "statistic": plain.roughness,
    }
    contestants = [
        Contestant("heatspde, float32", ours((n, n), 1, steps, dtype="float32"), **common),
        Contestant("heatspde, float64", ours((n, n), 1, steps), target=1.4, **common),
    ]
    return race(f"float32 linear step, {n}²", contestants, effort)


def size(n, steps, effort):
    """The time per point and step on a grid four times as wide. It may be 1.5 times longer."""
    contestants = [
        Contestant(
            f"heatspde, {m}²",
            ours((m, m), 1, steps),
            plain.expected_roughness((m, m), steps),
            units=steps * m * m,
            statistic=plain.roughness,
            target=target,
        )
        for m, target in [(4 * n, None), (n, 1 / 1.5)]
    ]
    return race("linear step, per point", contestants, effort)


class _CorrelatedDiffusion(pde.DiffusionPDE):
    use_noise_variance = False
    use_noise_realization = True

    def make_noise_realization(self, state, backend=None):
        noise = make_correlated_noise(
            state.grid.shape,
            "gaussian",
            discretization=state.grid.discretization,
            length_scale=0.2 * np.pi,
            rng=plain.generator(),
        )
        return lambda data, t: noise()


def _py_pde(n, _):
    pyfftw.config.NUM_THREADS = 1  # faster than two at this size
    state = pde.ScalarField(pde.CartesianGrid([[0, 1]] * 2, n, periodic=True))
    solver = pde.EulerSolver(_CorrelatedDiffusion(diffusivity=0.1), backend="numpy")
    stepper = solver.make_stepper(state, dt=0.999 / (0.4 * n * n))

    def solve():
        path = state.copy()
        stepper(path, 0, 1)
        return path.data

    return solve


def accuracy(n, effort):
    """One path whose E u² at t = 1 is biased by less than 1%, with κ = 0.1 and Gaussian noise."""
    # py-pde leaves out the zero mode and rescales the rest to variance 1.
    variance = 1 / (1 - float(grf.Gaussian(0.1).spectrum(0, 0)))
    noise = {"model": "gaussian", "length_scale": 0.1, "variance": variance, "zero_mean": True}

    def config(scheme, steps, members):
        time = {"scheme": scheme, "dt": 1 / steps}
        return {
            "members": members,
            "grid": {"shape": [n, n]},
            "equation": {"diffusivity": 0.1},
            "noise": noise,
            "time": time,
            "output": {"every": 1},
        }

    def theory(steps):
        return heatspde.analyse(heatspde.run(config("semi-implicit", steps, 1))).isel(t=-1)

    steps = next(steps for steps in range(50, 10_000, 10) if theory(steps).time_step_bias > -0.01)
    exact, paths = float(theory(1).mean_square_exact), 400
    contestants = [
        Contestant(
            "heatspde, exponential, 1 step",
            runs_of(config("exponential", 1, paths)),
            exact,
            units=paths,
        ),
        Contestant(
            f"heatspde, semi-implicit, {steps} steps",
            runs_of(config("semi-implicit", steps, paths)),
            exact,
            units=paths,
        ),
        Contestant(
            f"py-pde, Euler, {math.ceil(0.4 * n * n / 0.999)} steps", partial(_py_pde, n), exact
        ),
    ]
    return race(f"a path within 1% of E u², {n}²", contestants, effort)


RACES = [
    partial(linear, "linear step, 512²", (512, 512), 1, 2000, (7, 20)),
    partial(linear, "linear step, 2048²", (2048, 2048), 1, 500, (7, 20)),
    partial(linear, "linear step, 1000 members of 256", (256,), 1000, 2000, (5, 5)),
    partial(precision, 512, 2000),
    partial(size, 512, 500),
    partial(accuracy, 128),
]

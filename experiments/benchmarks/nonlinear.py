"""Races for nonlinear equations. Our side is a whole `heatspde.run`, set-up and file included."""

import math
import warnings
from functools import partial

import exponax
import jax
import numpy as np
import pyfftw

import grf
import heatspde
from experiments.benchmarks import loops, plain
from experiments.benchmarks.plain import DT, THREADS, count
from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.steps import ours

warnings.simplefilter("ignore", grf.VarianceWarning)

_TITLES = {"cubic": "f = u − u³, g = u", "sine": "f = sin u", "kpz": "KPZ, dealiased"}


def equation(name, shape, members, steps, target, rounds, boundary="periodic"):
    """The rivals have no set-up, so they take fewer steps. They must end as rough as we do."""
    keys = {
        "equation": loops.EQUATIONS[name](len(shape)),
        "grid": {"shape": shape, "boundary": boundary},
    }
    few = max(4, steps // 50)
    copies = max(members, min(500, 2**19 // math.prod(shape)))
    expected = plain.roughness(ours(shape, copies, few, **keys)(None)())
    common = {"expected": expected, "units": few, "target": target, "statistic": plain.roughness}
    contestants = [
        Contestant(
            "heatspde",
            ours(shape, members, steps, **keys),
            None,
            units=steps,
            statistic=plain.roughness,
        )
    ]
    if boundary == "periodic":
        numpy, scan = (
            partial(loop, name, shape, members, few) for loop in (loops.by_numpy, loops.by_jax)
        )
        contestants.append(
            Contestant("NumPy loop", lambda t: numpy(count(t)), settings=THREADS, **common)
        )
        contestants.append(Contestant("JAX scan", scan, settings=("threefry2x32", "rbg"), **common))
    else:
        walled = partial(loops.between_walls, shape, few)
        contestants.append(
            Contestant("SciPy's DCT", lambda t: walled(count(t)), settings=THREADS, **common)
        )
    where = " between walls" * (boundary != "periodic")
    return race(f"{_TITLES[name]}, {size_name(shape, members)}{where}", contestants, rounds)


def limit(shape, steps, rounds):
    """On one thread, against our noise and three of FFTW's transforms, and nothing else."""
    sampler = grf.Sampler(grf.Grid(shape), plain.MODEL, 1, threads=1)
    field, state = pyfftw.zeros_aligned(shape), sampler.coefficients(0)
    spectrum = pyfftw.zeros_aligned(state.shape, complex)
    axes = tuple(range(len(shape)))
    forward = pyfftw.FFTW(field, spectrum, axes)
    inverse = pyfftw.FFTW(spectrum, field, axes, "FFTW_BACKWARD")
    field[...] = spectrum[...] = 0

    few = max(4, steps // 10)

    def bare():
        sampler.autoregress(state, 0.0, 1.0, 0, few)
        for _ in range(few):
            inverse.execute(), forward.execute(), inverse.execute()

    config = {"grid": {"shape": shape}, "time": {"end": steps * DT}, "seed": 1}
    config |= {"equation": loops.EQUATIONS["cubic"](2), "output": {"every": steps * DT}}
    unchecked = {"expected": 1, "statistic": lambda _: 1}
    contestants = [
        Contestant(
            "heatspde", lambda _: partial(heatspde.run, config, threads=1), units=steps, **unchecked
        ),
        Contestant("our noise + 3 FFTW", lambda _: bare, units=few, **unchecked),
    ]
    return race(f"{_TITLES['cubic']}, {size_name(shape)}, one thread", contestants, rounds)


def burgers(members, n, rounds):
    """Without noise, from random states to t = 1, each in the fewest steps that err by 1e-5."""
    start = grf.Sampler(grf.Grid(n, math.tau), grf.Gaussian(0.8, 0.25), 1, warn=False).sample(
        members
    )

    def by_heatspde(dealias, steps):
        config = {"seed": 1, "members": members, "output": {"every": 1}}
        config["grid"] = {"shape": n, "length": math.tau, "dealias": dealias}
        config["equation"] = {
            "diffusivity": 0.1,
            "reaction": "-dx(u^2/2)",
            "amplitude": 0,
            "initial": start,
        }
        config["time"] = {"dt": 1 / steps, "scheme": "exponential-rk2"}
        return lambda: heatspde.run(config).u.values[-1]

    def by_exponax(order, steps):
        stepper = exponax.stepper.Burgers(
            1, math.tau, n, 1 / steps, diffusivity=0.1, conservative=True, order=order
        )
        repeated = exponax.RepeatedStepper(stepper, steps)  # which stays in Fourier space
        solve = jax.jit(jax.vmap(repeated))
        return lambda: np.asarray(solve(start[:, np.newaxis]))[:, 0]

    exact = by_exponax(4, 400)()

    def fewest(make, setting, order):
        steps = 8
        while not (error := np.abs(make(setting, steps)() - exact).max()) < 1e-5:
            steps = math.ceil(
                steps * min(4, max(1.03, np.nan_to_num(error / 1e-5, nan=99) ** (1 / order)))
            )
        return make(setting, steps), steps

    call, steps = fewest(by_heatspde, 1, 2)
    theirs = {
        f"order {order}, {n} steps": f
        for order in (2, 3, 4)
        for f, n in [fewest(by_exponax, order, order)]
    }
    contestants = [
        Contestant(f"heatspde, exponential-rk2, {steps} steps", lambda _: call, None),
        Contestant("exponax", theirs.get, None, tuple(theirs)),
    ]
    return race(f"Burgers to 1e-5, {size_name((n,), members)}", contestants, rounds)

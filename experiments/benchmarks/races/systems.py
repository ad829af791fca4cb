"""The race for several fields: Gray–Scott, in which each field has multiplicative noise of its own.

The rivals keep both fields in one array, and take three transforms of it in a step.
"""

import itertools
import math
from functools import partial

import jax
import numpy as np
import scipy.fft
from jax import numpy as jnp

import grf
import heatspde
from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.rivals import plain

jax.config.update("jax_enable_x64", True)

FEED = 0.04
KILL = 0.06
AMPLITUDE = 0.01
DT = 0.5
DIFFUSIVITIES = (2e-5, 1e-5)
START = (0.5, 0.25)


def _by_heatspde(shape, members, steps):
    """A contestant's `make`. Like the rivals' calls, its call gives the last state of b."""
    reactions = {"a": "F*(1 - a) - a*b^2", "b": "a*b^2 - (F + kill)*b"}
    fields = {}
    for name, diffusivity, start in zip(reactions, DIFFUSIVITIES, START, strict=True):
        fields[name] = {
            "diffusivity": diffusivity,
            "reaction": reactions[name],
            "amplitude": f"{AMPLITUDE}*{name}",
            "initial": start,
        }
    config = {
        "members": members,
        "parameters": {"F": FEED, "kill": KILL},
        "grid": {"shape": shape},
        "fields": fields,
        "noise": plain.MODEL,
        "time": {"dt": DT, "end": steps * DT},
        "output": {"every": steps * DT},
    }
    seeds = itertools.count()
    return lambda _: lambda: heatspde.run(config | {"seed": next(seeds)}).b.values[-1]


def _decays(shape):
    """The semi-implicit factor of each field's stored modes."""
    squared = sum((math.tau * p) ** 2 for p in np.ix_(*grf.Grid(shape).frequencies))
    return np.array([1 / (1 + DT * diffusivity * squared) for diffusivity in DIFFUSIVITIES])


def _start(shape):
    return np.array([np.full(shape, value) for value in START])


def _by_numpy(shape, steps, threads):
    """The loop in place, with SciPy's FFT."""
    rng = plain.generator()
    decays = _decays(shape).repeat(2, axis=-1)
    factor = AMPLITUDE * math.sqrt(DT) * plain.deviation(shape)
    noise = np.empty_like(decays)
    converted = np.empty(shape)
    options = {"norm": "forward", "workers": plain.count(threads)}

    def solve():
        state = _start(shape)
        for _ in range(steps):
            np.multiply(rng.standard_normal(out=noise), factor, out=noise)
            new = scipy.fft.irfftn(noise.view(complex), shape, overwrite_x=True, **options)
            new[0] += 1 - DT * FEED
            new[1] += 1 - DT * (FEED + KILL)
            new *= state
            a, b = state
            a *= DT
            np.multiply(np.square(b, out=converted), a, out=converted)
            new[0] += DT * FEED
            new[0] -= converted
            new[1] += converted
            spectra = scipy.fft.rfftn(new, shape, **options)
            np.multiply(spectra.view(float), decays, out=spectra.view(float))
            state = scipy.fft.irfftn(spectra, shape, overwrite_x=True, **options)
        return state[1]

    return solve


def _by_jax(shape, steps, generator):
    """The same as one compiled scan."""
    axes = tuple(range(-len(shape), 0))
    decays = _decays(shape)
    factor = AMPLITUDE * math.sqrt(DT) * plain.deviation(shape)[..., ::2]
    seeds = itertools.count()

    def step(state, key):
        z = jax.random.normal(key, (2, *decays.shape))
        noise = jnp.fft.irfftn(factor * jax.lax.complex(z[0], z[1]), shape, axes, "forward")
        a, b = state
        converted = a * b * b
        drift = jnp.stack([FEED * (1 - a) - converted, converted - (FEED + KILL) * b])
        spectra = jnp.fft.rfftn(state * (1 + noise) + DT * drift, axes=axes, norm="forward")
        return jnp.fft.irfftn(decays * spectra, shape, axes, "forward"), None

    @jax.jit
    def solve(key):
        end, _ = jax.lax.scan(step, jnp.asarray(_start(shape)), jax.random.split(key, steps))
        return end[1]

    return lambda: np.asarray(solve(jax.random.key(next(seeds), impl=generator)))


def gray_scott(shape, steps, target, effort):
    """The rivals have no set-up, so they take fewer steps. They must end as rough as we do."""
    few = max(4, steps // 50)
    copies = max(1, 2**21 // math.prod(shape))
    expected = plain.roughness(_by_heatspde(shape, copies, few)(None)())
    common = {"expected": expected, "units": few, "target": target, "statistic": plain.roughness}
    ours = _by_heatspde(shape, 1, steps)
    contestants = [
        Contestant("heatspde", ours, None, units=steps, statistic=plain.roughness),
        Contestant("NumPy", partial(_by_numpy, shape, few), settings=plain.THREADS, **common),
        Contestant("JAX", partial(_by_jax, shape, few), settings=("threefry2x32", "rbg"), **common),
    ]
    return race(f"Gray–Scott, {size_name(shape)}", contestants, effort)


RACES = [partial(gray_scott, (128, 128), 3000, 3), partial(gray_scott, (256, 256), 1000, 3)]

"""Nonlinear equations as a careful user would write them: in place with NumPy, or as a JAX scan.

Each draws its noise in Fourier space, and takes the fewest transforms that the equation allows.
"""

import itertools
import math

import jax
import numpy as np
import scipy.fft
from jax import numpy as jnp

import grf
from experiments.benchmarks.rivals import plain
from experiments.benchmarks.rivals.plain import DT

jax.config.update("jax_enable_x64", True)

#: Half of λ in the KPZ equation.
GROWTH = 0.005
EQUATIONS = {
    "cubic": lambda ndim: {"reaction": "u - u^3", "amplitude": "u", "initial": 0.5},
    "sine": lambda ndim: {"reaction": "sin(u)"},
    "kpz": lambda ndim: {"reaction": " + ".join(f"{GROWTH}*d{a}(u)^2" for a in "xy"[:ndim])},
}


def _padding(shape):
    """The finer shape, the blocks of modes that both shapes share, and each axis's derivative."""
    fine = tuple(3 * n // 2 for n in shape)
    runs = [[slice(n // 2), slice(1 - n // 2, None)] for n in shape[:-1]] + [
        [slice(shape[-1] // 2)]
    ]
    slopes = [2j * np.pi * p for p in np.ix_(*grf.Grid(shape).frequencies)]
    return fine, [(..., *block) for block in itertools.product(*runs)], slopes


def by_numpy(name, shape, members, steps, threads):
    """The loop, with SciPy's FFT."""
    rng, a = plain.generator(), plain.decay(shape).repeat(2, axis=-1)
    factor, noise = math.sqrt(DT) * plain.deviation(shape), np.empty((members, *a.shape))
    options = {"norm": "forward", "workers": threads}
    fine, blocks, slopes = _padding(shape)
    longer = np.zeros((members, *fine[:-1], fine[-1] // 2 + 1), complex) if name == "kpz" else None

    def increment():
        return np.multiply(rng.standard_normal(out=noise), factor, out=noise).view(complex)

    def cubic():
        u = np.full((members, *shape), 0.5)
        for _ in range(steps):
            w = scipy.fft.irfftn(increment(), shape, overwrite_x=True, **options)
            w += 1 + DT - DT * u * u
            w *= u
            spectrum = scipy.fft.rfftn(w, shape, **options)
            np.multiply(spectrum.view(float), a, out=spectrum.view(float))
            u = scipy.fft.irfftn(spectrum, shape, overwrite_x=True, **options)
        return u

    def sine(state):
        u = scipy.fft.irfftn(state, shape, **options)
        np.sin(u, out=u)
        u *= DT
        state += scipy.fft.rfftn(u, shape, **options)

    def kpz(state):
        total = 0
        for slope in slopes:
            for block in blocks:
                np.multiply(
                    state[block], np.broadcast_to(slope, state.shape)[block], out=longer[block]
                )
            gradient = scipy.fft.irfftn(longer, fine, **options)
            total = np.add(np.square(gradient, out=gradient), total, out=gradient)
        spectrum = scipy.fft.rfftn(total, fine, **options)
        for block in blocks:
            state[block] += DT * GROWTH * spectrum[block]

    def additive():
        state = np.zeros_like(noise)
        for _ in range(steps):
            {"sine": sine, "kpz": kpz}[name](state.view(complex))
            state += increment().view(float)
            state *= a
        return scipy.fft.irfftn(state.view(complex), shape, **options)

    return cubic if name == "cubic" else additive


def between_walls(shape, steps, threads):
    """The cubic equation between Neumann walls, with SciPy's DCT."""
    grid, rng, noise = grf.Grid(shape, boundary="neumann"), plain.generator(), np.empty(shape)
    frequencies = np.ix_(*grid.frequencies)
    factor = np.sqrt(DT * plain.MODEL.spectrum(*frequencies) * grid.size)
    a = 1 / (1 + DT * plain.DIFFUSIVITY * 4 * np.pi**2 * sum(p * p for p in frequencies))
    options = {"norm": "ortho", "overwrite_x": True, "workers": threads}

    def solve():
        u = np.full(shape, 0.5)
        for _ in range(steps):
            w = scipy.fft.idctn(
                np.multiply(rng.standard_normal(out=noise), factor, out=noise), **options
            )
            w += 1 + DT - DT * u * u
            u *= w
            u = scipy.fft.dctn(u, **options)
            u *= a
            u = scipy.fft.idctn(u, **options)
        return u

    return solve


def by_jax(name, shape, members, steps, generator):
    """The same as one compiled scan."""
    axes, seeds = tuple(range(-len(shape), 0)), itertools.count()
    a, factor = plain.decay(shape), math.sqrt(DT) * plain.deviation(shape)[..., ::2]
    fine, blocks, slopes = _padding(shape)

    def points(spectrum, shape=shape):
        return jnp.fft.irfftn(spectrum, shape, axes, "forward")

    def modes(values):
        return jnp.fft.rfftn(values, axes=axes, norm="forward")

    def moved(spectrum, shape):
        result = jnp.zeros((members, *shape[:-1], shape[-1] // 2 + 1), complex)
        for block in blocks:
            result = result.at[block].set(spectrum[block])
        return result

    def step(state, key):
        z = jax.random.normal(key, (2, members, *a.shape))
        noise = factor * jax.lax.complex(z[0], z[1])
        if name == "cubic":
            return points(a * modes(state * (1 + DT - DT * state * state + points(noise)))), None
        if name == "sine":
            return a * (state + DT * modes(jnp.sin(points(state))) + noise), None
        squares = sum(points(moved(slope * state, fine), fine) ** 2 for slope in slopes)
        return a * (state + DT * GROWTH * moved(modes(squares), shape) + noise), None

    @jax.jit
    def solve(key):
        start = (
            jnp.full((members, *shape), 0.5)
            if name == "cubic"
            else jnp.zeros((members, *a.shape), complex)
        )
        end = jax.lax.scan(step, start, jax.random.split(key, steps))[0]
        return end if name == "cubic" else points(end)

    return lambda: np.asarray(solve(jax.random.key(next(seeds), impl=generator)))

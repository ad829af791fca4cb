"""How close a nonlinear step comes to the cost of its noise and its transforms alone."""

from functools import partial

import pyfftw

import grf
import heatspde
from experiments.benchmarks.race import UNCHECKED, Contestant, race, size_name
from experiments.benchmarks.rivals import loops, plain
from experiments.benchmarks.rivals.plain import DT


def limit(shape, steps, effort):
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
    contestants = [
        Contestant(
            "heatspde", lambda _: partial(heatspde.run, config, threads=1), units=steps, **UNCHECKED
        ),
        Contestant("our noise + 3 FFTW", lambda _: bare, units=few, **UNCHECKED),
    ]
    return race(f"f = u − u³, g = u, {size_name(shape)}, one thread", contestants, effort)


RACES = [partial(limit, (n, n), 2**26 // n**2) for n in (64, 128, 512)]

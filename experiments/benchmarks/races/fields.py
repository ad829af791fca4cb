"""One field of noise, against the one-FFT algorithm in NumPy."""

from functools import partial

import grf
from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.rivals import plain
from experiments.benchmarks.rivals.plain import MODEL, THREADS, count

_BATCH = 8
# On a larger grid, waking the threads for each field no longer matters.
_LARGEST_IN_BATCHES = 512**2


def field(shape, effort, boundary="periodic", target=3):
    """Both sides are set up beforehand, and draw one field in each call."""
    grid = grf.Grid(shape, boundary=boundary)
    sampler = partial(grf.Sampler, grid, MODEL, 1, warn=False)
    variance = sampler().variance
    loop = plain.one_fft if boundary == "periodic" else plain.one_dct
    contestants = [
        Contestant("grf", lambda _: sampler().sample, variance),
        Contestant("NumPy", lambda t: loop(shape, count(t)), variance, THREADS, target=target),
    ]
    if grid.size <= _LARGEST_IN_BATCHES:
        name = f"grf, {_BATCH} at once"
        contestants.append(
            Contestant(name, lambda _: partial(sampler().sample, _BATCH), variance, units=_BATCH)
        )
    where = "" if boundary == "periodic" else " between walls"
    return race(f"field, {size_name(shape)}{where}", contestants, effort)


RACES = [
    partial(field, (32, 32), target=1),
    partial(field, (127, 127), target=2),
    partial(field, (384, 384)),
    partial(field, (512, 512)),
    partial(field, (1000, 1000)),
    partial(field, (2048, 2048)),
    partial(field, (96, 96, 96)),
    partial(field, (2**20,)),
    partial(field, (512, 512), boundary="neumann"),
]

"""`grf.fit` against GSTools' variogram fit, and its growth with the number of points.

Times are those of the CPU, summed over threads. Memory needs Linux.
"""

import collections
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import gstools
import numpy as np

import grf
from experiments.benchmarks import equation_fits
from experiments.benchmarks.race import _resident
from experiments.benchmarks.resources import _row

_TRUTH = grf.Matern(nu=1.5, length_scale=0.05)
_FIELDS = 24
# The variogram has bins of one cell. It is fitted up to each of these numbers of them.
_BIN_COUNTS = (4, 8, 14, 21)
# With few bins, GSTools' search may need more than its default.
_MOST_EVALUATIONS = 20_000


class _Cost(NamedTuple):
    seconds: float
    memory: float


def _their_length(centres, variogram, weights=None):
    """The length scale of GSTools' fit with the true smoothness, in our convention."""
    model = gstools.Matern(dim=2)
    model.fit_variogram(
        centres, variogram, nu=_TRUTH.nu, nugget=False, weights=weights, max_eval=_MOST_EVALUATIONS
    )
    return model.len_scale * np.sqrt(2)


def _accuracy():
    """On 64² with a third under land. GSTools' best setting is chosen with hindsight."""
    grid = grf.Grid((64, 64), boundary="open")
    relief = grf.Sampler(grid, grf.Gaussian(0.1), seed=0).sample()
    is_land = relief > np.quantile(relief, 2 / 3)
    places = np.array(np.meshgrid(*grid.coordinates, indexing="ij"))[:, ~is_land]
    edges = (np.arange(max(_BIN_COUNTS) + 1) + 0.5) / 64
    ours = []
    theirs = collections.defaultdict(list)
    for field in grf.Sampler(grid, _TRUTH, seed=1).sample(_FIELDS):
        masked = np.where(is_land, np.nan, field)
        ours.append(grf.fit(grf.Matern(_TRUTH.nu), masked, grid=grid).model.length_scale)
        centres, variogram, counts = gstools.vario_estimate(
            places, field[~is_land], edges, return_counts=True
        )
        for bins in _BIN_COUNTS:
            near = slice(bins)
            weights = {"equal": None, "inverse distance": "inv", "pairs": counts[near]}
            for name, chosen in weights.items():
                theirs[bins, name].append(_their_length(centres[near], variogram[near], chosen))

    def error(lengths):
        return float(np.sqrt(np.mean(np.log(np.divide(lengths, _TRUTH.length_scale)) ** 2)))

    best = min(map(error, theirs.values()))
    yield _row("`grf.fit` on a masked 64², error of the length's logarithm", error(ours), "rms")
    yield _row(f"the same, the best of {len(theirs)} variogram fits by GSTools", best, "rms")
    yield _row("ours over theirs", error(ours) / best, "×", 0.6)


def _scattered(count):
    """Points and values of the true model. They are picked from a fine grid, and so are exact."""
    grid = grf.Grid((1000, 1000), boundary="open")
    field = grf.Sampler(grid, _TRUTH, seed=1).sample()
    picked = np.random.default_rng(1).choice(grid.size, count, replace=False)
    points = np.column_stack(np.unravel_index(picked, grid.shape)) * grid.spacing
    return points, field.ravel()[picked]


def _cost_here(points, values):
    grf.fit(grf.Matern(_TRUTH.nu), values[:100], points=points[:100])  # which imports
    before = _resident("VmRSS")
    start = time.process_time()
    grf.fit(grf.Matern(_TRUTH.nu), values, points=points)
    return _Cost(time.process_time() - start, _resident("VmHWM") - before)


def _cost(points, values):
    """That of our fit, in a new process, whose peak of memory is the fit's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost_here, points, values).result()


def _speed():
    points, values = _scattered(20_000)
    ours = _cost(points, values).seconds
    start = time.process_time()
    _their_length(*gstools.vario_estimate(points.T, values))
    theirs = time.process_time() - start
    yield _row("`grf.fit` at 20,000 points", ours, "s of CPU")
    yield _row("the same, GSTools' variogram and fit", theirs, "s of CPU")
    yield _row("ours over theirs", ours / theirs, "×", 1)


def _growth():
    few = _cost(*_scattered(10**4))
    many = _cost(*_scattered(10**5))
    yield _row("`grf.fit` at 100,000 points", many.seconds, "s of CPU")
    yield _row("the same", many.memory / 1e6, "MB")
    yield _row("its time, against 10,000 points", many.seconds / few.seconds, "×", 15)
    yield _row("its memory, against 10,000 points", many.memory / few.memory, "×", 15)


def figures():
    """All rows for the table of resources."""
    yield from _accuracy()
    yield from _speed()
    yield from _growth()
    yield from equation_fits.figures()

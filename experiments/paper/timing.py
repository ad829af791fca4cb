"""The time of the paper's three algorithms."""

import time
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import grf

METHODS = ["two-fft", "one-fft", "recursive"]
COLUMNS = ["sample()", "color(z), z given", "color(z), z from NumPy"]


def _calls(sampler):
    draw = partial(np.random.default_rng(1).standard_normal, sampler.noise_shape)
    return [sampler.sample, partial(sampler.color, draw()), lambda: sampler.color(draw())]


def algorithms(save, n):
    """Median times on one thread, interleaved, as a chart and a table."""
    grid, model = grf.Grid((n, n)), grf.Matern()
    calls = [_calls(grf.Sampler(grid, model, 1, method=method, threads=1)) for method in METHODS]
    times = np.empty((16, len(METHODS), len(COLUMNS)))
    for turn, row, column in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[row][column]()
        times[turn, row, column] = time.perf_counter() - start
    medians = 1e3 * np.median(times[1:], axis=0)
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    ax = figure.subplots()
    for row, method in enumerate(METHODS):
        ax.bar(np.arange(3) + 0.27 * (row - 1), medians[row], 0.25, label=method)
    ax.set_xticks(range(3), COLUMNS)
    ax.set_ylabel(f"milliseconds at {n}²")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    save("timing", figure)
    rows = [f"| ms at {n}², one thread | {' | '.join(COLUMNS)} |", "|---|---|---|---|"]
    for method, row in zip(METHODS, medians, strict=True):
        rows.append(f"| {method} | {' | '.join(f'{value:.3g}' for value in row)} |")
    return rows

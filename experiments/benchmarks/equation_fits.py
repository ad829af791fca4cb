"""The growth of `heatspde.fit` with the number of snapshots. Memory needs Linux."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import heatspde
from experiments.benchmarks.race import _resident
from experiments.benchmarks.resources import _row

_POINTS = 128
_SETTLING_TIME = 10


def _record(snapshots, boundary):
    """A run on a periodic plane, or a window on one that is twice as long."""
    factor = 2 if boundary == "open" else 1
    config = {
        "seed": 1,
        "grid": {"shape": [factor * _POINTS] * 2, "length": factor},
        "equation": {"diffusivity": 2e-4, "damping": 1},
        "noise": {"length_scale": 0.02},
        "time": {"end": _SETTLING_TIME + snapshots / 10, "dt": 0.1, "scheme": "exponential"},
        "output": {"every": 0.1},
    }
    return heatspde.run(config).u[-snapshots:, :_POINTS, :_POINTS].copy()


def _cost_here(record, boundary):
    heatspde.fit(record[:5, :8, :8], boundary=boundary)  # which imports
    before = _resident("VmRSS")
    start = time.process_time()
    heatspde.fit(record, boundary=boundary)
    return time.process_time() - start, _resident("VmHWM") - before


def _cost(snapshots, boundary):
    """The seconds of CPU and the bytes of a fit of four numbers, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost_here, _record(snapshots, boundary), boundary).result()


def figures():
    """All rows for the table of resources."""
    for boundary in ("periodic", "open"):
        few_seconds, few_bytes = _cost(20, boundary)
        seconds, memory = _cost(200, boundary)
        yield _row(f"`heatspde.fit`, 200 snapshots of {_POINTS}², {boundary}", seconds, "s of CPU")
        yield _row("the same", memory / 1e6, "MB")
        yield _row("its time, against 20 snapshots", seconds / few_seconds, "×", 15)
        yield _row("its memory, against 20 snapshots", memory / few_bytes, "×", 15)

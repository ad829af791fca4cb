"""What recording and stepping by hand cost. A ratio is the dearer way's time over the cheaper's."""

from functools import partial

import netCDF4
import numpy as np

import heatspde
from experiments.benchmarks.race import UNCHECKED, Contestant, race, size_name
from experiments.benchmarks.rivals import loops
from experiments.benchmarks.rivals.plain import DT


def _config(shape, steps, **output):
    config = {"seed": 1, "grid": {"shape": shape}, "time": {"end": steps * DT}}
    config["equation"] = loops.EQUATIONS["cubic"](len(shape))
    return config | {"output": {"every": steps * DT} | output}


def _run(name, config, steps, threads=None):
    call = partial(heatspde.run, config, threads=threads)
    return Contestant(name, lambda _: call, units=steps, **UNCHECKED)


def series(shape, steps, effort):
    """Two series at every tenth step."""
    recorded = {"series_every": 10 * DT, "series": {"width2": "var(u)", "top": "max(u)"}}
    contestants = [
        _run("no series", _config(shape, steps), steps),
        _run("two series, every tenth step", _config(shape, steps, **recorded), steps),
    ]
    return race(f"series, {size_name(shape)}", contestants, effort)


def by_hand(shape, steps, effort):
    """`Simulation.advance(1)`, whose one step is too short to wake a second thread for."""
    config = _config(shape, steps)

    def stepping(_):
        simulation = heatspde.Simulation(config)
        return lambda: [simulation.advance(1) for _ in range(steps)]

    contestants = [
        _run("a run", config, steps),
        _run("a run on one thread", config, steps, threads=1),
        Contestant("`advance(1)`", stepping, units=steps, **UNCHECKED),
    ]
    return race(f"stepping by hand, {size_name(shape)}", contestants, effort)


def snapshots(n, count, effort):
    """A snapshot at every step of a linear run, against netCDF4 appending with no sync."""

    def append():
        with netCDF4.Dataset("plain.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.createDimension("t", None), file.createDimension("x", n)
            t, u = file.createVariable("t", "f8", "t"), file.createVariable("u", "f8", ("t", "x"))
            for step in range(count):
                t[step], u[step] = step * DT, np.zeros(n)

    config = _config((n,), count, every=DT) | {"equation": {}}
    contestants = [
        Contestant("netCDF4 appending", lambda _: append, units=count, **UNCHECKED),
        Contestant(
            "a run",
            lambda _: lambda: heatspde.run(config, "dense.nc", force=True).close(),
            units=count,
            **UNCHECKED,
        ),
    ]
    return race(f"a snapshot of {n} points", contestants, effort)


RACES = [
    partial(series, (128,), 100_000),
    partial(series, (128, 128), 3000),
    partial(by_hand, (128, 128), 2000),
    partial(snapshots, 64, 2000),
]

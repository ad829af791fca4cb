"""What recording and stepping by hand cost. A ratio is the dearer way's time over the cheaper's."""

from functools import partial

import netCDF4
import numpy as np

import heatspde
from experiments.benchmarks import loops
from experiments.benchmarks.plain import DT
from experiments.benchmarks.race import Contestant, race, size_name

# The tests hold all these to the same path.
_UNCHECKED = {"expected": 1, "statistic": lambda _: 1}


def _config(shape, steps, **output):
    config = {"seed": 1, "grid": {"shape": shape}, "time": {"end": steps * DT}}
    config["equation"] = loops.EQUATIONS["cubic"](len(shape))
    return config | {"output": {"every": steps * DT} | output}


def _run(name, config, steps, threads=None):
    call = partial(heatspde.run, config, threads=threads)
    return Contestant(name, lambda _: call, units=steps, **_UNCHECKED)


def series(shape, steps, rounds):
    """Two series at every tenth step."""
    recorded = {"series_every": 10 * DT, "series": {"width2": "var(u)", "top": "max(u)"}}
    contestants = [
        _run("no series", _config(shape, steps), steps),
        _run("two series, every tenth step", _config(shape, steps, **recorded), steps),
    ]
    return race(f"series, {size_name(shape)}", contestants, rounds)


def by_hand(shape, steps, rounds):
    """`Simulation.advance(1)`, whose one step is too short to wake a second thread for."""
    config = _config(shape, steps)

    def stepping(_):
        simulation = heatspde.Simulation(config)
        return lambda: [simulation.advance(1) for _ in range(steps)]

    contestants = [
        _run("a run", config, steps),
        _run("a run on one thread", config, steps, threads=1),
        Contestant("`advance(1)`", stepping, units=steps, **_UNCHECKED),
    ]
    return race(f"stepping by hand, {size_name(shape)}", contestants, rounds)


def snapshots(n, count, rounds):
    """A snapshot at every step of a linear run, against netCDF4 appending with no sync."""

    def append():
        with netCDF4.Dataset("plain.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.createDimension("t", None), file.createDimension("x", n)
            t, u = file.createVariable("t", "f8", "t"), file.createVariable("u", "f8", ("t", "x"))
            for step in range(count):
                t[step], u[step] = step * DT, np.zeros(n)

    config = _config((n,), count, every=DT) | {"equation": {}}
    contestants = [
        Contestant("netCDF4 appending", lambda _: append, units=count, **_UNCHECKED),
        Contestant(
            "a run",
            lambda _: lambda: heatspde.run(config, "dense.nc", force=True).close(),
            units=count,
            **_UNCHECKED,
        ),
    ]
    return race(f"a snapshot of {n} points", contestants, rounds)

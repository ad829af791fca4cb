"""Our side of a race: a whole `heatspde.run`, with its set-up and its file."""

import itertools
import warnings

import grf
import heatspde
from experiments.benchmarks.race import UNCHECKED, Contestant
from experiments.benchmarks.rivals.plain import DT

warnings.simplefilter("ignore", grf.VarianceWarning)


def runs_of(config):
    """A contestant's `make`, whose call runs a config with a new seed and gives the last state."""
    seeds = itertools.count()
    return lambda _: lambda: heatspde.run(config | {"seed": next(seeds)}).u.values[-1]


def config_of(shape, members, steps, **tables):
    """The config of a run that saves its end alone."""
    config = {"members": members, "grid": {"shape": shape}, "time": {"end": steps * DT}}
    return config | {"output": {"every": steps * DT}} | tables


def ours(shape, members, steps, **tables):
    """A contestant's `make`, for such a run."""
    return runs_of(config_of(shape, members, steps, **tables))


def variant(name, config, steps, limit=None):
    """One of several configs of our own, whose costs per step are compared."""
    return Contestant(f"heatspde, {name}", runs_of(config), units=steps, limit=limit, **UNCHECKED)

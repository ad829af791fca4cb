"""Which keys make a run too large. Each is tried at a modest value, to see what that would save."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from heatspde._config.schema.config import Config
from heatspde._config.schema.fixed_tables import GridSection
from heatspde._execution.budget import Budget, Remedy, series_samples
from heatspde._execution.compute import Compute

#: The needs of one command, for any config.
NeedOf = Callable[[Config, Compute], Budget]

# Modest values are the defaults, or less. So the key that is furthest beyond its own saves most.
_MODEST_POINTS = math.prod(GridSection().shape)
_MODEST_MEMBERS = 2
_MODEST_INTERVALS = 10
_MODEST_SAMPLES = 1000
_MODEST_PADDING = 1.5


def smaller_runs(need_of: NeedOf, config: Config, compute: Compute) -> Iterator[Remedy]:
    """The changes of a config or of the threads that might make a command fit."""
    need = need_of(config, compute)
    for advice, smaller in _smaller_configs(config):
        yield Remedy.between(advice, need, need_of(smaller, compute))
    yield fewer_threads(need_of, config, compute)


def fewer_threads(need_of: NeedOf, config: Config, compute: Compute) -> Remedy:
    """What one thread would save. Unlike a config, that can change when a run is resumed."""
    on_one_thread = need_of(config, replace(compute, threads=1))
    advice = f"use fewer than {compute.cores} threads"
    return Remedy.between(advice, need_of(config, compute), on_one_thread)


def _smaller_configs(config: Config) -> Iterator[tuple[str, Config]]:
    """Advice, each with a config that follows it."""
    shape = config.grid.shape
    coarser = config.replace("grid", shape=_modest_shape(shape))
    yield f"reduce grid.shape = {list(shape)}", coarser
    if config.members and config.members > _MODEST_MEMBERS:
        yield f"lower members = {config.members:,}", config.replace(members=_MODEST_MEMBERS)
    yield _fewer_snapshots(config)
    if config.output.series:
        yield _fewer_samples(config)
        first_series = dict(list(config.output.series.items())[:1])
        yield "measure fewer output.series", config.replace("output", series=first_series)
    padding = config.grid.dealias
    if padding != "auto" and padding > _MODEST_PADDING:
        yield f"lower grid.dealias = {padding:g}", config.replace("grid", dealias=_MODEST_PADDING)
    yield "set output.noise = false", config.replace("output", noise=False)
    yield 'set dtype = "float32"', config.replace(dtype="float32")


def _modest_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A shape of at most half as many points, and no more than the default has."""
    sizes = list(shape)
    most_points = min(_MODEST_POINTS, math.prod(shape) / 2)
    while math.prod(sizes) > most_points and max(sizes) > 1:
        sizes[sizes.index(max(sizes))] //= 2
    return tuple(sizes)


def _fewer_snapshots(config: Config) -> tuple[str, Config]:
    snapshots = config.timeline.snapshots
    every = _longer_interval(config, snapshots, _MODEST_INTERVALS)
    if config.output.times:
        advice = f"ask for fewer output.times, which give {snapshots:,} snapshots"
    else:
        advice = f"raise output.every, which gives {snapshots:,} snapshots up to time.end"
    return advice, config.replace("output", every=every, times=None)


def _fewer_samples(config: Config) -> tuple[str, Config]:
    samples = series_samples(config)
    every = _longer_interval(config, samples, _MODEST_SAMPLES)
    if config.output.series_times:
        advice = f"ask for fewer output.series_times, which give {samples:,} samples"
    else:
        advice = f"raise output.series_every, which gives {samples:,} samples up to time.end"
    return advice, config.replace("output", series_every=every, series_times=None)


def _longer_interval(config: Config, records: int, most_intervals: int) -> float:
    """A time between records that leaves half of them or fewer."""
    intervals = max(1, min(most_intervals, (records - 1) // 2))
    return config.time.end / intervals

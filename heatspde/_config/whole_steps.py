"""Fitting the times of a config to whole steps, with a warning for each that has to change."""

from heatspde._config.schema.config import Config
from heatspde._errors import warn
from heatspde._numerics.timeline import Chosen, rounded_time, whole


def fit_to_whole_steps(config: Config) -> Config:
    """The config with the `dt`, `every` and `series_every` that its run will have."""
    config = _fit_step_and_snapshots(config)
    _warn_of_rounding("output.times", config.output.times, config.time.dt)
    _warn_of_rounding("output.series_times", config.output.series_times, config.time.dt)
    return _fit_series(config)


def _fit_step_and_snapshots(config: Config) -> Config:
    timeline = config.timeline
    if timeline.dt != config.time.dt:
        warn(
            f"time.dt = {config.time.dt:g} is shortened to {timeline.dt:.10g}, so that whole "
            "steps reach time.end and the snapshots"
        )
    config = config.replace("time", dt=timeline.dt)
    if config.output.times:
        return config
    asked = config.output.every
    every = rounded_time(timeline.stride * timeline.dt)
    if asked and asked > timeline.end * (1 + 1e-12):
        warn(
            f"output.every = {asked:g} is longer than the run, so it becomes {every:.10g}, also "
            "if the run is extended later. Lower it, or set the final time.end now"
        )
    elif asked and not whole(asked / timeline.dt):
        warn(f"output.every = {asked:g} is rounded to {every:.10g}, a whole number of steps")
    return config.replace("output", every=every)


def _warn_of_rounding(key: str, times: Chosen | None, dt: float) -> None:
    """Tell of listed times that lie between two steps."""
    if not isinstance(times, tuple):
        return
    between_steps = [time for time in times if time and not whole(time / dt)]
    if not between_steps:
        return
    first, *others = between_steps
    note = f"{key}: {first:g} is rounded to {round(first / dt) * dt:.10g}, a whole number of steps"
    if others:
        note += f", and {len(others)} more likewise"
    warn(note)


def _fit_series(config: Config) -> Config:
    output = config.output
    if not output.series:
        if output.series_every or output.series_times:
            key = "series_every" if output.series_every else "series_times"
            warn(f"output.{key} has no effect, since [output.series] names nothing to measure")
        return config
    if output.series_times:
        return config
    asked = output.series_every
    every = rounded_time(config.series_timeline.stride * config.time.dt)
    if asked and not whole(asked / config.time.dt):
        warn(f"output.series_every = {asked:g} is rounded to {every:.10g}, a whole number of steps")
    return config.replace("output", series_every=every)

"""Checking a document, with all its problems at once, and resolving what it leaves open."""

import json
import secrets
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from heatspde._config.conflicts import conflicts
from heatspde._config.documents.document import Document, Source
from heatspde._config.keys.parameters import Parameters
from heatspde._config.reading import scalars
from heatspde._config.schema import SECTIONS, Config, GridSection
from heatspde._errors import InputError, quoted, suggestion, warn
from heatspde._numerics.timeline import rounded_time, whole

# Where each key belongs. Most parameters of the noise (n, alpha, file, method) are left out: in
# another section they are far more likely to stand for something else.
_HOMES = (
    {name: f"noise.{name}" for name in ("length_scale", "zero_mean", "max_embedding")}
    | {
        name: f"{s}.{name}"
        for s, kind in SECTIONS.items()
        for name in kind.model_fields
        if s != "walls" and name != "noise"
    }
    | {name: f"{name}, above the first [section]" for name in ("seed", "members", "dtype")}
)
_OTHER_MEANING = {
    "output": ("dt", "end", "shape", "length"),
    "time": ("length", "origin", "initial"),
}


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Config:
    """The resolved config for a path or a dict."""
    return resolve(Document.read(source).override(overrides))


def resolve(document: Document) -> Config:
    """Check a document, draw a seed if it has none, and fit `dt` and `every`."""
    config = _check(document)
    if document.tables.get("seed") is None:
        config = config.replace(seed=secrets.randbits(48))
    timeline, asked = config.timeline, config.output.every
    every = rounded_time(timeline.stride * timeline.dt)
    if timeline.dt != config.time.dt:
        warn(
            f"time.dt = {config.time.dt:g} is shortened to {timeline.dt:.10g}, so that whole "
            "steps reach time.end and the snapshots"
        )
    if asked and asked > timeline.end * (1 + 1e-12):
        warn(
            f"output.every = {asked:g} is longer than the run, so it becomes {every:.10g}, also "
            "if the run is extended later. Lower it, or set the final time.end now"
        )
    elif asked and not whole(asked / timeline.dt):
        warn(f"output.every = {asked:g} is rounded to {every:.10g}, a whole number of steps")
    config = config.replace("time", dt=timeline.dt)
    return _fit_records(config.replace("output", every=None if config.output.times else every))


def _fit_records(config: Config) -> Config:
    """Settle the spacing of the series, and tell of times that lie between steps."""
    output, dt = config.output, config.time.dt
    for key, times in [("times", output.times), ("series_times", output.series_times)]:
        if isinstance(times, tuple) and (off := [t for t in times if t and not whole(t / dt)]):
            warn(
                f"output.{key}: {off[0]:g} is rounded to {round(off[0] / dt) * dt:.10g}, a whole "
                "number of steps" + f", and {len(off) - 1} more likewise" * (len(off) > 1)
            )
    if not output.series and (output.series_every or output.series_times):
        key = "series_every" if output.series_every else "series_times"
        warn(f"output.{key} has no effect, since [output.series] names nothing to measure")
    if not output.series or output.series_times:
        return config
    asked, every = output.series_every, rounded_time(config.series_timeline.stride * dt)
    if asked and not whole(asked / dt):
        warn(f"output.series_every = {asked:g} is rounded to {every:.10g}, a whole number of steps")
    return config.replace("output", series_every=every)


def stored(text: str, name: str, overrides: Mapping[str, object] | None = None) -> Config:
    """The config that the file `name` holds. It never makes this program read another file."""
    try:
        tables = json.loads(text)
        if not isinstance(tables, dict) or _names_a_table_file(tables):
            raise ValueError("it is not one that heatspde wrote")
        return _check(Document.read(tables).override(overrides))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: its config attribute cannot be used: {error}") from None


def _names_a_table_file(value: object) -> bool:
    if isinstance(value, dict):
        if {"model", "file"} <= set(map(scalars.key, value)):
            return True
        value = [entry for name, entry in value.items() if name != "parameters"]
    return isinstance(value, list) and any(map(_names_a_table_file, value))


def _check(document: Document) -> Config:
    problems = list(document.problems)
    try:
        parameters = Parameters(document.tables.get("parameters", {}))
    except InputError as error:
        raise document.error(problems + scalars.problems_of(error, "parameters")) from None
    try:
        with scalars.using(parameters):
            config = Config.model_validate(document.tables, context=_dimensions(document.tables))
    except ValidationError as error:
        for entry in error.errors():
            problems += _explain(tuple(map(str, entry["loc"])), entry, parameters)
    else:
        config = config.replace(parameters=parameters.numbers)
        problems += conflicts(config)
    if problems:
        raise document.error(problems)
    for name in parameters:
        if ("parameters", name) in document.overridden and name not in parameters.used:
            warn(
                f"parameters.{name} has no effect, since no formula uses it"
                + suggestion(name, parameters)
            )
    return config


def _dimensions(tables: Mapping[str, Any]) -> int | None:
    try:
        return len(
            scalars.shape(scalars.table(tables.get("grid", {})).get("shape", GridSection().shape))
        )
    except InputError:
        return None


def _explain(
    keys: tuple[str, ...], entry: Mapping[str, Any], parameters: Parameters
) -> list[scalars.Problem]:
    if entry["type"] == "value_error":
        return scalars.problems_of(entry["ctx"]["error"], *keys)
    if entry["type"] != "extra_forbidden":
        return [(keys, f"must be a table, as in [{keys[0]}], not {quoted(entry['input'])}")]
    allowed = list(SECTIONS.get(keys[0], Config).model_fields)
    homes = {k: v for k, v in _HOMES.items() if k not in _OTHER_MEANING.get(keys[0], ())}
    if len(keys) == 1:
        homes |= {name: f"noise.{name}" for name in ("model", "variance", "exact")}
    if keys[-1] in homes:
        return [(keys, f"unknown key here; it belongs at {homes[keys[-1]]}")]
    text = scalars.unknown_key(keys[-1], allowed)
    if len(keys) == 1 and parameters:
        text += f". The parameters, whose case matters, are {', '.join(parameters)}"
    return [(keys, text)]

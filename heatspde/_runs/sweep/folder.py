"""A sweep's folder: how its files are named, and whether they belong to this sweep."""

import contextlib
import json
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.load import resolve
from heatspde._config.schema import Config
from heatspde._errors import InputError, quoted, warnings_held_back
from heatspde._execution.task import block_size, blocks
from heatspde._files.checkpoints import integrity as edits
from heatspde._files.disk import writer_lock as lock
from heatspde._files.disk.paths import as_text
from heatspde._files.initial_state import initial_state
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own.reader import Data, config_of, opened
from heatspde._files.own.sweep_points import each_point
from heatspde._files.writing.output import claim
from heatspde._runs import format_1_replay as replay
from heatspde._runs.resumption import require_checkpoint
from heatspde._runs.sweep.naming import file_name, label
from heatspde._runs.trajectory import (
    function_attributes,
)

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class Point:
    """One combination of the varied values."""

    values: dict[str, Any]
    config: Config
    path: str
    #: The step that its file has reached, or None if it has no file.
    step: int | None = None
    outcome: str = "skipped"
    message: str = ""


def varied_values(dataset: "xr.Dataset") -> dict[str, Any]:
    """The values that a sweep gave this trajectory, by dotted key."""
    return dict(json.loads(dataset.attrs.get("sweep", "{}")))


def sweep_files(folder: str) -> Iterator[tuple[str, "xr.Dataset"]]:
    """The trajectories in a folder, each open for its turn. Other files are passed over."""
    for name in sorted(os.listdir(folder)):
        if name.endswith(".nc") and not name.startswith("."):
            with open_netcdf(path := os.path.join(folder, name)) as dataset:
                if dataset.attrs.get("kind") == "trajectory":
                    with opened(dataset):
                        yield path, dataset


def _rank(value: object) -> tuple[bool, Any]:
    """Numbers come first. Within text they count as numbers too: 64x64 is before 128x128."""
    if isinstance(own := label(value), int | float):
        return False, own
    parts = re.split(r"([0-9]+)", str(own))
    return True, [float(part) if i % 2 else part for i, part in enumerate(parts)]


def by_value(folder: str) -> dict[str, dict[str, Any]]:
    """The varied values of each trajectory in a folder, by its path, in rising order."""
    points = [(path, varied_values(dataset)) for path, dataset in sweep_files(folder)]
    return dict(sorted(points, key=lambda point: list(map(_rank, point[1].values()))))


def sources(data: Data | Sequence[Data]) -> tuple[list[Data], bool]:
    """The single runs in a list, a sweep's folder or dataset, and whether it is one of those."""
    several = isinstance(data, list | tuple)
    found: list[Data] = []
    given: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    for source in given:
        if isinstance(source, dict) and "path" in source:  # as `sweep` returns them
            source = source["path"]
        if isinstance(source, str | os.PathLike) and os.path.isdir(name := as_text(source)):
            inside: list[Data] = [*by_value(name)]
        else:
            with opened(source) as (dataset, name, kind):
                if kind != "sweep":
                    found.append(source)
                    continue
                inside = list(each_point(dataset, name))
        if not inside:
            raise InputError(f"{name} holds no trajectories")
        found, several = found + inside, True
    if not found:
        raise InputError("there is nothing to analyse")
    return found, several


def _foreign(path: str, why: str) -> InputError:
    return InputError(f"{path} came from another config: {why}. Choose another folder, or empty it")


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and key != "equation.initial.file":  # its values count, not its place
        yield f"{key} is {quoted(old)} there and {quoted(new)} here"


def _same_start(dataset: "xr.Dataset", config: Config) -> bool:
    stored = dataset["u"].isel(t=0)
    with warnings_held_back(), initial_state(config) as initial:
        for members in blocks(0, config.members or 1, block_size(initial.grid.size)):
            found = stored.isel(
                member=slice(members.start, members.stop), missing_dims="ignore"
            ).values
            if not np.allclose(found, initial.fields(members)["u"], 0, 1e-6 * np.abs(found).max()):
                return False
    return True


def _spacings(document: Document, config: Config) -> dict[str, object]:
    """The spacings of a file that the document leaves to their defaults, which follow the end."""
    given, own = document.tables.get("output") or {}, config.to_dict()["output"]
    return {
        f"output.{every}": own[every]
        for every, times in [("every", "times"), ("series_every", "series_times")]
        if own.get(every) is not None and given.get(every) is None and given.get(times) is None
    }


def adopt(document: Document, points: list[Point], folder: str) -> None:
    """Match the folder's files to points. Each must come from this config with its own values.

    The end may be later than theirs. They then keep their spacing, which new points take too.
    """
    wanted = {file_name(dict(sorted(point.values.items()))): point for point in points}
    spacings = {}
    for path, dataset in sweep_files(folder):
        own = varied_values(dataset)
        if set(own) != set(points[0].values):
            raise _foreign(path, f"it varies {', '.join(own) or 'nothing'}")
        config, given = config_of(dataset, path), document.override(own)
        with warnings_held_back():
            plain = expected = resolve(given)
            with contextlib.suppress(InputError):  # the differences say more
                expected = resolve(given.override(kept := _spacings(given, config)))
                spacings[plain.time.end, plain.time.dt] = kept
        start = expected.replace("time", end=min(config.time.end, expected.time.end))
        if why := "; ".join(_differences(config.to_dict(), start.to_dict())):
            raise _foreign(path, why)
        require_checkpoint(dataset, path, config)
        if expected.python_keys:
            prints = function_attributes(expected, build.problem(expected, 1))
            if prints["function_values"] != dataset.attrs.get("function_values"):
                raise _foreign(path, "its Python functions were others")
        if not edits.has_checksum(dataset) and (
            reason := replay.trajectory(dataset, config, build.problem(expected, 1))
        ):
            raise edits.refusal(path, reason)
        steps = edits.snapshot_steps(dataset, config)
        if steps[0]:
            raise edits.refusal(path, "its first snapshots were cut")
        if not _same_start(dataset, expected):
            raise _foreign(path, "its initial state was another")
        if point := wanted.get(file_name(dict(sorted(own.items())))):
            point.path, point.step, point.config = path, steps[-1], expected
    for point in points:
        time = point.config.time
        if point.step is None and (kept := spacings.get((time.end, time.dt), {})):
            given = document.override(point.values)
            free = {k: v for k, v in kept.items() if k in _spacings(given, point.config)}
            with warnings_held_back():
                point.config = resolve(given.override(free))
        if point.step is None and os.path.exists(point.path):
            raise _foreign(point.path, "it is not this point's trajectory")
        if lock.is_locked(point.path):
            raise lock.busy(point.path)


def listing(folder: str) -> set[str]:
    """The netCDF files that are there now."""
    return (
        {name for name in os.listdir(folder) if name.endswith(".nc")}
        if os.path.isdir(folder)
        else set()
    )


@contextlib.contextmanager
def sole_use(folder: str, before: set[str]) -> Iterator[None]:
    """Two sweeps at once could each draw a seed, so one holds the whole folder."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None
    with claim(os.path.join(folder, "sweep"), force=True):
        if listing(folder) != before:
            raise lock.busy(folder)
        try:
            yield
        except BaseException as error:
            error.__notes__ = ["What was finished is saved. Run the same sweep again to continue."]
            raise


def common_seed(document: Document, folder: str) -> Document:
    """The document with a seed: its own, the one that the folder was begun with, or a new one."""
    if document.tables.get("seed") is not None:
        return document
    seeds = [d.attrs.get("seed") for _, d in sweep_files(folder)] if os.path.isdir(folder) else []
    return document.override({"seed": seeds[0] if seeds else secrets.randbits(48)})

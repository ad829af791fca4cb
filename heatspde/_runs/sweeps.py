"""One trajectory for each point of a product of parameter values, in a folder."""

import contextlib
import hashlib
import itertools
import json
import math
import os
import re
import secrets
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import grf
from heatspde._config import build, values
from heatspde._config.document import Document
from heatspde._config.load import resolve
from heatspde._config.schema import Config
from heatspde._errors import BlowUpError, InputError, SetupWarning, quoted
from heatspde._files import lock
from heatspde._files.output import PathLike, as_text, claim
from heatspde._files.reader import config_of, open_netcdf, opened
from heatspde._runs import budget
from heatspde._runs.engine import Compute, Job, block_size, blocks, drive
from heatspde._runs.initial import initial_state
from heatspde._runs.resumption import checkpoint_step
from heatspde._runs.trajectory import (
    continue_trajectory,
    function_attributes,
    load_kernel,
    new_trajectory,
    work_of,
)

if TYPE_CHECKING:
    import xarray as xr

MAX_POINTS = 10_000


@dataclass
class _Point:
    values: dict[str, Any]
    config: Config
    path: str
    #: The step that its file has reached, or None if it has no file.
    step: int | None = None
    outcome: str = "finished"
    message: str = ""


def label(value: object) -> Any:
    """A varied value as a coordinate: a number if it is one, and otherwise text."""
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            return values.number(value)
        return value
    if isinstance(value, list):
        return "x".join(str(label(entry)) for entry in value)
    return json.dumps(value) if isinstance(value, bool | dict) else value


def _file_name(point: Mapping[str, Any]) -> str:
    def part(key: str, value: object) -> str:
        return f"{key}={f'{value:.15g}' if isinstance(value, float) else value}"

    text = ",".join(part(key, label(value)) for key, value in point.items())
    safe = re.sub(r"[^a-z0-9.,=+_-]", "_", text)[:150]
    return (
        f"{safe}.nc"
        if safe == text
        else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.nc"
    )


def sweep_files(folder: str) -> Iterator[tuple[str, "xr.Dataset"]]:
    """The trajectories in a folder, each open for its turn. Other files are passed over."""
    for name in sorted(os.listdir(folder)):
        if name.endswith(".nc") and not name.startswith("."):
            with open_netcdf(path := os.path.join(folder, name)) as dataset:
                if dataset.attrs.get("kind") == "trajectory":
                    with opened(dataset):
                        yield path, dataset


def _axes(vary: Mapping[str, Sequence[object]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("a sweep needs something to vary, as in --vary noise.nu=0.5,1.5")
    axes = {}
    for key, given in values.table(vary).items():
        try:
            if isinstance(given, str | Mapping) or not len(given):
                raise TypeError
            axes[key] = json.loads(json.dumps(list(given), default=lambda value: value.tolist()))
        except (TypeError, AttributeError):
            raise InputError(
                f"vary: {key} needs a list of numbers, words or formulae, not {quoted(given)}"
            ) from None
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"vary: this gives {count:,} points, and a sweep may have {MAX_POINTS:,}")
    return axes


def _points(document: Document, axes: Mapping[str, list[Any]], folder: str) -> list[_Point]:
    points, problems, seen = {}, [], set()
    for combination in itertools.product(*axes.values()):
        point = dict(zip(axes, combination, strict=True))
        try:
            config = resolve(document.override(point))
        except InputError as error:
            problems.append(str(error))
            continue
        if (name := _file_name(point)) in points or config.to_json() in seen:
            raise InputError(
                f"vary: the point {name.removesuffix('.nc')} is given twice, or is the same as "
                "another once time.dt has been fitted"
            )
        seen.add(config.to_json())
        points[name] = _Point(point, config, os.path.join(folder, name))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    return list(points.values())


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
    with warnings.catch_warnings(action="ignore"), initial_state(config) as initial:
        for members in blocks(0, config.members or 1, block_size(initial.grid.size)):
            found = stored.isel(
                member=slice(members.start, members.stop), missing_dims="ignore"
            ).values
            if not np.allclose(found, initial.fields(members), 0, 1e-6 * np.abs(found).max()):
                return False
    return True


def _adopt(document: Document, points: list[_Point], folder: str) -> None:
    """Match the folder's files to points. Each must come from this config with its own values."""
    wanted = {_file_name(dict(sorted(point.values.items()))): point for point in points}
    for path, dataset in sweep_files(folder):
        own = json.loads(dataset.attrs.get("sweep", "{}"))
        if set(own) != set(points[0].values):
            raise _foreign(path, f"it varies {', '.join(own) or 'nothing'}")
        config = config_of(dataset, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SetupWarning)
            expected = resolve(document.override(own))
        if why := "; ".join(_differences(config.to_dict(), expected.to_dict())):
            raise _foreign(path, why)
        step = checkpoint_step(dataset, path, config)
        if not _same_start(dataset, expected):
            raise _foreign(path, "its initial state was another")
        if expected.python_keys:
            prints = function_attributes(expected, build.problem(expected, 1))
            if prints["function_values"] != dataset.attrs.get("function_values"):
                raise _foreign(path, "its Python functions were others")
        if point := wanted.get(_file_name(dict(sorted(own.items())))):
            point.path, point.step = path, step
    for point in points:
        if point.step is None and os.path.exists(point.path):
            raise _foreign(point.path, "it is not this point's trajectory")
        if lock.is_locked(point.path):
            raise lock.busy(point.path)


def _listing(folder: str) -> set[str]:
    return (
        {name for name in os.listdir(folder) if name.endswith(".nc")}
        if os.path.isdir(folder)
        else set()
    )


@contextlib.contextmanager
def _sole_use(folder: str, before: set[str]) -> Iterator[None]:
    """Two sweeps at once could each draw a seed, so one holds the whole folder."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None
    with claim(os.path.join(folder, "sweep"), force=True):
        if _listing(folder) != before:
            raise lock.busy(folder)
        try:
            yield
        except BaseException as error:
            error.__notes__ = ["What was finished is saved. Run the same sweep again to continue."]
            raise


def _common_seed(document: Document, folder: str) -> Document:
    if document.tables.get("seed") is not None:
        return document
    seeds = [d.attrs.get("seed") for _, d in sweep_files(folder)] if os.path.isdir(folder) else []
    return document.override({"seed": seeds[0] if seeds else secrets.randbits(48)})


def _validate(points: list[_Point], compute: Compute, tasks: int, folder: str) -> None:
    needs = [
        budget.trajectory_budget(
            p.config, compute, p.config.timeline.snapshots_after(p.step or 0) + 1
        )
        for p in points
    ]
    at_once = min(len(points), 2 * compute.slots(tasks) - 1)
    memory = max((need.memory for need in needs), default=0) * at_once
    nearest = folder if not os.path.isdir(folder) else os.path.join(folder, "point.nc")
    budget.Budget(memory, sum(need.disk for need in needs), f"{len(points)} runs").require(nearest)
    for point in points:
        try:
            budget.require_countable(point.config.timeline.snapshots, "output.every")
            build.checked_problem(point.config, 1)
            if point.step is None:
                with initial_state(point.config):
                    pass
        except InputError as error:
            raise InputError(
                f"at {_file_name(point.values).removesuffix('.nc')}: {error}"
            ) from None


def _job(point: _Point, compute: Compute, tasks: int) -> Job:
    config, path = point.config, point.path
    problem = build.problem(config, compute.threads_inside(tasks))
    try:
        if point.step is None:
            attributes = {"sweep": json.dumps(point.values)}
            yield from new_trajectory(config, problem, path, False, compute, attributes)
        else:
            with claim(path, force=True):
                yield from continue_trajectory(config, problem, path, config.timeline, compute)
            point.outcome = "resumed"
    except BlowUpError as error:
        point.outcome, point.message = "blown up", str(error)


def run_sweep(
    document: Document, vary: Mapping[str, Sequence[object]], output: PathLike, compute: Compute
) -> list[dict[str, Any]]:
    """Check every point, and then run those that are not finished."""
    folder, axes = as_text(output), _axes(vary)
    parent = os.path.dirname(os.path.abspath(folder))
    if not os.path.isdir(parent) or (os.path.exists(folder) and not os.path.isdir(folder)):
        raise InputError(f"{folder}: the output must be a folder, within one that exists")
    before, document = _listing(folder), _common_seed(document, folder)
    points = _points(document, axes, folder)
    if os.path.isdir(folder):
        _adopt(document, points, folder)
    todo = [point for point in points if (point.step or 0) < point.config.timeline.steps]
    for point in points:
        point.outcome = "finished" if (point.step or 0) < point.config.timeline.steps else "skipped"
    tasks = sum(budget.block_count(point.config) for point in todo)
    _validate(todo, compute, tasks, folder)
    work = sum(work_of(p.config, p.config.timeline.steps - (p.step or 0)) for p in todo)
    if todo and not compute.remote:
        load_kernel(todo[0].config)
    with compute.engine(tasks) as engine, _sole_use(folder, before), warnings.catch_warnings():
        for said_already in (SetupWarning, grf.VarianceWarning):
            warnings.simplefilter("ignore", said_already)
        drive((_job(point, compute, tasks) for point in todo), engine, compute.ticker(work))
    return [
        {
            "values": p.values,
            "path": p.path,
            "seed": p.config.seed,
            "status": p.outcome,
            "message": p.message,
        }
        for p in points
    ]

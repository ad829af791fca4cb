"""One trajectory for each point of a product of parameter values, in a folder."""

import itertools
import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from heatspde._checks.commands import set_and_varied
from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.load import resolve
from heatspde._config.reading.spelling import with_spelled_keys
from heatspde._errors import BlowUpError, InputError, quoted, warn, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.engine import drive
from heatspde._execution.task import Job
from heatspde._execution.timing import load_kernel, work_of
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.initial_state import initial_state
from heatspde._files.writing.output import claim
from heatspde._runs.sweep.folder import Point, adopt, common_seed, listing, sole_use
from heatspde._runs.sweep.naming import file_name
from heatspde._runs.trajectory import continue_trajectory, new_trajectory

MAX_POINTS = 10_000


def _axes(document: Document, vary: Mapping[str, Sequence[object]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("a sweep needs something to vary, as in --vary noise.nu=0.5,1.5")
    axes = {}
    for key, given in with_spelled_keys(
        vary, lambda dotted: ".".join(document.keys(dotted))
    ).items():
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


def _points(document: Document, axes: Mapping[str, list[Any]], folder: str) -> list[Point]:
    points, problems, seen = {}, [], set()
    for combination in itertools.product(*axes.values()):
        point = dict(zip(axes, combination, strict=True))
        try:
            config = resolve(document.override(point))
        except InputError as error:
            problems.append(str(error))
            continue
        if (name := file_name(point)) in points or config.to_json() in seen:
            raise InputError(
                f"vary: the point {name.removesuffix('.nc')} is given twice, or is the same as "
                "another once time.dt has been fitted"
            )
        seen.add(config.to_json())
        points[name] = Point(point, config, os.path.join(folder, name))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    return list(points.values())


def _validate(
    points: list[Point], compute: Compute, tasks: int, folder: str
) -> list[budget.Budget]:
    needs = [
        budget.trajectory_budget(
            p.config, compute, p.config.timeline.snapshots_after(p.step or 0) + 1
        )
        for p in points
    ]
    at_once = min(len(points), 2 * compute.slots(tasks) - 1)
    memory = max((need.memory for need in needs), default=0) * at_once
    nearest = folder if not os.path.isdir(folder) else os.path.join(folder, "point.nc")
    # A file with series is copied to be extended, one at a time.
    copies = [os.path.getsize(p.path) for p in points if p.step and p.config.output.series]
    disk = sum(need.disk for need in needs) + max(copies, default=0)
    budget.Budget(memory, disk, f"{len(points)} runs").require(nearest)
    for point in points:
        try:
            budget.require_countable(point.config.timeline.snapshots, "output.every")
            with initial_state(point.config) as initial:
                review(point.config, initial, 1)
        except InputError as error:
            raise InputError(f"at {file_name(point.values).removesuffix('.nc')}: {error}") from None
    return needs


def _job(point: Point, compute: Compute, tasks: int) -> Job:
    config, path = point.config, point.path
    problem = build.problem(config, compute.threads_inside(tasks))
    try:
        if point.step is None:
            attributes = {"sweep": json.dumps(point.values)}
            yield from new_trajectory(config, problem, path, False, compute, attributes)
            point.outcome = "finished"
        else:
            with claim(path, force=True):
                yield from continue_trajectory(config, problem, path, config.timeline, compute)
            point.outcome = "resumed"
    except BlowUpError as error:
        point.outcome, point.message = "blown up", str(error)


def _outcome(point: Point) -> dict[str, Any]:
    return {
        "values": point.values,
        "path": point.path,
        "seed": point.config.seed,
        "status": point.outcome,
        "message": point.message,
    }


def _plan(point: Point, need: budget.Budget | None) -> dict[str, Any]:
    return _outcome(point) | {
        "status": "to skip" if need is None else "to run" if point.step is None else "to resume",
        "steps": max(point.config.timeline.steps - (point.step or 0), 0),
        "memory": round(need.memory) if need else 0,
        "disk": round(need.disk) if need else 0,
    }


def run_sweep(
    document: Document,
    vary: Mapping[str, Sequence[object]],
    output: PathLike,
    compute: Compute,
    dry_run: bool = False,
) -> list[dict[str, Any]]:
    """Check every point, and then run those that are not finished."""
    folder, axes = as_text(output), _axes(document, vary)
    parent = os.path.dirname(os.path.abspath(folder))
    if not os.path.isdir(parent) or (os.path.exists(folder) and not os.path.isdir(folder)):
        raise InputError(f"{folder}: the output must be a folder, within one that exists")
    warn(*set_and_varied(document, axes))
    before, document = listing(folder), common_seed(document, folder)
    points = _points(document, axes, folder)
    if os.path.isdir(folder):
        adopt(document, points, folder)
    todo = [point for point in points if (point.step or 0) < point.config.timeline.steps]
    tasks = sum(budget.block_count(point.config) for point in todo)
    needs = _validate(todo, compute, tasks, folder)
    if dry_run:
        planned = {point.path: need for point, need in zip(todo, needs, strict=True)}
        return [_plan(point, planned.get(point.path)) for point in points]
    work = sum(work_of(p.config, p.config.timeline.steps - (p.step or 0)) for p in todo)
    if todo and not compute.remote:
        load_kernel(todo[0].config)
    with compute.engine(tasks) as engine, sole_use(folder, before), warnings_held_back():
        drive((_job(point, compute, tasks) for point in todo), engine, compute.ticker(work))
    return [_outcome(point) for point in points]

"""`sweep`: checking every point, and then running those that are not finished."""

import json
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from heatspde._checks.commands import set_and_varied
from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.reading import scalars
from heatspde._errors import BlowUpError, InputError, warn, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.engine import drive
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._execution.task import Job
from heatspde._execution.timing import load_kernel, work_of
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.initial_state import initial_state
from heatspde._files.input_data import with_input_data
from heatspde._files.writing.output import claim
from heatspde._runs.sweep.combinations import Combination, all_combinations, values_to_try
from heatspde._runs.sweep.earlier_files import with_earlier_files
from heatspde._runs.sweep.folder import claim_folder, netcdf_names, sweep_files
from heatspde._runs.sweep.naming import file_name
from heatspde._runs.trajectory import TrajectoryRun, continue_trajectory, new_trajectory

#: What `sweep` returns for a point. Its docstring lists the keys.
PointReport = dict[str, Any]


class _PointOutcome(NamedTuple):
    """What has become of a point, or in a dry run what would."""

    status: str
    message: str = ""


def run_sweep(
    document: Document,
    vary: Mapping[str, Sequence[object]],
    output: PathLike,
    compute: Compute,
    dry_run: bool = False,
) -> list[PointReport]:
    """Check every point, and then run those that are not finished."""
    folder = as_text(output)
    lists = values_to_try(document, vary)
    _require_folder(folder)
    warn(*set_and_varied(document, lists))
    names_checked = netcdf_names(folder)
    document = _with_common_seed(document, folder)
    points = all_combinations(document, lists, folder)
    if os.path.isdir(folder):
        points = with_earlier_files(document, points, folder)

    unfinished = [point for point in points if point.steps_left]
    tasks = sum(budget.block_count(point.config) for point in unfinished)
    _require_room(unfinished, compute, tasks, folder)
    for point in unfinished:
        _review(point)
    if scalars.switch("dry_run", dry_run):
        return [_forecast(point, compute) for point in points]

    outcomes = {point.path: _PointOutcome("skipped") for point in points}
    jobs = (_point_job(point, compute, tasks, outcomes) for point in unfinished)
    work = sum(work_of(point.config, point.steps_left) for point in unfinished)
    if unfinished and not compute.remote:
        load_kernel(unfinished[0].config)
    with compute.engine(tasks) as engine, claim_folder(folder, names_checked), warnings_held_back():
        drive(jobs, engine, compute.ticker(work))
    return [_report(point, outcomes[point.path]) for point in points]


def _require_folder(folder: str) -> None:
    parent = os.path.dirname(os.path.abspath(folder))
    is_file = os.path.exists(folder) and not os.path.isdir(folder)
    if is_file or not os.path.isdir(parent):
        raise InputError(f"{folder}: the output must be a folder, within one that exists")


def _with_common_seed(document: Document, folder: str) -> Document:
    """The document with a seed: its own, the one that the folder was begun with, or a new one."""
    if document.tables.get("seed") is not None:
        return document
    seeds = [dataset.attrs.get("seed") for _, dataset in sweep_files(folder)]
    return document.override({"seed": seeds[0] if seeds else secrets.randbits(48)})


def _need(point: Combination, compute: Compute) -> budget.Budget:
    snapshots = 1 + point.config.timeline.snapshots_after(point.step or 0)
    return budget.trajectory_budget(point.config, compute, snapshots)


def _require_room(points: list[Combination], compute: Compute, tasks: int, folder: str) -> None:
    """Refuse a sweep whose unfinished `points` do not fit into the memory, or onto the disk."""
    needs = [_need(point, compute) for point in points]
    tasks_in_flight = 2 * compute.slots(tasks) - 1
    memory = max((need.memory for need in needs), default=0) * min(len(points), tasks_in_flight)
    # A file with series is copied to be extended, one at a time.
    copied = [point.path for point in points if point.step and point.config.output.series]
    disk = sum(need.disk for need in needs) + max(map(os.path.getsize, copied), default=0)
    # The disk that counts is that of this path's parent, which has to exist.
    path = os.path.join(folder, "point.nc") if os.path.isdir(folder) else folder
    budget.Budget(memory, disk, f"{len(points)} runs").require(path, _remedies(points, compute))


def _remedies(points: list[Combination], compute: Compute) -> Iterator[budget.Remedy]:
    """The ways to make a sweep fit, which its largest point decides."""
    if not points:
        return
    largest = max(points, key=lambda point: _need(point, compute).disk)
    yield from smaller_runs(budget.new_trajectory_budget, largest.config, compute)
    total = sum(_need(point, compute).disk for point in points)
    yield budget.Remedy("vary fewer values", disk=_need(largest, compute).disk / total)


def _review(point: Combination) -> None:
    try:
        budget.require_countable(point.config.timeline.snapshots, "output.every")
        config = with_input_data(point.config)
        with initial_state(config) as initial:
            review(config, initial, 1)
    except InputError as error:
        raise InputError(f"at {file_name(point.values).removesuffix('.nc')}: {error}") from None


def _point_job(
    point: Combination, compute: Compute, tasks: int, outcomes: dict[str, _PointOutcome]
) -> Job:
    """The job that finishes a point, and notes its outcome. A blow-up stops no other point."""
    config = with_input_data(point.config)
    problem = build.problem(config, compute.threads_inside(tasks))
    run = TrajectoryRun(config, problem, point.path, compute)
    try:
        if point.step is None:
            attributes = {"sweep": json.dumps(point.values)}
            yield from new_trajectory(run, force=False, more_attributes=attributes)
            outcomes[point.path] = _PointOutcome("finished")
        else:
            with claim(point.path, force=True):
                yield from continue_trajectory(run, point.config.timeline)
            outcomes[point.path] = _PointOutcome("resumed")
    except BlowUpError as error:
        outcomes[point.path] = _PointOutcome("blown up", str(error))


def _report(point: Combination, outcome: _PointOutcome) -> PointReport:
    return {
        "values": point.values,
        "path": point.path,
        "seed": point.config.seed,
        "status": outcome.status,
        "message": outcome.message,
    }


def _forecast(point: Combination, compute: Compute) -> PointReport:
    """The report of a dry run: what would be done to a point, and what that would take."""
    if point.steps_left:
        status = "to run" if point.step is None else "to resume"
        need = _need(point, compute)
    else:
        status = "to skip"
        need = budget.Budget(0, 0)
    costs = {"steps": point.steps_left, "memory": round(need.memory), "disk": round(need.disk)}
    return _report(point, _PointOutcome(status)) | costs

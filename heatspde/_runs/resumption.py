"""Continuing a trajectory or a moments file from the file alone."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.fingerprints import fingerprint
from heatspde._config.keys.initial_condition import InitialRandom
from heatspde._config.reading import scalars
from heatspde._config.schema import MAX_MEMBERS, Config
from heatspde._errors import InputError
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._files.checkpoints import integrity as edits
from heatspde._files.checkpoints.status import progress, resume_command
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import Initial
from heatspde._files.own import layout
from heatspde._files.own.reader import config_of, opened
from heatspde._files.writing.output import Claim, claim
from heatspde._numerics.problem import Problem
from heatspde._numerics.timeline import MAX_STEPS, Timeline, rounded_time, whole
from heatspde._runs import format_1_replay as replay
from heatspde._runs.ensemble_moments import Accumulation, moments_budget
from heatspde._runs.totals import Totals
from heatspde._runs.trajectory import continue_trajectory

if TYPE_CHECKING:
    import xarray as xr

_KINDS = ("trajectory", "moments")


def resume_file(
    path: str, end: object, members: object, functions: Mapping[str, object], compute: Compute
) -> RunSummary:
    """Finish a file, or take it further. The summary has no work if there was nothing to do."""
    with opened(path, _KINDS) as (dataset, _, kind):
        if (end if kind == "moments" else members) is not None:
            raise InputError(
                f"{path} is a {kind} file: --end extends a trajectory, and --members grows moments"
            )
        config = config_of(dataset, path)
        finished = end is None and members is None and _is_finished(dataset, config)
    try:
        with claim(path, force=True) as held:
            if kind == "moments":
                return _resume_moments(held, members, functions, compute)
            return _resume_trajectory(path, end, functions, compute)
    except _Finished:
        return RunSummary(path, config, 0, 0, 0.0)
    except InputError:
        # Saying that a run is finished takes no right to write, nor its Python functions.
        if finished:
            return RunSummary(path, config, 0, 0, 0.0)
        raise


class _Finished(Exception):
    """There is nothing left to do."""


def _is_finished(dataset: "xr.Dataset", config: Config) -> bool:
    return not edits.in_contents(dataset, config) and progress(dataset)["status"] == "finished"


def _refuse(path: str, reason: str | None) -> None:
    if reason:
        raise edits.refusal(path, reason)


def require_checkpoint(dataset: "xr.Dataset", path: str, config: Config) -> None:
    """Refuse a file that is not as it was written. One of format 1 needs a `replay` too."""
    _refuse(path, edits.in_contents(dataset, config) or edits.in_storage(dataset, path, config))


def _with_functions(dataset: "xr.Dataset", path: str, functions: Mapping[str, object]) -> Config:
    """The file's config, with its Python functions put back."""
    config = config_of(dataset, path)
    needed = config.python_keys
    if set(needed) - set(functions):
        raise InputError(
            f"{path} was made with Python functions, which a file cannot hold. Resume it from "
            f"Python and pass them again: {resume_command(path, config)}"
        )
    given = {"noise" if k == "noise" else f"equation.{k}": v for k, v in functions.items()}
    stored, config = config, config_of(dataset, path, **given)
    config = config.replace(noise=replace(config.noise, options=stored.noise.options))
    for name in set(functions) - set(needed):
        old, new = (
            c.noise if name == "noise" else getattr(c.equation, name) for c in (stored, config)
        )
        if old != new:
            raise InputError(f"{name}: {path} holds its own, which cannot be changed")
    return config


def _recognise(dataset: "xr.Dataset", path: str, config: Config, problem: Problem) -> None:
    before = json.loads(dataset.attrs.get("function_values", "{}"))
    now = fingerprint(config, problem)
    for name, expected in before.items():
        if name not in now or not np.allclose(now[name], expected, 1e-6, 0, equal_nan=True):
            raise InputError(f"{name}: this is not the function that {path} was made with")


def _extended(timeline: Timeline, end: object, step: int) -> Timeline:
    time = scalars.named("--end", scalars.number, end, above=0)
    if time / timeline.dt > MAX_STEPS:
        raise InputError(f"--end: {time:g} is over {MAX_STEPS:.0e} steps")
    if not whole(time / timeline.dt):
        steps_below = time // timeline.dt
        below = rounded_time(steps_below * timeline.dt)
        above = rounded_time((steps_below + 1) * timeline.dt)
        raise InputError(
            f"--end: {time:g} is not a whole number of this run's steps of {timeline.dt:g}; the "
            f"nearest are {below} and {above}"
        )
    if round(time / timeline.dt) < step:
        raise InputError(f"--end: the run is already at t = {rounded_time(step * timeline.dt)}")
    return replace(timeline, end=time)


def _resume_trajectory(
    path: str, end: object, functions: Mapping[str, object], compute: Compute
) -> RunSummary:
    with opened(path, _KINDS) as (dataset, _, _):
        config = config_of(dataset, path)
        require_checkpoint(dataset, path, config)
        step, tasks = edits.snapshot_steps(dataset, config)[-1], budget.block_count(config)
        planned = replace(config.timeline, end=float(dataset["end"]))
        timeline = planned if end is None else _extended(planned, end, step)
        if step >= max(timeline.steps, planned.steps):
            raise _Finished
        snapshots = timeline.snapshots_after(step)
        need = budget.trajectory_budget(
            config.replace("time", end=timeline.end), compute, snapshots
        )
        if config.output.series and timeline.end != planned.end:  # the file is then copied
            need = replace(need, disk=need.disk + os.path.getsize(path))
        need.require(path)
        budget.require_countable(dataset.sizes["t"] + snapshots, "--end")
        config = _with_functions(dataset, path, functions)
        last = dataset["u"].variable.isel(t=-1, member=0, missing_dims="ignore").values
        problem = review(
            config.replace("time", end=timeline.end),
            Initial(config.grid.build(), config.dtype, last),
            compute.threads_inside(tasks),
            resumed=True,
        )
        del last
        _recognise(dataset, path, config, problem)
        if not edits.has_checksum(dataset):
            _refuse(path, replay.trajectory(dataset, config, problem))
    config, work = config.replace("time", end=timeline.end), work_of(config, timeline.steps - step)
    job = continue_trajectory(config, problem, path, timeline, compute)
    return RunSummary(
        path, config, timeline.steps - step, work, timed(job, config, tasks, compute, work)
    )


def _resume_moments(
    held: Claim, members: object, functions: Mapping[str, object], compute: Compute
) -> RunSummary:
    path = held.path
    with opened(path, _KINDS) as (dataset, _, _):
        config = config_of(dataset, path)
        require_checkpoint(dataset, path, config)
        grid = config.grid.build()
        done, size = int(dataset["members_done"]), int(dataset["block_size"])
        total = int(dataset["members"])
        if members is not None:
            total = scalars.named(
                "--members", scalars.integer, members, least=max(2, done), most=MAX_MEMBERS
            )
        if done == total == int(dataset["members"]):
            raise _Finished
        kept = done - done % size
        rest = config.replace(members=total - kept)
        moments_budget(rest, compute).require(path)
        tasks = budget.block_count(rest)
        config = _with_functions(dataset, path, functions)
        checkpoint = Totals.stored(dataset, kept) if kept else None
        random = config.equation.initial
        sampler = None
        if isinstance(random, InitialRandom):
            sampler = build.sampler(config, random.field, "equation.initial", 1)
        initial = Initial(grid, config.dtype, dataset["initial"].values, sampler)
        problem = review(config, initial, compute.threads_inside(tasks), resumed=True)
        _recognise(dataset, path, config, problem)
        if not edits.has_checksum(dataset):
            _refuse(path, replay.moments(dataset, config, problem, initial))
        config = config.replace(members=total)
        attributes = {str(name): value for name, value in dataset.attrs.items()}
    # The whole file is written anew, in today's format and with the members that it now has.
    attributes["format_version"] = str(layout.FORMAT_VERSION)
    attributes["config"] = json.dumps(json.loads(attributes["config"]) | {"members": total})
    with RecordFile(path) as file:
        file.write("members", total)
    job = Accumulation(held, config, attributes, initial, size, checkpoint, done, True).job(problem)
    work = config.timeline.steps * grid.size * (total - kept)
    return RunSummary(
        path, config, config.timeline.steps, max(work, 1), timed(job, config, tasks, compute, work)
    )

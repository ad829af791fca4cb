"""Continuing a trajectory or a moments file from the file alone."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config import build, values
from heatspde._config.schema import MAX_MEMBERS, Config, InitialRandom
from heatspde._errors import InputError
from heatspde._files import layout
from heatspde._files.classic import read_header
from heatspde._files.output import Claim, claim
from heatspde._files.reader import config_of, is_classic, opened
from heatspde._files.records import RecordFile
from heatspde._numerics.accumulator import Moments
from heatspde._numerics.problem import Problem
from heatspde._numerics.terms import AXES
from heatspde._numerics.timeline import MAX_STEPS, Timeline, tidy, whole
from heatspde._runs import budget
from heatspde._runs.engine import Compute
from heatspde._runs.ensemble import CHECKPOINT, Accumulation, moments_budget
from heatspde._runs.initial import Initial
from heatspde._runs.status import describe
from heatspde._runs.trajectory import Summary, continue_trajectory, python_resume, timed, work_of

if TYPE_CHECKING:
    import xarray as xr

_KINDS = ("trajectory", "moments")


def resume_file(
    path: str, end: object, members: object, functions: Mapping[str, object], compute: Compute
) -> Summary:
    """Finish a file, or take it further. The summary has no work if there was nothing to do."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. To continue a sweep, run the same sweep again")
    with opened(path, _KINDS) as (dataset, _, kind):
        if (end if kind == "moments" else members) is not None:
            raise InputError(
                f"{path} is a {kind} file: --end extends a trajectory, and --members grows moments"
            )
        config, finished = config_of(dataset, path), describe(dataset, path)["status"] == "finished"
    try:
        with claim(path, force=True) as held:
            if kind == "moments":
                return _resume_moments(held, members, functions, compute)
            return _resume_trajectory(path, end, functions, compute)
    except _Finished:
        return Summary(path, config, 0, 0, 0.0)
    except InputError:
        # Saying that a run is finished takes no right to write, nor its Python functions.
        if finished and end is None and members is None:
            return Summary(path, config, 0, 0, 0.0)
        raise


class _Finished(Exception):
    """There is nothing left to do."""


def _edited(path: str, how: str) -> InputError:
    return InputError(
        f"{path} cannot be resumed, since {how}. Resume the original, or start a new run from it "
        "with initial = { file = ... }"
    )


def _require_classic(path: str) -> None:
    if not is_classic(path):
        raise _edited(path, "it was saved again as netCDF-4")


def _problem(
    dataset: "xr.Dataset", path: str, functions: Mapping[str, object], compute: Compute, tasks: int
) -> tuple[Config, Problem]:
    """The file's problem, with its Python functions put back and recognised."""
    config = config_of(dataset, path)
    needed = config.python_keys
    if set(needed) - set(functions):
        raise InputError(
            f"{path} was made with Python functions, which a file cannot hold. Resume it from "
            f"Python and pass them again: {python_resume(path, config)}"
        )
    given = {"noise" if k == "noise" else f"equation.{k}": v for k, v in functions.items()}
    stored, config = config, config_of(dataset, path, **given)
    config = config.model_copy(
        update={"noise": replace(config.noise, options=stored.noise.options)}
    )
    for name in set(functions) - set(needed):
        old, new = (
            c.noise if name == "noise" else getattr(c.equation, name) for c in (stored, config)
        )
        if old != new:
            raise InputError(f"{name}: {path} holds its own, which cannot be changed")
    problem = build.checked_problem(config, compute.threads_inside(tasks))
    before = json.loads(dataset.attrs.get("function_values", "{}"))
    now = build.fingerprint(config, problem)
    for name, expected in before.items():
        if name not in now or not np.allclose(now[name], expected, 1e-6, 0, equal_nan=True):
            raise InputError(f"{name}: this is not the function that {path} was made with")
    return config, problem


def checkpoint_step(dataset: "xr.Dataset", path: str, config: Config) -> int:
    """The step of the last snapshot, once the file is known to be laid out as it was written."""
    _require_classic(path)
    with open(path, "rb") as file:
        slots = read_header(file).slots
    dimensions, variables = layout.trajectory(config)
    u, times = dataset["u"], dataset["t"].values
    intact = (
        {name for name, slot in slots.items() if slot.per_record} == {"t", "u"}
        and {"end", "blew_up"} <= set(slots)
        and (u.dims, u.shape[1:]) == (tuple(dimensions), tuple(dimensions.values())[1:])
        and (slots["u"].dtype.name, slots["t"].dtype.name) == (config.dtype, "float64")
        and all(np.allclose(dataset[name], variables[str(name)].values) for name in u.dims[1:])  # type: ignore[arg-type]
        and len(times) > 0
        and (times[-1] == 0 or whole(times[-1] / config.time.dt))
    )
    if not intact:
        raise _edited(path, "its variables or dimensions were changed")
    return round(float(times[-1]) / config.time.dt)


def _extended(timeline: Timeline, end: object, step: int) -> Timeline:
    time = values.named("--end", values.number, end, above=0)
    if time / timeline.dt > MAX_STEPS:
        raise InputError(f"--end: {time:g} is over {MAX_STEPS:.0e} steps")
    if not whole(time / timeline.dt):
        below = time // timeline.dt
        raise InputError(
            f"--end: {time:g} is not a whole number of this run's steps of {timeline.dt:g}; the "
            f"nearest are {tidy(below * timeline.dt)} and {tidy((below + 1) * timeline.dt)}"
        )
    if round(time / timeline.dt) < step:
        raise InputError(f"--end: the run is already at t = {tidy(step * timeline.dt)}")
    return replace(timeline, end=time)


def _resume_trajectory(
    path: str, end: object, functions: Mapping[str, object], compute: Compute
) -> Summary:
    with opened(path, _KINDS) as (dataset, _, _):
        config = config_of(dataset, path)
        step, tasks = checkpoint_step(dataset, path, config), budget.block_count(config)
        planned = replace(config.timeline, end=float(dataset["end"]))
        timeline = planned if end is None else _extended(planned, end, step)
        if step >= max(timeline.steps, planned.steps):
            raise _Finished
        snapshots = timeline.snapshots_after(step)
        budget.trajectory_budget(config, compute, snapshots).require(path)
        budget.require_countable(dataset.sizes["t"] + snapshots, "--end")
        config, problem = _problem(dataset, path, functions, compute, tasks)
    config, work = config.replace("time", end=timeline.end), work_of(config, timeline.steps - step)
    job = continue_trajectory(config, problem, path, timeline, compute)
    return Summary(
        path, config, timeline.steps - step, work, timed(job, config, tasks, compute, work)
    )


def _resume_moments(
    held: Claim, members: object, functions: Mapping[str, object], compute: Compute
) -> Summary:
    path = held.path
    with opened(path, _KINDS) as (dataset, _, _):
        config = config_of(dataset, path)
        grid, needed = config.grid.build(), {"members", "members_done", "block_size", "initial"}
        if not {*needed, *CHECKPOINT} <= set(dataset.variables):
            raise _edited(path, "some of its variables were dropped")
        done, size = int(dataset["members_done"]), int(dataset["block_size"])
        layouts = {(dataset[name].dims, dataset[name].shape) for name in CHECKPOINT}
        snapshots = config.timeline.snapshots if done else 0
        _require_classic(path)
        if layouts != {(("t", *AXES[: grid.ndim]), (snapshots, *grid.shape))}:
            raise _edited(path, "its dimensions were changed")
        total = int(dataset["members"])
        if members is not None:
            total = values.named(
                "--members", values.integer, members, least=max(2, done), most=MAX_MEMBERS
            )
        if done == total == int(dataset["members"]):
            raise _Finished
        kept = done - done % size
        rest = config.model_copy(update={"members": total - kept})
        moments_budget(rest, compute).require(path)
        tasks = budget.block_count(rest)
        config, problem = _problem(dataset, path, functions, compute, tasks)
        checkpoint = (
            Moments(kept, np.stack([dataset[n].values for n in CHECKPOINT])) if kept else None
        )
        random = config.equation.initial
        sampler = None
        if isinstance(random, InitialRandom):
            sampler = build.sampler(config, random.field, "equation.initial", 1)
        initial = Initial(grid, config.dtype, dataset["initial"].values, sampler)
        config = config.model_copy(update={"members": total})
        attributes = {str(name): value for name, value in dataset.attrs.items()}
    # The whole file is written anew, so its config can say how many members it now has.
    attributes["config"] = json.dumps(json.loads(attributes["config"]) | {"members": total})
    with RecordFile(path) as file:
        file.write("members", total)
    job = Accumulation(held, config, attributes, initial, size, checkpoint, done, True).job(problem)
    work = config.timeline.steps * grid.size * (total - kept)
    return Summary(
        path, config, config.timeline.steps, max(work, 1), timed(job, config, tasks, compute, work)
    )

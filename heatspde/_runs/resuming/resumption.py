"""`resume`: continuing a trajectory or a moments file from the file alone.

The file is claimed, and then opened as a checkpoint. All checks are made on that, and give the
job that remains. It runs once the checkpoint is closed again, since it may replace the file.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import grf
from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.reading import scalars
from heatspde._config.schema.config import MAX_MEMBERS, Config
from heatspde._config.schema.function_names import dotted_key
from heatspde._errors import InputError
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.smaller_runs import fewer_threads
from heatspde._execution.task import Job
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._files.checkpoints.checkpoint import (
    Checkpoint,
    MomentsCheckpoint,
    TrajectoryCheckpoint,
    open_checkpoint,
)
from heatspde._files.checkpoints.resume_advice import resume_command
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import InitialField, InitialState, start_in_media
from heatspde._files.own import layout
from heatspde._files.own.reader import config_of
from heatspde._files.writing.output import Claim, claim
from heatspde._numerics.problem import Problem
from heatspde._numerics.timeline import MAX_STEPS, Timeline, rounded_time, whole
from heatspde._runs.moments.accumulation import Accumulation
from heatspde._runs.moments.ensemble_moments import moments_budget
from heatspde._runs.moments.moments_file import LEAST_MEMBERS, MomentsFile, stored_blocks
from heatspde._runs.resuming.format_1_replay import replay_moments, replay_trajectory
from heatspde._runs.trajectory import TrajectoryRun, continue_trajectory
from heatspde._types import State


class ResumeRequest(NamedTuple):
    """What a user gave to `resume` besides the file, as yet unchecked."""

    #: A later end for a trajectory, or None.
    end: object
    #: A larger ensemble for a moments file, or None.
    members: object
    #: The run's Python functions, by the names in `Config.python_keys`.
    functions: Mapping[str, object]


class _RemainingWork(NamedTuple):
    """The job that finishes a file, and its size."""

    job: Job
    config: Config
    #: How many tasks can run at once.
    tasks: int
    steps: int
    #: In values × steps.
    work: int


def resume_file(path: str, request: ResumeRequest, compute: Compute) -> RunSummary:
    """Finish a file, or take it further. The summary has no work if there was nothing to do."""
    # A first look, before the claim: to say that a run is finished takes no right to write.
    with open_checkpoint(path) as checkpoint:
        _require_fitting(request, checkpoint)
        nothing_done = RunSummary(path, checkpoint.config, 0, 0, 0.0)
        asks_for_more = request.end is not None or request.members is not None
        was_finished = (
            not asks_for_more and not checkpoint.sign_of_edit() and checkpoint.is_finished
        )
    try:
        with claim(path, force=True) as held:
            remaining = _remaining_work(held, request, compute)
            if remaining is None:
                return nothing_done
            job, config, tasks, steps, work = remaining
            seconds = timed(job, config, tasks, compute, work)
            # Moments that are cut back to the members they have take no step, but are saved anew.
            return RunSummary(path, config, steps, max(work, 1), seconds)
    except InputError:
        if was_finished:
            return nothing_done
        raise


def _require_fitting(request: ResumeRequest, checkpoint: Checkpoint) -> None:
    of_other_kind = request.end if isinstance(checkpoint, MomentsCheckpoint) else request.members
    if of_other_kind is not None:
        raise InputError(
            f"{checkpoint.path} is a {checkpoint.kind} file: --end extends a trajectory, and "
            "--members grows moments"
        )


def _remaining_work(held: Claim, request: ResumeRequest, compute: Compute) -> _RemainingWork | None:
    """Make all checks on a claimed file, and give what is left to do, if anything is."""
    with open_checkpoint(held.path) as checkpoint:
        checkpoint.require_intact()
        if isinstance(checkpoint, TrajectoryCheckpoint):
            return _rest_of_trajectory(checkpoint, request, compute)
        assert isinstance(checkpoint, MomentsCheckpoint)
        return _rest_of_moments(checkpoint, held, request, compute)


def _config_with_functions(checkpoint: Checkpoint, functions: Mapping[str, object]) -> Config:
    """The file's config, with its Python functions put back."""
    stored = checkpoint.config
    path = checkpoint.path
    if stored.python_keys.keys() - functions.keys():
        raise InputError(
            f"{path} was made with Python functions, which a file cannot hold. Resume it from "
            f"Python and pass them again: {resume_command(path, stored)}"
        )
    overrides = {dotted_key(name): function for name, function in functions.items()}
    for key in overrides.keys() - stored.step_terms.keys():
        raise InputError(f"{key}: {path} has no such term; it has {', '.join(stored.step_terms)}")
    config = config_of(checkpoint.dataset, path, **overrides)
    # A model replaces the whole table of a noise, whose other keys must stay.
    noises = {
        name: replace(noise, options=stored.noises[name].options)
        for name, noise in config.noises.items()
    }
    config = config.replace(
        noise=replace(config.noise, options=stored.noise.options), noises=noises
    )
    for name in functions:
        key = dotted_key(name)
        if name not in stored.python_keys and config.step_terms.get(key) != stored.step_terms[key]:
            raise InputError(f"{name}: {path} holds its own, which cannot be changed")
    return config


def _require_same_functions(checkpoint: Checkpoint, config: Config, problem: Problem) -> None:
    if name := checkpoint.changed_function(config, problem):
        raise InputError(f"{name}: this is not the function that {checkpoint.path} was made with")


def _with_new_end(timeline: Timeline, given: object, step: int) -> Timeline:
    """The timeline up to an end that the user has `given`, for a run that is at `step`."""
    end = scalars.named("--end", scalars.number, given, above=0)
    dt = timeline.dt
    if end / dt > MAX_STEPS:
        raise InputError(f"--end: {end:g} is over {MAX_STEPS:.0e} steps")
    if not whole(end / dt):
        steps_below = end // dt
        below = rounded_time(steps_below * dt)
        above = rounded_time((steps_below + 1) * dt)
        raise InputError(
            f"--end: {end:g} is not a whole number of this run's steps of {dt:g}; the "
            f"nearest are {below} and {above}"
        )
    if round(end / dt) < step:
        raise InputError(f"--end: the run is already at t = {rounded_time(step * dt)}")
    return replace(timeline, end=end)


def _require_room(checkpoint: TrajectoryCheckpoint, timeline: Timeline, compute: Compute) -> None:
    config = checkpoint.config.replace("time", end=timeline.end)
    snapshots = timeline.snapshots_after(checkpoint.step)
    need = budget.trajectory_budget(config, compute, snapshots)
    if config.output.series and timeline.end != checkpoint.end:  # the file is then copied
        need = replace(need, disk=need.disk + os.path.getsize(checkpoint.path))
    remedies = [fewer_threads(budget.new_trajectory_budget, config, compute)]
    if timeline.end > checkpoint.end:
        unextended = checkpoint.config.replace("time", end=checkpoint.end)
        left = unextended.timeline.snapshots_after(checkpoint.step)
        need_without = budget.trajectory_budget(unextended, compute, left)
        remedies.append(budget.Remedy.between("choose an earlier --end", need, need_without))
    need.require(checkpoint.path, remedies)
    budget.require_countable(len(checkpoint.snapshot_steps) + snapshots, "--end")


def _rest_of_trajectory(
    checkpoint: TrajectoryCheckpoint, request: ResumeRequest, compute: Compute
) -> _RemainingWork | None:
    planned = replace(checkpoint.config.timeline, end=checkpoint.end)
    timeline = planned
    if request.end is not None:
        timeline = _with_new_end(planned, request.end, checkpoint.step)
    if checkpoint.step >= max(timeline.steps, planned.steps):
        return None
    _require_room(checkpoint, timeline, compute)

    config = _config_with_functions(checkpoint, request.functions)
    config = config.replace("time", end=timeline.end)
    tasks = budget.block_count(config)
    last_snapshot = _LastSnapshot(checkpoint)
    problem = review(config, last_snapshot, compute.threads_inside(tasks), resumed=True)
    _require_same_functions(checkpoint, config, problem)
    if not checkpoint.has_checksum:
        replay_trajectory(checkpoint, problem)

    job = continue_trajectory(TrajectoryRun(config, problem, checkpoint.path, compute), timeline)
    steps = timeline.steps - checkpoint.step
    return _RemainingWork(job, config, tasks, steps, work_of(config, steps))


class _LastSnapshot(NamedTuple):
    """The state that a trajectory goes on from, in the form that `review` takes."""

    checkpoint: TrajectoryCheckpoint
    samplers: Mapping[str, grf.Sampler] = MappingProxyType({})
    seeds: tuple[()] = ()

    def fields(self, members: range, dtype: str | None = None) -> State:
        state = self.checkpoint.state(-1, members)
        dtype = dtype or self.checkpoint.config.dtype
        return {name: values.astype(dtype, copy=False) for name, values in state.items()}


def _stored_initial(checkpoint: MomentsCheckpoint, config: Config) -> InitialState:
    """An ensemble's start: the values in its file, and the random part that its config adds."""
    by_field = {}
    for name in config.field_names:
        values = checkpoint.dataset[layout.result_name(config, name, "initial")].values
        sampler = build.initial_sampler(config, name)
        by_field[name] = InitialField(values, sampler, in_media=start_in_media(config, name))
    return InitialState(config.grid.build(), config.dtype, by_field)


def _updated_attributes(checkpoint: MomentsCheckpoint, members: int) -> dict[str, str]:
    """A moments file is written anew, in today's format and with the members that it now has."""
    attributes = {str(name): value for name, value in checkpoint.dataset.attrs.items()}
    attributes["format_version"] = str(layout.format_version(checkpoint.config))
    attributes["config"] = json.dumps(json.loads(attributes["config"]) | {"members": members})
    return attributes


def _rest_of_moments(
    checkpoint: MomentsCheckpoint, held: Claim, request: ResumeRequest, compute: Compute
) -> _RemainingWork | None:
    done = checkpoint.members_done
    members = checkpoint.members
    if request.members is not None:
        least = max(LEAST_MEMBERS, done)
        members = scalars.named(
            "--members", scalars.integer, request.members, least=least, most=MAX_MEMBERS
        )
    if done == members == checkpoint.members:
        return None
    members_left = members - checkpoint.members_kept
    rest = checkpoint.config.replace(members=members_left)
    moments_budget(rest, compute).require(held.path, [fewer_threads(moments_budget, rest, compute)])

    config = _config_with_functions(checkpoint, request.functions)
    tasks = budget.block_count(rest)
    initial = _stored_initial(checkpoint, config)
    problem = review(config, initial, compute.threads_inside(tasks), resumed=True)
    _require_same_functions(checkpoint, config, problem)
    if not checkpoint.has_checksum:
        replay_moments(checkpoint, problem, initial)

    config = config.replace(members=members)
    attributes = _updated_attributes(checkpoint, members)
    file = MomentsFile(held, config, attributes, initial, checkpoint.block_size)
    accumulation = Accumulation.resumed(file, stored_blocks(checkpoint), done)

    def job() -> Job:
        # The new size is noted at once, in case the run stops before it has anything to save.
        with RecordFile(held.target) as old:
            old.write("members", members)
        yield from accumulation.job(problem)

    steps = config.timeline.steps
    return _RemainingWork(job(), config, tasks, steps, steps * problem.grid.size * members_left)

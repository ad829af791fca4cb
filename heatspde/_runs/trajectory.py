"""Writing a trajectory. The file is the checkpoint: each interval starts from its last record.

A new run writes its first snapshot to a temporary file and puts that in place. From there on it
is `continue_trajectory`, just as a resumed run is, which is why the two have the same bits.
"""

import contextlib
import math
import os
import stat
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

import grf
from heatspde._checks.review import review
from heatspde._config.schema.config import Config
from heatspde._errors import BlowUpError, RunError, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.portable_problem import PortableProblem
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._execution.task import Job, Task, block_size, blocks
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._files.checkpoints.python_functions import function_attributes
from heatspde._files.checkpoints.resume_advice import noting_what_is_saved
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import InitialState, initial_state
from heatspde._files.input_data import with_input_data
from heatspde._files.own import layout
from heatspde._files.own.stored_inputs import input_attributes, write_inputs
from heatspde._files.writing.output import NETCDF, Claim, check_output, claim
from heatspde._files.writing.series_writer import SeriesWriter, make_room
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._numerics.timeline import Timeline
from heatspde._runs.interval import SnapshotInterval, advance_and_measure, summed_noise
from heatspde._runs.moments.ensemble_moments import moments_budget
from heatspde._types import Array, Tick

# Up to this many snapshots, syncing each on its own costs too little to matter.
_FEW_SNAPSHOTS = 200


class TrajectoryRun(NamedTuple):
    """A trajectory that has passed its checks: what to solve, where to write it, and on what."""

    config: Config
    problem: Problem
    path: str
    compute: Compute


class _BlockSnapshot(NamedTuple):
    """The part of one snapshot that a block of members gives."""

    #: The fields and any summed noise, by their names in the file.
    variables: dict[str, Array]
    #: The samples since the snapshot before, with the shape (series, samples, members).
    series: Array


class _SnapshotWriter:
    """Fills the next record of a file with blocks of members, in order, and then commits it."""

    def __init__(self, file: RecordFile, series: SeriesWriter, dtype: str) -> None:
        self._file = file
        self._series = series
        self._dtype = dtype
        self._checksum = Checksum(file.header.attributes)
        self._samples: list[Array] = []
        self.members_written = 0

    def write(self, block: _BlockSnapshot) -> None:
        """Add the next members."""
        for name, values in block.variables.items():
            self._file.write(name, values, self.members_written)
            self._checksum.add(name, values, self._dtype)
        self._samples.append(block.series)
        self.members_written += block.series.shape[-1]

    def commit(self, time: float, may_wait: bool = False) -> None:
        """Write the series, the time and the checksum, and only then let the record count."""
        self._series.write(np.concatenate(self._samples, axis=-1))
        self._file.write("t", time)
        if "checksum" in self._file.header.slots:  # a file of format 1 goes on without
            self._checksum.include(self._series.checksum).add("t", time)
            self._file.write("checksum", self._checksum.value)
        self._file.commit(may_wait)


def _remedies(config: Config, compute: Compute) -> Iterator[budget.Remedy]:
    """The ways to make a run fit. One is to keep no paths, if that fits into the memory."""
    yield from smaller_runs(budget.new_trajectory_budget, config, compute)
    moments = moments_budget(config, compute)
    if moments.memory < grf.available_memory():
        advice = "keep only the members' statistics, with `heatspde moments`"
        yield budget.Remedy(
            advice, disk=moments.disk / budget.new_trajectory_budget(config, compute).disk
        )


def check_trajectory(config: Config, path: str, compute: Compute) -> tuple[budget.Budget, Problem]:
    """Make a run's checks, and give what it needs and what it solves."""
    config = with_input_data(config)
    need = budget.new_trajectory_budget(config, compute)
    need.require(path, _remedies(config, compute))
    budget.require_countable(config.timeline.snapshots, "output.every")
    with initial_state(config) as initial:
        return need, review(config, initial, compute.threads_inside(budget.block_count(config)))


def write_trajectory(config: Config, output: str, force: bool, compute: Compute) -> RunSummary:
    """Check a run, and make it."""
    config = with_input_data(config)
    path = check_output(output, force, NETCDF, ("trajectory", config))
    _, problem = check_trajectory(config, path, compute)
    job = new_trajectory(TrajectoryRun(config, problem, path, compute), force)
    steps = config.timeline.steps
    work = work_of(config, steps)
    seconds = timed(job, config, budget.block_count(config), compute, work)
    return RunSummary(path, config, steps, work, seconds)


def new_trajectory(
    run: TrajectoryRun, force: bool, more_attributes: Mapping[str, str] | None = None
) -> Job:
    """The job that creates a file and fills it."""
    with contextlib.ExitStack() as stack:
        # The initial state may be read from the very file that this run replaces.
        with warnings_held_back(), initial_state(run.config) as initial:
            held = stack.enter_context(claim(run.path, force))
            if os.path.exists(run.path):
                _try_first_step(run, initial)
            _create(run, held, initial, more_attributes or {})
        del initial  # it may be large, and the file holds it now
        with _writable(held.target):
            yield from continue_trajectory(run, run.config.timeline)


def _try_first_step(run: TrajectoryRun, initial: InitialState) -> None:
    """Before a file is replaced, see that the new run can take a step at all."""
    first_member = range(1)
    with noting_what_is_saved(run.path, run.config, is_written=lambda: False):
        advance(run.problem, initial.fields(first_member), first_member, 0, 1)


@contextlib.contextmanager
def _writable(path: str) -> Iterator[None]:
    """Let a run finish a file that took its mode from a read-only one, which it replaced.

    If the run stops early, the file stays writable, so that it can be resumed.
    """
    mode = stat.S_IMODE(os.stat(path).st_mode)
    is_read_only = not mode & stat.S_IWUSR
    if is_read_only:
        os.chmod(path, mode | stat.S_IWUSR)
    yield
    if is_read_only:
        os.chmod(path, mode)


def _create(
    run: TrajectoryRun, held: Claim, initial: InitialState, more_attributes: Mapping[str, str]
) -> None:
    """Put a file in place that holds the snapshot at t = 0."""
    config = run.config
    attributes = layout.attributes("trajectory", config)
    attributes |= function_attributes(config, run.problem)
    attributes |= input_attributes(config)
    attributes |= more_attributes
    series_times = config.series_timeline.times_after() if config.output.series else None
    dimensions, variables = layout.trajectory(config, series_times)
    meter = PortableProblem(config, run.problem).meter
    with RecordFile.create(held.temporary, dimensions, variables, attributes, held.opener) as file:
        write_inputs(file, config)
        snapshot = _SnapshotWriter(file, SeriesWriter(file, config), config.dtype)
        for members in blocks(0, config.members or 1, block_size(initial.grid.size)):
            state = initial.fields(members)
            stored = dict(state)
            for name in config.summed_noises:
                stored[name] = np.zeros((len(members), *initial.grid.shape), config.dtype)
            snapshot.write(_BlockSnapshot(stored, meter.of_fields(0, state, members)))
        snapshot.commit(0.0)
    held.publish()


def _even_block_size(config: Config, compute: Compute) -> int:
    """A size that gives each thread as many blocks. Members do not depend on their block."""
    least_blocks = budget.block_count(config)
    slots = compute.slots(least_blocks)
    rounds = math.ceil(least_blocks / slots)
    return math.ceil((config.members or 1) / (rounds * slots))


def _advance_block(
    portable: PortableProblem,
    summed_noises: Mapping[str, str],
    stored: Mapping[str, Array],
    members: range,
    interval: SnapshotInterval,
    tick: Tick,
) -> _BlockSnapshot:
    """The task of a trajectory: from what one snapshot has `stored` of some members to the next."""
    state = {name: values for name, values in stored.items() if name not in summed_noises}
    variables, series = advance_and_measure(portable, state, members, interval, tick)
    for name, noise in summed_noises.items():
        increment = summed_noise(portable.problem, noise, members, interval.steps, tick)
        variables[name] = stored[name] + increment
    return _BlockSnapshot(variables, series)


def continue_trajectory(run: TrajectoryRun, timeline: Timeline) -> Job:
    """The job that takes a file, which the caller has claimed, to the end of `timeline`."""
    config = run.config
    portable = PortableProblem(config, run.problem)
    total = config.members or 1
    size = _even_block_size(config, run.compute)
    names = layout.fields(config)
    absolute_path = os.path.abspath(run.path)  # the working folder may change
    # After a chosen time the next may be far off, and a snapshot should not wait for that.
    may_sync_in_groups = not timeline.chosen and timeline.snapshots > _FEW_SNAPSHOTS
    make_room(run.path, config.replace("time", end=timeline.end))

    with noting_what_is_saved(run.path, config), RecordFile(absolute_path) as file:

        def task(members: range, interval: SnapshotInterval, snapshot: _SnapshotWriter) -> Task:
            shape = (len(members), *config.grid.shape)
            stored = {name: file.read(name, shape, members.start) for name in names}
            function = partial(
                _advance_block, portable, config.summed_noises, stored, members, interval
            )
            return Task(function, math.prod(shape) * len(interval.steps), snapshot.write)

        (last_time,) = file.read("t", (1,))
        step = round(float(last_time) / timeline.dt)
        file.write("end", timeline.end)
        file.write("blew_up", 0)
        series = SeriesWriter(file, config, step)
        try:
            while step < timeline.steps:
                next_step = timeline.following(step)
                interval = SnapshotInterval(range(step, next_step), series.due(next_step))
                snapshot = _SnapshotWriter(file, series, config.dtype)
                for members in blocks(0, total, size):
                    yield task(members, interval, snapshot)
                while snapshot.members_written < total:
                    yield None
                step = next_step
                snapshot.commit(timeline.time(step), may_sync_in_groups)
                if not file.is_at(absolute_path):
                    raise RunError(
                        f"{run.path} was moved, replaced or deleted during the run. If it was "
                        "moved, resume it under its new name"
                    )
        except BlowUpError:
            file.write("blew_up", 1)
            raise

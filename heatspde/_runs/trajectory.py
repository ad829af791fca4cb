"""Writing a trajectory. The file is the checkpoint: each interval starts from its last record."""

import contextlib
import json
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from heatspde._checks.review import review
from heatspde._config.fingerprints import fingerprint
from heatspde._config.schema import Config
from heatspde._errors import BlowUpError, RunError, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.portable_problem import PortableProblem
from heatspde._execution.task import Job, Task, block_size, blocks
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._files.checkpoints.status import resume_command
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import Initial, initial_state
from heatspde._files.own import layout
from heatspde._files.writing.output import NETCDF, Claim, check_output, claim
from heatspde._files.writing.series_writer import SeriesWriter, make_room
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._numerics.timeline import Timeline
from heatspde._runs.interval import measured, summed_noise
from heatspde._types import Array, Tick

# The fields of one snapshot for some members, by their names in the file.
_Fields = dict[str, Array]
# Up to this many snapshots, syncing each on its own costs too little to matter.
_FEW = 200


@contextlib.contextmanager
def resume_hint(
    path: str, config: Config, is_ours: Callable[[], bool] = lambda: True
) -> Iterator[None]:
    """Attach the command that resumes to whatever stops a run, unless it would stop again."""
    try:
        yield
    except BaseException as error:
        command = resume_command(path, config)
        if not is_ours():
            error.add_note(f"The earlier {path} is left as it was")
        elif isinstance(error, BlowUpError):
            error.add_note(f"What was finished before that is kept in {path}")
        elif os.path.exists(path):
            error.add_note(f"What was finished is saved. Continue with: {command}")
        raise


def function_attributes(config: Config, problem: Problem) -> dict[str, str]:
    """The attribute by which `resume` recognises Python functions, if there are any."""
    prints = fingerprint(config, problem)
    return {"function_values": json.dumps(prints)} if prints else {}


def _try_first_step(path: str, config: Config, problem: Problem, initial: Initial) -> None:
    """Before a file is replaced, see that the new run can take a step at all."""
    if os.path.exists(path):
        with resume_hint(path, config, lambda: False):
            advance(problem, initial.fields(range(1)), range(1), 0, 1)


def plan_trajectory(config: Config, path: str, compute: Compute) -> tuple[budget.Budget, Problem]:
    """Make a run's checks."""
    need = budget.trajectory_budget(config, compute, config.timeline.snapshots)
    need.require(path)
    budget.require_countable(config.timeline.snapshots, "output.every")
    with initial_state(config) as initial:
        return need, review(config, initial, compute.threads_inside(budget.block_count(config)))


def write_trajectory(config: Config, output: str, force: bool, compute: Compute) -> RunSummary:
    """Check a run, and make it."""
    path, timeline, tasks = (
        check_output(output, force, NETCDF, ("trajectory", config)),
        config.timeline,
        budget.block_count(config),
    )
    _, problem = plan_trajectory(config, path, compute)
    work = work_of(config, timeline.steps)
    seconds = timed(
        new_trajectory(config, problem, path, force, compute), config, tasks, compute, work
    )
    return RunSummary(path, config, timeline.steps, work, seconds)


def new_trajectory(
    config: Config,
    problem: Problem,
    path: str,
    force: bool,
    compute: Compute,
    attributes: Mapping[str, str] | None = None,
) -> Job:
    """The job that creates a file and fills it."""
    with contextlib.ExitStack() as stack:
        with warnings_held_back(), initial_state(config) as initial:
            held = stack.enter_context(claim(path, force))
            _try_first_step(path, config, problem, initial)
            extra = {**function_attributes(config, problem), **(attributes or {})}
            _create(held, config, problem, initial, extra)
        del initial
        # It has the mode of the file that it replaced, which may have been read-only.
        if read_only := not (mode := stat.S_IMODE(os.stat(held.target).st_mode)) & stat.S_IWUSR:
            os.chmod(held.target, mode | stat.S_IWUSR)
        yield from continue_trajectory(config, problem, path, config.timeline, compute)
        if read_only:
            os.chmod(held.target, mode)


def _commit(file: RecordFile, checksum: Checksum, time: float, may_wait: bool = False) -> None:
    file.write("t", time)
    if "checksum" in file.header.slots:  # a file of format 1 goes on without
        file.write("checksum", checksum.add("t", time).value)
    file.commit(may_wait)


def _create(
    held: Claim, config: Config, problem: Problem, initial: Initial, extra: Mapping[str, str]
) -> None:
    attributes = layout.attributes("trajectory", config) | dict(extra)
    checksum, meter, samples = Checksum(attributes), PortableProblem(config, problem).meter, []
    times = config.series_timeline.times_after() if config.output.series else None
    with RecordFile.create(
        held.temporary, *layout.trajectory(config, times), attributes, held.opener
    ) as file:
        for members in blocks(0, config.members or 1, block_size(initial.grid.size)):
            fields = {"u": (u := initial.fields(members)["u"])}
            if config.output.noise:
                fields["W"] = np.zeros_like(u)
            for name, values in fields.items():
                file.write(name, values, members.start)
                checksum.add(name, values, config.dtype)
            samples.append(meter.of_fields(0, {"u": u}))
        (series := SeriesWriter(file, config)).write(np.concatenate(samples, axis=-1))
        _commit(file, checksum.include(series.checksum), 0.0)
    held.publish()


def _advance(
    recipe: PortableProblem,
    fields: _Fields,
    members: range,
    steps: range,
    samples: Array,
    tick: Tick,
) -> tuple[_Fields, Array]:
    u, series = measured(recipe, fields["u"], members, steps, samples, tick)
    if "W" not in fields:
        return {"u": u}, series
    return {"u": u, "W": fields["W"] + summed_noise(recipe.problem, members, steps, tick)}, series


def continue_trajectory(
    config: Config, problem: Problem, path: str, timeline: Timeline, compute: Compute
) -> Job:
    """The job that takes a file, which the caller has claimed, to the end of `timeline`."""
    recipe, grid, total = PortableProblem(config, problem), problem.grid, config.members or 1
    # Members do not depend on their block, so blocks can be evened out among the threads.
    slots = compute.slots(budget.block_count(config))
    rounds = -(-budget.block_count(config) // slots)
    size = -(-total // (rounds * slots))
    place = os.path.abspath(path)  # the working folder may change
    names = layout.fields(config)
    # After a chosen time the next may be far off, and a snapshot should not wait for that.
    dense = not timeline.chosen and timeline.snapshots > _FEW
    make_room(path, config.replace("time", end=timeline.end))
    with resume_hint(path, config), RecordFile(place) as file:
        step = round(float(file.read_last("t", (1,))[0]) / timeline.dt)
        file.write("end", timeline.end)
        file.write("blew_up", 0)
        written, checksum, series = 0, Checksum({}), SeriesWriter(file, config, step)
        samples: list[Array] = []

        def store(members: range, result: tuple[_Fields, Array]) -> None:
            nonlocal written
            for name, values in result[0].items():
                file.write(name, values, members.start)
                checksum.add(name, values, config.dtype)
            samples.append(result[1])
            written += len(members)

        def task(members: range, steps: range) -> Task:
            shape = (len(members), *grid.shape)
            fields = {name: file.read_last(name, shape, members.start) for name in names}
            function = partial(_advance, recipe, fields, members, steps, series.due(steps.stop))
            return Task(function, fields["u"].size * len(steps), partial(store, members))

        try:
            while step < timeline.steps:
                steps, written = range(step, timeline.following(step)), 0
                checksum = Checksum(file.header.attributes)
                for members in blocks(0, total, size):
                    yield task(members, steps)
                while written < total:
                    yield None
                step = steps.stop
                series.write(np.concatenate(samples, axis=-1))
                samples.clear()
                _commit(file, checksum.include(series.checksum), timeline.time(step), dense)
                if not file.is_at(place):
                    raise RunError(
                        f"{path} was moved, replaced or deleted during the run. If it was moved, "
                        "resume it under its new name"
                    )
        except BlowUpError:
            file.write("blew_up", 1)
            raise

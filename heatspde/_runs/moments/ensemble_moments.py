"""`moments`: the checks of an ensemble, and its start."""

import math
from typing import NamedTuple

from heatspde._checks.review import review
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, warn
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._execution.task import Job, block_size
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._expressions.python_function import PythonFunction
from heatspde._files.checkpoints.python_functions import function_attributes
from heatspde._files.initial_state import InitialState, initial_state
from heatspde._files.input_data import with_input_data
from heatspde._files.own import layout
from heatspde._files.own.stored_inputs import input_attributes
from heatspde._files.writing.output import NETCDF, check_output, claim
from heatspde._numerics.problem import Problem
from heatspde._runs.moments.accumulation import Accumulation
from heatspde._runs.moments.moments_file import LEAST_MEMBERS, MomentsFile
from heatspde._runs.moments.totals import SUM_COUNT

DEFAULT_MEMBERS = 100
_FLOAT64_BYTES = 8.0


class CheckedEnsemble(NamedTuple):
    """An ensemble that has passed its checks. Its config has the number of members."""

    config: Config
    need: budget.Budget
    problem: Problem
    initial: InitialState


def moments_budget(config: Config, compute: Compute) -> budget.Budget:
    """The needs of `moments`: four sums for each point and snapshot, a few times over."""
    tasks = budget.block_count(config)
    slots = compute.slots(tasks)
    snapshots = config.timeline.snapshots
    points = math.prod(config.grid.shape)
    one_block = config.replace(members=block_size(points))

    # The bytes of all that one member gives, and of the totals of any number of members.
    fields = _FLOAT64_BYTES * snapshots * points * len(config.field_names)
    series = _FLOAT64_BYTES * budget.series_samples(config) * len(config.output.series)
    totals = SUM_COUNT * (fields + series)

    # Merging takes four sets of totals. Each slot is making one, and may have one waiting.
    memory = budget.stepping_memory(one_block, compute, tasks) + totals * (4 + 2 * slots)
    # A block's own series are held between two snapshots, and copied twice for their moments.
    members_at_once = min(config.members or 1, block_size(points)) * slots
    intervals = 1 if config.output.times else max(1, snapshots - 2)
    memory += budget.measuring_memory(one_block, compute, tasks)
    memory += 3 * series * members_at_once / intervals
    # A file holds as many statistics as sums, and a save writes a second one beside it.
    disk = 2 * (2 * totals + budget.input_bytes(config, members=0))
    return budget.Budget(memory, disk, f"two copies of the moments at {snapshots:,} snapshots")


def _require_free_names(config: Config) -> None:
    """Refuse a field, input or series whose variables would be named like others in the file."""
    for name in config.fields:
        if name.removesuffix("_checkpoint") in config.fields.keys() - {name}:
            raise InputError(
                f"fields.{name}: in a moments file, the name {name}_mean is taken: choose another"
            )
    taken = set(layout.moments(config.replace("output", series={})).variables)
    # Red noise is a field, and only its statistics are stored.
    plain = config.replace("output", series={}).replace(inputs=config.red_noises)
    for name in config.data_inputs.keys() & layout.moments(plain).variables:
        raise InputError(f"inputs.{name}: in a moments file, that name is taken: choose another")
    for series in config.output.series:
        for ending in layout.OF_SERIES:
            name = series + ending
            if name in taken or name.startswith("checkpoint_"):
                raise InputError(
                    f"output.series.{series}: in a moments file, the name {name} is taken: "
                    "choose another"
                )
            taken.add(name)


def check_moments(config: Config, path: str, compute: Compute) -> CheckedEnsemble:
    """Make an ensemble's checks."""
    members = config.members or DEFAULT_MEMBERS
    if members < LEAST_MEMBERS:
        raise InputError(f"members: a variance needs at least {LEAST_MEMBERS}")
    config = with_input_data(config).replace(members=members)
    _require_free_names(config)
    if config.output.noise:
        warn("output.noise has no effect on `moments`, which keeps no paths: use `run --members`")
    need = moments_budget(config, compute)
    need.require(path, smaller_runs(moments_budget, config, compute))
    with initial_state(config) as initial:
        for name, start in initial.by_field.items():
            if start.is_per_member(initial.grid) or isinstance(start.in_media, PythonFunction):
                raise InputError(
                    f"{config.table_of(name)}.initial: moments cannot store a state for each "
                    "member; give one field for all (of a file, choose one with the key member), "
                    "or use a random field"
                )
        problem = review(config, initial, compute.threads_inside(budget.block_count(config)))
    return CheckedEnsemble(config, need, problem, initial)


def _new_moments(ensemble: CheckedEnsemble, path: str, force: bool) -> Job:
    """The job that creates a moments file and fills it."""
    config, _, problem, initial = ensemble
    with claim(path, force) as held:
        attributes = layout.attributes("moments", config) | function_attributes(config, problem)
        attributes |= input_attributes(config)
        file = MomentsFile(held, config, attributes, initial, block_size(problem.grid.size))
        yield from Accumulation.begun(file).job(problem)


def write_moments(config: Config, output: str, force: bool, compute: Compute) -> RunSummary:
    """Check an ensemble, and accumulate its moments."""
    config = with_input_data(config)
    path = check_output(output, force, NETCDF, ("moments", config))
    ensemble = check_moments(config, path, compute)
    config = ensemble.config
    steps = config.timeline.steps
    work = work_of(config, steps)
    job = _new_moments(ensemble, path, force)
    seconds = timed(job, config, budget.block_count(config), compute, work)
    return RunSummary(path, config, steps, work, seconds)

"""The moments of an ensemble, without its trajectories."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from heatspde._checks.review import review
from heatspde._config.schema import Config
from heatspde._errors import BlowUpError, InputError, warn
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.portable_problem import PortableProblem
from heatspde._execution.task import Job, Task, block_size, blocks
from heatspde._execution.timing import RunSummary, timed, work_of
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import Initial, initial_state
from heatspde._files.own import layout
from heatspde._files.writing.output import NETCDF, Claim, check_output, claim
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory.linear_law import has_closed_form
from heatspde._runs.interval import measured
from heatspde._runs.totals import Totals, series_variables
from heatspde._runs.trajectory import function_attributes, resume_hint
from heatspde._types import Array, Tick

DEFAULT_MEMBERS = 100

# Saves are this many seconds apart, or this many times as long as one takes if that is more.
_SAVE_INTERVAL, _SAVE_RATIO = 2.0, 10


def moments_budget(config: Config, compute: Compute) -> budget.Budget:
    """The needs of `moments`: four sums for each point and snapshot, a few times over."""
    tasks, snapshots = budget.block_count(config), config.timeline.snapshots
    one = config.replace(members=block_size(config.grid.build().size))
    sums = 32.0 * snapshots * config.grid.build().size
    series = 8.0 * budget.series_samples(config) * len(config.output.series)
    sums += 4 * series
    memory = budget.stepping_memory(one, compute, tasks) + sums * (4 + 2 * compute.slots(tasks))
    # A block's own series are held between two snapshots, and copied twice for their moments.
    held = series * min(config.members or 1, one.members or 1) * compute.slots(tasks)
    memory += budget.measuring_memory(one, compute, tasks) + 3 * held / (
        1 if config.output.times else max(1, snapshots - 2)
    )
    return budget.Budget(memory, 4 * sums, f"two copies of the moments at {snapshots:,} snapshots")


def _require_free_names(config: Config) -> None:
    taken = {*layout.moments(config.replace("output", series={}))[1]}
    for name in config.output.series:
        own = [name + ending for ending in layout.OF_SERIES]
        if clash := [n for n in own if n in taken or n.startswith("checkpoint_")]:
            raise InputError(
                f"output.series.{name}: in a moments file, the name {clash[0]} is taken: "
                "choose another"
            )
        taken.update(own)


def plan_moments(
    config: Config, path: str, compute: Compute
) -> tuple[Config, budget.Budget, Problem, Initial]:
    """Make an ensemble's checks. The config comes back with its number of members."""
    config = config.replace(members=config.members or DEFAULT_MEMBERS)
    if config.members == 1:
        raise InputError("members: a variance needs at least 2")
    _require_free_names(config)
    if config.output.noise:
        warn("output.noise has no effect on `moments`, which keeps no paths: use `run --members`")
    need = moments_budget(config, compute)
    need.require(path)
    with initial_state(config) as initial:
        if initial.per_member:
            raise InputError(
                "equation.initial: moments cannot store a state for each member; pick one with "
                "member = 0, or use a random field"
            )
        problem = review(config, initial, compute.threads_inside(budget.block_count(config)))
    return config, need, problem, initial


def write_moments(config: Config, output: str, force: bool, compute: Compute) -> RunSummary:
    """Check an ensemble, and accumulate its moments."""
    path = check_output(output, force, NETCDF, ("moments", config))
    config, _, problem, initial = plan_moments(config, path, compute)
    tasks = budget.block_count(config)

    def job() -> Job:
        with claim(path, force) as held:
            attributes = layout.attributes("moments", config) | function_attributes(config, problem)
            size = block_size(problem.grid.size)
            least = 2 if os.path.exists(path) else 0
            yield from Accumulation(held, config, attributes, initial, size, None, least).job(
                problem
            )

    work = work_of(config, config.timeline.steps)
    return RunSummary(
        path, config, config.timeline.steps, work, timed(job(), config, tasks, compute, work)
    )


def _warn_of_heavy_tails(total: Moments) -> None:
    snapshots = (Moments(total.count, sums) for sums in total.sums.swapaxes(0, 1))
    if kurtosis := max(snapshot.heavy_tails() for snapshot in snapshots):
        warn(
            f"u has heavy tails (kurtosis {kurtosis:.3g} or more), and {total.count:,} members "
            "miss most of its rare large values: variance and variance_stderr are likely to be too "
            f"small. Use at least {max(2 * total.count, round(8 * kurtosis**2, -2)):,.0f} members"
        )


def _block(
    recipe: PortableProblem,
    initial: Initial,
    steps: list[int],
    samples: Array,
    members: range,
    tick: Tick,
) -> Totals:
    u, parts = initial.fields(members)["u"], []
    sums = np.empty((4, len(steps), *initial.grid.shape))
    stops = samples.searchsorted(steps, "right")
    for index, step in enumerate(steps):
        if index:
            due = samples[stops[index - 1] : stops[index]]
            u, series = measured(recipe, u, members, range(steps[index - 1], step), due, tick)
        else:
            series = recipe.meter.of_fields(0, {"u": u})
        with np.errstate(all="ignore"):
            sums[:, index] = Moments.of(u).sums
            parts.append(Moments.of(np.moveaxis(series, -1, 0)).sums)
        # The merged fourth moment must stay finite too.
        if not float(np.abs(u).max()) < 1e70:
            worst = np.abs(u).reshape(len(u), -1).max(axis=1).argmax()
            raise BlowUpError(step * recipe.problem.dt, members[worst])
    return Totals(Moments(len(members), sums), Moments(len(members), np.concatenate(parts, -1)))


class Accumulation:
    """Merges blocks of `size` members in order, and saves as it goes.

    The checkpoint holds whole blocks only. So an ensemble that is grown later is merged in the
    same order, and has the same bits, as one that had its size from the start. Nothing is saved
    before there are `least` members, so that a file's results are never replaced by fewer.
    """

    def __init__(
        self,
        held: Claim,
        config: Config,
        attributes: Mapping[str, str],
        initial: Initial,
        size: int,
        checkpoint: Totals | None,
        least: int,
        resumed: bool = False,
    ) -> None:
        self._held, self._config, self._attributes = held, config, attributes
        self._initial, self._size, self._members = initial, size, config.members or 0
        # One tuple, so that a signal cannot come between its two halves.
        self._state = (checkpoint, checkpoint)
        self._saved: int | None = None
        self._least, self._resumed = least, resumed
        self._due = 0.0

    @property
    def done(self) -> int:
        """The number of members merged."""
        return self._state[1].count if self._state[1] else 0

    def job(self, problem: Problem) -> Job:
        """The job that merges the remaining members."""
        steps = self._config.timeline.snapshot_steps()
        samples = np.array(
            self._config.series_timeline.snapshot_steps() if self._config.output.series else [],
            np.int64,
        )
        function = partial(
            _block, PortableProblem(self._config, problem), self._initial, steps, samples
        )
        self._save()
        with resume_hint(self._held.path, self._config, self._is_ours):
            try:
                for members in blocks(self.done, self._members, self._size):
                    work = len(members) * problem.grid.size * steps[-1]
                    yield Task(partial(function, members), work, self._merge)
                while self.done < self._members:
                    yield None
            except BaseException as error:
                with contextlib.suppress(OSError):
                    self._held.discard()
                    self._save(blew_up=isinstance(error, BlowUpError))
                raise
            self._save()
        if (total := self._state[1]) and not has_closed_form(problem):
            _warn_of_heavy_tails(total.fields)

    def _is_ours(self) -> bool:
        return self._resumed or self._saved is not None

    def _merge(self, block: Totals) -> None:
        checkpoint, _ = self._state
        total = checkpoint.merge(block) if checkpoint else block
        self._state = (total if block.count == self._size else checkpoint, total)
        if time.monotonic() > self._due:
            try:
                self._save(patient=False)
            except PermissionError:  # a reader holds the file, and the next save will do as well
                self._held.discard()
                self._due = time.monotonic() + _SAVE_INTERVAL

    def _save(self, blew_up: bool = False, patient: bool = True) -> None:
        if self.done < self._least or (self._saved == self.done and not blew_up):
            return
        start, (checkpoint, total) = time.monotonic(), self._state
        if self.done < 2:
            checkpoint = total = None
        state: dict[str, Any] = {
            "members_done": total.count if total else 0,
            "block_size": self._size,
            "initial": np.broadcast_to(self._initial.values, self._initial.grid.shape),
        }
        if self._config.output.series:
            state |= series_variables(self._config, checkpoint, total)
        held, checksum = self._held, Checksum(self._attributes)
        with RecordFile.create(
            held.temporary, *layout.moments(self._config), self._attributes, held.opener
        ) as file:
            file.write("members", self._members)
            file.write("blew_up", int(blew_up))
            for name, values in state.items():
                file.write(name, values)
                checksum.add(name, values)
            for records in self._records(checkpoint, total) if total else ():
                file.append(records)
                for name, values in records.items():
                    checksum.add(name, values)
            file.write("checksum", checksum.value)
        held.publish(patient)
        self._saved = self.done
        self._due = time.monotonic() + max(_SAVE_INTERVAL, _SAVE_RATIO * (time.monotonic() - start))

    def _records(self, kept: Totals | None, merged: Totals) -> Iterator[dict[str, Array]]:
        checkpoint, total = kept.fields if kept else None, merged.fields
        times = self._config.timeline.times_after()
        for batch in blocks(0, len(times), block_size(self._initial.grid.size)):
            part = np.s_[:, batch.start : batch.stop]
            sums = checkpoint.sums[part] if checkpoint else np.zeros_like(total.sums[part])
            statistics = Moments(total.count, total.sums[part]).statistics()
            yield {
                "t": times[part[1]],
                **statistics,
                **dict(zip(layout.CHECKPOINT, sums, strict=True)),
            }

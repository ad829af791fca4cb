"""A trajectory or a moments file, seen as the point from which its run goes on.

There is no separate restart file. An output holds its config, how far it has come and the state
that it has reached, and its noise is addressed by member and step. Whoever asks whether such a
file is some run (`resume`, a sweep, `info`, the advice for an output that exists) asks here.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from heatspde._config.schema.config import Config
from heatspde._files.checkpoints import integrity, python_functions
from heatspde._files.checkpoints.config_differences import config_differences
from heatspde._files.own.reader import config_of, opened
from heatspde._files.own.stored_inputs import input_edit
from heatspde._numerics.problem import Problem
from heatspde._types import State

if TYPE_CHECKING:
    import xarray as xr


class Checkpoint(ABC):
    """An open file. It is the start of a config's run if three things hold.

    It is intact (`require_intact`), the config has no `differences` from its own, and the config
    has no `changed_function`. Only an intact file can be trusted to say how far it has come.
    """

    #: The file's attribute `kind`.
    kind: ClassVar[str]

    def __init__(self, dataset: "xr.Dataset", path: str) -> None:
        self.dataset = dataset
        self.path = path

    @cached_property
    def config(self) -> Config:
        """The config that the file holds. Of a Python function it has only the name."""
        return config_of(self.dataset, self.path)

    @property
    def has_checksum(self) -> bool:
        """False for format 1. Such a file can be checked only by computing some of it again."""
        return integrity.has_checksum(self.dataset)

    @abstractmethod
    def sign_of_edit(self) -> str | None:
        """The reason to think that the contents were edited, if there is one."""

    @abstractmethod
    def storage_obstacle(self) -> str | None:
        """Why the file cannot be written to in the form that it has, though it is not edited."""

    def obstacle(self) -> str | None:
        """Why no run can go on from this file, or None if it is intact."""
        return self.sign_of_edit() or self.storage_obstacle()

    def require_intact(self) -> None:
        """Refuse a file that is neither as it was written nor a faithful copy."""
        if reason := self.obstacle():
            raise integrity.refusal(self.path, reason)

    def differences(self, config: Config) -> dict[str, str]:
        """The dotted keys in which `config` is another run, each with a phrase that tells how.

        To ask for more of the same run, by a later end or more members, is no difference.
        """
        return config_differences(self.config, self._cut_to_size(config))

    def changed_function(self, config: Config, problem: Problem) -> str | None:
        """The key of a Python function of `config` that is not the one the file was made with."""
        return python_functions.first_changed(self.dataset.attrs, config, problem)

    @abstractmethod
    def _cut_to_size(self, config: Config) -> Config:
        """`config`, asking for no more than the file's own does."""

    @abstractmethod
    def growth(self, config: Config) -> dict[str, float]:
        """The argument of `resume` that makes the run as large as `config`; none if it is."""

    @abstractmethod
    def progress(self) -> dict[str, float]:
        """How far the run has come and is to go, by the names that `info` gives to these."""

    @property
    @abstractmethod
    def is_finished(self) -> bool:
        """Whether the run has gone as far as it was last asked to."""

    @property
    def status(self) -> str:
        """One of "finished", "blown up" and "interrupted"."""
        if self.is_finished:
            return "finished"
        return "blown up" if self.dataset["blew_up"] else "interrupted"


class TrajectoryCheckpoint(Checkpoint):
    """A trajectory, which goes on from its last snapshot."""

    kind = "trajectory"

    @property
    def time(self) -> float:
        """The time of the last snapshot."""
        return float(self.dataset["t"][-1])

    @property
    def end(self) -> float:
        """The end that was last asked for. The stored config keeps the first one."""
        return float(self.dataset["end"])

    @cached_property
    def snapshot_steps(self) -> list[int]:
        """The step of each snapshot."""
        return [round(time / self.config.time.dt) for time in self.dataset["t"].values.tolist()]

    @property
    def step(self) -> int:
        """The step of the last snapshot."""
        return self.snapshot_steps[-1]

    def state(self, snapshot: int, members: range) -> State:
        """The stored state of some members, in the snapshot with this index."""
        where = {"t": snapshot, "member": slice(members.start, members.stop)}
        state = {}
        for name in self.config.field_names:
            stored = self.dataset.variables[name].isel(where, missing_dims="ignore")
            state[name] = stored.values.reshape(len(members), *self.config.grid.shape)
        return state

    def lacks_snapshots(self) -> bool:
        """Whether some snapshots before the last were cut. It can still be resumed then."""
        timeline = self.config.timeline
        # An extension moves logarithmic times, so which are due is known only without one.
        if timeline.chosen and self.end == timeline.end:
            due = {step for step in timeline.snapshot_steps() if step < self.step}
            return not due <= set(self.snapshot_steps)
        regular = [step for step in self.snapshot_steps if step % timeline.stride == 0]
        return len(regular) < 1 + self.step // timeline.stride

    def sign_of_edit(self) -> str | None:
        return integrity.sign_of_trajectory_edit(self.dataset, self.config) or input_edit(
            self.dataset, self.config
        )

    def storage_obstacle(self) -> str | None:
        return integrity.format_obstacle(self.path) or integrity.appending_obstacle(
            self.dataset, self.path, self.config
        )

    def _cut_to_size(self, config: Config) -> Config:
        return config.replace("time", end=min(config.time.end, self.config.time.end))

    def growth(self, config: Config) -> dict[str, float]:
        is_later = config.time.end > max(self.end, self.config.time.end)
        return {"end": config.time.end} if is_later else {}

    def progress(self) -> dict[str, float]:
        return {"time": self.time, "end": self.end}

    @property
    def is_finished(self) -> bool:
        return self.time >= self.end * (1 - 1e-14)


class MomentsCheckpoint(Checkpoint):
    """An ensemble's moments, which go on from the sums over its whole blocks of members."""

    kind = "moments"

    @property
    def members(self) -> int:
        """The size of the ensemble that was last asked for."""
        return int(self.dataset["members"])

    @property
    def members_done(self) -> int:
        """How many members the statistics are of."""
        return int(self.dataset["members_done"])

    @property
    def block_size(self) -> int:
        """How many members are merged at a time."""
        return int(self.dataset["block_size"])

    @property
    def members_kept(self) -> int:
        """How many members lie in whole blocks. Any others are computed again."""
        return self.members_done - self.members_done % self.block_size

    def sign_of_edit(self) -> str | None:
        return integrity.sign_of_moments_edit(self.dataset, self.config) or input_edit(
            self.dataset, self.config
        )

    def storage_obstacle(self) -> str | None:
        return integrity.format_obstacle(self.path)  # the rest is written anew at each save

    def _cut_to_size(self, config: Config) -> Config:
        if (config.members or 0) < self.members:
            return config
        return config.replace(members=self.config.members)

    def growth(self, config: Config) -> dict[str, float]:
        wanted = config.members or 0
        return {"members": wanted} if wanted > self.members else {}

    def progress(self) -> dict[str, float]:
        return {"members": self.members, "members_done": self.members_done}

    @property
    def is_finished(self) -> bool:
        return self.members_done >= self.members


#: The kinds of file that can be resumed.
CHECKPOINTS: dict[str, type[Checkpoint]] = {
    TrajectoryCheckpoint.kind: TrajectoryCheckpoint,
    MomentsCheckpoint.kind: MomentsCheckpoint,
}


@contextlib.contextmanager
def open_checkpoint(path: str) -> Iterator[Checkpoint]:
    """Open a file, and refuse one of a kind that cannot be resumed."""
    with opened(path, CHECKPOINTS) as (dataset, _, kind):
        yield CHECKPOINTS[kind](dataset, path)

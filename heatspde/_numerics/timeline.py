"""Time, counted in whole steps."""

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heatspde._types import Array

MAX_STEPS = 10**13
_LARGEST_EXACT_POWER_OF_TEN = 22
_DEFAULT_INTERVALS = 10

#: Some times, or {"log": count} for that many, evenly spaced in log t from dt to the end.
Chosen = tuple[float, ...] | Mapping[str, int]


def whole(ratio: float) -> int | None:
    """The positive whole number that `ratio` is but for rounding, if there is one."""
    nearest = round(ratio)
    if nearest >= 1 and abs(ratio - nearest) <= min(1e-12 * ratio, 0.01):
        return nearest
    return None


def rounded_time(time: float) -> float:
    """A time to 15 digits: 0.3 for 3 × 0.1, so that it is the time that a user would type."""
    return float(f"{time:.15g}")


def rounded_times(dt: float, steps: range, share: float = 0.0) -> Array:
    """The `rounded_time` at which each of some steps starts, or has got `share` of its way."""
    times = (np.arange(steps.start, steps.stop) + share) * dt
    decimals = 14 - np.floor(np.log10(np.maximum(times, dt)))
    if decimals.min() < 0 or decimals.max() > _LARGEST_EXACT_POWER_OF_TEN:
        return np.array([rounded_time(time) for time in times.tolist()])
    return np.asarray(np.rint(times * 10**decimals) / 10**decimals)


@dataclass(frozen=True)
class Timeline:
    """Steps of `dt` up to `end`, with a snapshot every `stride` steps and at the last.

    With `chosen` times, the snapshots are at those instead, and the stride is beyond any run.

    >>> Timeline.fit(end=1.0, dt=0.3, every=None)
    Timeline(dt=0.25, stride=1, end=1.0, chosen=None)
    """

    dt: float
    stride: int
    end: float
    chosen: Chosen | None = None

    @classmethod
    def fit(cls, end: float, dt: float, every: float | None) -> "Timeline":
        """Shorten `dt` until it divides `end`, and `every` too if that divides `end`."""
        if every:
            every = min(every, end)
        span = every if every and whole(end / every) else end
        if not whole(span / dt):
            dt = span / math.ceil(span / dt)
        interval = every or end / _DEFAULT_INTERVALS
        return cls(dt, max(1, round(interval / dt)), end)

    def at(self, chosen: Chosen | None) -> "Timeline":
        """This timeline with its snapshots at chosen times, if there are any."""
        return Timeline(self.dt, MAX_STEPS + 1, self.end, chosen) if chosen else self

    @cached_property
    def _before_end(self) -> Sequence[int]:
        """The steps of all snapshots but the last."""
        if self.chosen is None:
            return range(0, self.steps, self.stride)
        if isinstance(self.chosen, Mapping):
            count = min(self.chosen["log"], self.steps)
            # The earliest times would share a step, and take one step each instead.
            steps = np.maximum(np.geomspace(1, self.steps, count), np.arange(1, count + 1))
        else:
            steps = np.array(self.chosen) / self.dt
        nearest = {round(step) for step in steps.tolist()}
        return sorted(step for step in nearest | {0} if step == 0 or step < self.steps)

    @property
    def steps(self) -> int:
        """The number of steps."""
        return round(self.end / self.dt)

    @property
    def snapshots(self) -> int:
        """The number of snapshots, the first included."""
        return 1 + self.snapshots_after(0)

    def snapshots_after(self, step: int) -> int:
        """How many snapshots follow the one at `step`."""
        passed = bisect.bisect(self._before_end, step)
        return len(self._before_end) - passed + 1 if step < self.steps else 0

    def following(self, step: int) -> int:
        """The step of the first snapshot after `step`."""
        passed = bisect.bisect(self._before_end, step)
        return self._before_end[passed] if passed < len(self._before_end) else self.steps

    def snapshot_steps(self, after: int = -1) -> list[int]:
        """The steps of all snapshots, or of those after a step."""
        passed = bisect.bisect(self._before_end, after)
        return [*self._before_end[passed:], self.steps] if after < self.steps else []

    def times_after(self, step: int = -1) -> Array:
        """The times of all snapshots, or of those after a step."""
        return np.array([self.time(later) for later in self.snapshot_steps(step)], float)

    def time(self, step: int) -> float:
        """The time after `step` steps."""
        return self.end if step == self.steps else rounded_time(step * self.dt)

"""Time, counted in whole steps."""

import math
from dataclasses import dataclass

import numpy as np

from heatspde._types import Array

MAX_STEPS = 10**13


def whole(ratio: float) -> int | None:
    """The positive whole number that `ratio` is but for rounding, if there is one."""
    nearest = round(ratio)
    return nearest if nearest >= 1 and abs(ratio - nearest) <= min(1e-12 * ratio, 0.01) else None


def tidy(time: float) -> float:
    """0.3 for 3 × 0.1, so that snapshots can be selected by the times that users type."""
    return float(f"{time:.15g}")


def tidy_times(dt: float, steps: range) -> Array:
    """The same for the starts of many steps."""
    times = np.arange(steps.start, steps.stop) * dt
    digits = 14 - np.floor(np.log10(np.maximum(times, dt)))
    if digits.min() < 0 or digits.max() > 22:  # beyond the powers of ten that are exact
        return np.array([tidy(time) for time in times.tolist()])
    return np.asarray(np.rint(times * 10**digits) / 10**digits)


@dataclass(frozen=True)
class Timeline:
    """Steps of `dt` up to `end`, with a snapshot every `stride` steps and at the last.

    >>> Timeline.fit(end=1.0, dt=0.3, every=None)
    Timeline(dt=0.25, stride=1, end=1.0)
    """

    dt: float
    stride: int
    end: float

    @classmethod
    def fit(cls, end: float, dt: float, every: float | None) -> "Timeline":
        """Shorten `dt` until it divides `end`, and `every` too if that divides `end`."""
        every = every and min(every, end)
        span = every if every and whole(end / every) else end
        if not whole(span / dt):
            dt = span / math.ceil(span / dt)
        return cls(dt, max(1, round((every or end / 10) / dt)), end)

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
        return -(-self.steps // self.stride) - step // self.stride if step < self.steps else 0

    def following(self, step: int) -> int:
        """The step of the next snapshot."""
        return min((step // self.stride + 1) * self.stride, self.steps)

    def snapshot_steps(self) -> list[int]:
        """The steps of all snapshots."""
        return [*range(0, self.steps, self.stride), self.steps]

    def time(self, step: int) -> float:
        """The time after `step` steps."""
        return self.end if step == self.steps else tidy(step * self.dt)

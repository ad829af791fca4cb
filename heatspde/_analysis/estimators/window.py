"""The window: the snapshots that an analysis takes, and the spacing of their times."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._types import Array

# The relative rounding of a time that was stored as float32, with some to spare.
_FLOAT32_ROUNDING = 4e-7
# Measurements count as evenly spaced if each step is within this share of the mean, as months are.
_NEARLY_EVEN = 0.1
_START = "the window's start"
_END = "the window's end"
# A day or a month that ends the window ends this share of itself before the next begins.
_JUST_BEFORE = 1e-5


class TimeLimits(NamedTuple):
    """The first and the last time that the user wants."""

    start: float = -math.inf
    stop: float = math.inf

    def positions_in(self, times: Array) -> range:
        """The positions of the rising `times` that lie within the limits, to rounding."""
        slack = 1e-12 * np.abs(times)
        inside = np.flatnonzero((times + slack >= self.start) & (times - slack <= self.stop))
        return range(inside[0], inside[-1] + 1) if inside.size else range(0)


class AskedTimes(NamedTuple):
    """The checked arguments `start` and `stop`, which hold for any data. A text is a date."""

    start: float | str
    stop: float | str

    @classmethod
    def read(cls, start: object, stop: object) -> "AskedTimes":
        """Check the user's arguments. None sets no limit."""
        return cls(
            -math.inf if start is None else scalars.named(_START, scalars.moment, start),
            math.inf if stop is None else scalars.named(_END, scalars.moment, stop),
        )

    def limits_for(self, snapshots: Snapshots) -> TimeLimits:
        """The window in these snapshots' own numbers. It includes all of a last day or month."""
        first = snapshots.period_of(_START, self.start).start
        last = snapshots.period_of(_END, self.stop)
        if last.start == last.stop:
            return TimeLimits(first, last.stop)
        return TimeLimits(first, last.stop - _JUST_BEFORE * (last.stop - last.start))


class EvenStretch(NamedTuple):
    """The snapshots of a window that are compared with each other at whole lags."""

    positions: range
    #: The time from each to the next. It is 0 if no stretch deserves the name.
    step: float

    @property
    def time_slice(self) -> slice:
        """The stretch's part of an array that runs along the window."""
        return slice(self.positions.start, self.positions.stop)


@dataclass(frozen=True)
class TimeWindow:
    """Consecutive snapshots of all members. Its own positions count from its first snapshot."""

    snapshots: Snapshots
    #: Where it lies in `snapshots.times`.
    span: range

    @classmethod
    def within(cls, limits: TimeLimits, snapshots: Snapshots) -> "TimeWindow":
        """The snapshots within the limits, of which there must be one. Some have no time."""
        if not snapshots.has_time:
            return cls(snapshots, range(1))
        times = snapshots.times
        if span := limits.positions_in(times):
            return cls(snapshots, span)
        message = (
            f"{snapshots.source}: no snapshot lies in the window; they go from t = {times[0]:g} "
            f"to {times[-1]:g}"
        )
        earlier = times[times < limits.start]
        later = times[times > limits.stop]
        if earlier.size and later.size and limits.start <= limits.stop:
            message += f". Widen it to t = {earlier[-1]:g} or {later[0]:g}"
        raise InputError(message)

    def __len__(self) -> int:
        return len(self.span)

    @property
    def member_count(self) -> int:
        """The number of members."""
        return len(self.snapshots.members)

    @property
    def times(self) -> Array:
        """The time of each snapshot."""
        return self.snapshots.times[self.span.start : self.span.stop]

    @cached_property
    def weights(self) -> Array:
        """Each snapshot's weight in an average over the window. They are 1 on average."""
        return time_weights(self.times)

    @cached_property
    def is_nearly_even(self) -> bool:
        """Whether the times are someone's measurements, and are uneven only as months are."""
        if self.snapshots.config is not None or len(self) < 3:
            return False
        gaps = np.diff(self.times)
        is_close = np.abs(gaps / gaps.mean() - 1).max() <= _NEARLY_EVEN
        return bool(is_close) and not is_evenly_spaced(self.times)

    @cached_property
    def even_stretch(self) -> EvenStretch:
        """The longest stretch of evenly spaced snapshots."""
        positions = range(len(self))
        if not self.is_nearly_even:
            positions = positions[longest_even_stretch(self.times)]
        # Among uneven times, any two neighbours would pass for a stretch.
        fewest = 2 if is_evenly_spaced(self.times) else 3
        if len(positions) < fewest:
            return EvenStretch(positions, 0.0)
        duration = self.times[positions[-1]] - self.times[positions[0]]
        return EvenStretch(positions, float(duration) / (len(positions) - 1))

    def read(self, times: range, members: range) -> Array:
        """The fields at these positions, with the shape (times, members, *shape)."""
        return self.snapshots.read(self.span[times.start : times.stop], members)


def longest_even_stretch(times: Array) -> slice:
    """The longest stretch of evenly spaced times."""
    gaps = np.diff(times)
    slack = min(_FLOAT32_ROUNDING * np.abs(times).max(), 0.01 * gaps.min(initial=np.inf))
    is_like_previous = np.isclose(gaps[1:], gaps[:-1], rtol=1e-6, atol=2 * slack)
    # Two neighbouring stretches share the time at which the gap changes.
    changes = np.flatnonzero(~is_like_previous) + 1
    ends = np.concatenate([[0], changes, [len(gaps)]])
    longest = int(np.argmax(np.diff(ends)))
    return slice(int(ends[longest]), int(ends[longest + 1]) + 1)


def is_evenly_spaced(times: Array) -> bool:
    """Whether times are evenly spaced, but that a run's last interval may be shorter."""
    stretch = longest_even_stretch(times)
    if stretch.start > 0:
        return False
    if stretch.stop == len(times) - 1:
        return bool(times[-1] - times[-2] < times[1] - times[0])
    return bool(stretch.stop == len(times))


def time_weights(times: Array) -> Array:
    """Each time's weight in an average over time: the span that it stands for, 1 on average."""
    spans = np.ones(len(times)) if is_evenly_spaced(times) else np.gradient(times)
    return np.asarray(spans / spans.mean())


def halfway(times: Array) -> float:
    """The time midway between the first and the last."""
    return float(times[0] + times[-1]) / 2

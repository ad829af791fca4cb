"""What there is to show of one field: in each frame a member, and an ensemble's statistics."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._execution.task import blocks
from heatspde._files.snapshots.chosen_data import ChosenData
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._plots.drawing.lettering import Label
from heatspde._types import AXES, Array

# An axis with more points than a picture has pixels is thinned to this many.
_MOST_POINTS = 2048
_VALUES_READ_AT_ONCE = 2**20
_MOST_TIMES = 12
# A time that is asked for may lie outside the snapshots by this share, since it is rounded.
_TIME_TOLERANCE = 1e-6


class Content(Enum):
    """One of the things that a frame shows of a field."""

    MEMBER = auto()
    MEAN = auto()
    SPREAD = auto()


class Layer(NamedTuple):
    """One content of one field. Its images share a colour scale."""

    content: Content
    label: Label


class PictureAxis(NamedTuple):
    """One direction of a picture: x, y, z or t."""

    label: Label
    points: Array
    #: The width of a cell, which matters only if there is a single point.
    spacing: float

    @property
    def is_time(self) -> bool:
        """Whether it is the time of a space-time diagram."""
        return self.label.name == "t"


def evenly_chosen(count: int, most: int) -> list[int]:
    """At most `most` of range(count), evenly spread, with the first and the last."""
    places = np.linspace(0, count - 1, min(count, most))
    return sorted({round(place) for place in places})


def member_blocks(snapshots: Snapshots) -> list[range]:
    """The positions of all members, in groups whose snapshots fit in memory together."""
    size = max(1, _VALUES_READ_AT_ONCE // snapshots.point_count)
    return list(blocks(0, len(snapshots.members), size))


class FieldFrames:
    """The frames of one field, numbered from 0: its snapshots, or else the samples of a noise.

    `member` is the user's choice of one member or sample, or None. Without a choice, an ensemble
    shows its first member beside its mean and spread. The mean alone would mislead: that of many
    patterns is a smooth state which no member is ever in.

    `variance` is given for a moments file. Among other fields, every label names this one.
    """

    def __init__(
        self,
        snapshots: Snapshots,
        variance: Snapshots | None,
        member: object,
        is_among_others: bool,
    ) -> None:
        self._snapshots = snapshots
        self._variance = variance
        self._of_field = f" of {snapshots.field_name}" if is_among_others else ""
        if not self._snapshots.axes:
            raise InputError(f"{snapshots.source} has no spatial dimension left to draw")
        self.is_noise = snapshots.is_noise
        self.times = self._snapshots.times
        self.time_label = Label("t", self._snapshots.coordinate_units["t"])
        #: What the numbers of a time axis count from, if they stand for dates.
        self.time_caption = f"t in {snapshots.dates.units}" if snapshots.dates else ""

        #: The positions of the members or samples that are shown.
        self._members = range(len(self._snapshots.members))
        if member is not None:
            self._choose_member(scalars.named("member", scalars.integer, member))
        self._member_name = snapshots.field_name
        is_one_of_several = member is not None or len(self._members) > 1
        if is_one_of_several and not self.is_noise:  # a sample's number is in its title
            self._member_name += f" of member {self._snapshots.members[self._members[0]]}"
        self.count = len(self._members) if self.is_noise else len(self.times)

        strides = [math.ceil(length / _MOST_POINTS) for length in self._snapshots.shape]
        self._thinning = tuple(slice(None, None, stride) for stride in strides)
        #: The spatial axes, with the points at which `read` gives values.
        self.axes = list(map(self._thinned_axis, self._snapshots.axes, self._thinning))

    def _choose_member(self, number: int) -> None:
        numbers = self._snapshots.members
        if self._variance or number not in numbers:
            held = "only moments" if self._variance else f"{numbers.min()} to {numbers.max()}"
            raise InputError(f"{self._snapshots.source} has no member {number}: it holds {held}")
        position = numbers.tolist().index(number)
        self._members = range(position, position + 1)

    def _thinned_axis(self, name: str, thinning: slice) -> PictureAxis:
        snapshots = self._snapshots
        label = Label(snapshots.axis_names[name], snapshots.coordinate_units[name])
        spacing = snapshots.grid.spacing[AXES.index(name)]
        return PictureAxis(label, snapshots.axes[name][thinning], spacing)

    def layer(self, content: Content) -> Layer:
        """A content of this field, as it is told from those of others."""
        return Layer(content, self.label(content))

    def label(self, content: Content) -> Label:
        """What a content's values measure."""
        names = {
            Content.MEMBER: self._member_name,
            Content.MEAN: f"ensemble mean{self._of_field}",
            Content.SPREAD: f"standard deviation{self._of_field}",
        }
        return Label(names[content], self._snapshots.units)

    def title(self, frame: int) -> str:
        """What tells a frame from the others: its time or date, or its sample's number."""
        if self.is_noise:
            return f"sample {self._snapshots.members[self._members[frame]]}"
        if not self._snapshots.has_time:
            return ""
        dates = self._snapshots.dates
        if dates and (date := dates.date(self.times[frame])):
            to_the_second, _, _ = date.partition(".")
            return to_the_second.removesuffix(" 00:00:00")
        return self.time_label.equals(f"{self.times[frame]:g}")

    def nearest(self, time: object) -> list[int]:
        """The frames nearest to what the user gave as `time`: one number or date, or several."""
        if self.is_noise:
            source = self._snapshots.source
            raise InputError(f"{source} holds noise, which has no time; choose a member")
        if not self._snapshots.has_time:
            raise InputError(f"{self._snapshots.source} has no time to choose; leave it out")
        given = scalars.named("time", scalars.one_or_many, time, reader=scalars.moment)
        wanted_times = given if isinstance(given, tuple) else (given,)
        if not 1 <= len(wanted_times) <= _MOST_TIMES:
            raise InputError(f"time: give 1 to {_MOST_TIMES} times")
        return [self._nearest_frame(wanted) for wanted in wanted_times]

    def _nearest_frame(self, moment: float | str) -> int:
        start, stop, _ = self._snapshots.period_of("time", moment)
        first, last = self.times[[0, -1]]
        # Dates may count from long ago, which says nothing of their rounding.
        size = last - first if self._snapshots.dates else max(abs(first), abs(last))
        slack = _TIME_TOLERANCE * size
        if stop < first - slack or start > last + slack:
            asked = moment if isinstance(moment, str) else f"{moment:.12g}"
            raise InputError(
                f"time: {asked} is outside the snapshots, from {first:.12g} to {last:.12g}"
            )
        within = np.flatnonzero((start <= self.times) & (self.times < stop))
        return int(within[0] if within.size else np.argmin(np.abs(self.times - start)))

    def read(self, frame: int) -> dict[Content, Array]:
        """The values of each content of a frame, at the points of `axes`."""
        contents = self._read_at_all_points(frame)
        # A view would keep all the points in memory.
        return {content: values[self._thinning].copy() for content, values in contents.items()}

    def _read_at_all_points(self, frame: int) -> dict[Content, Array]:
        snapshots = self._snapshots
        if self.is_noise:
            return {Content.MEMBER: snapshots.read_one(0, self._members[frame])}
        if self._variance:
            deviation = np.sqrt(self._variance.read_one(frame))
            return {Content.MEAN: snapshots.read_one(frame), Content.SPREAD: deviation}
        member = snapshots.read_one(frame, self._members[0])
        if len(self._members) == 1:
            return {Content.MEMBER: member}
        now = range(frame, frame + 1)
        moments = Moments.of_blocks(
            snapshots.read(now, members)[0] for members in member_blocks(snapshots)
        )
        return {
            Content.MEMBER: member,
            Content.MEAN: moments.sums[0],
            Content.SPREAD: moments.deviation,
        }


def frames_of(chosen: ChosenData, member: object) -> list[FieldFrames]:
    """The frames of each chosen field. All have the same times and points."""
    all_snapshots = chosen.snapshots()
    fields = []
    for snapshots in all_snapshots:
        variance = None
        if chosen.kind == "moments":
            variance = chosen.stored.moment(snapshots.field_name, "variance")
        fields.append(FieldFrames(snapshots, variance, member, len(all_snapshots) > 1))
    return fields

"""What to show of a dataset: one member, or the mean and spread, as lines or planes."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._execution.task import blocks
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._plots import canvas
from heatspde._types import AXES, Array

SPREAD = "standard deviation"
# More points along an axis than a picture has pixels are skipped.
_PIXELS = 2048


class Panel(NamedTuple):
    """A plane of values, indexed as [horizontal, vertical], with each axis's name and points."""

    values: Array
    axes: dict[str, Array]
    title: str
    #: The grid's spacing, which gives an axis of one point its extent.
    spacing: dict[str, float]
    #: Those of each axis, and of the values as "u".
    units: dict[str, str]


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of range(count), evenly spread, with the first and the last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most))})


class View:
    """A sequence of frames: snapshots, or samples of noise. Each has one or two layers."""

    def __init__(self, dataset: xr.Dataset, name: str, kind: str, member: object) -> None:
        stored = StoredFields(dataset, name)
        field_name = stored.field_names[0]
        series = stored.snapshots(field_name)
        self._series, self._spacing = series, dict(zip(AXES, series.grid.spacing, strict=False))
        self._variance = stored.moment(field_name, "variance") if kind == "moments" else None
        if not series.axes:
            raise InputError(f"{name} has no spatial dimension left to draw")
        self._thin = tuple(slice(None, None, -(-n // _PIXELS)) for n in series.shape)
        self.axes = {
            k: v[thin] for (k, v), thin in zip(series.axes.items(), self._thin, strict=True)
        }
        self._members, self._label = range(len(series.members)), "noise" if series.is_noise else "u"
        if member is not None:
            number = scalars.named("member", scalars.integer, member)
            if self._variance or number not in series.members:
                low, high = series.members.min(), series.members.max()
                held = "only moments" if self._variance else f"{low} to {high}"
                raise InputError(f"{name} has no member {number}: it holds {held}")
            position = int(np.argmax(series.members == number))
            self._members = range(position, position + 1)
            self._label += "" if series.is_noise else f" of member {number}"
        self.is_noise, self.units = series.is_noise, series.coordinate_units | {"u": series.units}
        #: The time of each frame, or its sample's number.
        self.frames = series.members[self._members] if self.is_noise else series.times

    def title(self, frame: int) -> str:
        """What tells a frame from the others."""
        if self.is_noise:
            return f"sample {self.frames[frame]}"
        return self._equals("t", f"{self.frames[frame]:g}")

    def _equals(self, name: str, number: str) -> str:
        return f"{name} = {number}" + f" {self.units[name]}" * (self.units[name] != "1")

    def nearest(self, times: object) -> list[int]:
        """The frames nearest to one or several times."""
        if self.is_noise:
            raise InputError(
                f"{self._series.source} holds noise, which has no time; choose a member"
            )
        wanted = np.atleast_1d(
            scalars.named("time", scalars.one_or_many, times, reader=scalars.number)
        )
        first, last = self.frames[[0, -1]]
        if not 1 <= len(wanted) <= 12:
            raise InputError("time: give 1 to 12 times")
        if (outside := wanted[(wanted < first * (1 - 1e-6)) | (wanted > last * (1 + 1e-6))]).size:
            raise InputError(
                f"time: {outside[0]:g} is outside the snapshots, from {first:g} to {last:g}"
            )
        return [int(np.argmin(np.abs(self.frames - time))) for time in wanted]

    def layers(self, frame: int) -> dict[str, Array]:
        """The fields of a frame, by the label of their colour scale."""
        series, now = self._series, range(frame, frame + 1)
        if self.is_noise:
            fields = {self._label: series.read(range(1), self._members[frame : frame + 1])[0, 0]}
        elif self._variance:
            mean, variance = (s.read(now, range(1))[0, 0] for s in (series, self._variance))
            fields = {"ensemble mean": mean, SPREAD: np.sqrt(variance)}
        elif len(self._members) == 1:
            fields = {self._label: series.read(now, self._members)[0, 0]}
        else:
            groups = blocks(0, len(self._members), max(1, 2**20 // math.prod(series.shape)))
            total = Moments.of_blocks(series.read(now, members)[0] for members in groups)
            fields = {"ensemble mean": total.sums[0], SPREAD: total.deviation}
        return {label: field[self._thin].copy() for label, field in fields.items()}

    def planes(self, frames: Sequence[int]) -> dict[str, list[Panel]]:
        """For each layer, the frames in 2D, or their three central slices in 3D."""
        panels: dict[str, list[Panel]] = {}
        for frame in frames:
            for label, field in self.layers(frame).items():
                for pair in itertools.combinations(self.axes, 2):
                    cuts = {k: len(v) // 2 for k, v in self.axes.items() if k not in pair}
                    plane = field[tuple(cuts.get(name, slice(None)) for name in self.axes)].copy()
                    place = "".join(
                        "\n" + self._equals(k, f"{self.axes[k][i]:.3g}") for k, i in cuts.items()
                    )
                    panel = Panel(
                        plane,
                        {k: self.axes[k] for k in pair},
                        self.title(frame) + place,
                        self._spacing,
                        self.units,
                    )
                    panels.setdefault(label, []).append(panel)
        return panels

    def space_time(self) -> dict[str, list[Panel]]:
        """For each layer of a 1D run, all of it in one plane."""
        frames = evenly(len(self.frames), 1000)
        if canvas.is_logarithmic(self.frames):
            frames = [frame for frame in frames if self.frames[frame] > 0]
        layers = [self.layers(frame) for frame in frames]
        axes = {**self.axes, "t": self.frames[frames]}
        return {
            k: [Panel(np.stack([own[k] for own in layers], 1), axes, "", self._spacing, self.units)]
            for k in layers[0]
        }

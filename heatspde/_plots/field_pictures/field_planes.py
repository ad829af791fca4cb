"""The planes of values that are drawn as images: snapshots, slices and space-time diagrams."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heatspde._plots.drawing.axis_ranges import are_log_spaced
from heatspde._plots.field_pictures.frames import FieldFrames, Layer, PictureAxis, evenly_chosen
from heatspde._types import Array

# A space-time diagram with more snapshots than this is thinned.
_MOST_ROWS = 1000


class Plane(NamedTuple):
    """The content of one image. Its values are indexed as [horizontal, vertical]."""

    values: Array
    horizontal: PictureAxis
    vertical: PictureAxis
    title: str

    @property
    def has_true_aspect(self) -> bool:
        """Whether its two directions are lengths in one unit, which are drawn equally long."""
        has_one_unit = self.horizontal.label.units == self.vertical.label.units
        return has_one_unit and not self.vertical.is_time


#: The planes of each layer. All layers have as many, with the same axes and in the same order.
PlanesByLayer = dict[Layer, list[Plane]]


def spatial_planes(fields: Sequence[FieldFrames], frames: Sequence[int]) -> PlanesByLayer:
    """A plane for each of these frames of 2D fields, or three central slices for each in 3D."""
    planes: PlanesByLayer = {}
    for field, frame in itertools.product(fields, frames):
        pairs_of_axes = list(itertools.combinations(range(len(field.axes)), 2))
        for content, values in field.read(frame).items():
            planes.setdefault(field.layer(content), []).extend(
                _central_plane(values, field.axes, pair, field.title(frame))
                for pair in pairs_of_axes
            )
    return planes


def _central_plane(
    values: Array, axes: Sequence[PictureAxis], along: tuple[int, int], title: str
) -> Plane:
    """The plane along the axes at two positions, through the middle of a third if there is one."""
    for position, axis in enumerate(axes):
        if position not in along:
            middle = len(axis.points) // 2
            values = values.take(middle, axis=position)
            title += "\n" + axis.label.equals(f"{axis.points[middle]:.3g}")
    horizontal, vertical = along
    return Plane(values, axes[horizontal], axes[vertical], title)


def space_time_planes(fields: Sequence[FieldFrames]) -> PlanesByLayer:
    """The whole run of 1D fields as one plane for each layer, with time going up."""
    planes: PlanesByLayer = {}
    for field in fields:
        frames = evenly_chosen(field.count, _MOST_ROWS)
        if are_log_spaced(field.times):
            frames = [frame for frame in frames if field.times[frame] > 0]
        (space,) = field.axes
        time = PictureAxis(field.time_label, field.times[frames], spacing=1.0)

        rows = [field.read(frame) for frame in frames]
        for content in rows[0]:
            values = np.stack([row[content] for row in rows], axis=1)
            planes[field.layer(content)] = [Plane(values, space, time, field.time_caption)]
    return planes

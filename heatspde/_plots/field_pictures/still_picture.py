"""The picture that suits a field: which frames it shows, and in which form."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from heatspde._plots.drawing.axis_ranges import Limits
from heatspde._plots.drawing.canvas import Canvas
from heatspde._plots.field_pictures.colour_scales import colour_scales
from heatspde._plots.field_pictures.field_planes import space_time_planes, spatial_planes
from heatspde._plots.field_pictures.frames import FieldFrames, evenly_chosen
from heatspde._plots.field_pictures.image_table import draw_images, planes_that_fit
from heatspde._plots.field_pictures.profiles import draw_profiles, profile_panels
from heatspde._plots.field_pictures.scale_options import ScaleOptions

_FRAMES_IN_A_STRIP = 4


def plot_fields(
    canvas: Canvas, fields: Sequence[FieldFrames], time: object, options: ScaleOptions
) -> Axes:
    """Draw the times that the user chose, or those that show a run best. Return the first panel."""
    field = fields[0]
    frames = _default_frames(canvas, fields) if time is None else field.nearest(time)
    shows_whole_run = time is None and not field.is_noise and field.count > 1
    if len(field.axes) > 1:
        planes = spatial_planes(fields, frames)
    elif shows_whole_run:
        planes = space_time_planes(fields)
    else:
        return _plot_profiles(canvas, fields, frames, options)

    if len(frames) == 1 or not canvas.is_one_axes:  # no time that was asked for is left out
        planes = planes_that_fit(canvas, planes)
    images = draw_images(canvas, planes, colour_scales([planes], options))
    return images[0].ax


def _plot_profiles(
    canvas: Canvas, fields: Sequence[FieldFrames], frames: Sequence[int], options: ScaleOptions
) -> Axes:
    panels = profile_panels(canvas, len(fields), options)
    for ax, field in zip(panels, fields, strict=False):
        draw_profiles(ax, field, frames)
        if options.vmin is not None or options.vmax is not None:
            ax.set_ylim(options.limits(Limits(*ax.get_ylim())))
    return panels[0]


def _default_frames(canvas: Canvas, fields: Sequence[FieldFrames]) -> list[int]:
    """The first few samples of a noise, or a few snapshots from all over a run."""
    field = fields[0]
    has_room_for_one = len(field.axes) == 3 or canvas.is_one_axes
    if field.is_noise:
        return [0] if has_room_for_one else list(range(min(field.count, _FRAMES_IN_A_STRIP)))
    if has_room_for_one:
        return [field.count - 1]
    first = 1 if field.count > 1 and all(map(_starts_flat, fields)) else 0
    return [first + frame for frame in evenly_chosen(field.count - first, _FRAMES_IN_A_STRIP)]


def _starts_flat(field: FieldFrames) -> bool:
    """Whether the first snapshot is the same everywhere, and so would waste a panel."""
    values, *_ = field.read(0).values()
    return bool(np.ptp(values) == 0)

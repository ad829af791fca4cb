"""Pictures of one frame that can be changed to show another, on one scale throughout."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from heatspde._plots.drawing.axis_ranges import Limits
from heatspde._plots.drawing.canvas import Canvas, whole_figure
from heatspde._plots.field_pictures.colour_scales import colour_scales
from heatspde._plots.field_pictures.field_planes import PlanesByLayer, spatial_planes
from heatspde._plots.field_pictures.frames import FieldFrames
from heatspde._plots.field_pictures.image_table import draw_images, planes_that_fit
from heatspde._plots.field_pictures.profiles import draw_profiles, profile_limits, profile_panels
from heatspde._plots.field_pictures.scale_options import ScaleOptions

# Above and below the profiles, as a share of their range.
_MARGIN = 0.05


class Scene(NamedTuple):
    """A figure, and the function that makes it show the frame with a given number."""

    figure: Figure
    show: Callable[[int], None]


def set_scene(
    canvas: Canvas, fields: Sequence[FieldFrames], frames: Sequence[int], options: ScaleOptions
) -> Scene:
    """A scene whose scale suits all of these frames. It starts by showing the first."""
    if len(fields[0].axes) == 1:
        scene = _scene_of_profiles(canvas, fields, frames, options)
    else:
        scene = _scene_of_images(canvas, fields, frames, options)
    scene.show(frames[0])
    return scene


def _scene_of_profiles(
    canvas: Canvas, fields: Sequence[FieldFrames], frames: Sequence[int], options: ScaleOptions
) -> Scene:
    panels = profile_panels(canvas, len(fields), options)
    limits = [options.limits(_room_for(field, frames)) for field in fields[: len(panels)]]

    def show(frame: int) -> None:
        for ax, field, height in zip(panels, fields, limits, strict=False):
            for artist in (*ax.lines, *ax.collections):
                artist.remove()
            ax.set_prop_cycle(None)  # start again from the first colour
            draw_profiles(ax, field, [frame])
            ax.set_ylim(height)

    return Scene(whole_figure(panels[0]), show)


def _room_for(field: FieldFrames, frames: Sequence[int]) -> Limits:
    covered = profile_limits(field, frames)
    size = covered.span or abs(covered.low)  # a constant has no span
    return covered.padded(_MARGIN * size if size else 1)


def _scene_of_images(
    canvas: Canvas, fields: Sequence[FieldFrames], frames: Sequence[int], options: ScaleOptions
) -> Scene:
    def planes_of(frame: int) -> PlanesByLayer:
        return planes_that_fit(canvas, spatial_planes(fields, [frame]))

    scales = colour_scales(map(planes_of, frames), options)
    images = draw_images(canvas, planes_of(frames[0]), scales)

    def show(frame: int) -> None:
        planes = [plane for of_layer in planes_of(frame).values() for plane in of_layer]
        for image, plane in zip(images, planes, strict=True):
            image.show(plane)

    return Scene(whole_figure(images[0].ax), show)

"""Frames of a 1D field as curves along its axis."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from heatspde._errors import InputError
from heatspde._plots.drawing.axis_ranges import Limits, finite_limits
from heatspde._plots.drawing.banded_curve import Band, Pen, draw_curve
from heatspde._plots.drawing.canvas import Canvas, Inches
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes, make_plain
from heatspde._plots.field_pictures.frames import FieldFrames, Layer
from heatspde._plots.field_pictures.scale_options import ScaleOptions
from heatspde._types import Array

_SIZE = Inches(7.5, 4)
_LINE_WIDTH = 1.2
# An ensemble's mean and its member share a colour, and differ in width.
_WIDTH_OF_MEAN = 2.0
_WIDTH_OF_MEMBER = 0.7


def profiles_panel(canvas: Canvas, options: ScaleOptions) -> Axes:
    """The panel for some profiles, if the options suit them. Their limits are for its height."""
    if options.cmap is not None:
        raise InputError("cmap is for images, but this picture has curves; leave it out")
    return canvas.one_panel(_SIZE)


def draw_profiles(ax: Axes, field: FieldFrames, frames: Sequence[int]) -> None:
    """A curve for each frame. An ensemble has its mean, a band of one deviation, and a member."""
    (axis,) = field.axes
    for frame in frames:
        layers = field.read(frame)
        _draw_profile(ax, axis.points, layers, field.title(frame))

    label_axes(ax, axis.label, _vertical_label(field, layers))
    ax.margins(x=0)
    title_parts = []
    if len(frames) > 1:
        make_plain(ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False))
    else:
        title_parts.append(field.title(frames[0]))
    if Layer.MEAN in layers and Layer.MEMBER in layers:
        title_parts.append(f"thin line: {field.label(Layer.MEMBER).name}")
    if title_parts:
        ax.set_title("; ".join(title_parts), fontsize="medium", **PLAIN)


def _draw_profile(ax: Axes, x: Array, layers: Mapping[Layer, Array], label: str) -> None:
    if Layer.MEAN not in layers:
        draw_curve(ax, x, layers[Layer.MEMBER], Pen(width=_LINE_WIDTH, label=label))
        return
    pen = Pen(width=_WIDTH_OF_MEAN, label=label)
    colour = draw_curve(ax, x, layers[Layer.MEAN], pen, [Band(layers[Layer.SPREAD])])
    if Layer.MEMBER in layers:  # a moments file has none
        draw_curve(ax, x, layers[Layer.MEMBER], Pen(colour, _WIDTH_OF_MEMBER))


def _vertical_label(field: FieldFrames, layers: Mapping[Layer, Array]) -> Label:
    if Layer.MEAN not in layers:
        return field.label(Layer.MEMBER)
    mean = field.label(Layer.MEAN)
    return Label(f"{mean.name} ± {field.label(Layer.SPREAD).name}", mean.units)


def profile_limits(field: FieldFrames, frames: Sequence[int]) -> Limits:
    """The range that the curves and bands of these frames cover."""
    ends: list[float] = []
    for frame in frames:
        layers = field.read(frame)
        if Layer.MEAN in layers:
            mean = layers[Layer.MEAN]
            spread = layers[Layer.SPREAD]
            ends += finite_limits([mean - spread, mean + spread])
        if Layer.MEMBER in layers:
            ends += finite_limits([layers[Layer.MEMBER]])
    return Limits(min(ends), max(ends))

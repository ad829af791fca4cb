"""Frames of a 1D field as curves along its axis."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from heatspde._plots.drawing.axis_ranges import Limits, finite_limits
from heatspde._plots.drawing.banded_curve import Band, Pen, draw_curve
from heatspde._plots.drawing.canvas import Inches
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes, make_plain
from heatspde._plots.field_pictures.frames import FieldFrames, Layer
from heatspde._types import Array

PROFILES_SIZE = Inches(7.5, 4)


def draw_profiles(ax: Axes, field: FieldFrames, frames: Sequence[int]) -> None:
    """A curve for each frame. An ensemble's is its mean, in a band of one standard deviation."""
    (axis,) = field.axes
    for frame in frames:
        layers = field.read(frame)
        pen = Pen(width=1.2, label=field.title(frame))
        if Layer.MEAN in layers:
            draw_curve(ax, axis.points, layers[Layer.MEAN], pen, [Band(layers[Layer.SPREAD])])
        else:
            draw_curve(ax, axis.points, layers[Layer.MEMBER], pen)

    label_axes(ax, axis.label, _vertical_label(field, layers))
    ax.margins(x=0)
    if len(frames) > 1:
        make_plain(ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False))
    else:
        ax.set_title(field.title(frames[0]), fontsize="medium", **PLAIN)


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
        else:
            ends += finite_limits([layers[Layer.MEMBER]])
    return Limits(min(ends), max(ends))

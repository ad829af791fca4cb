"""Frames of a 1D field as curves along its axis."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from heatspde._errors import InputError
from heatspde._plots.drawing.axis_ranges import Limits, finite_limits
from heatspde._plots.drawing.banded_curve import Band, Pen, draw_curve
from heatspde._plots.drawing.canvas import Canvas, Inches, PanelTable
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes, make_plain
from heatspde._plots.field_pictures.frames import Content, FieldFrames
from heatspde._plots.field_pictures.scale_options import ScaleOptions
from heatspde._types import Array

_SIZE = Inches(7.5, 4)
_WIDTH_AMONG_OTHERS = 5.2
_LINE_WIDTH = 1.2
# An ensemble's mean and its member share a colour, and differ in width.
_WIDTH_OF_MEAN = 2.0
_WIDTH_OF_MEMBER = 0.7


def profile_panels(canvas: Canvas, field_count: int, options: ScaleOptions) -> list[Axes]:
    """A panel for each field's profiles, if the options suit them. Their limits are for its height.

    A single Axes is for the first field alone.
    """
    if options.cmap is not None:
        raise InputError("cmap is for images, but this picture has curves; leave it out")
    if field_count == 1 or canvas.is_one_axes:
        return [canvas.one_panel(_SIZE)]
    size = Inches(field_count * _WIDTH_AMONG_OTHERS, _SIZE.height)
    return canvas.panels(PanelTable(1, field_count, size))


def draw_profiles(ax: Axes, field: FieldFrames, frames: Sequence[int]) -> None:
    """A curve for each frame. An ensemble has its mean, a band of one deviation, and a member."""
    (axis,) = field.axes
    for frame in frames:
        contents = field.read(frame)
        _draw_profile(ax, axis.points, contents, field.title(frame))

    label_axes(ax, axis.label, _vertical_label(field, contents))
    ax.margins(x=0)
    title_parts = []
    if len(frames) > 1:
        make_plain(ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False))
    elif title := field.title(frames[0]):
        title_parts.append(title)
    if Content.MEAN in contents and Content.MEMBER in contents:
        title_parts.append(f"thin line: {field.label(Content.MEMBER).name}")
    if title_parts:
        ax.set_title("; ".join(title_parts), fontsize="medium", **PLAIN)


def _draw_profile(ax: Axes, x: Array, contents: Mapping[Content, Array], label: str) -> None:
    if Content.MEAN not in contents:
        draw_curve(ax, x, contents[Content.MEMBER], Pen(width=_LINE_WIDTH, label=label))
        return
    pen = Pen(width=_WIDTH_OF_MEAN, label=label)
    colour = draw_curve(ax, x, contents[Content.MEAN], pen, [Band(contents[Content.SPREAD])])
    if Content.MEMBER in contents:  # a moments file has none
        draw_curve(ax, x, contents[Content.MEMBER], Pen(colour, _WIDTH_OF_MEMBER))


def _vertical_label(field: FieldFrames, contents: Mapping[Content, Array]) -> Label:
    if Content.MEAN not in contents:
        return field.label(Content.MEMBER)
    mean = field.label(Content.MEAN)
    return Label(f"{mean.name} ± standard deviation", mean.units)


def profile_limits(field: FieldFrames, frames: Sequence[int]) -> Limits:
    """The range that the curves and bands of these frames cover."""
    ends: list[float] = []
    for frame in frames:
        contents = field.read(frame)
        if Content.MEAN in contents:
            mean = contents[Content.MEAN]
            spread = contents[Content.SPREAD]
            ends += finite_limits([mean - spread, mean + spread])
        if Content.MEMBER in contents:
            ends += finite_limits([contents[Content.MEMBER]])
    return Limits(min(ends), max(ends))

"""A table of images, with one colour bar for each layer."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from heatspde._plots.drawing.canvas import Canvas, Inches, hide
from heatspde._plots.drawing.lettering import PLAIN
from heatspde._plots.field_pictures.colour_scales import ColourScale
from heatspde._plots.field_pictures.field_planes import PlanesByLayer
from heatspde._plots.field_pictures.frames import Content, Layer
from heatspde._plots.field_pictures.image_layout import ImageLayout
from heatspde._plots.field_pictures.plane_image import PlaneImage, draw_plane

_ROOM_FOR_A_TICK = Inches(0.55, 0.35)
_MOST_TICKS = 8
# Ticks outside these powers of ten share a factor, which keeps their labels short.
_PLAIN_POWERS = (-3, 4)


def planes_that_fit(canvas: Canvas, planes_by_layer: PlanesByLayer) -> PlanesByLayer:
    """All the planes, or the part of them for which the caller has made Axes.

    An ensemble's member is the first to go. A single Axes gets the first plane of what is left.
    """
    statistics = {
        layer: planes
        for layer, planes in planes_by_layer.items()
        if layer.content is not Content.MEMBER
    }
    panel_count = sum(map(len, statistics.values()))
    if statistics and (canvas.is_one_axes or canvas.has_axes_for(panel_count)):
        planes_by_layer = statistics
    if canvas.is_one_axes:
        first_layer, *_ = planes_by_layer
        return {first_layer: planes_by_layer[first_layer][:1]}
    return planes_by_layer


def draw_images(
    canvas: Canvas, planes_by_layer: PlanesByLayer, scales: Mapping[Layer, ColourScale]
) -> list[PlaneImage]:
    """Draw the planes layer by layer, and return their images in that order."""
    first_planes, *_ = planes_by_layer.values()
    layer_count = len(planes_by_layer)
    field_count = layer_count // len({layer.content for layer in planes_by_layer})
    layout = ImageLayout(first_planes, layer_count, field_count)
    table = layout.table
    if canvas.is_laid_out:  # the caller's table has no spare places
        table = table._replace(rows=layer_count, columns=len(first_planes))
    all_panels = canvas.panels(table)
    share = len(all_panels) // layer_count

    images = []
    for number, (layer, planes) in enumerate(planes_by_layer.items()):
        panels = all_panels[number * share : (number + 1) * share]
        for position, plane in enumerate(planes):
            ax = panels[position]
            images.append(draw_plane(ax, plane, scales[layer]))
            if canvas.has_planned_size:
                _fit_ticks(ax, layout.image_size(position))
            if layout.has_slices and plane.has_true_aspect and not canvas.is_laid_out:
                _extend_upwards(ax, layout.tallest)
        hide(panels[len(planes) :])
        figure = panels[0].figure
        bar = figure.colorbar(
            images[-1].artist,
            ax=panels,
            pad=0.02,
            aspect=layout.bar_slenderness,
            extend=scales[layer].arrows,
        )
        bar.set_label(scales[layer].label.text, **PLAIN)
    return images


def _fit_ticks(ax: Axes, image: Inches) -> None:
    """Give an image as many ticks as fit. Matplotlib's own choice crowds a narrow one."""
    ax.ticklabel_format(axis="x", scilimits=_PLAIN_POWERS)
    _place_ticks(ax.xaxis, image.width / _ROOM_FOR_A_TICK.width)
    if ax.get_yscale() != "log":
        ax.ticklabel_format(axis="y", scilimits=_PLAIN_POWERS)
        _place_ticks(ax.yaxis, image.height / _ROOM_FOR_A_TICK.height)


def _place_ticks(axis: Axis, room_in_ticks: float) -> None:
    count = min(round(room_in_ticks), _MOST_TICKS)
    if count > 1:
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10]))
        return
    low, high = axis.get_view_interval()
    round_places = [tick for tick in MaxNLocator(2).tick_values(low, high) if low <= tick <= high]
    ticks = round_places[-1:]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])


def _extend_upwards(ax: Axes, height: float) -> None:
    """Give a panel this height in the field's unit of length. It is blank above its image.

    Panels of one height, with widths like their images', shrink alike in any figure. So a length is
    equally long in all three slices.
    """
    bottom, top = ax.get_ylim()
    filled_share = (top - bottom) / height
    if filled_share >= 1 - 1e-9:
        return
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
    ax.set_ylim(bottom, bottom + height)

    # The frame, the label and the title stay with the image.
    ax.patch.set_visible(False)
    ax.spines["top"].set_position(("data", top))
    for side in ("left", "right"):
        ax.spines[side].set_bounds(bottom, top)
    ax.yaxis.label.set_y(filled_share / 2)
    ax.set_title(ax.get_title(), y=filled_share, fontsize="medium", **PLAIN)

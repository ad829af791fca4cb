"""One plane as an image in one panel."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.image import AxesImage

from heatspde._plots.drawing.axis_ranges import are_log_spaced
from heatspde._plots.drawing.lettering import PLAIN, label_axes
from heatspde._plots.field_pictures.colour_scales import ColourScale
from heatspde._plots.field_pictures.field_planes import Plane
from heatspde._plots.field_pictures.frames import PictureAxis
from heatspde._types import Array

# Cells whose widths differ by less than this share are drawn as equal.
_EVEN_TOLERANCE = 1e-3


class PlaneImage(NamedTuple):
    """A plane that has been drawn."""

    ax: Axes
    #: An image if the cells are all alike, and otherwise a mesh.
    artist: AxesImage | QuadMesh

    def show(self, plane: Plane) -> None:
        """Show another plane with the same axes instead."""
        self.artist.set_array(plane.values.T)
        self.ax.title.set_text(plane.title)


def draw_plane(ax: Axes, plane: Plane, scale: ColourScale) -> PlaneImage:
    """Draw a plane with its labels and its title. Lengths are equally long on both axes."""
    x = cell_edges(plane.horizontal)
    y = cell_edges(plane.vertical)
    rows = plane.values.T
    artist: AxesImage | QuadMesh
    if _are_even(x) and _are_even(y):
        # Smoothing would blend neighbours into colours that are not on the bar, or into values
        # that the field does not have. So each pixel shows one cell.
        artist = ax.imshow(
            rows,
            scale.colour_map,
            scale.norm,
            origin="lower",
            extent=(x[0], x[-1], y[0], y[-1]),
            interpolation="nearest",
        )
    else:
        artist = ax.pcolormesh(x, y, rows, cmap=scale.colour_map, norm=scale.norm, rasterized=True)

    label_axes(ax, plane.horizontal.label, plane.vertical.label)
    ax.set_title(plane.title, fontsize="medium", **PLAIN)
    ax.set_aspect("equal" if plane.has_true_aspect else "auto")
    if plane.vertical.is_time:
        _set_up_time_axis(ax, plane.vertical)
    return PlaneImage(ax, artist)


def _set_up_time_axis(ax: Axes, time: PictureAxis) -> None:
    if _is_logarithmic(time):
        ax.set_yscale("log")
    if len(time.points) > 1:  # the outer halves of the first and last cells are not in the run
        ax.set_ylim(time.points[0], time.points[-1])


def cell_edges(axis: PictureAxis) -> Array:
    """The borders of the cells around an axis's points. They lie halfway, as they are drawn."""
    if len(axis.points) == 1:
        return np.asarray(axis.points[0] + axis.spacing * np.array([-0.5, 0.5]))
    if _is_logarithmic(axis):
        return np.asarray(np.exp(_halfway_edges(np.log(axis.points))))
    return _halfway_edges(axis.points)


def _halfway_edges(points: Array) -> Array:
    inner = (points[1:] + points[:-1]) / 2
    first = 2 * points[0] - inner[0]
    last = 2 * points[-1] - inner[-1]
    return np.concatenate([[first], inner, [last]])


def _is_logarithmic(axis: PictureAxis) -> bool:
    return axis.is_time and axis.points[0] > 0 and are_log_spaced(axis.points)


def _are_even(edges: Array) -> bool:
    widths = np.diff(edges)
    return np.allclose(widths, widths[0], rtol=_EVEN_TOLERANCE, atol=0)

"""A curve with shaded bands around it, which show its error or an ensemble's spread."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType, LineStyleType

from heatspde._types import Array

#: A band or a bar for an error reaches this many standard errors to each side.
STANDARD_ERRORS = 2

# A curve with fewer points than this is visibly made of straight pieces.
_FEW_POINTS = 25


class Band(NamedTuple):
    """A shaded strip that reaches equally far above and below a curve."""

    half_width: Array
    opacity: float = 0.2
    #: It is cut off below this, where the quantity or the axis cannot go.
    floor: Array | float = -np.inf


class Pen(NamedTuple):
    """How a curve's line is drawn. Matplotlib chooses whatever is None."""

    colour: ColorType | None = None
    width: float | None = None
    dashes: LineStyleType | None = None
    marker: str | None = None
    #: The curve's entry in a legend.
    label: str | None = None


def draw_curve(ax: Axes, x: Array, y: Array, pen: Pen, bands: Sequence[Band] = ()) -> ColorType:
    """Draw y against x, with its bands in the same colour. Return that colour."""
    (line,) = ax.plot(
        x,
        y,
        color=pen.colour,
        linewidth=pen.width,
        linestyle=pen.dashes,
        marker=pen.marker,
        label=pen.label,
    )
    for band in bands:
        lower = np.maximum(y - band.half_width, band.floor)
        upper = y + band.half_width
        ax.fill_between(x, lower, upper, color=line.get_color(), alpha=band.opacity, linewidth=0)
    return line.get_color()


def floor_on_log_axis(y: Array) -> Array:
    """A band's floor, a decade below its curve. Zero would stretch the axis without end."""
    return y / 10


def marker_if_few(x: Array) -> str:
    """A dot for each point of a curve that has few, and otherwise no marker."""
    return "." if len(x) < _FEW_POINTS else ""

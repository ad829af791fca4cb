"""Where a picture is drawn, and how it is saved."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heatspde._errors import InputError
from heatspde._files.output import suffix, write_bytes

SUFFIXES = (".png", ".pdf", ".svg")

#: A figure to fill, one Axes, as many Axes as there are panels, or None for a new figure.
Target = Any


def panels(
    target: Target,
    rows: int,
    columns: int,
    size: tuple[float, float],
    widths: list[float] | None = None,
) -> list[Axes]:
    """The axes for a table of panels, row by row. Images give their columns' relative `widths`."""
    if target is None:
        target = Figure(figsize=size, layout="compressed" if widths else "constrained")
    if hasattr(target, "subplots"):
        return list(target.subplots(rows, columns, squeeze=False, width_ratios=widths).flat)
    axes = list(np.ravel(target))
    if len(axes) != rows * columns or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError(
            f"ax: this picture has {rows * columns} panels; give that many axes or a figure, or "
            "choose a time and a member"
        )
    return axes


def figure_of(ax: Axes) -> Figure:
    """The whole figure that an Axes is in."""
    return ax.figure.figure  # type: ignore[return-value, unused-ignore]


def save(figure: Figure, path: str, force: bool) -> None:
    """Write a picture atomically, in the format of its name's ending."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix(path)[1:], dpi=150, bbox_inches="tight")
    write_bytes(path, buffer.getvalue(), force)

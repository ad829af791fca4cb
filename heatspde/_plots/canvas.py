"""Where a picture is drawn, and how it is saved."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heatspde._errors import InputError
from heatspde._files.disk.paths import suffix
from heatspde._files.writing.output import write_bytes
from heatspde._types import Array

SUFFIXES = (".png", ".pdf", ".svg")

#: A figure to fill, one Axes, as many Axes as there are panels, or None for a new figure.
Target = Any

#: For text that holds users' words, which must never be read as mathtext or TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


@dataclass
class Above:
    """As a target: the upper part of a figure, new unless given, with these inches left `below`."""

    room: tuple[float, float]
    figure: Any = None
    below: Any = None


def with_units(name: str, units: object) -> str:
    """The label of a quantity."""
    return name if units in (None, "", "1") else f"{name} ({units})"


def label(ax: Axes, horizontal: tuple[str, object], vertical: tuple[str, object]) -> None:
    """Label both axes, each with a name and its units."""
    ax.set_xlabel(with_units(*horizontal), **PLAIN)
    ax.set_ylabel(with_units(*vertical), **PLAIN)


def is_logarithmic(times: Array) -> bool:
    """Whether rising times span over a decade, and are more evenly spaced in log t than in t."""
    later = times[times > 0]
    if len(later) < 3 or later[-1] <= 10 * later[0]:
        return False
    linear, logarithmic = (np.diff(v).max() / np.ptp(v) for v in (later, np.log(later)))
    return bool(logarithmic < linear)


def is_axes(target: Target) -> bool:
    """Whether the caller has laid out the panels."""
    return not (target is None or isinstance(target, Above) or hasattr(target, "subplots"))


def panels(
    target: Target,
    rows: int,
    columns: int,
    size: tuple[float, float],
    widths: list[float] | None = None,
) -> list[Axes]:
    """The axes for a table of panels, row by row. Images give their columns' relative `widths`."""
    if isinstance(target, Above):
        whole = max(size[0], target.room[0]), size[1] + target.room[1]
        figure = target.figure or Figure(figsize=whole, layout="constrained")
        parts: Any = figure.subfigures(2, 1, height_ratios=[size[1], target.room[1]])
        target.below, target = parts[1], parts[0]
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

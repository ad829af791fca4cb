"""Where a picture is drawn: in a new figure, in the caller's figure, or in the caller's axes."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from heatspde._errors import InputError
from heatspde._plots.drawing.inline_figure import InlineFigure
from heatspde._types import Array

#: What users give as `ax`: a figure to fill, one Axes, an Axes for each panel, or None.
Target = FigureBase | Axes | Sequence[Axes] | Array | None


class Inches(NamedTuple):
    """The size of a picture, or of a part of it."""

    width: float
    height: float


class PanelTable(NamedTuple):
    """The rows and columns of a picture's panels, and the room that they need."""

    rows: int
    columns: int
    size: Inches
    #: The relative width of each column, for images. Charts have equal columns.
    width_ratios: Sequence[float] | None = None


class Canvas:
    """Gives a picture the Axes for its panels, from whatever the user gave as `ax`."""

    def __init__(self, target: Target) -> None:
        self._target = target

    @property
    def is_laid_out(self) -> bool:
        """Whether the caller has made the Axes, and so has chosen where the panels are."""
        return self._target is not None and not isinstance(self._target, FigureBase)

    @property
    def is_one_axes(self) -> bool:
        """Whether the caller gave a single Axes, in which only a part of a picture may fit."""
        return isinstance(self._target, Axes)

    def has_axes_for(self, panel_count: int) -> bool:
        """Whether the caller has made Axes for just so many panels."""
        return self.is_laid_out and np.asarray(self._target).size == panel_count

    @property
    def has_planned_size(self) -> bool:
        """Whether the panels can count on the inches that their table asks for."""
        return self._target is None

    def panels(self, table: PanelTable) -> list[Axes]:
        """The Axes for a table of panels, row by row."""
        if self.is_laid_out:
            return self._given_axes(table.rows * table.columns)
        axes = self._figure_for(table).subplots(
            table.rows, table.columns, squeeze=False, width_ratios=table.width_ratios
        )
        return list(axes.flat)

    def one_panel(self, size: Inches) -> Axes:
        """The Axes for a picture that has a single panel."""
        (ax,) = self.panels(PanelTable(1, 1, size))
        return ax

    def _figure_for(self, table: PanelTable) -> FigureBase:
        if isinstance(self._target, FigureBase):
            return self._target
        # "compressed" closes the gaps that the fixed aspect of images would leave.
        return InlineFigure(
            table.size, layout="compressed" if table.width_ratios else "constrained"
        )

    def _given_axes(self, count: int) -> list[Axes]:
        axes = list(np.asarray(self._target).flat)
        if len(axes) != count or not all(isinstance(ax, Axes) for ax in axes):
            raise InputError(
                f"ax: this picture has {count} panels; give that many axes or a figure"
            )
        return axes


class UpperCanvas(Canvas):
    """The upper part of a figure. Once it has its panels, `below` is the canvas for the rest."""

    below: Canvas

    def __init__(self, target: Target, room_below: Inches) -> None:
        super().__init__(target)
        self._room_below = room_below

    @property
    def has_planned_size(self) -> bool:
        """Always, since the figure is divided in proportion to what its two parts ask for."""
        return True

    def _figure_for(self, table: PanelTable) -> FigureBase:
        heights = [table.size.height, self._room_below.height]
        if isinstance(self._target, FigureBase):
            figure = self._target
        else:
            width = max(table.size.width, self._room_below.width)
            figure = InlineFigure((width, sum(heights)), layout="constrained")
        upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).flat
        self.below = Canvas(lower)
        return cast(FigureBase, upper)


def whole_figure(ax: Axes) -> Figure:
    """The figure that an Axes is in, even if it is in a subfigure."""
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def hide(spare_panels: Sequence[Axes]) -> None:
    """Blank the places of a table that no panel fills."""
    for ax in spare_panels:
        ax.set_axis_off()

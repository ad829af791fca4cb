"""How the images of a picture are arranged, and how large they are.

Each layer has a block of panels with a colour bar at its right, and the blocks are stacked:

    [t = 0] [t = 1] [t = 2] |  u of member 0
    [t = 0] [t = 1] [t = 2] |  ensemble mean
    [t = 0] [t = 1] [t = 2] |  standard deviation

Layers of a single image stand side by side instead, unless it is wide, and fields that have several
such layers get a row each. Sizes are in inches, and an aspect is a height divided by a width.
"""

import math
from collections.abc import Sequence

import numpy as np

from heatspde._plots.drawing.canvas import Inches, PanelTable
from heatspde._plots.field_pictures.field_planes import Plane
from heatspde._plots.field_pictures.plane_image import cell_edges

_SPACE_TIME_ASPECT = 0.6
# Images below these aspects get two panels to a row, and then a row each.
_WIDE_ASPECT = 0.6
_VERY_WIDE_ASPECT = 0.25
# A field that is thinner still does not fill its panel.
_LEAST_ASPECT = 0.1
_GREATEST_ASPECT = 4

_LARGEST_PANEL = Inches(5.2, 4.8)
_WIDTH_OF_WIDE_PANEL = 7.5
_WIDTH_OF_FULL_ROW = 10.4
# Around each panel, for its text. Slices have labels of their own, and a second line of title.
_TEXT_ROOM = Inches(0.7, 0.85)
_MORE_ROOM_FOR_SLICES = Inches(0.5, 0.2)
_COLOUR_BAR_ROOM = 1.1
# A colour bar is a seventh of an inch thick, unless that would make it stubby.
_BAR_THICKNESSES_PER_INCH = 7
_LEAST_BAR_SLENDERNESS = 8


class ImageLayout:
    """The arrangement of some layers, each of which has planes like these."""

    def __init__(self, planes: Sequence[Plane], layer_count: int, field_count: int) -> None:
        self._layer_count = layer_count
        layers_per_field = layer_count // field_count
        #: If layers stand side by side: those of one field, or else the only one of each field.
        self._layers_in_a_row = layers_per_field if layers_per_field > 1 else field_count
        #: Whether the planes are the slices of a 3D field, which differ in shape.
        self.has_slices = len({(p.horizontal.label, p.vertical.label) for p in planes}) > 1

        widths, heights = np.transpose([_sides(plane) for plane in planes])
        #: The height of the tallest plane, in the field's unit of length.
        self.tallest = float(heights.max())
        self._relative_widths = widths / self.tallest
        self._relative_heights = heights / self.tallest
        self._true_aspect = 1 / self._relative_widths.mean()
        self._aspect = min(max(self._true_aspect, _LEAST_ASPECT), _GREATEST_ASPECT)

        self._rows_per_layer = math.ceil(len(planes) / self._most_columns())
        self._columns_per_layer = math.ceil(len(planes) / self._rows_per_layer)
        self._is_side_by_side = len(planes) == 1 and layer_count > 1 and not self._is_wide

    @property
    def _is_wide(self) -> bool:
        return bool(self._aspect < _WIDE_ASPECT)

    def _most_columns(self) -> int:
        if self.has_slices:
            return 3
        if self._aspect < _VERY_WIDE_ASPECT:
            return 1
        return 2 if self._is_wide else 4

    @property
    def _rows(self) -> int:
        if self._is_side_by_side:
            return self._layer_count // self._layers_in_a_row
        return self._layer_count * self._rows_per_layer

    @property
    def _columns(self) -> int:
        return self._layers_in_a_row if self._is_side_by_side else self._columns_per_layer

    @property
    def _panel(self) -> Inches:
        """The size of an average panel."""
        width = min(
            _WIDTH_OF_WIDE_PANEL if self._is_wide else _LARGEST_PANEL.width,
            _WIDTH_OF_FULL_ROW / self._columns,
            _LARGEST_PANEL.height / self._aspect,
        )
        return Inches(width, width * self._aspect)

    @property
    def table(self) -> PanelTable:
        """The panels of all layers. Each layer has an equal share of them, in order."""
        column_width = self._panel.width + _TEXT_ROOM.width
        row_height = self._panel.height + _TEXT_ROOM.height
        if self.has_slices:
            column_width += _MORE_ROOM_FOR_SLICES.width
            row_height += _MORE_ROOM_FOR_SLICES.height
        bars_in_a_row = self._layers_in_a_row if self._is_side_by_side else 1
        size = Inches(
            self._columns * column_width + bars_in_a_row * _COLOUR_BAR_ROOM,
            self._rows * row_height,
        )
        width_ratios = np.resize(self._relative_widths, self._columns).tolist()
        return PanelTable(self._rows, self._columns, size, width_ratios)

    def image_size(self, position: int) -> Inches:
        """The size of the image of the plane at this position in its layer."""
        tallest_inches = self._panel.width * min(self._true_aspect, self._aspect)
        return Inches(
            self._relative_widths[position] * tallest_inches,
            self._relative_heights[position] * tallest_inches,
        )

    @property
    def bar_slenderness(self) -> float:
        """A colour bar's length divided by its thickness."""
        length = self._rows_per_layer * self._panel.height
        return max(_LEAST_BAR_SLENDERNESS, _BAR_THICKNESSES_PER_INCH * length)


def _sides(plane: Plane) -> tuple[float, float]:
    """A plane's width and height. If they have no common unit, its shape is fixed."""
    if not plane.has_true_aspect:
        return 1.0, _SPACE_TIME_ASPECT
    return np.ptp(cell_edges(plane.horizontal)), np.ptp(cell_edges(plane.vertical))

"""Values at a grid's points, as a function of position.

Between the points, a series would ring at every jump, and could turn a positive map negative. So
along each axis we take the cubic through the four nearest values, and keep it within the range of
the nearest two. Between a wall and the point next to it, the map is constant.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

import grf
from grf._space.bases import Basis, bases_of
from heatspde._expressions.functions import Numbers
from heatspde._expressions.input_function import InputFunction
from heatspde._expressions.tree import Call, Node
from heatspde._types import AXES, Array

# The points that a cubic needs beyond either end of an axis.
_MARGIN = 2


class SteadyMap(InputFunction):
    """A function of the coordinates along `axes`, which is exact at the points of `grid`."""

    grid: grf.Grid

    @property
    @abstractmethod
    def values(self) -> Array:
        """The values at the grid's points, in float64."""

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes along which it varies."""
        return tuple(range(self.grid.ndim))

    @property
    def tree(self) -> Node:
        """The map, as a formula has it."""
        if not self.axes and not self.differs_by_member:
            return float(self.values.flat[0])
        return Call(self, tuple(AXES[axis] for axis in self.axes))

    def value(self, *arguments: Numbers) -> Numbers:
        """The map on a grid of places. Each argument is a number, or lies along its own axis."""
        if not arguments:
            return float(self.values.flat[0])
        places = dict(zip(self.axes, arguments, strict=True))
        result = self.values
        for axis, basis in enumerate(bases_of(self.grid)):
            if axis not in places:
                result = result.take([0], axis)
            elif not np.array_equal(np.ravel(places[axis]), basis.points):
                lines = _interpolated(np.moveaxis(result, axis, -1), basis, np.ravel(places[axis]))
                result = np.moveaxis(lines, -1, axis)
        return np.ascontiguousarray(result)

    def partial(self, position: int) -> "GivenMap":
        """The slope along one of `axes`, by central differences."""
        axis = self.axes[position]
        padded = _with_margins(np.moveaxis(self.values, axis, -1), bases_of(self.grid)[axis])
        after = padded[..., _MARGIN + 1 : 1 - _MARGIN]
        before = padded[..., _MARGIN - 1 : -1 - _MARGIN]
        slopes = (after - before) / (2 * self.grid.spacing[axis])
        return GivenMap(self.grid, np.moveaxis(slopes, -1, axis), self.axes)


@dataclass(frozen=True, eq=False)
class GivenMap(SteadyMap):
    """A map whose values are at hand."""

    grid: grf.Grid
    given: Array
    varying_axes: tuple[int, ...]

    @classmethod
    def of(cls, grid: grf.Grid, values: Array) -> "GivenMap":
        """The map with a copy of these values. It takes only the axes along which they vary."""
        values = np.array(values, np.float64, order="C")
        values.setflags(write=False)
        axes = tuple(axis for axis in range(grid.ndim) if np.diff(values, axis=axis).any())
        return cls(grid, values, axes)

    @property
    def values(self) -> Array:
        return self.given

    @property
    def axes(self) -> tuple[int, ...]:
        return self.varying_axes


def _with_margins(lines: Array, basis: Basis) -> Array:
    """Lines that go on beyond both ends: around the box, or with their slope through a wall."""
    widths = [(0, 0)] * (lines.ndim - 1) + [(_MARGIN, _MARGIN)]
    if basis.wraps:
        return np.pad(lines, widths, "wrap")
    return np.pad(lines, widths, "reflect", reflect_type="odd")


def _interpolated(lines: Array, basis: Basis, places: Array) -> Array:
    """Lines of values at the points of a basis, along the last axis, at other places."""
    cells = (places - basis.points[0]) * (basis.size / basis.length)
    cells = cells % basis.size if basis.wraps else cells.clip(0, basis.size - 1)
    below = np.minimum(cells.astype(int), basis.size - 1)
    s = cells - below  # the share of the way from the left point to the right one
    padded = _with_margins(lines, basis)
    before, left, right, after = (padded[..., below + _MARGIN + shift] for shift in (-1, 0, 1, 2))

    straight = left + s * (right - left)
    curvature = (2 - s) * (before - 2 * left + right) + (1 + s) * (left - 2 * right + after)
    cubic = straight - s * (1 - s) / 6 * curvature
    other = np.where(s > 0, right, left)  # at a point itself, the range is that one value
    low = np.minimum(left, other)
    high = np.maximum(left, other)
    result: Array = cubic.clip(low, high)
    is_finer = len(places) > basis.size
    if is_finer and np.array_equal(places, basis.resized(len(places)).points):  # a padded grid
        return _with_mean(result, lines.mean(-1, keepdims=True), low, high)
    return result


def _with_mean(lines: Array, mean: Array, low: Array, high: Array) -> Array:
    """Lines that are moved, within their bounds, to a certain mean. A source so keeps its total."""
    shortfall = mean - lines.mean(-1, keepdims=True)
    room = np.where(shortfall > 0, high, low) - lines
    mean_room = room.mean(-1, keepdims=True)
    share = np.divide(shortfall, mean_room, out=np.zeros_like(shortfall), where=mean_room != 0)
    return np.asarray(lines + share.clip(0, 1) * room).clip(low, high)

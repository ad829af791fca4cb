"""Points anywhere in a grid's box.

Inside `grf` such points are always *cells*: an array (ndim, points) of distances from the origin,
counted in the grid's cells. A distant origin then costs no accuracy.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.named_axes import axis_named
from grf._inputs.values import Array
from grf._space.bases import Basis, bases_of, is_open
from grf._space.grid import Grid

# However coarse float32 is, it is taken to move a computed coordinate by at most so many cells.
_MOST_SNAPPING = 0.01


def locate(
    grid: Grid, points: ArrayLike, *, are_data: bool = False
) -> tuple[Array, tuple[int, ...]]:
    """A user's coordinates as cells within the box, and the shape in which the points came.

    Points go round a periodic axis any number of times. If they `are_data`, that is a mistake.
    """
    given = _with_coordinates_last(grid, _coordinates(grid, points))
    rows = given.reshape(-1, grid.ndim)
    are_single = _single_precision_axes(points, given)
    cells = np.empty((grid.ndim, len(rows)))
    for axis, basis in enumerate(bases_of(grid)):
        along = cells[axis]
        slack = rounding_in_cells(grid, np.float32 if are_single[axis] else np.float64)[axis]
        with np.errstate(all="ignore"):
            np.subtract(rows[:, axis], basis.origin, out=along, dtype=float)
            along *= basis.size / basis.length
            if are_single[axis] and is_open(grid):
                _snap_to_grid_points(along, rows[:, axis], basis, slack)
        if along.min(initial=0) >= 0 and along.max(initial=0) <= basis.size:
            continue
        is_finite = np.isfinite(along)
        if not is_finite.all():
            raise ValueError(f"points must be finite, but {_describe_first(rows, ~is_finite)}")
        is_outside = (along < -slack) | (along > basis.size + slack)
        if basis.wraps:
            is_distant = (along < -basis.size) | (along > 2 * basis.size)
            if are_data and is_distant.any():
                warnings.warn(
                    f"the box along axis {axis} is {basis.origin:.12g} to "
                    f"{basis.origin + basis.length:.12g}, but {_describe_first(rows, is_distant)}. "
                    "The axis is periodic, so they are folded into the box: check the grid's "
                    "origin and length",
                    stacklevel=5,
                )
            along -= basis.size * np.floor(along / basis.size)
        elif is_outside.any():
            raise ValueError(
                f"points must lie in the box, which along axis {axis} ({basis.name}) is "
                f"{basis.origin:.12g} to {basis.origin + basis.length:.12g}, but "
                f"{_describe_first(rows, is_outside)}: "
                "check the order of the coordinates, and the grid's origin and length"
            )
        np.clip(along, 0, basis.size, out=along)
    return cells, given.shape[:-1]


def rounding_in_cells(grid: Grid, dtype: type[np.floating] = np.float64) -> Array:
    """For each axis, by how many cells the rounding of a coordinate can move a point."""
    largest_coordinates = np.abs(grid.origin) + grid.length
    return np.asarray(2 * float(np.finfo(dtype).eps) * largest_coordinates / grid.spacing)


def point_offsets(grid: Grid) -> Array:
    """The grid's first point as cells. Cells less these count the grid's own points from 0."""
    return np.array([[basis.point_offset] for basis in bases_of(grid)])


def _coordinates(grid: Grid, points: ArrayLike) -> Array:
    """The numbers of an array or table of points, or of a named column for each axis."""
    coordinates = real_array("points", points)
    names = list(getattr(points, "columns", ()))
    if isinstance(points, list | tuple) and len(points) == grid.ndim and coordinates.ndim > 1:
        names = [getattr(column, "name", None) for column in points]
        could_be_rows = coordinates.shape[-1] == grid.ndim and None in map(axis_named, names)
        if all(isinstance(name, str) for name in names) and not could_be_rows:
            coordinates = np.moveaxis(coordinates, 0, -1)
    axes = [axis for axis in map(axis_named, names) if axis is not None]
    if axes != sorted(axes):
        warnings.warn(
            f"points has the columns {', '.join(map(str, names))}, which are taken in that order "
            "for the grid's axes. Put x first, or pass a plain array if you mean that",
            stacklevel=4,
        )
    return coordinates


def _single_precision_axes(points: object, given: Array) -> list[bool]:
    """For each axis, whether the user held its coordinates in float32.

    An array has one precision, but a table has one for each column.
    """
    ndim = given.shape[-1]
    dtypes: list[object] = [given.dtype] * ndim
    if hasattr(points, "columns") and hasattr(points, "dtypes"):
        dtypes = list(points.dtypes)
    elif isinstance(points, list | tuple) and len(points) == ndim:
        is_named = all(isinstance(getattr(column, "name", None), str) for column in points)
        dtypes = [column.dtype for column in points] if is_named else dtypes
    return [str(dtype).lower() == "float32" for dtype in dtypes]


def _snap_to_grid_points(cells: Array, coordinates: Array, basis: Basis, slack: float) -> None:
    """Move `cells` onto the grid's points, where only float32 keeps their coordinates off them.

    On an open grid a nugget belongs to one exact place, so that the least miss would count.
    """
    nearest = np.rint(cells - basis.point_offset) + basis.point_offset
    rounded = (basis.origin + nearest * basis.length / basis.size).astype(np.float32)
    is_close = (rounded == coordinates) | (np.abs(cells - nearest) <= min(slack, _MOST_SNAPPING))
    cells[is_close] = nearest[is_close]


def _with_coordinates_last(grid: Grid, points: Array) -> Array:
    """The points in the shape (..., ndim). On a line, users may leave that last axis out."""
    if grid.ndim == 1 and points.ndim < 2:
        return points[..., np.newaxis]
    if points.shape[-1:] == (grid.ndim,):
        return points
    message = (
        f"points must have the shape (n, {grid.ndim}), a row of coordinates for each point, "
        f"not {points.shape}"
    )
    if points.ndim > 1 and len(points) == grid.ndim:
        message += ": join the axes with np.stack(points, axis=-1)"
    raise ValueError(message)


def _describe_first(rows: Array, is_bad: Array) -> str:
    """Words for the first bad point, and for how many more there are."""
    index = int(np.argmax(is_bad))
    coordinates = ", ".join(f"{value:.12g}" for value in rows[index])
    text = f"point {index} is ({coordinates})"
    others = int(is_bad.sum()) - 1
    if others:
        text += f", and {others} more are like it"
    return text

"""Points anywhere in a grid's box.

Inside `grf` such points are always *cells*: an array (ndim, points) of distances from the origin,
counted in the grid's cells. A distant origin then costs no accuracy.
"""

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.values import Array
from grf._space.bases import bases_of
from grf._space.grid import Grid


def locate(grid: Grid, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """A user's coordinates as cells within the box, and the shape in which the points came."""
    given = _with_coordinates_last(grid, real_array("points", points))
    rows = given.reshape(-1, grid.ndim)
    slacks = rounding_in_cells(grid, np.float32 if given.dtype == np.float32 else np.float64)
    cells = np.empty((grid.ndim, len(rows)))
    for axis, basis in enumerate(bases_of(grid)):
        along = cells[axis]
        with np.errstate(all="ignore"):
            np.subtract(rows[:, axis], basis.origin, out=along, dtype=float)
            along *= basis.size / basis.length
        if along.min(initial=0) >= 0 and along.max(initial=0) <= basis.size:
            continue
        is_finite = np.isfinite(along)
        if not is_finite.all():
            raise ValueError(f"points must be finite, but {_describe_first(rows, ~is_finite)}")
        is_outside = (along < -slacks[axis]) | (along > basis.size + slacks[axis])
        if basis.wraps:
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

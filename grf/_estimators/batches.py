"""Fields in batches that fit the cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array
from grf._space.bases import bases_of
from grf._space.data_coordinates import at_grid_points
from grf._space.grid import Grid, real_fields

# Values per block.
_BLOCK = 2**18


def checked_fields(fields: ArrayLike, grid: Grid) -> Array:
    """A user's fields as a plain array, in the order of the grid's axes and points."""
    if not isinstance(grid, Grid):
        raise TypeError("an estimator takes the fields, and then their grf.Grid")
    fields = at_grid_points(fields, bases_of(grid), may_roll=True, stacklevel=4)
    return real_fields("fields", fields, grid.shape)


def blocks(fields: Array, grid: Grid) -> Iterator[Array]:
    """Fields with any batch axes, in float64 and a few at a time. They must be finite."""
    values = fields.reshape(-1, *grid.shape)
    if not len(values):
        raise ValueError("fields is empty")
    step = max(1, _BLOCK // grid.size)
    for first in range(0, len(values), step):
        block = values[first : first + step].astype(np.float64)
        if not np.isfinite(block).all():
            raise ValueError("fields must be finite, but holds NaN or infinity")
        yield block


def mode_power(grid: Grid, fields: Array) -> Array:
    """|û|² of each mode."""
    return np.asarray(np.abs(grid.forward(fields)) ** 2)

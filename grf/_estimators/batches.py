"""Fields in batches that fit the cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array
from grf._space.grid import Grid, real_fields

# Values per block.
_BLOCK = 2**18


def blocks(fields: ArrayLike, grid: Grid) -> Iterator[Array]:
    """A user's fields, checked and in float64, a few at a time."""
    values = real_fields("fields", fields, grid.shape).reshape(-1, *grid.shape)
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

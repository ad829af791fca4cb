"""Points anywhere in a grid's box, and the grid's own points around them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import unlabel
from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock
from grf._space.axes import WALLS
from grf._space.grid import Grid


def reals(name: str, data: ArrayLike) -> Array:
    """`data` as an array of real numbers, with NaN for those that are missing."""
    try:
        values = data if type(data) is np.ndarray else unlabel(data)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length") from None
    if values.dtype == object and all(isinstance(value, Real) for value in values.flat):
        values = values.astype(float)
    if values.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be real numbers, not {values.dtype}")
    return values


def rounding(grid: Grid, dtype: Any = float) -> Array:
    """For each axis, by how many cells the rounding of a coordinate can move a point."""
    reach = np.abs(grid.origin) + grid.length
    return np.asarray(2 * float(np.finfo(dtype).eps) * reach / grid.spacing)


def locate(grid: Grid, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """The distances from the origin in cells, of shape (ndim, n), and the shape that n stands for.

    All that follows works with these, so that a distant origin costs no accuracy.
    """
    given = reals("points", points)
    if grid.ndim == 1 and given.ndim < 2:
        given = given[..., np.newaxis]
    if given.shape[-1:] != (grid.ndim,):
        turned = given.ndim > 1 and len(given) == grid.ndim
        raise ValueError(
            f"points must have the shape (n, {grid.ndim}), a row of coordinates for each point, "
            f"not {given.shape}" + ": join the axes with np.stack(points, axis=-1)" * turned
        )
    rows = given.reshape(-1, grid.ndim)
    cells = np.empty((grid.ndim, len(rows)))
    slacks = rounding(grid, np.float32 if given.dtype == np.float32 else float)
    for axis, (own, n, slack) in enumerate(zip(cells, grid.shape, slacks, strict=True)):
        with np.errstate(all="ignore"):
            np.subtract(rows[:, axis], grid.origin[axis], out=own, dtype=float)
            own *= n / grid.length[axis]
        if own.min(initial=0) >= 0 and own.max(initial=0) <= n:
            continue
        if not (finite := np.isfinite(own)).all():
            raise ValueError(f"points must be finite, but {_first(rows, ~finite)}")
        if grid.boundary[axis] == "periodic":
            own -= n * np.floor(own / n)
        elif (outside := (own < -slack) | (own > n + slack)).any():
            low = grid.origin[axis]
            raise ValueError(
                f"points must lie in the box, which along axis {axis} ({grid.boundary[axis]}) is "
                f"{low:.12g} to {low + grid.length[axis]:.12g}, but {_first(rows, outside)}: "
                "check the order of the coordinates, and the grid's origin and length"
            )
        np.clip(own, 0, n, out=own)
    return cells, given.shape[:-1]


def _first(rows: Array, bad: Array) -> str:
    index, others = int(np.argmax(bad)), int(bad.sum()) - 1
    place = ", ".join(f"{value:.12g}" for value in rows[index])
    return f"point {index} is ({place})" + f", and {others} more are like it" * bool(others)


def nodes(grid: Grid, cells: Array) -> Array:
    """The same points, counted from the grid's first: walls have their points at cell centres."""
    return np.asarray(cells - [[0.5 * (kind in WALLS)] for kind in grid.boundary])


def fold(indices: Array, n: int, kind: str) -> tuple[Array, Array]:
    """Which of an axis's points each index beyond its ends repeats, and with which sign."""
    if kind not in WALLS:
        return indices % n, np.ones(indices.shape)
    mirrored = (indices := indices % (2 * n)) >= n
    signs = np.where(mirrored & (kind == "dirichlet"), -1.0, 1.0)
    return np.where(mirrored, 2 * n - 1 - indices, indices), signs


def flattened(grid: Grid, indices: Sequence[Array], weights: Array) -> tuple[Array, Array]:
    """Weights at any indices, as weights at the flat indices of the grid's own points."""
    flat = np.zeros((), np.int64)
    for index, n, kind in zip(indices, grid.shape, grid.boundary, strict=True):
        own, signs = fold(index, n, kind)
        flat, weights = flat * n + own, weights * signs
    return flat.ravel().astype(np.int32 if grid.size < 2**31 else np.int64), weights.ravel()


def stencil(grid: Grid, starts: Array, weights: Sequence[Array]) -> tuple[Array, Array]:
    """The same for a product of weights along each axis, which begin at `starts`."""
    indices = [start + np.arange(len(own)) for start, own in zip(starts, weights, strict=True)]
    product = np.ones(())
    for own in weights:
        product = np.multiply.outer(product, own)
    return flattened(grid, np.ix_(*indices), product)


def matrix(grid: Grid, rows: Sequence[tuple[Array, Array]]) -> Any:
    """A sparse matrix that takes a flat field to a sum for each row of (indices, weights)."""
    with fork_safe_lock:
        import scipy.sparse

    indices, weights = map(np.concatenate, zip(*rows, strict=True))
    ends = np.cumsum([0, *(len(own) for own, _ in rows)])
    ends = ends.astype(indices.dtype if ends[-1] < 2**31 else np.int64)
    return scipy.sparse.csr_array((weights, indices, ends), shape=(len(rows), grid.size))

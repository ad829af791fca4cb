"""Weighted sums of a grid's points, as the rows of a sparse matrix.

A weight may lie beyond the ends of an axis. It is then folded onto the point that the series
repeats there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock
from grf._space.bases import bases_of
from grf._space.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_INT32_END = 2**31


class SparseRow(NamedTuple):
    """The weights of some points of a flattened field. An index may occur several times."""

    indices: Array
    weights: Array


def folded_row(grid: Grid, indices: Sequence[Array], weights: Array) -> SparseRow:
    """The row with these weights at these indices, which come as one array for each axis."""
    flat = np.zeros((), np.int64)
    for basis, along_axis in zip(bases_of(grid), indices, strict=True):
        within, signs = basis.fold(along_axis)
        flat = flat * basis.size + within
        weights = weights * signs
    index_type = np.int32 if grid.size < _INT32_END else np.int64
    return SparseRow(flat.ravel().astype(index_type), weights.ravel())


def product_row(grid: Grid, starts: Array, weights: Sequence[Array]) -> SparseRow:
    """The row for a product of consecutive weights along each axis, which begin at `starts`."""
    indices = []
    product = np.ones(())
    for start, along_axis in zip(starts, weights, strict=True):
        indices.append(start + np.arange(len(along_axis)))
        product = np.multiply.outer(product, along_axis)
    return folded_row(grid, np.ix_(*indices), product)


def sparse_matrix(grid: Grid, rows: Sequence[SparseRow]) -> csr_array:
    """The matrix that takes a flattened field to one sum for each row."""
    with fork_safe_lock:
        import scipy.sparse

    indices = np.concatenate([row.indices for row in rows])
    weights = np.concatenate([row.weights for row in rows])
    ends = np.cumsum([0, *(len(row.indices) for row in rows)])
    ends = ends.astype(indices.dtype if ends[-1] < _INT32_END else np.int64)
    return scipy.sparse.csr_array((weights, indices, ends), shape=(len(rows), grid.size))

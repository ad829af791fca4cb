"""An estimate of the covariance from fields."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from grf._estimators.batches import blocks, checked_fields, mode_power
from grf._inputs.values import Array
from grf._space import moments
from grf._space.bases import bases_of, open_axes
from grf._space.grid import Grid


def empirical_covariance(fields: ArrayLike, grid: Grid) -> Array:
    """Estimate the covariance of each point with the first, from one field or a batch.

    It is unbiased for `Sampler.covariance()` with every boundary, and uses all pairs of points, not
    only those with the first. The expectation is taken to be zero: subtract any other.

    Args:
        fields: Real values of shape `(..., *grid.shape)`, or a labelled array.
        grid: Their grid.

    Returns:
        An array of shape `grid.shape`, in the fields' unit squared.

    >>> empirical_covariance([1.0, -1.0, 1.0, -1.0], Grid(4))
    array([ 1., -1.,  1., -1.])
    """
    values = checked_fields(fields, grid)
    # Padding with zeros keeps pairs from wrapping around an open axis.
    margins = [basis.size if basis.is_open else 0 for basis in bases_of(grid)]
    padded = Grid(np.add(grid.shape, margins).tolist(), boundary=grid.boundary)
    padding = [(0, 0)] + [(0, margin) for margin in margins]
    count = 0
    total_power = np.zeros(padded.spectral_shape)
    for block in blocks(values, grid):
        count += len(block)
        total_power += mode_power(padded, np.pad(block, padding)).sum(axis=0)
    result = moments.covariance(padded, total_power / count)[tuple(map(slice, grid.shape))]
    lags = np.ix_(*map(np.arange, grid.shape))
    for axis in open_axes(grid):
        # That was the mean over all the padded points, of which only some have a partner.
        pairs = grid.shape[axis] - lags[axis]
        result = result * (padded.shape[axis] / pairs)
    return result

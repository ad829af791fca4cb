"""The variance and covariance of a field whose modes are independent with known variances."""

import numpy as np

from grf._inputs.values import Array
from grf._space.bases import bases_of
from grf._space.grid import Grid
from grf._space.transforms import GridTransform


def variance(grid: Grid, eigenvalues: Array) -> float:
    """The variance, averaged over the grid."""
    weights = grid.multiplicity
    others = tuple(axis for axis, size in enumerate(weights.shape) if size == 1)
    return float((eigenvalues.sum(others, keepdims=True) * weights).sum() / grid.size)


def covariance(grid: Grid, eigenvalues: Array) -> Array:
    """The covariance of each point with the first: the matrix applied to a unit impulse."""
    impulse = np.ones(())
    for basis in bases_of(grid):
        if basis.has_walls:
            along_axis = GridTransform([basis]).forward(np.eye(1, basis.size)[0])
        else:  # all waves are alike at the first point
            along_axis = np.array([basis.size**-0.5])
        impulse = np.multiply.outer(impulse, along_axis)
    return grid.inverse(eigenvalues * impulse, overwrite=True)


def pointwise_variance(grid: Grid, eigenvalues: Array) -> Array:
    """Σ_k eigenvalue_k · |e_k(x)|², with length 1 on the axes along which it is constant."""
    # Axes without walls come first, since they shrink the array.
    for axis, basis in sorted(enumerate(bases_of(grid)), key=lambda pair: pair[1].has_walls):
        eigenvalues = basis.pointwise_variance(eigenvalues, axis)
    return eigenvalues

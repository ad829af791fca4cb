"""The variance and covariance of a field whose modes are independent with known variances."""

import numpy as np
import scipy.fft

from grf._inputs.values import Array
from grf._space.axes import WALLS, fourier_axes
from grf._space.grid import Grid


def variance(grid: Grid, eigenvalues: Array) -> float:
    """The variance, averaged over the grid."""
    weights = grid.multiplicity
    others = tuple(axis for axis, n in enumerate(weights.shape) if n == 1)
    return float((eigenvalues.sum(others, keepdims=True) * weights).sum() / grid.size)


def covariance(grid: Grid, eigenvalues: Array) -> Array:
    """The covariance of each point with the first: the matrix applied to a unit impulse."""
    impulse = np.ones(())
    for n, kind in zip(grid.shape, grid.boundary, strict=True):
        line = Grid(n, boundary=kind).forward(np.arange(n) == 0) if kind in WALLS else n**-0.5
        impulse = impulse[..., np.newaxis] * line
    return grid.inverse(eigenvalues * impulse, overwrite=True)


def pointwise_variance(grid: Grid, eigenvalues: Array) -> Array:
    """Σ_k eigenvalue_k · |e_k(x)|², with length 1 on the axes along which it is constant."""
    values = (eigenvalues * grid.multiplicity).sum(
        fourier_axes(grid.boundary), keepdims=True
    ) / grid.size
    for axis, (n, kind) in enumerate(zip(grid.shape, grid.boundary, strict=True)):
        if kind not in WALLS:
            continue
        # N·e_k² = 1 ± cos(2πk(j + ½)/N), or 1 for k = 0 and N: a cosine series once more.
        values, k = np.moveaxis(values, axis, 0), grid.wavenumbers[axis]
        series = np.zeros_like(values)
        sign = 0.5 if kind == "neumann" else -0.5
        low, high = (k > 0) & (2 * k < n), (2 * k > n) & (k < n)
        series[2 * k[low]] += sign * values[low]
        series[2 * (n - k[high])] -= sign * values[high]
        series[0] = values.sum(0)
        values = np.moveaxis(np.maximum(scipy.fft.dct(series, 3, axis=0), 0), 0, axis)
    return np.asarray(values)

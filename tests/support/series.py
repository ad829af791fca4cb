"""Fields between the grid's points, and kriging, by dense matrices and the textbook's formulae."""

from functools import reduce

import numpy as np
from reference import held_walls


def _cardinal(x, n, side, origin, kind):
    """From an axis's values to those of its series at x: solve for the coefficients, and sum."""

    def basis(s):
        if kind != "periodic":
            wave = np.sin if held_walls(kind)[0] else np.cos
            return wave(np.pi * np.outer(s, np.arange(n) + sum(held_walls(kind)) / 2))
        cosines, sines = np.arange(n // 2 + 1), np.arange(1, (n + 1) // 2)
        angles = 2 * np.pi * s[:, None]
        return np.hstack([np.cos(angles * cosines), np.sin(angles * sines)])

    own = (np.arange(n) + 0.5 * (kind != "periodic")) / n
    return basis((x - origin) / side) @ np.linalg.inv(basis(own))


def interpolation(grid, points):
    """The matrix from a flat field to its series at the points."""
    axes = zip(points.T, grid.shape, grid.length, grid.origin, grid.boundary, strict=True)
    return reduce(
        lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(points), -1),
        (_cardinal(*axis) for axis in axes),
    )


def nodes(grid):
    """The grid's own points, as rows."""
    return np.stack(np.meshgrid(*grid.coordinates, indexing="ij"), -1).reshape(-1, grid.ndim)


def scattered(grid, count, seed=0):
    """Random points in the box."""
    return grid.origin + np.random.default_rng(seed).random((count, grid.ndim)) * grid.length


def kriging(gg, gd, dd, values, errors=0.0, mean=0.0):
    """The conditional mean and covariance. An unknown mean borders the system with ones."""
    dd = dd + np.eye(len(dd)) * errors
    if mean is None:
        dd = np.pad(dd, (0, 1), constant_values=1.0)
        dd[-1, -1] = 0
        gd, values, mean = np.pad(gd, [(0, 0), (0, 1)], constant_values=1.0), [*values, 0], 0
    weights = np.linalg.solve(dd, gd.T).T
    return mean + weights @ (np.array(values) - mean), gg - weights @ gd.T

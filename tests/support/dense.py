"""One step of the wider equation by dense matrices, from the waves themselves."""

import functools
import math

import numpy as np
from reference import held_walls

OPPOSITE = {
    "periodic": "periodic",
    "neumann": "dirichlet",
    "dirichlet": "neumann",
    "dirichlet-neumann": "neumann-dirichlet",
    "neumann-dirichlet": "dirichlet-neumann",
}


def points(n, length, kind):
    return (np.arange(n) + 0.5 * (kind != "periodic")) * length / n


def waves(n, length, kind):
    """The wavenumber and the phase of each of the n waves cos(kx + phase), and if it is Nyquist."""
    if kind == "periodic":
        j = np.arange(n)
        index, phase = (j + 1) // 2, np.where((j % 2 == 0) & (j > 0), -math.pi / 2, 0)
        return 2 * math.pi * index / length, phase, 2 * index == n
    index = np.arange(n) + sum(held_walls(kind)) / 2
    return math.pi * index / length, np.full(n, -math.pi / 2 * held_walls(kind)[0]), index == n


def along(n, m, length, kind, order=0):
    """From values at n points, through their series, to a derivative at m points."""
    k, phase, nyquist = waves(n, length, kind)
    series = np.linalg.inv(np.cos(np.outer(points(n, length, kind), k) + phase))
    if n != m:  # the modes below the Nyquist of the coarser grid
        series = (
            series * (k < math.pi * min(n, m) / length * (1 - 1e-9))[:, None] * ~nyquist[:, None]
        )
    angles = np.outer(points(m, length, kind), k) + phase + order * math.pi / 2
    return np.cos(angles) * k**order @ series


def operator(grid, source, target, orders=(0, 0, 0), outer=False):
    """The matrix of a derivative, between two shapes. An outer odd one reads the other series."""
    axes = zip(source, target, grid.length, grid.boundary, orders, strict=False)
    return functools.reduce(
        np.kron,
        [along(n, m, side, OPPOSITE[k] if outer and o % 2 else k, o) for n, m, side, k, o in axes],
    )


def function_of(matrix, function):
    values, vectors = np.linalg.eig(matrix)
    return (vectors * function(values.astype(complex)) @ np.linalg.inv(vectors)).real


def coefficients(scheme, z):
    """a, b, c and e, as functions of the matrix z."""

    def safely(function, at_zero):
        return lambda z: np.where(abs(z) < 1e-7, at_zero, function(np.where(abs(z) < 1e-7, 1, z)))

    phi = safely(lambda z: -np.expm1(-z) / z, 1)
    table = {
        "semi-implicit": [lambda z: 1 / (1 + z)] * 3,
        "crank-nicolson": [lambda z: (2 - z) / (2 + z), *[lambda z: 2 / (2 + z)] * 2],
    }.get(scheme, [lambda z: np.exp(-z), phi, lambda z: np.sqrt(phi(2 * z.real))])
    e = safely(lambda z: (np.expm1(-z) + z) / z**2, 0.5)
    return [function_of(z, f) for f in [*table, e if scheme.endswith("rk2") else lambda z: 0 * z]]

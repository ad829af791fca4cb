"""Weights that fall to zero at open edges, whose jump would leak power into the short waves."""

import numpy as np

from grf._inputs.values import Array
from grf._space.bases import bases_of
from grf._space.grid import Grid


def hann(size: int) -> Array:
    """Hann's window at the centres of so many cells, with the mean square 1."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def taper_of(grid: Grid) -> Array:
    """Hann's window along the open axes, with the mean square 1. It broadcasts to the grid."""
    taper = np.ones(())
    for basis in bases_of(grid):
        window = hann(basis.size) if basis.is_open else np.ones(1)
        taper = np.multiply.outer(taper, window)
    return taper

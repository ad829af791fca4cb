"""A grid's modes, binned by their radius."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.values import Array, integer
from grf._models.edges import ON_EDGE
from grf._models.model import norm
from grf._space.grid import Grid, real_fields

_MOST_BINS = 10**7 - 1


class Shells:
    """A grid's modes, binned by their radius |p| in cycles per length. Empty bins are dropped.

    Args:
        grid: The grid whose modes to bin.
        bins: A number of equal bins, or their edges. A mode on an edge, to rounding, belongs to the
            bin above it; the last edge belongs to the last bin. By default there is a shell around
            each multiple of the lowest frequency, so the zero mode has one to itself.

    Attributes:
        frequency: The mean |p| of each shell's modes.
        modes: The number of modes in each shell, counting k and -k apart.

    >>> shells = Shells(Grid((4, 4)))
    >>> shells.frequency.round(2), shells.modes
    (array([0.  , 1.21, 2.16, 2.83]), array([1, 8, 6, 1]))
    """

    def __init__(self, grid: Grid, bins: ArrayLike | None = None) -> None:
        radii = norm(np.ix_(*grid.frequencies)).ravel()
        bin_of_mode = _nearest_multiples(radii, grid) if bins is None else _bins_of(radii, bins)
        used_bins = np.unique(bin_of_mode[bin_of_mode < math.inf])
        self._grid = grid
        self._count = len(used_bins)
        # The modes outside all bins get the number `_count`, of an extra shell that is dropped.
        self._shell_of_mode = np.searchsorted(used_bins, bin_of_mode)
        self.modes: Array = np.rint(self._sum(np.ones(grid.spectral_shape))).astype(np.int64)
        self.frequency = self.average(radii.reshape(grid.spectral_shape))

    def average(self, values: ArrayLike) -> Array:
        """The mean over each shell, such as of `Sampler.mode_variances()`.

        Args:
            values: A real value for each mode, of shape `(..., *grid.spectral_shape)`.

        Returns:
            An array of shape (..., number of shells).
        """
        values = real_fields("values", values, self._grid.spectral_shape)
        return np.asarray(self._sum(values) / self.modes)

    def _sum(self, values: Array) -> Array:
        """From (..., *modes) to the sums (..., shells), with the modes that are not stored."""
        batch_shape = values.shape[: -self._grid.ndim]
        rows = (values * self._grid.multiplicity).reshape(-1, len(self._shell_of_mode))
        width = self._count + 1
        places = self._shell_of_mode + width * np.arange(len(rows))[:, np.newaxis]
        sums = np.bincount(places.ravel(), rows.ravel(), width * len(rows))
        return sums.reshape(*batch_shape, width)[..., :-1]


def _nearest_multiples(radii: Array, grid: Grid) -> Array:
    """For each radius, the nearest multiple of the grid's lowest frequency."""
    lowest = min((p[p > 0][0] for p in grid.frequencies if p.any()), default=1.0)
    return np.asarray(np.floor(radii / lowest * (1 + ON_EDGE) + 0.5))


def _bins_of(radii: Array, bins: ArrayLike) -> Array:
    """For each radius, the number of its bin among a user's bins, or inf if it is outside all."""
    edges = _edges(bins, float(radii.max()))
    nudged_up = radii * (1 + ON_EDGE)
    nudged_down = radii * (1 - ON_EDGE)
    numbers = np.minimum(np.searchsorted(edges, nudged_up, "right"), len(edges) - 1)
    is_outside = (nudged_up < edges[0]) | (nudged_down > edges[-1])
    return np.where(is_outside, math.inf, numbers)


def _edges(bins: ArrayLike, highest: float) -> Array:
    """The edges that a user gave, or those of so many equal bins up to the `highest` radius."""
    if np.ndim(bins) == 0:
        count = integer("bins", bins, least=1, below=_MOST_BINS + 1)
        return np.linspace(0, highest or 1.0, count + 1)
    edges = real_array("bins", bins).astype(np.float64)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError("bins must be a whole number, or two or more increasing edges")
    return edges

"""The spectrum and the covariance, and what follows from them."""

import math
from collections.abc import Callable

import numpy as np

import grf
from heatspde._analysis.replicates import spread_lags
from heatspde._numerics.functions import Array

#: The standard error of Σ weight·covariance, for each row of weights over the distances.
CovarianceError = Callable[[Array], Array]


class Spatial:
    """Turns the mean power of each mode into the spectrum and the covariance.

    The covariance is taken along the axes and averaged over them. If `centred`, it leaves out the
    constant mode. Between walls it is that of the mirrored field, which has no images.
    """

    def __init__(self, grid: grf.Grid, centred: bool) -> None:
        self.grid, self.shells = grid, grf.Shells(grid)
        self.is_open = "open" in grid.boundary
        longest = max(grid.shape)
        self._axes = [axis for axis, n in enumerate(grid.shape) if n >= min(8, longest)]
        spacing = max(grid.spacing[axis] for axis in self._axes)
        reach = min(grid.length[axis] for axis in self._axes) / 2
        count = min(64, max(8, 2**24 // longest))
        self.distances = spacing * spread_lags(int(reach / spacing + 1e-9), count)
        self._cosines = [
            np.cos(math.tau * np.outer(self.distances, grid.frequencies[a])) for a in self._axes
        ]
        self._weights = np.array(
            np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape)
        )
        if centred and "dirichlet" not in grid.boundary:
            self._weights.flat[0] = 0

    def of_power(self, power: Array) -> dict[str, Array]:
        """The spectrum and the covariance, which are linear in the power."""
        weighted = power * self._weights
        lines = [np.moveaxis(weighted, a, 0).sum(tuple(range(1, power.ndim))) for a in self._axes]
        return {
            "spectrum": self.shells.average(power) * self.grid.cell_volume,
            "covariance": np.mean(
                [c @ line for c, line in zip(self._cosines, lines, strict=True)], 0
            ),
        }

    def of_open_fields(self, fields: Array) -> dict[str, Array]:
        """The same for fields that are a window on a larger one. Their covariance is about 0."""
        return {
            "spectrum": grf.power_spectrum(fields, self.grid).power,
            "covariance": self.along_axes(grf.empirical_covariance(fields, self.grid)),
        }

    def along_axes(self, table: Array) -> Array:
        """A covariance with the first point, at `distances`."""
        lines = [np.moveaxis(table, a, 0).reshape(table.shape[a], -1)[:, 0] for a in self._axes]
        lags = [self.grid.spacing[a] * np.arange(table.shape[a]) for a in self._axes]
        pairs = zip(lags, lines, strict=True)
        return np.asarray(np.mean([np.interp(self.distances, x, line) for x, line in pairs], 0))

    def spectrum_error(self, scatter: Array) -> Array:
        """The spectrum's standard error, given `PowerAverage.scatter` for the members' mean."""
        return np.sqrt(self.shells.average(scatter) / self.shells.modes) * self.grid.cell_volume

    def covariance_error(self, scatter: Array) -> CovarianceError:
        """Likewise for the covariance."""
        weighted = scatter * self._weights / self.grid.size

        def error(row: Array) -> float:
            parts = [np.zeros(1)] * self.grid.ndim
            for axis, cosines in zip(self._axes, self._cosines, strict=True):
                parts[axis] = row @ cosines / len(self._axes)
            return math.sqrt(np.sum(weighted * sum(np.ix_(*parts)) ** 2))

        return lambda rows: np.array([error(row) for row in rows])

    def derived(self, covariance: Array, error: CovarianceError) -> dict[str, Array]:
        """The structure function, and the distance at which the covariance has fallen to 1/e."""
        each = np.eye(len(covariance))
        structure = 2 * (each[0] - each)
        length = length_error = np.array(np.nan)
        excess = covariance - covariance[0] / math.e
        if covariance[0] > 0 and (below := np.flatnonzero(excess < 0)).size:
            after, before = below[0], below[0] - 1
            gap, drop = (
                self.distances[after] - self.distances[before],
                excess[before] - excess[after],
            )
            share = excess[before] / drop
            length = np.array(self.distances[before] + share * gap)
            row = (1 - share) * each[before] + share * each[after] - each[0] / math.e
            length_error = np.array(error(row[np.newaxis])[0] * gap / drop)
        return {
            "distance": self.distances,
            "covariance_stderr": error(each),
            "structure_function": structure @ covariance,
            "structure_function_stderr": error(structure),
            "correlation_length": length,
            "correlation_length_stderr": length_error,
        }

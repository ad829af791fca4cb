"""The spectrum, the covariance and the structure function, along each axis and averaged."""

import math
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
import scipy.fft

import grf
from heatspde._analysis.replicates import spread_lags
from heatspde._types import AXES, Array

#: The standard error of Σ weight·covariance, for each row of weights over the distances.
CovarianceError = Callable[[Array], Array]


class Spatial:
    """Results whose names end in "" are averaged over the axes, and those in "_x" are along x.

    A run's covariance leaves out the constant mode, and between walls is that of the mirrored
    field. That of noise estimates the model's C on every boundary.
    """

    def __init__(self, grid: grf.Grid, is_noise: bool) -> None:
        self.grid, self.shells = grid, grf.Shells(grid)
        self.is_open = "open" in grid.boundary
        longest = max(grid.shape)
        usable = [axis for axis, n in enumerate(grid.shape) if n >= min(8, longest)]
        #: The axes that each ending stands for.
        self.endings = {"": usable}
        if grid.ndim > 1:
            self.endings |= {f"_{name}": [axis] for axis, name in enumerate(AXES[: grid.ndim])}
        self.distances = {}
        for ending, axes in self.endings.items():
            spacing = max(grid.spacing[axis] for axis in axes)
            reach = min(grid.length[axis] for axis in axes) / 2
            count = min(64, max(8, 2**23 // longest))
            self.distances[ending] = spacing * spread_lags(int(reach / spacing + 1e-9), count)
        self._is_noise = is_noise
        self._weights = np.array(
            np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape)
        )
        if not is_noise and "dirichlet" not in grid.boundary:
            self._weights.flat[0] = 0
        self._across = [self._waves(axis, np.zeros(1))[0] for axis in range(grid.ndim)]
        self._along = {
            ending: [self._waves(axis, self.distances[ending]) for axis in axes]
            for ending, axes in self.endings.items()
        }

    def _waves(self, axis: int, distances: Array) -> Array:
        """What a unit of power in each mode of an axis adds to the covariance at each distance."""
        kind, k = self.grid.boundary[axis], self.grid.wavenumbers[axis]
        waves = np.cos(math.tau * np.outer(distances, self.grid.frequencies[axis]))
        if self._is_noise and kind == "dirichlet":
            # Sines lack the constant mode. It is restored as the one that makes C vanish at a
            # distance of the whole box.
            waves -= (-1.0) ** k
        if self._is_noise and kind in ("neumann", "dirichlet"):
            waves[:, k % self.grid.shape[axis] == 0] /= 2  # these stand for no opposite mode
        return np.asarray(waves)

    def _with_across(self, axis: int, line: Array | None) -> Iterator[Array]:
        """The factors of a covariance along `axis`, shaped to broadcast over the modes."""
        for other, across in enumerate(self._across):
            factor = line if other == axis else across
            if factor is not None and (other == axis or (factor != 1).any()):
                yield factor.reshape(-1, *[1] * (self.grid.ndim - 1 - other))

    def of_power(self, power: Array) -> dict[str, Array]:
        """The spectrum and the covariances, which are linear in the power of the modes."""
        weighted, lines = power * self._weights, []
        for axis in range(power.ndim):
            own = reduce(np.multiply, self._with_across(axis, None), weighted)
            lines.append(np.moveaxis(own, axis, 0).sum(tuple(range(1, power.ndim))))
        results = {"spectrum": self.shells.average(power) * self.grid.cell_volume}
        for ending, axes in self.endings.items():
            pairs = zip(self._along[ending], axes, strict=True)
            results[f"covariance{ending}"] = np.mean([waves @ lines[a] for waves, a in pairs], 0)
        return results

    def of_open_fields(self, fields: Array) -> dict[str, Array]:
        """The same for fields that are a window on a larger one. Their covariance is about 0."""
        spectrum = {"spectrum": grf.power_spectrum(fields, self.grid).power}
        return spectrum | self.along_axes(grf.empirical_covariance(fields, self.grid))

    def along_axes(self, table: Array) -> dict[str, Array]:
        """The covariances, from a table of that with the first point."""
        lines = [np.moveaxis(table, a, 0).reshape(n, -1)[:, 0] for a, n in enumerate(table.shape)]
        return self._at_distances("covariance", lines)

    def _at_distances(self, name: str, lines: list[Array]) -> dict[str, Array]:
        """From the values at each whole lag along each axis."""

        def at(distances: Array, axis: int) -> Array:
            lags = np.arange(len(lines[axis]))
            return np.asarray(np.interp(distances / self.grid.spacing[axis], lags, lines[axis]))

        return {
            name + ending: np.mean([at(self.distances[ending], axis) for axis in axes], 0)
            for ending, axes in self.endings.items()
        }

    def structure_functions(self, fields: Array) -> dict[str, Array]:
        """The mean squared difference over all pairs of points, on grids that have an edge.

        On a torus it follows from the covariance instead.
        """
        if set(self.grid.boundary) == {"periodic"}:
            return {}
        lines = []
        for axis, (n, kind) in enumerate(zip(self.grid.shape, self.grid.boundary, strict=True)):
            rows = np.moveaxis(fields, axis - self.grid.ndim, -1).reshape(-1, n)
            rows = rows - rows.mean(axis=1, keepdims=True)  # an offset would cost digits
            size = n if kind == "periodic" else scipy.fft.next_fast_len(n + n // 2 + 2, real=True)
            power = (np.abs(scipy.fft.rfft(rows, size)) ** 2).mean(axis=0)
            lags = np.arange(min(n, n // 2 + 2))
            products = scipy.fft.irfft(power, size)[lags]
            if kind == "periodic":
                line = 2 * (products[0] - products) / n
            else:
                squares = np.concatenate([[0], np.cumsum((rows * rows).mean(axis=0))])
                line = (squares[n - lags] + squares[n] - squares[lags] - 2 * products) / (n - lags)
            lines.append(np.where(lags > 0, np.maximum(line, 0), 0))
        return self._at_distances("structure_function", lines)

    def spectrum_error(self, scatter: Array) -> Array:
        """The spectrum's standard error, given `PowerAverage.scatter` for the members' mean."""
        return np.sqrt(self.shells.average(scatter) / self.shells.modes) * self.grid.cell_volume

    def covariance_error(self, scatter: Array, ending: str) -> CovarianceError:
        """Likewise for a covariance."""
        weighted, axes = scatter * self._weights / self.grid.size, self.endings[ending]

        def error(row: Array) -> float:
            parts = [
                reduce(np.multiply, self._with_across(axis, row @ waves / len(axes)))
                for axis, waves in zip(axes, self._along[ending], strict=True)
            ]
            total = reduce(np.add, parts)
            return math.sqrt(np.sum(marginal(np.shape(total)) * total**2))

        kept: dict[tuple[int, ...], Array] = {}

        def marginal(shape: tuple[int, ...]) -> Array:
            """The scatter, summed once over the axes along which the weights are constant."""
            if shape not in kept:
                full = (1,) * (weighted.ndim - len(shape)) + shape
                flat = tuple(axis for axis, n in enumerate(full) if n == 1)
                kept[shape] = weighted.sum(flat, keepdims=True)
            return kept[shape]

        return lambda rows: np.array([error(row) for row in rows])

    def derived(self, covariance: Array, error: CovarianceError, ending: str) -> dict[str, Array]:
        """The structure function of a torus, and where the covariance has fallen to 1/e."""
        each, distances = np.eye(len(covariance)), self.distances[ending]
        length = length_error = np.array(np.nan)
        excess = covariance - covariance[0] / math.e
        if covariance[0] > 0 and (below := np.flatnonzero(excess < 0)).size:
            after, before = below[0], below[0] - 1
            gap, drop = distances[after] - distances[before], excess[before] - excess[after]
            share = excess[before] / drop
            length = np.array(distances[before] + share * gap)
            row = (1 - share) * each[before] + share * each[after] - each[0] / math.e
            length_error = np.array(error(row[np.newaxis])[0] * gap / drop)
        results = {
            f"distance{ending}": distances,
            f"covariance{ending}_stderr": error(each),
            f"correlation_length{ending}": length,
            f"correlation_length{ending}_stderr": length_error,
        }
        if set(self.grid.boundary) == {"periodic"}:
            structure = 2 * (each[0] - each)
            results[f"structure_function{ending}"] = structure @ covariance
            results[f"structure_function{ending}_stderr"] = error(structure)
        return results

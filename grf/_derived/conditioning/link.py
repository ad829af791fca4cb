"""What ties data to a grid. Here: the sampler's own series, where there is no open axis."""

from collections.abc import Callable

import numpy as np

from grf._inputs.values import Array
from grf._kernels.noise_inputs import Draws
from grf._sampling.stationary import Stationary
from grf._space import series_moments
from grf._space.addresses import Addresses, keys
from grf._space.series import FINEST, Series
from grf._space.transforms import transform_of

#: From the values of some fields at the data to weights on the data, both (batch, data).
Solver = Callable[[Array], Array]
#: From the fields' numbers, their solver and threads to the conditional fields at fixed points.
LinkReader = Callable[[Array, Solver, int], Array]


class Link:
    """Draws a field jointly with its values at `cells`, and adds K_gd·weights to it, in float64."""

    #: The most that a covariance of what it draws is off by, as a share of the variance.
    error = 0.0

    def __init__(self, law: Stationary, cells: Array) -> None:
        self.law, self.cells, self.eigenvalues = law, cells, law.deviation**2
        self._series = Series(law.torus, cells, FINEST)

    def refined(self, error: float) -> "Link":
        """One whose error is no larger than this, or else the best that there is."""
        return self

    def covariance(self) -> Array:
        """K_dd, as a new array."""
        return series_moments.covariance(self.law.torus, self.eigenvalues, self.cells)

    def deviation_at(self, cells: Array | None) -> Array:
        """See `Law.deviation_at`."""
        return self.law.deviation_at(cells)

    def _on_grid(self, spectra: Array, threads: int) -> Array:
        torus, crop = self.law.torus, self.law.grid.shape
        return transform_of(torus).inverse(spectra, None, threads, crop)

    def spread(self, weights: Array, threads: int) -> Array:
        """K_gd·weights."""
        return self._on_grid(self.eigenvalues * self._series.adjoint(weights, threads), threads)

    def _spectra(self, indices: Array, solve: Solver, threads: int) -> Array:
        spectra = self.law.spectra(indices, threads)
        weights = solve(self._series(spectra, threads))
        spectra += self.eigenvalues * self._series.adjoint(weights, threads)
        return spectra

    def fields(self, indices: Array, solve: Solver, threads: int) -> Array:
        """z + K_gd·solve(z_d)."""
        return self._on_grid(self._spectra(indices, solve, threads), threads)

    def reader(self, cells: Array, tolerance: float) -> LinkReader:
        """What gives the same at other points."""
        series = Series(self.law.torus, cells, tolerance)
        return lambda indices, solve, threads: series(
            self._spectra(indices, solve, threads), threads
        )


def normals(law: Stationary, indices: Array, count: int) -> Array:
    """Two standard normals for each datum, of shape (2, batch, data), apart from the fields'."""
    out, branch = np.empty((len(indices), 2 * count)), range(law.stream, law.stream + 1)
    addresses = Addresses.of_reals([2 * count])
    amplitudes = addresses.weights(np.ones(2 * count), out.dtype)
    addresses.fill(
        out, amplitudes, Draws(keys(law.seed, branch, 1).repeat(len(out), 0), indices), 1
    )
    return np.ascontiguousarray(np.moveaxis(out.reshape(len(out), count, 2), 2, 0))

"""The covariance between data and a grid, and fields that are drawn at both together."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from grf._inputs.values import Array
from grf._sampling.stationary import StationarySource
from grf._space import series_moments
from grf._space.interpolation import FINEST_TOLERANCE, SeriesEvaluator
from grf._space.transforms import transform_of

#: From the values z_d of some fields at the data to weights on the data, both (batch, data).
WeightSolver = Callable[[Array], Array]
#: From the numbers of some fields, their solver and a count of threads to z + K·weights, at fixed
#: points.
CorrectedDrawer = Callable[[Array, WeightSolver, int], Array]


class CrossCovariance(ABC):
    """Draws a field z jointly with its values z_d at the data, and adds K_gd·weights to it."""

    #: The source of z, in float64.
    prior: StationarySource
    #: Where the data are.
    cells: Array
    #: The most that a covariance of what it draws is off by, as a share of the variance.
    error = 0.0

    def refined(self, error: float) -> "CrossCovariance":
        """One whose error is no larger than this, or else the best that there is."""
        return self

    @abstractmethod
    def among_data(self) -> Array:
        """K_dd, as a new array."""

    @abstractmethod
    def deviation_at(self, cells: Array | None) -> Array:
        """The standard deviation of z at these points, or else on the grid."""

    @abstractmethod
    def apply(self, weights: Array, threads: int) -> Array:
        """K_gd·weights, from (batch, data) to (batch, *grid.shape)."""

    @abstractmethod
    def corrected_fields(self, indices: Array, solve: WeightSolver, threads: int) -> Array:
        """z + K_gd·solve(z_d), for the fields of these numbers."""

    @abstractmethod
    def corrected_drawer(self, cells: Array, tolerance: float) -> CorrectedDrawer:
        """A function like `corrected_fields`, for these points in place of the grid's."""


class SeriesCrossCovariance(CrossCovariance):
    """Where the field between the grid's points is its own series, and so nothing is off."""

    def __init__(self, prior: StationarySource, cells: Array) -> None:
        self.prior = prior
        self.cells = cells
        self._eigenvalues = prior.eigenvalues
        self._at_data = SeriesEvaluator(prior.torus, cells, FINEST_TOLERANCE)

    def among_data(self) -> Array:
        return series_moments.covariance(self.prior.torus, self._eigenvalues, self.cells)

    def deviation_at(self, cells: Array | None) -> Array:
        return self.prior.deviation_at(cells)

    def apply(self, weights: Array, threads: int) -> Array:
        return self._on_grid(self._correction_spectra(weights, threads), threads)

    def corrected_fields(self, indices: Array, solve: WeightSolver, threads: int) -> Array:
        return self._on_grid(self._corrected_spectra(indices, solve, threads), threads)

    def corrected_drawer(self, cells: Array, tolerance: float) -> CorrectedDrawer:
        series = SeriesEvaluator(self.prior.torus, cells, tolerance)

        def draw(indices: Array, solve: WeightSolver, threads: int) -> Array:
            return series.values(self._corrected_spectra(indices, solve, threads), threads)

        return draw

    def _correction_spectra(self, weights: Array, threads: int) -> Array:
        """The coefficients of K_gd·weights."""
        spectra: Array = self._eigenvalues * self._at_data.adjoint(weights, threads)
        return spectra

    def _corrected_spectra(self, indices: Array, solve: WeightSolver, threads: int) -> Array:
        spectra = self.prior.spectra(indices, threads)
        weights = solve(self._at_data.values(spectra, threads))
        spectra += self._correction_spectra(weights, threads)
        return spectra

    def _on_grid(self, spectra: Array, threads: int) -> Array:
        transform = transform_of(self.prior.torus)
        return transform.inverse(spectra, None, threads, crop=self.prior.grid.shape)

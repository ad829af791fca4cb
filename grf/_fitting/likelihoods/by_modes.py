"""Whole fields on a periodic or walled grid, whose modes are independent and need no predicting."""

import numpy as np

from grf._fitting.likelihoods.prediction import (
    ROUNDING_MARGIN,
    Hypothesis,
    Predictions,
    Predictor,
)
from grf._fitting.likelihoods.site_covariances import term_eigenvalues, uses_covariance
from grf._fitting.observations import Observations
from grf._inputs.values import Array
from grf._models.model import squared_norm, terms_of
from grf._space.bases import has_constant_mode
from grf._space.grid import Grid

# Eigenvalues from a covariance are good to this share of the largest.
_TRANSFORM_ROUNDING = 1e-15


class ModePredictor(Predictor):
    """The innovations are the modes themselves, by rising frequency.

    A complex coefficient a + ib and its conjugate are taken as the two real ones a + b and a − b,
    which are independent and have its variance.
    """

    method = "modes"

    def __init__(self, data: Observations, fields: Array, offset: float, exact: bool) -> None:
        assert data.grid is not None
        grid: Grid = data.grid
        super().__init__(fields, np.arange(grid.size))
        self._grid = grid
        self._exact = exact
        self._data_rounding = data.rounding_variance
        self._values = (data.values[fields] - offset).reshape(-1, *grid.shape)

        lacks_conjugate = np.broadcast_to(grid.multiplicity == 2, grid.spectral_shape).ravel()
        stored = np.concatenate([np.arange(lacks_conjugate.size), np.flatnonzero(lacks_conjugate)])
        signs = np.where(np.arange(grid.size) < lacks_conjugate.size, 1.0, -1.0)
        radii = squared_norm(np.ix_(*grid.frequencies))
        order = np.argsort(radii.ravel()[stored], kind="stable")
        #: For each innovation, the stored coefficient, and the sign of its imaginary part.
        self._stored = stored[order]
        self._signs = signs[order]

        self._errors = self._real_modes(self._values)
        if has_constant_mode(grid):  # exactly, since that mode may have no variance
            self._of_ones = np.zeros(grid.size)
            self._of_ones[0] = np.sqrt(grid.size)
        else:
            self._of_ones = self._real_modes(np.ones((1, *grid.shape)))[0]

    def _real_modes(self, fields: Array) -> Array:
        """The modes of some fields as real numbers, in the order of the innovations."""
        coefficients = self._grid.forward(fields).reshape(len(fields), -1)[:, self._stored]
        return np.asarray(coefficients.real + self._signs * coefficients.imag)

    def predict(self, hypothesis: Hypothesis) -> Predictions:
        eigenvalues = np.zeros(self._grid.spectral_shape)
        rounding = self._data_rounding
        for term in terms_of(hypothesis.model):
            by_covariance = uses_covariance(term, self._grid, self._exact)
            of_term = term_eigenvalues(term, self._grid, by_covariance)
            eigenvalues += of_term
            if by_covariance:
                rounding += _TRANSFORM_ROUNDING * of_term.max()
        variances = eigenvalues.take(self._stored) + (hypothesis.error_variance + rounding)
        if not variances.min() > 0:
            raise np.linalg.LinAlgError("a mode has a negative variance")
        return Predictions(self._errors, self._of_ones, variances, rounding)

    def is_resolved(self, predictions: Predictions) -> Array:
        is_resolved = predictions.variances > ROUNDING_MARGIN * predictions.rounding
        is_resolved[0] = True  # it gives the mean, even if the model leaves it no variance
        return is_resolved

    def whitened(self, predictions: Predictions, means: Array) -> Array:
        grid = self._grid
        gains = np.zeros(grid.spectral_shape)
        gains.flat[self._stored] = self.is_used / np.sqrt(predictions.variances)
        if has_constant_mode(grid):
            gains.flat[0] = 0
        centred = self._values - means.reshape(-1, *[1] * grid.ndim)
        noise = grid.inverse(grid.forward(centred) * gains).reshape(len(means), -1)
        return np.asarray(noise / np.sqrt(self.independent_share))

    @property
    def independent_share(self) -> float:
        return float(self.is_used.mean())

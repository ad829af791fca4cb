"""The linear system among the data, for a known or an unknown mean."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from grf._inputs.values import Array

#: A datum that the others leave less than this share of its variance adds nothing but rounding.
REDUNDANT = 1e-11
# One that they leave less than this share is refused, if it misses by so many standard deviations.
_NEARLY_FIXED = 1e-4
_MOST_DEVIATIONS = 300


def times(vectors: Array, matrix: Array) -> Array:
    """vectors @ matrix, with the same bits in any batch."""
    return np.asarray((vectors[:, np.newaxis] @ matrix)[:, 0])


class KrigingSolution(NamedTuple):
    """The correction K_gd·weights + constant, for each field of a batch."""

    #: Of shape (batch, data).
    weights: Array
    #: The estimates of an unknown mean, or else zeros, of shape (batch, 1).
    constants: Array


class Kriging:
    """Solves K·weights = residuals − constant, by a Cholesky factor with pivoting.

    `covariance` is K, that of the data with their errors, and is destroyed. `variance` is the
    field's. Data that follow from the others are dropped, so that K need not be regular.
    """

    def __init__(self, covariance: Array, variance: float, known_mean: bool) -> None:
        count = len(covariance)
        unit = math.sqrt(variance or covariance.max() or 1.0)
        # Weights that sum to zero do not see this constant. With it, the matrix is also regular
        # where a datum has no variance of its own, and so gives the mean away.
        shift = 0.0 if known_mean else unit**2
        covariance += shift
        self._scales = np.maximum(np.sqrt(covariance.diagonal().clip(0)), unit)
        covariance /= self._scales
        covariance /= self._scales[:, np.newaxis]

        factor, order, rank = _pivoted_cholesky(covariance)
        #: How many of the data are used.
        self.rank = rank
        self._kept = order[:rank]
        self._dropped = order[rank:]
        self._pivots = factor.diagonal()[:rank].copy()
        self._dropped_rows = factor[rank:, :rank].copy()
        # V, of shape (rank, data), with K⁻¹ = VᵀV.
        self._whitening = np.zeros((rank, count))
        if rank:
            inverse, _ = scipy.linalg.lapack.dtrtri(factor[:rank, :rank], True, overwrite_c=True)
            self._whitening[:, self._kept] = np.tril(inverse)
            self._whitening /= self._scales

        #: The weights of the data in the estimate of an unknown mean, and its variance.
        self.mean_weights = np.zeros(count)
        self.mean_variance = 0.0
        self._whitened_ones = np.zeros(rank)
        if not known_mean:
            self._whitened_ones = self._whitening.sum(axis=1)
            shifted_variance = 1 / float(self._whitened_ones @ self._whitened_ones)
            self.mean_weights = self._whitened_ones @ self._whitening * shifted_variance
            self.mean_variance = shifted_variance - shift

    def solve(self, residuals: Array) -> KrigingSolution:
        """The corrections of fields that fall short of the data by `residuals`, (batch, data)."""
        constants = times(residuals, self.mean_weights[:, np.newaxis])
        whitened = times(residuals - constants, self._whitening.T)
        return KrigingSolution(times(whitened, self._whitening), constants)

    def contradicted(self, values: Array) -> int | None:
        """A datum that is far from what others, at or near its place, say that it must be."""
        scaled = values / self._scales
        innovations = self._whitening @ values
        is_nearly_fixed = self._pivots**2 < _NEARLY_FIXED
        misses = scaled[self._dropped] - self._dropped_rows @ innovations
        # Each datum's miss, as a multiple of what is allowed if the data span one deviation.
        scores = np.zeros(len(values))
        scores[self._kept] = np.where(is_nearly_fixed, np.abs(innovations) / _MOST_DEVIATIONS, 0)
        scores[self._dropped] = np.abs(misses) / (10 * math.sqrt(REDUNDANT))
        span = max(1.0, float(np.ptp(scaled)))
        return int(scores.argmax()) if scores.max() > span else None

    def variance_weights(self, part: slice) -> Array:
        """Some of `rank` rows w of weights, such that the data take Σ (K_gd·w)² of the variance."""
        of_mean = np.outer(self._whitened_ones[part], self.mean_weights)
        return np.asarray(self._whitening[part] - of_mean)


def _pivoted_cholesky(matrix: Array) -> tuple[Array, Array, int]:
    """The lower factor, the order of its rows, and how many are not redundant. It overwrites."""
    has_variance = matrix.diagonal().max() > REDUNDANT  # LAPACK always takes a first pivot
    factor, order_from_1, rank, _ = scipy.linalg.lapack.dpstrf(
        matrix.T, tol=REDUNDANT, lower=True, overwrite_a=True
    )
    return factor, order_from_1 - 1, rank if has_variance else 0

"""Exact draws of a Gaussian vector whose entries are known to lie in intervals.

This is accept-reject with minimax exponential tilting (Botev 2017). With x = Lz and each row scaled
by its pivot, z_k is proposed from N(μ_k, 1), cut to what z_1 … z_(k-1) leave of its interval. That
makes x_k a cut N(s_k, 1), with the centre s_k = μ_k + Σ_(j<k) L_kj z_j and the mass P_k(s_k).

Take tangents to the concave log P_k, with slopes m, and set μ = (L - I)ᵀm. The log of the ratio of
target to proposal is then a constant, less the gaps between each log P_k and its tangent. No gap is
negative, so a proposal can be dropped halfway, and the draws are exact wherever the tangents touch.
The saddle point only makes the most of them pass.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import log_ndtr, ndtri_exp

from grf._inputs.values import Array

#: The set-up is cubic in the number of data, and more than these would be slow even to refuse.
MOST_INTERVALS = 2000
# The proposed entries that one draw may cost on average, which take about a second.
_MOST_WORK = 6e6
# The least share of a datum's variance that the others must leave, for a pivot to have some digits.
_LEAST_PIVOT = 1e-10
# The most that rounding may change the logarithm of the density by.
_MOST_ROUNDING = 1e-6
# Proposals in a draw's first round, and the most entries of any later round.
_FIRST_PROPOSALS = 16
_MOST_ENTRIES = 2**20
# Proposals of the pilot run that measures the cost of a draw.
_PILOT = 1024
_NEWTON_STEPS = 100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


class _CutMoments(NamedTuple):
    """What is left of standard normals that are cut to intervals."""

    log_mass: Array
    mean: Array
    variance: Array


class _Objective(NamedTuple):
    """The function that the best centres maximise, at one set of centres."""

    value: float
    #: With respect to the cut means.
    gradient: Array
    #: The variances of the cut normals, which are the cut means' slopes in the centres.
    variance: Array


class TruncatedNormal:
    """N(0, covariance) given low < x < high. Either end of an interval may be infinite."""

    def __init__(self, covariance: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        matrix = np.asarray(covariance, np.float64)
        low = np.full(len(matrix), low, np.float64)
        high = np.full(len(matrix), high, np.float64)
        if not (low < high).all():
            raise ValueError("low must be below high in every interval")
        self._least = np.nextafter(low, high)
        self._greatest = np.nextafter(high, low)
        try:
            with np.errstate(all="ignore"):
                self._prepare(matrix, low, high)
        except (ArithmeticError, np.linalg.LinAlgError) as reason:
            raise ValueError(
                f"the {len(matrix)} data are too many or too close for exact conditioning on "
                f"levels ({reason}): thin them, or shorten the length scale"
            ) from None

    def draw(self, rng: np.random.Generator) -> Array:
        """One vector. It uses `rng.random` alone, whose stream NumPy keeps."""
        size = len(self._order)
        count = _FIRST_PROPOSALS
        accepted = self._accepted(rng, count)
        while accepted.shape[1] == 0:
            count = min(8 * count, _MOST_ENTRIES // size)
            accepted = self._accepted(rng, count)
        values = np.empty(size)
        values[self._order] = self._pivots * (self._factor @ accepted[:, 0])
        return np.asarray(np.clip(values, self._least, self._greatest))

    def _prepare(self, matrix: Array, low: Array, high: Array) -> None:
        """Find the proposal, or raise an ArithmeticError that says why there is no good one."""
        if len(matrix) > MOST_INTERVALS:
            raise ArithmeticError(f"the limit is {MOST_INTERVALS}")
        self._order, factor, means = _ordered_cholesky(matrix, low, high)
        self._pivots = factor.diagonal().copy()
        self._factor = factor / self._pivots[:, np.newaxis]
        self._low = low[self._order] / self._pivots
        self._high = high[self._order] / self._pivots
        self._centres = _best_centres(self._factor, self._low, self._high, means / self._pivots)
        if not _rounding(self._low, self._high, self._centres) <= _MOST_ROUNDING:
            raise ArithmeticError("their levels are too improbable to compute with")
        # The tangents touch each log P at its centre, where its slope is the cut normal's mean.
        self._heights, self._slopes, _ = _cut_moments(self._low, self._high, self._centres)
        self._tilts = self._slopes @ np.tril(self._factor, -1)
        if not self._mean_work() <= _MOST_WORK:
            raise ArithmeticError("a draw would take too long")

    def _propose_row(self, z: Array, k: int, rng: np.random.Generator) -> Array:
        """Propose row k of z, which has a column for each proposal, and return its gaps."""
        centres = self._tilts[k] + self._factor[k, :k] @ z[:k]
        uniforms = np.maximum(rng.random(len(centres)), 2.0**-53)
        log_mass, normals = _quantiles(self._low[k] - centres, self._high[k] - centres, uniforms)
        z[k] = self._tilts[k] + normals
        tangent = self._heights[k] + self._slopes[k] * (centres - self._centres[k])
        return np.asarray(tangent - log_mass)

    def _accepted(self, rng: np.random.Generator, count: int) -> Array:
        """The z of each of `count` proposals that is accepted, as columns."""
        allowance = -np.log1p(-rng.random(count))  # for the sum of a proposal's gaps
        z = np.empty((len(self._order), count))
        for k in range(len(z)):
            allowance -= self._propose_row(z, k, rng)
            is_alive = allowance >= 0
            # Dropping columns copies the rest, so it waits until that pays.
            if np.count_nonzero(is_alive) < 0.7 * len(is_alive):
                z = _take_columns(z, np.flatnonzero(is_alive), filled_rows=k + 1)
                allowance = allowance[is_alive]
                if not allowance.size:
                    break
        return np.asarray(z[:, allowance >= 0])

    def _mean_work(self) -> float:
        """The mean number of entries proposed for one draw, or a part of it that is too much.

        A pilot that clones its best proposals can measure a rate far below one in its size.
        """
        rng = np.random.Generator(np.random.PCG64(0))
        z = np.empty((len(self._order), _PILOT))
        weights = np.ones(_PILOT)
        work = 0.0
        for k in range(len(z)):
            weights *= np.exp(-self._propose_row(z, k, rng))
            passing = weights.mean()
            work = (work + 1) / passing
            if not work <= _MOST_WORK:
                break
            weights /= passing
            if weights @ weights > 2 * _PILOT:  # fewer than half of the proposals still count
                clones = np.searchsorted(np.cumsum(weights), np.arange(_PILOT) + 0.5)
                z = _take_columns(z, clones, filled_rows=k + 1)
                weights = np.ones(_PILOT)
        return work


def _take_columns(z: Array, columns: Array, filled_rows: int) -> Array:
    """`z[:, columns]`, without copying the rows that are not yet filled."""
    result = np.empty((len(z), len(columns)))
    result[:filled_rows] = z[:filled_rows].take(columns, axis=1)
    return result


def _mirrored(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Which intervals lie mostly above zero, where Φ has no digits, and all turned to lie below."""
    return a > -b, np.minimum(a, -b), np.minimum(b, -a)


def _quantiles(a: Array, b: Array, shares: Array | float) -> tuple[Array, Array]:
    """The log of a standard normal's mass in (a, b), and its quantiles there."""
    is_turned, a, b = _mirrored(a, b)
    # Turning the shares too keeps the result continuous where rounding decides `is_turned`.
    shares = np.where(is_turned, 1 - shares, shares)
    log_below_b = log_ndtr(b)
    log_ratio = log_ndtr(a) - log_below_b
    share_inside = -np.expm1(log_ratio)
    values = ndtri_exp(log_below_b + np.log(np.exp(log_ratio) + shares * share_inside))
    return log_below_b + np.log(share_inside), np.where(is_turned, -values, values)


def _cut_moments(low: Array, high: Array, centres: Array) -> _CutMoments:
    """The moments of standard normals in the intervals (low - centres, high - centres).

    They come by quadrature around the mode, since the closed forms cancel in a far tail.
    """
    is_turned, a, b = _mirrored(low - centres, high - centres)
    mode = np.minimum(b, 0)
    reach = 80 / (np.sqrt(mode * mode + 80) - mode)  # where the density has fallen by exp(-40)
    first = np.maximum(a - mode, -reach)
    last = np.minimum(b - mode, reach)
    offsets = first + (last - first) * (1 + _NODES[:, np.newaxis]) / 2
    density = np.exp(-offsets * (mode + offsets / 2))
    total = _WEIGHTS @ density
    mean_offset = _WEIGHTS @ (density * offsets) / total
    variance = _WEIGHTS @ (density * (offsets - mean_offset) ** 2) / total
    log_mass = np.log(total * (last - first) / 2) - (mode * mode + math.log(math.tau)) / 2
    mean = np.where(is_turned, -1, 1) * (mode + mean_offset)
    return _CutMoments(log_mass, mean, np.minimum(variance, 1))


def _rounding(low: Array, high: Array, centres: Array) -> float:
    """The error in the sum of the log masses, which far tails and narrow intervals raise."""
    distance = np.clip(centres, low, high) - centres
    return float(2e-16 * np.sum(1 + distance**2 + (1 + np.abs(distance)) / (high - low)))


def _ordered_cholesky(matrix: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """An order, the factor in it, and each entry's mean if those before it take their medians.

    The next entry is always the one whose interval is then least likely.
    """
    size = len(matrix)
    order = np.arange(size)
    factor = np.zeros((size, size))
    variances = matrix.diagonal().copy()
    means = np.zeros(size)
    for k in range(size):
        rest = order[k:]
        if not (variances[k:] > _LEAST_PIVOT * matrix.diagonal()[rest]).all():
            raise ArithmeticError("some all but determine another")
        deviations = np.sqrt(variances[k:])
        low_scores = (low[rest] - means[k:]) / deviations
        high_scores = (high[rest] - means[k:]) / deviations
        log_mass, medians = _quantiles(low_scores, high_scores, 0.5)
        # Equal levels and regular layouts make ties, which rounding must not be left to break.
        is_tied = log_mass <= log_mass.min() * (1 + 1e-7) + 1e-7
        best = int(np.argmin(np.where(is_tied, rest, size)))
        for values in (order, factor, variances, means):
            values[[k, k + best]] = values[[k + best, k]]

        factor[k, k] = math.sqrt(variances[k])
        column = matrix[order[k], order[k + 1 :]] - factor[k + 1 :, :k] @ factor[k, :k]
        column /= factor[k, k]
        factor[k + 1 :, k] = column
        variances[k + 1 :] -= column * column
        means[k + 1 :] += column * medians[best]
    return order, factor, means


def _best_centres(factor: Array, low: Array, high: Array, centres: Array) -> Array:
    """The saddle point, where tangents give the highest rate of acceptance, by Newton's method.

    It maximises Σ (log P + m²/2) - |L⁻¹y|²/2, which is concave in the cut means y = s + m.
    """
    if not len(factor):
        return centres
    inverse = solve_triangular(factor, np.eye(len(factor)), lower=True, check_finite=False)
    precision = inverse.T @ inverse

    def objective_at(centres: Array) -> _Objective:
        log_mass, mean, variance = _cut_moments(low, high, centres)
        z = inverse @ (centres + mean)
        value = np.sum(log_mass + (mean * mean - z * z) / 2)
        return _Objective(value, mean - z @ inverse, variance)

    current = objective_at(centres)
    for _ in range(_NEWTON_STEPS):
        step = _newton_step(precision, current)
        gain = step @ (current.variance * current.gradient)
        if gain < 1e-16 * (1 + abs(current.value)):
            return np.asarray(centres + step)
        # Halve the step until it makes some of the gain that it promises, as far as rounding shows.
        slack = 100 * _rounding(low, high, centres) + 1e-10 * (1 + abs(current.value))
        for share in 0.5 ** np.arange(40):
            trial = objective_at(centres + share * step)
            if trial.value >= current.value + 1e-4 * share * gain - slack:
                break
        else:
            break
        centres = centres + share * step
        current = trial
    raise ArithmeticError("no good proposal was found")


def _newton_step(precision: Array, objective: _Objective) -> Array:
    """The step of the centres. The curvature is scaled, since a cut variance may be tiny."""
    deviations = np.sqrt(objective.variance)
    curvature = deviations * precision * deviations[:, np.newaxis] + np.diag(1 - objective.variance)
    root = cho_factor(curvature, overwrite_a=True, check_finite=False)
    scaled_step = cho_solve(root, deviations * objective.gradient, check_finite=False)
    return np.asarray(scaled_step / deviations)

"""The map y = F⁻¹(Φ(z)) from normal scores z to the values y of each kind of marginal F."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from grf._derived.marginals import Levels, Lognormal, Marginal, ScipyDistribution
from grf._derived.quantile_table import QuantileTable, has_slow_quantiles
from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock

# The normal scores at which a quantile function is tabulated.
_LARGEST_SCORE = 12
_SCORES = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, 2401)
_HERMITE_TERMS = 300
# A discrete distribution with more values than this counts as smooth in its correlation.
_MOST_STEPS = 100
# How often the table is refined at a jump, and how often the step of a quadrature is halved.
_JUMP_REFINEMENTS = 6
_QUADRATURE_LEVELS = 8


class MarginalMap(ABC):
    """Takes standard normal scores z to values y.

    A continuous map also has `scores` and `moments_given`, and a discrete one has `intervals`.
    """

    #: Whether a value stands for an interval of scores.
    is_discrete = False

    @abstractmethod
    def apply(self, fields: Array, scale: Array) -> None:
        """Replace `fields` by the values for the scores fields · scale."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and variance of y."""

    @abstractmethod
    def covariance(self, correlations: Array) -> Array:
        """The covariance, up to a factor, of two values whose scores have these correlations."""

    def scores(self, values: Array) -> tuple[Array, Array]:
        """z and dz/dy at these values. z is not finite at those that the map cannot take."""
        raise NotImplementedError

    def moments_given(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """The mean and variance of y, where z has this mean and standard deviation."""
        raise NotImplementedError

    def intervals(self, values: Array) -> tuple[Array, Array]:
        """The lowest and the highest z for each value. NaN marks those that it cannot take."""
        raise NotImplementedError


def map_of(marginal: Marginal) -> MarginalMap:
    """The map for the marginal that a user gave."""
    if isinstance(marginal, Lognormal):
        return _LognormalMap(marginal)
    if isinstance(marginal, Levels):
        shares = np.array(marginal.fractions)
        below = np.cumsum(shares)[:-1]
        above = np.cumsum(shares[::-1])[::-1][1:]
        return _StepMap(np.array(marginal.values), _score_between(below, above))
    return _QuantileMap(marginal)


def _score_between(below: Array, above: Array) -> Array:
    """The score with these probabilities on either side, from the smaller, which has the digits."""
    return np.asarray(np.where(below < 0.5, ndtri(np.maximum(below, 0)), -ndtri(above)))


class _LognormalMap(MarginalMap):
    """y = median · exp(σz)."""

    def __init__(self, marginal: Lognormal) -> None:
        self._marginal = marginal
        self._sigma = math.sqrt(math.log1p((marginal.std / marginal.mean) ** 2))
        self._median = marginal.mean * math.exp(-(self._sigma**2) / 2)

    def apply(self, fields: Array, scale: Array) -> None:
        fields *= self._sigma * scale
        np.exp(fields, out=fields)
        fields *= self._median

    def moments(self) -> tuple[float, float]:
        return self._marginal.mean, self._marginal.std * self._marginal.std

    def covariance(self, correlations: Array) -> Array:
        return np.asarray(np.expm1(self._sigma**2 * correlations))

    def scores(self, values: Array) -> tuple[Array, Array]:
        return np.log(values / self._median) / self._sigma, 1 / (self._sigma * values)

    def moments_given(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        log_variance = (self._sigma * deviation) ** 2
        expectation = self._median * np.exp(self._sigma * mean + log_variance / 2)
        return expectation, expectation**2 * np.expm1(log_variance)


class _StepMap(MarginalMap):
    """y steps from each of the `levels` to the next where z passes a threshold."""

    is_discrete = True

    def __init__(self, levels: Array, thresholds: Array) -> None:
        self._levels = levels
        self._thresholds = thresholds

    def apply(self, fields: Array, scale: Array) -> None:
        fields[...] = self._levels[np.searchsorted(self._thresholds, fields * scale)]

    def moments(self) -> tuple[float, float]:
        shares = np.diff(ndtr(self._thresholds), prepend=0, append=1)
        mean = shares @ self._levels
        return mean, shares @ (self._levels - mean) ** 2

    def covariance(self, correlations: Array) -> Array:
        # Its derivative is the normal density at pairs of thresholds. In asin ρ, that is bounded.
        a, b = np.ix_(self._thresholds, self._thresholds)
        jumps = np.diff(self._levels)
        jump_products = np.outer(jumps, jumps)

        def slope(angle: float) -> float:
            exponent = (a * a - 2 * math.sin(angle) * a * b + b * b) / (2 * math.cos(angle) ** 2)
            return float((jump_products * np.exp(-exponent)).sum())

        domain = [-math.pi / 2, math.pi / 2]
        integral = np.polynomial.Chebyshev.interpolate(np.vectorize(slope), 400, domain).integ()
        return np.asarray(integral(np.arcsin(correlations)) - integral(0.0))

    def intervals(self, values: Array) -> tuple[Array, Array]:
        if len(np.unique(self._levels)) < len(self._levels):
            raise ValueError("condition needs Levels whose values all differ")
        distances = np.abs(np.subtract.outer(values, self._levels))
        nearest = distances.argmin(axis=1)
        is_level = distances.min(axis=1) <= 1e-6 * np.abs(values)  # they may have been float32
        ends = np.r_[-np.inf, self._thresholds, np.inf]
        return np.where(is_level, ends[nearest], np.nan), ends[nearest + 1]


class _RenamedMethods:
    """The methods that the older and the newer distributions of scipy.stats name differently."""

    def __init__(self, distribution: ScipyDistribution) -> None:
        self._given = distribution
        self._is_older = hasattr(distribution, "ppf")

    def quantile(self, below: Array | float) -> Array:
        """The values with these probabilities below them."""
        return np.asarray(self._given.ppf(below) if self._is_older else self._given.icdf(below))

    def upper_quantile(self, above: Array) -> Array:
        """The values with these probabilities above them."""
        return np.asarray(self._given.isf(above) if self._is_older else self._given.iccdf(above))

    def survival(self, values: Array) -> Array:
        """The probability above each value."""
        return np.asarray(self._given.sf(values) if self._is_older else self._given.ccdf(values))

    def variance(self) -> float:
        """The distribution's variance, which may be infinite or NaN."""
        return float(self._given.var() if self._is_older else self._given.variance())


class _QuantileMap(MarginalMap):
    """The map of a distribution of scipy.stats."""

    def __init__(self, distribution: ScipyDistribution) -> None:
        self._distribution = distribution
        self._methods = _RenamedMethods(distribution)
        try:
            median = self._methods.quantile(0.5)
        except (AttributeError, TypeError):
            median = None
        if median is None or np.shape(median) != () or not np.isfinite(median):
            raise ValueError(
                "marginal must be grf.Lognormal(...), grf.Levels(...) or one scipy.stats "
                "distribution with valid parameters, such as scipy.stats.gamma(2.0), not "
                f"{distribution!r}"
            )
        self.is_discrete = hasattr(distribution, "pmf") and bool(distribution.pmf(median) > 0)
        self._values_at: Callable[[Array], Array] = self._quantiles_at
        if has_slow_quantiles(distribution):
            self._values_at = QuantileTable(self._quantiles_at, self.scores)

    def apply(self, fields: Array, scale: Array) -> None:
        fields[...] = self._values_at(np.multiply(fields, scale, dtype=float))

    def moments(self) -> tuple[float, float]:
        return float(self._distribution.mean()), self._methods.variance()

    def covariance(self, correlations: Array) -> Array:
        if self._as_steps is not None:
            return self._as_steps.covariance(correlations)
        # By Mehler's formula it is Σ cₙ²ρⁿ, where cₙ are the map's Hermite coefficients.
        z, values = self._table
        weighted = (values - np.interp(0, z, values)) * np.exp(-z * z / 2)
        weighted /= np.abs(weighted).max()
        squares = [0.0]
        previous = np.ones_like(z)
        hermite = z
        for n in range(1, _HERMITE_TERMS):
            squares.append(float(weighted @ hermite) ** 2)
            following = (z * hermite - math.sqrt(n) * previous) / math.sqrt(n + 1)
            previous, hermite = hermite, following
        # What the series of a map with jumps leaves of its variance acts only near ρ = 1.
        mean_square = weighted**2 @ np.exp(z * z / 2) * math.sqrt(math.tau) / (z[1] - z[0])
        squares.append(max(0.0, mean_square - weighted.sum() ** 2 - sum(squares)))
        return np.asarray(np.polynomial.polynomial.polyval(correlations, squares))

    def scores(self, values: Array) -> tuple[Array, Array]:
        z = self._score_of(values)
        density = self._distribution.pdf(values)
        slopes = density * math.sqrt(math.tau) * np.exp(z * z / 2)
        return np.where(density > 0, z, np.nan), slopes

    def moments_given(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        with fork_safe_lock:
            from scipy.interpolate import PchipInterpolator

        z, values = self._table_refined_at_jumps()
        curve = PchipInterpolator(z, values)
        median = self._values_at(np.asarray(mean, float))
        total = np.zeros(median.shape)
        total_of_squares = np.zeros(median.shape)
        variance = np.full(median.shape, np.inf)
        # The trapezoid rule is exact at once for a smooth map. Kinks and jumps need finer steps.
        for level in range(_QUADRATURE_LEVELS):
            for node in _new_trapezoid_nodes(level):
                excess = curve(np.clip(mean + deviation * node, z[0], z[-1])) - median
                weight = math.exp(-node * node / 2)
                total += weight * excess
                total_of_squares += weight * excess**2
            normalisation = 2.0**-level / math.sqrt(math.tau)
            mean_excess = total * normalisation
            coarser_variance = variance
            variance = np.maximum(total_of_squares * normalisation - mean_excess**2, 0)
            if np.abs(variance - coarser_variance).max() <= 1e-5 * variance.max():
                break
        return median + mean_excess, variance

    def intervals(self, values: Array) -> tuple[Array, Array]:
        mass = self._distribution.pmf(values)
        return np.where(mass > 0, self._score_of(values, mass), np.nan), self._score_of(values)

    def _quantiles_at(self, z: Array) -> Array:
        """Each tail from its own side, since Φ(z) rounds to 1 long before 1 − Φ(z) does to 0."""
        tails = ndtr(-np.abs(z))
        is_upper = z > 0
        values = np.empty(z.shape)
        values[~is_upper] = self._methods.quantile(tails[~is_upper])
        values[is_upper] = self._methods.upper_quantile(tails[is_upper])
        return values

    def _score_of(self, values: Array, mass: Array | float = 0.0) -> Array:
        """The highest score of each value, or with the value's own `mass`, its lowest."""
        below = self._distribution.cdf(values) - mass
        above = self._methods.survival(values) + mass
        return _score_between(below, above)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Evenly spaced scores, and their values."""
        if not np.isfinite(self._methods.variance()):
            raise ValueError(
                "this marginal has no finite variance, so its correlation, and its moments given "
                "data, are unknown"
            )
        with np.errstate(all="ignore"):
            values = self._values_at(_SCORES)
        is_finite = np.isfinite(values)
        return _SCORES[is_finite], values[is_finite]

    def _table_refined_at_jumps(self) -> tuple[Array, Array]:
        """Scores and their values, with more rows where one rise is far above its neighbours."""
        z, values = self._table
        for _ in range(_JUMP_REFINEMENTS):
            rises = np.diff(values)
            jumps = 1 + np.flatnonzero(rises[1:-1] > 4 * (rises[:-2] + rises[2:]))
            midpoints = (z[jumps] + z[jumps + 1]) / 2
            z = np.insert(z, jumps + 1, midpoints)
            values = np.insert(values, jumps + 1, self._values_at(midpoints))
        return z, values

    @cached_property
    def _as_steps(self) -> _StepMap | None:
        """This map as steps, if it is discrete and has few values that are at all likely."""
        z, values = self._table
        levels = np.unique(values[np.abs(z) < 7])
        if self.is_discrete and len(levels) <= _MOST_STEPS:
            return _StepMap(levels, self._score_of(levels[:-1]))
        return None


def _new_trapezoid_nodes(level: int) -> Array:
    """The scores that the trapezoid rule gains when its step becomes 2^-level."""
    if level == 0:
        return np.arange(-_LARGEST_SCORE, _LARGEST_SCORE, 1.0)
    step = 2.0**-level
    nodes = np.arange(step - _LARGEST_SCORE, _LARGEST_SCORE, 2 * step)
    if level >= 3:  # the far tails need no such detail
        nodes = nodes[np.abs(nodes) < 8]
    return nodes

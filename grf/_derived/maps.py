"""The map y = F⁻¹(Φ(z)) of each kind of marginal, and what it does to moments."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from grf._derived.marginals import Levels, Lognormal
from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock

# Normal scores at which a quantile function is tabulated, and the terms of its Hermite series.
_SCORES, _TERMS = np.linspace(-12, 12, 2401), 300
# A discrete distribution with more values than this counts as smooth in its correlation.
_MOST_STEPS = 100


class Map:
    """Takes standard normal scores z to values y."""

    #: Whether a value stands for an interval of scores.
    discrete = False

    def apply(self, fields: Array, scale: Array) -> None:
        """Replace `fields` by the values for the scores fields · scale."""
        raise NotImplementedError

    def scores(self, values: Array) -> tuple[Array, Array]:
        """z and dz/dy, unless it is discrete. NaN marks values that it cannot take."""
        raise NotImplementedError

    def intervals(self, values: Array) -> tuple[Array, Array]:
        """Both ends of z, if it is discrete. NaN marks values that it cannot take."""
        raise NotImplementedError

    def own_moments(self) -> tuple[float, float]:
        """The mean and variance of y."""
        raise NotImplementedError

    def moments(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        """The same where z has this mean and deviation, unless it is discrete."""
        raise NotImplementedError

    def covariance(self, correlations: Array) -> Array:
        """That of two values, up to a factor, whose scores have these correlations."""
        raise NotImplementedError


class _Exponential(Map):
    def __init__(self, marginal: Lognormal) -> None:
        self._marginal = marginal
        self._spread = math.sqrt(math.log1p((marginal.std / marginal.mean) ** 2))
        self._median = marginal.mean * math.exp(-(self._spread**2) / 2)

    def apply(self, fields: Array, scale: Array) -> None:
        fields *= self._spread * scale
        np.exp(fields, out=fields)
        fields *= self._median

    def scores(self, values: Array) -> tuple[Array, Array]:
        return np.log(values / self._median) / self._spread, 1 / (self._spread * values)

    def own_moments(self) -> tuple[float, float]:
        return self._marginal.mean, self._marginal.std * self._marginal.std

    def moments(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        variance = (self._spread * deviation) ** 2
        first = self._median * np.exp(self._spread * mean + variance / 2)
        return first, first**2 * np.expm1(variance)

    def covariance(self, correlations: Array) -> Array:
        return np.asarray(np.expm1(self._spread**2 * correlations))


class _Steps(Map):
    discrete = True

    def __init__(self, values: Array, thresholds: Array) -> None:
        self._values, self._thresholds = values, thresholds

    def apply(self, fields: Array, scale: Array) -> None:
        fields[...] = self._values[np.searchsorted(self._thresholds, fields * scale)]

    def intervals(self, values: Array) -> tuple[Array, Array]:
        if len(np.unique(self._values)) < len(self._values):
            raise ValueError("condition needs Levels whose values all differ")
        distances = np.abs(np.subtract.outer(values, self._values))
        level, ends = distances.argmin(axis=1), np.r_[-np.inf, self._thresholds, np.inf]
        known = distances.min(axis=1) <= 1e-6 * np.abs(values)  # they may have been float32
        return np.where(known, ends[level], np.nan), ends[level + 1]

    def own_moments(self) -> tuple[float, float]:
        shares = np.diff(ndtr(self._thresholds), prepend=0, append=1)
        return (mean := shares @ self._values), shares @ (self._values - mean) ** 2

    def covariance(self, correlations: Array) -> Array:
        # Its derivative is the normal density at pairs of thresholds. In asin ρ, that is bounded.
        a, b = np.ix_(self._thresholds, self._thresholds)
        jumps = np.outer(*[np.diff(self._values)] * 2)

        def slope(angle: float) -> float:
            exponent = (a * a - 2 * math.sin(angle) * a * b + b * b) / (2 * math.cos(angle) ** 2)
            return float((jumps * np.exp(-exponent)).sum())

        domain = [-math.pi / 2, math.pi / 2]
        series = np.polynomial.Chebyshev.interpolate(np.vectorize(slope), 400, domain).integ()
        return np.asarray(series(np.arcsin(correlations)) - series(0.0))


class _Quantiles(Map):
    """A distribution of scipy.stats, in its older form or its newer."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        old = hasattr(distribution, "ppf")
        self._names = ("ppf", "isf", "sf", "var") if old else ("icdf", "iccdf", "ccdf", "variance")
        try:
            median = self._method(0)(0.5)
        except (AttributeError, TypeError):
            median = None
        if median is None or np.shape(median) != () or not np.isfinite(median):
            raise ValueError(
                "marginal must be grf.Lognormal(...), grf.Levels(...) or one scipy.stats "
                "distribution with valid parameters, such as scipy.stats.gamma(2.0), not "
                f"{distribution!r}"
            )
        self.discrete = hasattr(distribution, "pmf") and bool(distribution.pmf(median) > 0)

    def _method(self, which: int) -> Any:
        return getattr(self._distribution, self._names[which])

    def _values(self, z: Array) -> Array:
        """Each tail from its own side, since Φ(z) rounds to 1 long before 1 − Φ(z) does to 0."""
        values, tails, upper = np.empty(z.shape), ndtr(-np.abs(z)), z > 0
        values[~upper], values[upper] = (
            self._method(0)(tails[~upper]),
            self._method(1)(tails[upper]),
        )
        return values

    def _score(self, values: Array, mass: Array | float = 0.0) -> Array:
        below, above = self._distribution.cdf(values) - mass, self._method(2)(values) + mass
        return np.asarray(np.where(below < 0.5, ndtri(np.maximum(below, 0)), -ndtri(above)))

    def apply(self, fields: Array, scale: Array) -> None:
        fields[...] = self._values(np.multiply(fields, scale, dtype=float))

    def scores(self, values: Array) -> tuple[Array, Array]:
        z, density = self._score(values), self._distribution.pdf(values)
        return np.where(density > 0, z, np.nan), density * math.sqrt(math.tau) * np.exp(z * z / 2)

    def intervals(self, values: Array) -> tuple[Array, Array]:
        mass = self._distribution.pmf(values)
        return np.where(mass > 0, self._score(values, mass), np.nan), self._score(values)

    def own_moments(self) -> tuple[float, float]:
        return float(self._distribution.mean()), float(self._method(3)())

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Scores, and their values."""
        if not np.isfinite(self._method(3)()):
            raise ValueError(
                "this marginal has no finite variance, so its correlation, and its moments given "
                "data, are unknown"
            )
        with np.errstate(all="ignore"):
            values = self._values(_SCORES)
        return _SCORES[np.isfinite(values)], values[np.isfinite(values)]

    @cached_property
    def _steps(self) -> _Steps | None:
        z, values = self._table
        atoms = np.unique(values[np.abs(z) < 7])
        few = self.discrete and len(atoms) <= _MOST_STEPS
        return _Steps(atoms, self._score(atoms[:-1])) if few else None

    def moments(self, mean: Array, deviation: Array) -> tuple[Array, Array]:
        with fork_safe_lock:
            from scipy.interpolate import PchipInterpolator

        z, values = self._table
        for _ in range(6):  # close in on the jumps of a map
            rises = np.diff(values)
            jumps = 1 + np.flatnonzero(rises[1:-1] > 4 * (rises[:-2] + rises[2:]))
            halves = (z[jumps] + z[jumps + 1]) / 2
            z = np.insert(z, jumps + 1, halves)
            values = np.insert(values, jumps + 1, self._values(halves))
        curve, middle = PchipInterpolator(z, values), self._values(np.asarray(mean, float))
        sums, variance = np.zeros((2, *middle.shape)), np.full(middle.shape, np.inf)
        # The trapezoid rule is exact at once for a smooth map. Kinks and jumps need finer steps.
        for level in range(8):
            step, odd = 2.0**-level, level > 0
            for node in np.arange(odd * step - 12, 12, (1 + odd) * step):
                if level < 3 or abs(node) < 8:
                    away = curve(np.clip(mean + deviation * node, z[0], z[-1])) - middle
                    sums += np.multiply([away, away**2], math.exp(-node * node / 2))
            first, second = sums * step / math.sqrt(math.tau)
            before, variance = variance, np.maximum(second - first**2, 0)
            if np.abs(variance - before).max() <= 1e-5 * variance.max():
                break
        return middle + first, variance

    def covariance(self, correlations: Array) -> Array:
        if self._steps:
            return self._steps.covariance(correlations)
        z, values = self._table
        weighted = (values - np.interp(0, z, values)) * np.exp(-z * z / 2)
        weighted /= np.abs(weighted).max()
        squares, before, hermite = [0.0], np.ones_like(z), z
        for n in range(1, _TERMS):
            squares.append(float(weighted @ hermite) ** 2)
            before, hermite = hermite, (z * hermite - math.sqrt(n) * before) / math.sqrt(n + 1)
        # What the series of a map with jumps leaves of its variance acts only near ρ = 1.
        whole = weighted**2 @ np.exp(z * z / 2) * math.sqrt(math.tau) / (z[1] - z[0])
        squares.append(max(0.0, whole - weighted.sum() ** 2 - sum(squares)))
        return np.asarray(np.polynomial.polynomial.polyval(correlations, squares))


def map_of(marginal: Any) -> Map:
    """The map for what a user gave."""
    if isinstance(marginal, Lognormal):
        return _Exponential(marginal)
    if not isinstance(marginal, Levels):
        return _Quantiles(marginal)
    shares = np.array(marginal.fractions)
    below, above = np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1]
    return _Steps(np.array(marginal.values), np.where(below < 0.5, ndtri(below), -ndtri(above)))

"""Fisher scoring within bounds and a trust region.

For residuals e with variances s and weights w, the slope of the log-likelihood is the score,
Σ w·(½ ∂log s·(|e|²/s - 1) - Re(ē ∂e)/s). Its expected curvature is the information,
Σ w·(½ ∂log s ∂log s + Re(∂ē ∂e)/s). Each step goes to the top of that parabola.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from heatspde._fitting.equation_family import NoLawError
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.maximising.search_axes import SearchAxis, values_at
from heatspde._types import Array

#: With a unit diagonal, the information counts as singular where an eigenvalue is below this.
SINGULAR = 1e-7

_MOST_STEPS = 100
_MOST_RETRIES = 12
# The ascent ends when a step would gain less log-likelihood than the first of these. If it has to
# end earlier, it has still arrived within the second. Along a long, flat ridge the error of the
# finite differences can promise that much.
_LEAST_GAIN = 1e-6
_GAIN_NEAR_TOP = 0.1
# The step of a finite difference, as a share of the place on a linear axis, but at least of 0.1.
_NUDGE = 1e-4
_LEAST_NUDGED = 0.1
# The longest step, in strides.
_WIDEST_REGION = 2.0
# If a step gains less than this share of its promise, the next is so many times shorter.
_POOR_GAIN = 0.25
_SHORTENING = 2.5
# A place that is this near a bound was meant for it.
_ON_BOUND = 1e-13


@dataclass(frozen=True)
class Landscape:
    """The residuals for any values of the free numbers, which lie along these axes."""

    axes: Sequence[SearchAxis]
    residuals_for: Callable[[Array], Residuals]

    def at(self, places: Array) -> Residuals | None:
        """The residuals at a place on each axis, or None if the likelihood is not finite there."""
        try:
            residuals = self.residuals_for(values_at(self.axes, places))
        except (NoLawError, OverflowError):
            return None
        return residuals if residuals.log_likelihood > -math.inf else None

    def section(self, indices: Sequence[int], places: Array) -> "Landscape":
        """The landscape along some axes alone, with the others held at these places."""

        def residuals_for(varied: Array) -> Residuals:
            values = values_at(self.axes, places)
            values[list(indices)] = varied
            return self.residuals_for(values)

        return Landscape([self.axes[index] for index in indices], residuals_for)

    def clipped(self, places: Array) -> Array:
        """The nearest places within the bounds."""
        return np.clip(places, [axis.low for axis in self.axes], [axis.high for axis in self.axes])


class Curvature(NamedTuple):
    """The information, as the roots of its diagonal and the eigensystem of what those leave."""

    sizes: Array
    eigenvalues: Array
    #: As columns.
    eigenvectors: Array

    @classmethod
    def of(cls, information: Array) -> "Curvature":
        """Take an information matrix apart."""
        sizes = np.sqrt(np.diag(information))
        sizes = np.where(sizes > 0, sizes, 1.0)
        return cls(sizes, *np.linalg.eigh(information / np.outer(sizes, sizes)))

    @property
    def is_singular(self) -> Array:
        """Along which eigenvectors the likelihood does not change."""
        return self.eigenvalues < SINGULAR

    @property
    def inverse(self) -> Array:
        """The inverse, within the directions that are not singular."""
        vectors = self.eigenvectors[:, ~self.is_singular] / self.sizes[:, np.newaxis]
        return np.asarray(vectors / self.eigenvalues[~self.is_singular] @ vectors.T)

    def covariance(self, score_covariance: Array | None) -> Array:
        """The estimates' covariance: the inverse, or given the score's scatter, a sandwich."""
        inverse = self.inverse
        return inverse if score_covariance is None else inverse @ score_covariance @ inverse


@dataclass(frozen=True)
class Foothold:
    """A place on each axis, with the residuals there and their slopes."""

    places: Array
    residuals: Residuals
    #: A row for each axis: the slope of the log of each variance,
    log_slopes: Array
    #: and that of each value, times the root of its weight over its variance, as real numbers. It
    #: has no columns if the values are the same for any law.
    value_slopes: Array

    @cached_property
    def weights(self) -> Array:
        """The weight of each variance, for all members."""
        weights = self.residuals.member_count * self.residuals.weights
        return np.broadcast_to(weights, self.residuals.variances.shape).ravel()

    def score_for(self, power: Array) -> Array:
        """The part of the score that comes from the variances, for residuals of this power."""
        return np.asarray(0.5 * self.log_slopes @ (self.weights * (power.ravel() - 1)))

    @cached_property
    def score(self) -> Array:
        """The slope of the log-likelihood along each axis."""
        score = self.score_for(self.residuals.power)
        if self.value_slopes.size:
            score -= self.value_slopes @ _weighted(self.residuals.values, self.residuals)
        return score

    @cached_property
    def information(self) -> Array:
        """The expected curvature of the log-likelihood."""
        of_variances = 0.5 * (self.log_slopes * self.weights) @ self.log_slopes.T
        return np.asarray(of_variances + self.value_slopes @ self.value_slopes.T)

    @cached_property
    def curvature(self) -> Curvature:
        """The information, taken apart."""
        return Curvature.of(self.information)


class AscentEnd(NamedTuple):
    """Where an ascent has ended, and whether that is a top."""

    foothold: Foothold
    has_arrived: bool


def _weighted(values: Array, residuals: Residuals) -> Array:
    """Values times the root of the residuals' weights over their variances, as real numbers."""
    scaled = values * np.sqrt(residuals.weights / residuals.variances)
    return np.asarray(scaled).ravel().view(np.float64)


def foothold_at(landscape: Landscape, places: Array, residuals: Residuals) -> Foothold:
    """The slopes by finite differences. They are zero along an axis that is blocked both ways."""
    log_slopes = np.zeros((len(places), residuals.variances.size))
    value_slopes = np.zeros((len(places), 0))
    for index, axis in enumerate(landscape.axes):
        size = 1.0 if axis.is_logarithmic else max(abs(places[index]), _LEAST_NUDGED)
        for nudge in (_NUDGE * size, -_NUDGE * size):
            nudged = places.copy()
            nudged[index] += nudge
            if axis.low <= nudged[index] <= axis.high and (near := landscape.at(nudged)):
                log_slopes[index] = np.log(near.variances / residuals.variances).ravel() / nudge
                if near.values is not residuals.values:  # a periodogram is the same for any law
                    slopes = _weighted(near.values - residuals.values, residuals) / nudge
                    if not value_slopes.size:
                        value_slopes = np.zeros((len(places), slopes.size))
                    value_slopes[index] = slopes
                break
    return Foothold(places, residuals, log_slopes, value_slopes)


class _Proposal(NamedTuple):
    """A step, the gain that the parabola promises for it, and its length in strides."""

    step: Array
    gain: float
    length: float


def _propose(landscape: Landscape, foothold: Foothold, region: float) -> _Proposal:
    """The best step of at most `region` strides along each axis that stays within the bounds."""
    places = foothold.places
    strides = np.array([axis.stride(x) for axis, x in zip(landscape.axes, places, strict=True)])
    low = landscape.clipped(places - region * strides) - places
    high = landscape.clipped(places + region * strides) - places

    # The parabola is -½|matrix·step - target|² and a constant. A singular direction gets no pull.
    curvature = foothold.curvature
    roots = np.sqrt(np.maximum(curvature.eigenvalues, SINGULAR))
    matrix = roots[:, np.newaxis] * curvature.eigenvectors.T
    pulls = curvature.eigenvectors.T @ (foothold.score / curvature.sizes)
    target = np.where(curvature.is_singular, 0, pulls) / roots
    bounds = (low * curvature.sizes, high * curvature.sizes)
    scaled_step = lsq_linear(matrix, target, bounds, method="bvls").x
    reached = matrix @ scaled_step
    step = scaled_step / curvature.sizes
    gain = float(reached @ (target - reached / 2))
    return _Proposal(step, gain, float(np.abs(step / strides).max()))


def _on_bounds(landscape: Landscape, places: Array) -> Array:
    """The places, with each that misses a bound by mere rounding put on it."""
    places = landscape.clipped(places)
    for index, axis in enumerate(landscape.axes):
        for bound in (axis.low, axis.high):
            if abs(places[index] - bound) < _ON_BOUND:
                places[index] = bound
    return places


def ascend(landscape: Landscape, places: Array, most_steps: int = _MOST_STEPS) -> AscentEnd:
    """Climb from these places to the nearest top. It raises if there is no likelihood there."""
    residuals = landscape.residuals_for(values_at(landscape.axes, places))
    if residuals.log_likelihood == -math.inf:
        raise NoLawError(
            "the equation's waves grow beyond all bounds between two snapshots: check the signs "
            "and the units of the numbers that are not free"
        )
    foothold = foothold_at(landscape, places, residuals)
    if not len(places):
        return AscentEnd(foothold, has_arrived=True)
    region = _WIDEST_REGION / 2
    for _ in range(most_steps):
        if _propose(landscape, foothold, _WIDEST_REGION).gain < _LEAST_GAIN:
            break
        for _ in range(_MOST_RETRIES):
            proposal = _propose(landscape, foothold, region)
            places = _on_bounds(landscape, foothold.places + proposal.step)
            trial = landscape.at(places)
            gain = trial.log_likelihood - residuals.log_likelihood if trial else -math.inf
            if gain < _POOR_GAIN * proposal.gain:
                region = proposal.length / _SHORTENING
            else:
                region = min(2 * region, _WIDEST_REGION)
            if gain > 0 or proposal.gain < _LEAST_GAIN:
                break
        if trial is None or gain <= 0:
            break
        residuals = trial
        foothold = foothold_at(landscape, places, residuals)
    return AscentEnd(foothold, _propose(landscape, foothold, _WIDEST_REGION).gain < _GAIN_NEAR_TOP)

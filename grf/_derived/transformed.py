"""Fields with another distribution at each point than the normal."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from grf._derived.conditioned import Measurements, checked_measurements, read_only
from grf._derived.evolving import EvolvingSampler, evolving_source
from grf._derived.marginal_maps import MarginalMap, map_of
from grf._derived.marginals import Marginal
from grf._inputs.values import Array, flag, number
from grf._kernels.threads import fork_safe_lock
from grf._sampling.base_sampler import BaseSampler
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.source import FieldSource, PointDrawer
from grf._sampling.stationary import StationarySource

if TYPE_CHECKING:
    from grf._derived.conditioning.posterior import Posterior

# The share by which the map may leave its tangent within a standard error. For a lognormal, that
# is at an error of 40% of the value.
_MOST_BENDING = 0.23
# Scores with a smaller standard error hardly move, and so are right whatever the map does.
_NEGLIGIBLE_SCORE_ERROR = 0.01


def _score_scale(deviation: Array) -> Array:
    """The factor from a Gaussian field to its scores: 0 where it has no variance, as on a wall."""
    return np.asarray(1 / np.where(deviation > 0, deviation, np.inf))


class _TransformedSource(FieldSource):
    """The fields of a Gaussian source, turned into normal scores and put through a map."""

    def __init__(self, gaussian: FieldSource, marginal_map: MarginalMap) -> None:
        super().__init__(gaussian.settings, gaussian.torus)
        self.is_sequential = gaussian.is_sequential
        self.gaussian = gaussian
        self.marginal_map = marginal_map
        self.score_scale = _score_scale(gaussian.deviation_at(None))
        self._scale_in_dtype = self.score_scale.astype(self.dtype)
        usual = np.array([-1, 1], self.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            marginal_map.apply(usual, np.ones((), self.dtype))
        if not np.isfinite(usual).all():
            raise ValueError(f"the marginal's values are too large for {self.dtype}")

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        self.gaussian.fill(indices, out, threads)
        self.marginal_map.apply(out, self._scale_in_dtype)

    def point_drawer(self, cells: Array, tolerance: float) -> PointDrawer:
        draw_gaussian = self.gaussian.point_drawer(cells, tolerance)
        scale = _score_scale(self.gaussian.deviation_at(cells))

        def draw(indices: Array, threads: int) -> Array:
            values = draw_gaussian(indices, threads)
            self.marginal_map.apply(values, scale)
            return values

        return draw


class TransformedSampler(BaseSampler):
    """Fields with a given distribution at each point, as `Sampler.transform` makes them.

    Attributes:
        marginal: That distribution.
    """

    _source: _TransformedSource

    def __init__(
        self, gaussian: FieldSource, marginal: Marginal, marginal_map: MarginalMap
    ) -> None:
        self.marginal = marginal
        super().__init__(_TransformedSource(gaussian, marginal_map))

    def __repr__(self) -> str:
        return f"<TransformedSampler on {self.grid!r}, {self.marginal!r}, seed={self.seed}>"

    def condition(
        self, points: ArrayLike, values: ArrayLike, error_variance: ArrayLike = 0.0
    ) -> TransformedSampler:
        """The fields that agree with measurements in the transformed units.

        A datum of `Levels`, or of another discrete marginal, tells only an interval of the
        Gaussian field. That is honoured exactly too, for up to about 200 data. The marginal fixes
        the mean, which therefore cannot be left unknown.

        Args:
            points: Where the data are, in the box: shape (n, ndim), or (n,) on a line.
            values: The n measurements, which the marginal must be able to take.
            error_variance: The variance of their errors, in the values' unit squared: one value,
                or n. It is converted by the transform's slope at each value, and you are warned
                if an error is too large for that. Discrete marginals take none. With `Lognormal`,
                `(s * values)**2` is exact for a standard error s of the logarithm.

        Returns:
            A `TransformedSampler`.
        """
        prior = self._prior("give all the data in one call")
        data = checked_measurements(self.grid, points, values, error_variance)
        marginal_map = self._source.marginal_map
        try:
            posterior = _gaussian_posterior(prior, marginal_map, data)
        except ValueError:
            with fork_safe_lock:
                from grf._derived.matching import is_matched

            if not is_matched(prior):
                raise
            # Clipping has left these fields with another covariance than their model's.
            posterior = _gaussian_posterior(prior, marginal_map, data, by_series=True)
        posterior.warn(stacklevel=3, is_transformed=True)
        return TransformedSampler(posterior, self.marginal, marginal_map)

    def evolve(
        self, correlation_time: float | Callable[[Array], ArrayLike], dt: float
    ) -> EvolvingSampler:
        """The fields as a process in time, whose correlation is that of the Gaussian fields.

        The arguments are those of `Sampler.evolve`.
        """
        gaussian = evolving_source(self._prior("they cannot evolve"), correlation_time, dt)
        return EvolvingSampler(_TransformedSource(gaussian, self._source.marginal_map), dt)

    def _prior(self, consequence: str) -> StationarySource:
        """The Gaussian source. If it is conditioned, the refusal ends in `consequence`."""
        if not isinstance(self._source.gaussian, StationarySource):
            raise ValueError(f"these fields are conditioned already: {consequence}")
        return self._source.gaussian

    @cached_property
    def _moments(self) -> tuple[ArrayLike, ArrayLike]:
        """The mean and the variance of the fields."""
        marginal_map = self._source.marginal_map
        if isinstance(self._source.gaussian, StationarySource):
            return marginal_map.moments()
        if marginal_map.is_discrete:
            raise ValueError("given data of a discrete marginal, this is unknown: average samples")
        posterior = cast("Posterior", self._source.gaussian)
        scale = self._source.score_scale
        deviation = np.sqrt(posterior.variance)
        return marginal_map.moments_given(posterior.mean * scale, deviation * scale)

    @property
    def mean(self) -> Array:
        """The fields' expectation, in the transformed units: read-only, of shape `grid.shape`."""
        mean, _ = self._moments
        return read_only(mean, self.grid)

    def pointwise_variance(self) -> Array:
        """The fields' variance, in the transformed units: read-only, of shape `grid.shape`."""
        _, variance = self._moments
        return read_only(variance, self.grid)


def transformed(
    source: StationarySource, marginal: Marginal, match_correlation: bool, tolerance: float | None
) -> TransformedSampler:
    """The sampler that a user's arguments to `Sampler.transform` ask for."""
    if tolerance is None:
        tolerance = source.settings.tolerance
    tolerance = number("tolerance", tolerance, above=0)
    if not source.variance > 0:
        raise ValueError(
            f"transform needs a field that varies, but {source.settings.model!r} has no variance"
        )
    marginal_map = map_of(marginal)
    if flag("match_correlation", match_correlation):
        with fork_safe_lock:
            from grf._derived.matching import matched

        source = matched(source, marginal_map, tolerance)
    return TransformedSampler(source, marginal, marginal_map)


def _gaussian_posterior(
    prior: StationarySource, marginal_map: MarginalMap, data: Measurements, by_series: bool = False
) -> Posterior:
    """The Gaussian fields, given these data of the transformed ones.

    `by_series` takes the covariance of the fields' own series, even on an open grid.
    """
    with fork_safe_lock:
        from grf._derived.conditioning import cross_covariance, posterior

    with np.errstate(all="ignore"):
        if marginal_map.is_discrete:
            low, high = marginal_map.intervals(data.values)
            is_possible = low < high
        else:
            scores, slopes = marginal_map.scores(data.values)
            is_possible = np.isfinite(scores)
    if not is_possible.all():
        point = is_possible.argmin()
        raise ValueError(
            f"values has {data.values[point]:g} at point {point}, which the marginal "
            "cannot take, or only as a limit: check the units, or let the marginal reach a little "
            "beyond the data"
        )
    if marginal_map.is_discrete and data.error_variances.any():
        raise ValueError("error_variance must be 0 with a discrete marginal, such as Levels")

    cross: cross_covariance.CrossCovariance
    if by_series:
        cross = cross_covariance.SeriesCrossCovariance(prior.in_float64(), data.cells)
    else:
        cross = posterior.cross_covariance_of(prior, data.cells)
    deviations = cross.deviation_at(cross.cells)
    if not deviations.all():
        raise ValueError(
            f"point {deviations.argmin()} is on a Dirichlet wall, where the field cannot vary: "
            "move or drop it"
        )
    if marginal_map.is_discrete:
        return posterior.IntervalPosterior(prior, cross, low, high)
    score_errors = np.sqrt(data.error_variances) * np.where(data.error_variances > 0, slopes, 0)
    _warn_unless_straight(marginal_map, data, scores, score_errors)
    error_variances = (deviations * score_errors) ** 2
    return posterior.Posterior(prior, cross, deviations * scores, error_variances, mean=0.0)


def _warn_unless_straight(
    marginal_map: MarginalMap, data: Measurements, scores: Array, score_errors: Array
) -> None:
    """The data's errors became those of the scores by the map's slope, which must hold across."""
    errors = np.sqrt(data.error_variances)
    error_bars = scores + np.outer([-1, 1], score_errors)
    with np.errstate(over="ignore"):
        marginal_map.apply(error_bars, np.ones(()))
    misses = np.abs(np.abs(error_bars - data.values) - errors).max(axis=0)
    is_straight = misses <= _MOST_BENDING * errors
    is_bent = ~is_straight & (score_errors > _NEGLIGIBLE_SCORE_ERROR)
    if is_bent.any():
        warnings.warn(
            f"the error at point {is_bent.argmax()}, and at {is_bent.sum() - 1} more, is too large "
            "to convert by the transform's slope, so the fields' variance there is only a rough "
            "guess. Condition a Gaussian sampler on transformed data (their logarithms, say) with "
            "their errors, and transform its fields yourself. With Lognormal that has been done, "
            "if you gave (s * values)**2 for a standard error s of the logarithm",
            VarianceWarning,
            stacklevel=4,
        )

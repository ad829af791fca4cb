"""Fields with another distribution at each point than the normal."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grf._derived.conditioned import checked_data, read_only
from grf._derived.evolving import EvolvingSampler, evolution
from grf._derived.maps import Map, map_of
from grf._inputs.values import Array, flag, number
from grf._kernels.threads import fork_safe_lock
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.fields import Fields
from grf._sampling.law import Law, Reader
from grf._sampling.stationary import Stationary

# The share by which the map may leave its tangent within a standard error. For a lognormal, that
# is at an error of 40% of the value.
_BENT = 0.23


def _reciprocal(deviation: Array) -> Array:
    """Where the field has no variance, as on a Dirichlet wall, the score is 0."""
    return np.asarray(1 / np.where(deviation > 0, deviation, np.inf))


class _Transformed(Law):
    def __init__(self, gaussian: Law, marginal: Map) -> None:
        self.adopt(gaussian)
        self.gaussian, self.map = gaussian, marginal
        self.scale = _reciprocal(gaussian.deviation_at(None))
        self._own_scale = self.scale.astype(self.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            marginal.apply(usual := np.array([-1, 1], self.dtype), np.ones((), self.dtype))
        if not np.isfinite(usual).all():
            raise ValueError(f"the marginal's values are too large for {self.dtype}")

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        self.gaussian.fill(indices, out, threads)
        self.map.apply(out, self._own_scale)

    def reader(self, cells: Array, tolerance: float) -> Reader:
        gaussian = self.gaussian.reader(cells, tolerance)
        scale = _reciprocal(self.gaussian.deviation_at(cells))

        def read(indices: Array, threads: int) -> Array:
            self.map.apply(values := gaussian(indices, threads), scale)
            return values

        return read


class TransformedSampler(Fields):
    """Fields with a given distribution at each point, as `Sampler.transform` makes them.

    Attributes:
        marginal: That distribution.
    """

    def __init__(self, gaussian: Law, marginal: Any, mapping: Map) -> None:
        self.marginal, self._own = marginal, _Transformed(gaussian, mapping)
        self._start(self._own)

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
        law = _conditioned(
            prior, self._own.map, *checked_data(self.grid, points, values, error_variance)
        )
        return TransformedSampler(law, self.marginal, self._own.map)

    def evolve(
        self, correlation_time: float | Callable[[Array], ArrayLike], dt: float
    ) -> EvolvingSampler:
        """These fields as a process in time, whose correlation is that of the Gaussian fields.

        The arguments are those of `Sampler.evolve`.
        """
        law = evolution(self._prior("they cannot evolve"), correlation_time, dt)
        return EvolvingSampler(_Transformed(law, self._own.map), dt)

    def _prior(self, consequence: str) -> Stationary:
        if not isinstance(self._own.gaussian, Stationary):
            raise ValueError(f"these fields are conditioned already: {consequence}")
        return self._own.gaussian

    @cached_property
    def _moments(self) -> tuple[ArrayLike, ArrayLike]:
        own: Any = self._own.gaussian
        if isinstance(own, Stationary):
            return self._own.map.own_moments()
        if self._own.map.discrete:
            raise ValueError("given data of a discrete marginal, this is unknown: average samples")
        scale = self._own.scale
        return self._own.map.moments(own.mean * scale, np.sqrt(own.variance) * scale)

    @property
    def mean(self) -> Array:
        """The fields' expectation, in the transformed units: read-only, of shape `grid.shape`."""
        return read_only(self._moments[0], self.grid)

    def pointwise_variance(self) -> Array:
        """The fields' variance, in the transformed units: read-only, of shape `grid.shape`."""
        return read_only(self._moments[1], self.grid)


def _conditioned(
    prior: Stationary, marginal: Map, cells: Array, values: Array, errors: Array
) -> Law:
    """The Gaussian fields, given these values of the transformed ones."""
    with fork_safe_lock:
        from grf._derived.conditioning.posterior import Posterior, WithinIntervals, link_of

    with np.errstate(all="ignore"):
        if marginal.discrete:
            low, high = marginal.intervals(values)
            valid = low < high
        else:
            scores, slopes = marginal.scores(values)
            valid = np.isfinite(scores)
    if not valid.all():
        raise ValueError(
            f"values has {values[valid.argmin()]:g} at point {valid.argmin()}, which the marginal "
            "cannot take, or only as a limit: check the units, or let the marginal reach a little "
            "beyond the data"
        )
    if marginal.discrete and errors.any():
        raise ValueError("error_variance must be 0 with a discrete marginal, such as Levels")
    link = link_of(prior, cells)
    if not (deviation := link.deviation_at(link.cells)).all():
        raise ValueError(
            f"point {deviation.argmin()} is on a Dirichlet wall, where the field cannot vary: "
            "move or drop it"
        )
    if marginal.discrete:
        law: Posterior = WithinIntervals(prior, link, low, high)
    else:
        spreads = np.sqrt(errors) * np.where(errors > 0, slopes, 0)
        _warn_unless_straight(marginal, values, errors, scores, spreads)
        law = Posterior(prior, link, deviation * scores, (deviation * spreads) ** 2, 0.0)
    law.warn(stacklevel=4)
    return law


def _warn_unless_straight(
    marginal: Map, values: Array, errors: Array, scores: Array, spreads: Array
) -> None:
    """Errors become `spreads` of the scores by the map's slope, which must hold across them."""
    with np.errstate(over="ignore"):
        marginal.apply(ends := scores + np.outer([-1, 1], spreads), np.ones(()))
    misses = np.abs(np.abs(ends - values) - np.sqrt(errors)).max(axis=0)
    # Scores that hardly move are right whatever the map does.
    if (bent := ~(misses <= _BENT * np.sqrt(errors)) & (spreads > 0.01)).any():
        warnings.warn(
            f"the error at point {bent.argmax()}, and at {bent.sum() - 1} more, is too large to "
            "convert by the transform's slope, so the fields' variance there is only a rough "
            "guess. Condition a Gaussian sampler on transformed data (their logarithms, say) with "
            "their errors, and transform its fields yourself. With Lognormal that has been done, "
            "if you gave (s * values)**2 for a standard error s of the logarithm",
            VarianceWarning,
            stacklevel=4,
        )


def transformed(
    law: Stationary, marginal: Any, match_correlation: bool, tolerance: float | None
) -> TransformedSampler:
    """See `Sampler.transform`."""
    tolerance = law.tolerance if tolerance is None else number("tolerance", tolerance, above=0)
    if not law.variance > 0:
        raise ValueError(f"transform needs a field that varies, but {law.model!r} has no variance")
    mapping = map_of(marginal)
    if flag("match_correlation", match_correlation):
        with fork_safe_lock:
            from grf._derived.matching import matched

        law = matched(law, mapping, tolerance)
    return TransformedSampler(law, marginal, mapping)

"""The exact likelihood of a closed and complete box, by a Kalman filter on each of its modes.

It is the density of the later snapshots given the first, and its residuals are the innovations:
what each snapshot has that the earlier ones did not foretell.
"""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grf._space.bases import has_constant_mode
from heatspde._errors import InputError
from heatspde._fitting.equation_family import EquationLaw, stationary_variance
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.likelihoods.synthetic_records import synthetic_records
from heatspde._fitting.likelihoods.used_modes import above_rounding, of_used
from heatspde._fitting.record import Record
from heatspde._numerics.theory.linear_law import ModeLaw, Transition
from heatspde._types import Array


class SteadyMean(enum.StrEnum):
    """What is known of the steady field about which a record varies."""

    #: It is what the equation's sources and walls make it.
    EQUATION = "equation"
    #: It is that plus an unknown constant.
    CONSTANT = "constant"
    #: It is unknown at every point.
    PATTERN = "pattern"


class _Forecasts(NamedTuple):
    """The expectation and the variance of each later snapshot's modes, given the earlier ones."""

    means: list[Array]
    variances: list[Array]


class KalmanLikelihood:
    """The likelihood of a record that `has_modes`."""

    method = "kalman"

    def __init__(self, record: Record, mean: SteadyMean) -> None:
        self.record = record
        self.mean = mean
        #: The grid on which it needs the law.
        self.torus = grid = record.grid
        coefficients = grid.forward(record.values)
        # The median, since a first snapshot may have short waves that are gone by the second.
        changes = np.median(np.abs(np.diff(coefficients, axis=0)) ** 2, axis=(0, 1))
        #: Which modes it uses.
        self.is_used = above_rounding(changes, record.rounding**2)
        if mean != SteadyMean.EQUATION and has_constant_mode(grid):
            self.is_used.flat[0] = False
        if not self.is_used.any():
            raise InputError(
                f"{record.source}: its changes are uniform, or too near the rounding of its values "
                "to be fitted. Store it in float64, or take a large constant out of it first"
            )
        #: Their coefficients, of the shape (times, members, modes).
        self.observed: Array = np.ascontiguousarray(coefficients[:, :, self.is_used])
        self._weights = of_used(grid.multiplicity, self.is_used)

    def _transition(self, law: EquationLaw, gap: float) -> Transition:
        """What a gap does to the used modes."""
        whole = law.over(gap)
        mean = of_used(whole.added.mean, self.is_used)
        variance = of_used(whole.added.variance, self.is_used)
        return Transition(of_used(whole.factor, self.is_used), ModeLaw(mean, variance))

    def residuals(self, law: EquationLaw) -> Residuals:
        """The innovations of the later snapshots, with their variances."""
        by_gap = {gap: self._transition(law, gap) for gap in set(self.record.gaps)}
        transitions = [by_gap[gap] for gap in self.record.gaps]

        # The rounding keeps the likelihood finite where a law gives a mode no noise.
        error_variance = law.error_variance + self.record.rounding**2
        run_filter = _about_unknown_mean if self.mean == SteadyMean.PATTERN else _about_known_mean
        with np.errstate(all="ignore"):
            forecasts = run_filter(self.observed, transitions, error_variance)
            innovations = self.observed[1:] - np.array(forecasts.means)
        return Residuals(innovations, np.array(forecasts.variances)[:, np.newaxis], self._weights)

    def draws(self, law: EquationLaw, count: int) -> Iterator[Array]:
        """Records that the law could have given in place of a member of the real one."""
        from_first = self.mean != SteadyMean.PATTERN
        return synthetic_records(self.record, law, self.torus, count, from_first)


def _about_known_mean(
    observed: Array, transitions: list[Transition], error_variance: float
) -> _Forecasts:
    """The plain filter. It knows nothing of a mode but what the first snapshot says."""
    forecasts = _Forecasts([], [])
    state = observed[0]
    uncertainty = np.asarray(error_variance)
    for seen, transition in zip(observed[1:], transitions, strict=True):
        state = transition.factor * state + transition.added.mean
        uncertainty = transition.decay * uncertainty + transition.added.variance
        variance = uncertainty + error_variance
        forecasts.means.append(state)
        forecasts.variances.append(variance)

        gain = uncertainty / variance
        state = state + gain * (seen - state)
        uncertainty = gain * error_variance
    return forecasts


def _about_unknown_mean(
    observed: Array, transitions: list[Transition], error_variance: float
) -> _Forecasts:
    """The filter for a stationary mode about an unknown mean: the restricted likelihood.

    It follows two things: the mode's `level`, and its `anomaly`, which is the level less the mean.
    The first snapshot tells the level, and nothing of the anomaly.
    """
    forecasts = _Forecasts([], [])
    level = observed[0]
    anomaly = np.zeros_like(level)
    level_variance = np.asarray(error_variance)
    anomaly_variance = stationary_variance(transitions[0])
    # The expectation of the anomaly's error times the conjugate of the level's.
    covariance = np.zeros(())
    for seen, transition in zip(observed[1:], transitions, strict=True):
        factor = transition.factor
        pull = factor - 1
        added = transition.added.variance
        level = level + pull * anomaly
        anomaly = factor * anomaly
        from_anomaly = 2 * (pull * covariance).real + np.abs(pull) ** 2 * anomaly_variance
        level_variance = level_variance + from_anomaly + added
        covariance = factor * (covariance + np.conj(pull) * anomaly_variance) + added
        anomaly_variance = transition.decay * anomaly_variance + added
        variance = level_variance + error_variance
        forecasts.means.append(level)
        forecasts.variances.append(variance)

        surprise = (seen - level) / variance
        level = level + level_variance * surprise
        anomaly = anomaly + covariance * surprise
        anomaly_variance = anomaly_variance - np.abs(covariance) ** 2 / variance
        covariance = covariance * error_variance / variance
        level_variance = level_variance * error_variance / variance
    return forecasts

"""The results that a theory expects in a window, and their standard errors."""

import threading
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from grf._space.bases import has_constant_mode
from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory, first_snapshot_modes
from heatspde._analysis.results.quantities import (
    MEAN_SQUARE,
    SPATIAL_AVERAGES,
    SPATIAL_VARIANCE,
    SPECTRUM,
    Quantity,
)
from heatspde._analysis.results.statistic import Expectation
from heatspde._numerics.theory.averages import Averages, PowerAverage
from heatspde._numerics.theory.linear_law import ModeLaw
from heatspde._types import Array


class ExpectedStatistics(NamedTuple):
    """What theory says of a window. All that concerns scatter is that of the scheme."""

    #: Of the spatial averages, the spectrum and the covariances.
    expectations: dict[Quantity, Expectation]
    #: Of the spatial averages and the spectrum, when they are averaged over the members.
    stderrs: dict[Quantity, Array]
    #: `PowerAverage.scatter` for the members' mean, from which a covariance's error follows.
    power_scatter: Array
    #: At each time, the largest variance of any mode.
    largest_mode_variance: Array
    #: Those of the spectrum's shells.
    wavenumbers: Array


class _MemberStatistics(NamedTuple):
    """The statistics of one member, under the scheme or in continuous time."""

    means: dict[Quantity, Array]
    #: Of the spatial averages alone.
    variances: dict[Quantity, Array]
    power: PowerAverage
    largest_mode_variance: Array


@np.errstate(all="ignore")  # the law of a run that grows without bound overflows
def expected_statistics(
    theory: FieldTheory,
    window: TimeWindow,
    spatial: SpatialEstimator,
    abandoned: threading.Event | None = None,
) -> ExpectedStatistics:
    """Follow the theory through a window. Another thread can stop this by setting `abandoned`."""
    follower = _LawFollower(theory, window, spatial, abandoned or threading.Event())
    exact_means = follower.follow(exact=True).means
    scheme = follower.follow(exact=False)
    expectations = {
        quantity: Expectation(scheme.means[quantity], exact_means[quantity])
        for quantity in scheme.means
    }
    stderrs = {
        quantity: np.sqrt(variance / window.member_count)
        for quantity, variance in scheme.variances.items()
    }
    scatter = scheme.power.scatter / window.member_count
    scatter = np.broadcast_to(scatter, theory.grid.spectral_shape)
    stderrs[SPECTRUM] = spatial.spectrum_stderr(scatter)
    return ExpectedStatistics(
        expectations, stderrs, scatter, scheme.largest_mode_variance, spatial.shells.frequency
    )


class _LawFollower:
    """Takes a theory's law from each snapshot of a window to the next."""

    def __init__(
        self,
        theory: FieldTheory,
        window: TimeWindow,
        spatial: SpatialEstimator,
        abandoned: threading.Event,
    ) -> None:
        self._theory = theory
        self._window = window
        self._spatial = spatial
        self._abandoned = abandoned
        self._averages = Averages.on(theory.grid)
        self._steps = theory.steps_at(window.times)

    def follow(self, *, exact: bool) -> _MemberStatistics:
        """The statistics under the scheme, or if `exact`, in continuous time."""
        theory = self._theory
        power = PowerAverage(with_scatter=not exact)
        averages_by_time = []
        largest_mode_variance = []
        laws = theory.laws_at(self._steps, exact=exact)
        for (law, transition), weight in zip(laws, self._window.weights, strict=True):
            if self._abandoned.is_set():
                raise CancelledError
            averages_by_time.append(self._averages(law))
            power.add(law, transition, weight)
            largest_mode_variance.append(np.max(law.variance))

        means = self._spatial.of_power(np.broadcast_to(power.power, theory.grid.spectral_shape))
        variances = {}
        for quantity in SPATIAL_AVERAGES:
            by_time = [averages[quantity.name] for averages in averages_by_time]
            means[quantity], variances[quantity] = np.transpose(by_time)

        members_may_differ = theory.starts_from_data and self._window.member_count > 1
        if members_may_differ and not has_constant_mode(theory.grid):
            means[SPATIAL_VARIANCE] -= self._variance_of_mean_by_correlation(exact=exact)
        return _MemberStatistics(means, variances, power, np.array(largest_mode_variance))

    def _variance_of_mean_by_correlation(self, *, exact: bool) -> Array:
        """At each time, what the correlation of the start's modes adds to the mean's variance.

        Where a wall holds the field, the spatial mean is a sum of many modes. A `ModeLaw` takes
        them as independent, but in members that start at different levels they are not.
        """
        theory = self._theory
        modes_of_constant = self._averages.constant_modes
        step_counts = np.diff([theory.start_step, *self._steps]).tolist()
        transitions = (theory.transition(count, exact=exact) for count in step_counts)
        factors = [np.asarray(transition.factor)[modes_of_constant] for transition in transitions]
        # What a unit of each of those modes at the start adds to the spatial mean: (times, modes).
        weights = np.cumprod(factors, axis=0) * self._averages.ones / theory.grid.size

        square_sums = np.zeros(len(weights))
        for coefficients in first_snapshot_modes(self._window.snapshots):
            offsets = coefficients - theory.start.mean
            offsets_of_mean = (np.moveaxis(offsets, 0, -1)[modes_of_constant].T @ weights.T).real
            square_sums += (offsets_of_mean**2).sum(axis=0)
        if_independent = np.abs(weights) ** 2 @ np.asarray(theory.start.variance)[modes_of_constant]
        return np.asarray(square_sums / self._window.member_count - if_independent)


class ExpectedSpread(NamedTuple):
    """The mean square of a member's deviation from the expected field, at each time."""

    expectation: Expectation
    #: The variance of that mean square, under the scheme.
    variance: Array


def expected_spread(theory: FieldTheory, window: TimeWindow) -> ExpectedSpread:
    """How far the members of an ensemble lie from their expected field."""
    averages = Averages.on(theory.grid)
    steps = theory.steps_at(window.times)

    def mean_and_variance(*, exact: bool) -> Array:
        by_time = [
            averages(ModeLaw(0.0, law.variance))[MEAN_SQUARE.name]
            for law, _ in theory.laws_at(steps, exact=exact)
        ]
        return np.transpose(by_time)

    exact_mean, _ = mean_and_variance(exact=True)
    scheme_mean, variance = mean_and_variance(exact=False)
    return ExpectedSpread(Expectation(scheme_mean, exact_mean), variance)

"""The autocorrelation in time of a field's deviations from its spatial mean."""

import math
from typing import NamedTuple

import numpy as np

from heatspde._analysis.estimators.directions import spread_lags
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._analysis.estimators.window import EvenStretch, TimeWindow
from heatspde._analysis.results.quantities import AUTOCORRELATION, CORRELATION_TIME, LAG
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._kernels.analysis_loops import add_lagged_products
from heatspde._types import Array

# All times are needed at once. Beyond this many values, some of the points stand in for all.
_MOST_VALUES = 2**22
_GOLDEN_RATIO = 0.6180339887498949
# An exponential that is above 1/e at one lag is well above this at the next.
_LEAST_FOR_LOGARITHM = 0.05


def lags_in(stretch: EvenStretch) -> Array:
    """The lags, in snapshots, at which the autocorrelation is taken."""
    return spread_lags(len(stretch.positions) // 2 if stretch.step else 0)


class DecayTime(NamedTuple):
    """When an autocorrelation first falls to 1/e, and how that moves with each of its values."""

    time: float
    slopes: Array


def decay_time(lags: Array, autocorrelation: Array) -> DecayTime:
    """Between two lags the decay is taken as exponential, or as linear if it nears zero there.

    The time is NaN beyond the last lag. It is so before the first too, where it would be a guess.
    """
    slopes = np.zeros(len(lags))
    below = np.flatnonzero(autocorrelation < 1 / math.e)
    if not below.size or below[0] < 2:
        return DecayTime(math.nan, slopes)
    around = slice(below[0] - 1, below[0] + 1)
    values = autocorrelation[around]
    if values[1] > _LEAST_FOR_LOGARITHM:
        excess = np.log(values) + 1
        rates = 1 / values
    else:
        excess = values - 1 / math.e
        rates = np.ones(2)
    earlier, later = lags[around]
    drop = excess[0] - excess[1]
    share = excess[0] / drop
    slopes[around] = np.array([1 - share, share]) * rates * (later - earlier) / drop
    return DecayTime(float(earlier + share * (later - earlier)), slopes)


class Autocorrelation:
    """Estimates Σ v(t)·v(t + lag) / Σ (v(t)² + v(t + lag)²)/2, which never exceeds 1.

    The sums run over the points, the members, and the longest stretch of evenly spaced times.
    A pair counts only if it has both its values.
    """

    def __init__(self, window: TimeWindow, replicates: Replicates) -> None:
        self._replicates = replicates
        self._stretch = window.even_stretch
        self._may_have_gaps = window.snapshots.may_have_gaps
        self._lags = lags_in(self._stretch)
        self._products = np.zeros((replicates.group_count, len(self._lags)))
        self._squares = np.zeros_like(self._products)

    def sampled_points(self, member_count: int) -> Array:
        """The flat indices of the points to keep, for this many members at once."""
        point_count = self._replicates.point_count
        count = max(1, _MOST_VALUES // (self._replicates.time_count * member_count))
        if count >= point_count:
            return np.arange(point_count)
        # Steps of the golden ratio spread the points over every axis; a fixed stride might not.
        shares = np.arange(count) * _GOLDEN_RATIO % 1
        return np.sort((shares * point_count).astype(int))

    def add(self, deviations: Array, groups: Array) -> None:
        """Take in some members' deviations, as (times, members, points), and each time's group."""
        rows = deviations[self._stretch.time_slice].reshape(len(self._stretch.positions), -1)
        groups = groups[self._stretch.time_slice]
        if self._may_have_gaps and np.isnan(rows).any():
            self._add_valid_pairs(rows, groups)
        else:
            add_lagged_products(rows, self._lags, groups, self._products, self._squares)

    def _add_valid_pairs(self, rows: Array, groups: Array) -> None:
        """What `add_lagged_products` does, for rows with gaps."""
        is_valid = 1.0 - np.isnan(rows)
        values = np.nan_to_num(rows) / math.sqrt(rows.shape[1])
        squared = values**2
        for column, lag in enumerate(self._lags):
            earlier = slice(len(rows) - lag)
            later = slice(lag, None)
            products = np.einsum("tp,tp->t", values[earlier], values[later])
            squares = np.einsum("tp,tp->t", squared[earlier], is_valid[later])
            squares += np.einsum("tp,tp->t", is_valid[earlier], squared[later])
            np.add.at(self._products[:, column], groups[earlier], products)
            np.add.at(self._squares[:, column], groups[earlier], squares / 2)

    def results(self) -> Results:
        """The lags as times, the autocorrelation at each, and the time in which it falls to 1/e."""
        with np.errstate(all="ignore"):  # a flat field has none
            values = self._products.sum(axis=0) / self._squares.sum(axis=0)
        stderr = self._replicates.stderr(self._products, self._squares)
        # Rounded, so that a lag can be selected by its decimal value.
        lags = np.array([float(f"{lag * self._stretch.step:.12g}") for lag in self._lags])
        return {
            LAG: Statistic(lags),
            AUTOCORRELATION: Statistic(values, stderr),
            CORRELATION_TIME: self._correlation_time(lags, values),
        }

    def _correlation_time(self, lags: Array, autocorrelation: Array) -> Statistic:
        time, slopes = decay_time(lags, autocorrelation)
        if math.isnan(time):
            return Statistic(np.array(np.nan), np.array(np.nan))
        by_group = np.nan_to_num(self._replicates.linearised(self._products, self._squares))
        return Statistic(np.array(time), self._replicates.stderr_of_mean(by_group @ slopes))

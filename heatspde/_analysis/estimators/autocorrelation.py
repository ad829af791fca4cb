"""The autocorrelation in time of a field's deviations from its spatial mean."""

import numpy as np

from heatspde._analysis.estimators.directions import spread_lags
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._analysis.estimators.window import is_evenly_spaced, longest_even_stretch
from heatspde._analysis.results.quantities import AUTOCORRELATION, LAG
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._kernels.analysis_loops import add_lagged_products
from heatspde._types import Array

# All times are needed at once. Beyond this many values, some of the points stand in for all.
_MOST_VALUES = 2**22
_GOLDEN_RATIO = 0.6180339887498949


class Autocorrelation:
    """Estimates Σ v(t)·v(t + lag) / Σ (v(t)² + v(t + lag)²)/2, which never exceeds 1.

    The sums run over the points, the members, and the longest stretch of evenly spaced times.
    """

    def __init__(self, times: Array, replicates: Replicates) -> None:
        self._replicates = replicates
        self._stretch = longest_even_stretch(times)
        self._times = times[self._stretch]
        # Among uneven times, any two neighbours would pass for a stretch.
        is_real_stretch = is_evenly_spaced(times) or len(self._times) > 2
        self._lags = spread_lags(len(self._times) // 2 if is_real_stretch else 0)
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
        rows = deviations[self._stretch].reshape(len(self._times), -1)
        add_lagged_products(rows, self._lags, groups[self._stretch], self._products, self._squares)

    def results(self) -> Results:
        """The lags as times, and the autocorrelation at each."""
        with np.errstate(all="ignore"):  # a flat field has none
            values = self._products.sum(axis=0) / self._squares.sum(axis=0)
        stderr = self._replicates.stderr(self._products, self._squares)
        # Rounded, so that a lag can be selected by its decimal value.
        lags = [float(f"{self._times[lag] - self._times[0]:.12g}") for lag in self._lags]
        return {LAG: Statistic(np.array(lags)), AUTOCORRELATION: Statistic(values, stderr)}

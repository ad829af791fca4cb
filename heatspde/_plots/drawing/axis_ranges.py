"""The range that some values cover, and whether a logarithmic axis suits them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heatspde._types import Array

#: Values that grow by less than this factor gain nothing from a logarithmic axis.
WORTH_A_LOG_AXIS = 3


class Limits(NamedTuple):
    """The two ends of an axis or of a colour scale."""

    low: float
    high: float

    @property
    def span(self) -> float:
        """The distance between the ends."""
        return self.high - self.low

    def padded(self, margin: float) -> "Limits":
        """The limits with this much more room at each end."""
        return Limits(self.low - margin, self.high + margin)


def finite_limits(arrays: Iterable[Array]) -> Limits:
    """The least and the greatest finite value in some arrays. Both are 0 if there is none."""
    ends = []
    for array in arrays:
        finite = array[np.isfinite(array)]
        if finite.size:
            ends += [float(finite.min()), float(finite.max())]
    return Limits(min(ends, default=0.0), max(ends, default=0.0))


def spans_factor(values: ArrayLike, factor: float) -> bool:
    """Whether all values are positive, and the greatest is at least `factor` times the least."""
    values = np.asarray(values)
    return bool(values.size and values.min() > 0 and values.max() >= factor * values.min())


def is_more_even_in_log(points: Array) -> bool:
    """Whether rising positive points leave a smaller largest gap on a logarithmic axis."""
    return _largest_gap(np.log(points)) < _largest_gap(points)


def _largest_gap(points: Array) -> float:
    """The largest distance between neighbours, as a share of the whole axis."""
    return float(np.diff(points).max() / np.ptp(points))


def are_log_spaced(times: Array) -> bool:
    """Whether rising times span over a decade, and are more evenly spaced in log t than in t."""
    positive = times[times > 0]
    if len(positive) < 3 or positive[-1] <= 10 * positive[0]:
        return False
    return is_more_even_in_log(positive)

"""The mean of a recorded series over the window, and its standard error."""

import math

import numpy as np
from scipy.special import stdtrit

from heatspde._analysis.replicates import autoregressive_error, time_shares
from heatspde._files.snapshots.recorded_series import RecordedSeries
from heatspde._types import Array

_SPANS, _FEWEST_SPANS = 32, 16
# With fewer independent stretches than this, a path cannot be told from one that is still on
# its way, and its scatter says nothing of its error.
_FEWEST_INDEPENDENT = 8


def path_error(times: Array, values: Array) -> float:
    """The standard error of one path's average over time, or NaN if the path is too short.

    The averages over equal spans of time are taken for an AR(1). Student's factor is included.
    """
    if len(times) < _FEWEST_SPANS:
        return math.nan
    if np.ptp(values) <= 4 * np.spacing(np.abs(values).max()):
        return 0.0
    shares = time_shares(times)
    count = min(_SPANS, int(len(times) / shares.max()))  # so that none is empty
    if count < _FEWEST_SPANS:
        return math.nan
    spans = ((np.cumsum(shares) - shares / 2) * count / len(times)).astype(int)
    deviations = values - values[0]
    deviations -= np.mean(shares * deviations)
    error, freedom = autoregressive_error(np.bincount(spans, shares * deviations, count))
    if freedom < _FEWEST_INDEPENDENT:
        return math.nan
    return float(error * count / len(times) * stdtrit(freedom, 0.975) / 1.96)


@np.errstate(all="ignore")  # a formula may be infinite
def time_average(series: RecordedSeries, window: range) -> tuple[float, float]:
    """The mean over these times and all members, and its standard error."""
    if not window:
        return math.nan, math.nan
    here = slice(window.start, window.stop)
    times = series.times[here]
    weights = time_shares(times) / len(times)
    means = np.concatenate([b[here][0] + weights @ (b[here] - b[here][0]) for b in series.blocks()])
    if not math.isfinite(mean := float(means.mean())):
        return mean, math.nan
    if series.is_averaged:  # how the times are correlated is not stored, so take the worst case
        return mean, float(weights @ series.over_members().stderr[here])
    if len(means) > 1:
        return mean, float(means.std(ddof=1) / math.sqrt(len(means)))
    return mean, path_error(times, series.read_member(0)[here])

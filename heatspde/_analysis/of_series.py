"""The mean of each recorded series over the window, and its standard error."""

import math
from collections.abc import Mapping

import numpy as np

from heatspde._analysis.estimators.replicates import autoregressive_error, widened_by_student
from heatspde._analysis.estimators.window import TimeLimits, time_weights
from heatspde._analysis.results.statistic import SeriesAverage, Statistic, Verdict
from heatspde._files.snapshots.recorded_series import RecordedSeries
from heatspde._types import Array

# A single path is cut into spans of time, whose scatter gives its error.
_MOST_SPANS = 32
_FEWEST_SPANS = 16
# With fewer independent stretches than this, a path cannot be told from one that is still on
# its way, and its scatter says nothing of its error.
_FEWEST_INDEPENDENT = 8
# A path is constant if it varies by no more than this many ulp.
_CONSTANT_ULP = 4


def average_series(
    all_series: Mapping[str, RecordedSeries], limits: TimeLimits, verdict: Verdict
) -> dict[str, SeriesAverage]:
    """Each series' average within the limits. The verdict names those that are not known."""
    averages = {}
    without_stderr = []
    without_mean = []
    for name, series in all_series.items():
        mean, stderr = _mean_and_stderr(series, limits.positions_in(series.times))
        statistic = Statistic(np.array(mean), np.array(stderr))
        averages[name] = SeriesAverage(statistic, series.formula, series.units)
        if math.isnan(mean):
            without_mean.append(name)
        elif math.isfinite(mean) and math.isnan(stderr):
            without_stderr.append(name)
    if without_mean:
        verdict.say(
            f"The mean of {', '.join(without_mean)} is unknown: the window holds no sample, or one "
            "that is not a number."
        )
    if without_stderr:
        verdict.say(
            f"The standard error of {', '.join(without_stderr)} is unknown: the window holds too "
            "few independent values. Start it after the transient, run for longer, or add members."
        )
    return averages


@np.errstate(all="ignore")  # a formula may be infinite
def _mean_and_stderr(series: RecordedSeries, positions: range) -> tuple[float, float]:
    """The mean over the times at these positions and over all members, and its standard error."""
    if not positions:
        return math.nan, math.nan
    window = slice(positions.start, positions.stop)
    times = series.times[window]
    shares = time_weights(times) / len(times)
    member_means = np.concatenate([_time_mean(block[window], shares) for block in series.blocks()])
    mean = float(member_means.mean())
    if not math.isfinite(mean):
        return mean, math.nan
    if series.is_averaged:  # how the times are correlated is not stored, so take the worst case
        return mean, float(shares @ series.over_members().stderr[window])
    if len(member_means) > 1:
        return mean, float(member_means.std(ddof=1) / math.sqrt(len(member_means)))
    return mean, path_error(times, series.read_member(0)[window])


def _time_mean(values: Array, shares: Array) -> Array:
    """The weighted mean along axis 0. Taking it about the first value leaves a constant exact."""
    return np.asarray(values[0] + shares @ (values - values[0]))


def path_error(times: Array, values: Array) -> float:
    """The standard error of one path's average over time, or NaN if the path is too short.

    The averages over equal spans of time are taken for an AR(1). Student's factor is included.
    """
    time_count = len(times)
    if time_count < _FEWEST_SPANS:
        return math.nan
    if np.ptp(values) <= _CONSTANT_ULP * np.spacing(np.abs(values).max()):
        return 0.0
    weights = time_weights(times)
    span_count = min(_MOST_SPANS, int(time_count / weights.max()))  # so that none is empty
    if span_count < _FEWEST_SPANS:
        return math.nan

    # Each value belongs to the span that holds the middle of the time that it stands for.
    middles = np.cumsum(weights) - weights / 2
    span_of_each = (middles * span_count / time_count).astype(int)
    deviations = values - values[0]  # an offset would cost digits
    deviations -= np.mean(weights * deviations)
    span_sums = np.bincount(span_of_each, weights * deviations, minlength=span_count)
    error_of_sums, freedom = autoregressive_error(span_sums)
    if freedom < _FEWEST_INDEPENDENT:
        return math.nan
    return float(widened_by_student(error_of_sums * span_count / time_count, freedom))

"""Whether a run is stationary, for want of a theory: whether it drifts in the window's second half.

Data can show a drift but never rule one out, so the answer is "no" or "unknown". Only changes are
looked at, so it does not matter where the field's zero is.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from heatspde._analysis.estimators.first_pass import FirstPass, MemberAverages
from heatspde._analysis.estimators.replicates import FEWEST_SNAPSHOTS, autoregressive_error
from heatspde._analysis.estimators.window import TimeWindow, halfway, is_evenly_spaced
from heatspde._analysis.judging.settling import ARRIVED
from heatspde._analysis.results.quantities import (
    ENSEMBLE_VARIANCE,
    MEAN,
    MEAN_SQUARE,
    SPATIAL_VARIANCE,
)
from heatspde._analysis.results.statistic import FieldAnalysis, Verdict
from heatspde._types import Array

# The share of stationary runs that are said to drift: that of three standard deviations.
_FALSE_ALARMS = 0.0027
# With this many members, their scatter is a better guide than that along time.
_ENOUGH_MEMBERS = 8
# A change of up to this many roundings of one value is no drift.
_ROUNDINGS = 10


class _Change(NamedTuple):
    """How much something has changed in the window's second half."""

    name: str
    amount: float
    stderr: float
    #: The degrees of freedom of that standard error.
    freedom: float


def say_whether_drifting(verdict: Verdict, first_pass: FirstPass, window: TimeWindow) -> None:
    """Say whether the spatial mean or the spatial deviation of a run is still changing."""
    means = first_pass.results[MEAN].value
    deviations = np.sqrt(first_pass.results[SPATIAL_VARIANCE].value)
    late_count = _count_in_second_half(window.times)
    if np.isnan(means).any():
        verdict.say("Whether it is stationary is unknown, since some snapshots have no values.")
        return
    if window.member_count < _ENOUGH_MEMBERS and late_count >= 2 * FEWEST_SNAPSHOTS:
        late = slice(-late_count, None)
        changes = [
            _change_along_time("spatial mean", window.times[late], means[late]),
            _change_along_time("spatial deviation", window.times[late], deviations[late]),
        ]
    elif window.member_count > 1 and len(window) > 2:
        changes = _changes_of_members(first_pass.at_middle, first_pass.at_end)
    else:
        verdict.say(
            f"Telling whether it is stationary takes {4 * FEWEST_SNAPSHOTS} even snapshots of one "
            "member, or 3 of several: widen the window, or record more snapshots."
        )
        return

    size = math.sqrt(first_pass.results[MEAN_SQUARE].value[-1])
    snapshots = window.snapshots
    rounding = _ROUNDINGS * snapshots.relative_rounding * size + snapshots.precision.absolute
    negligible = rounding + ARRIVED * (np.ptp(means) + np.ptp(deviations))
    confidence = 1 - _FALSE_ALARMS / 2 / len(changes)  # two-sided, and shared by all changes
    detection_limits = []
    for change in changes:
        limit = change.stderr * stdtrit(change.freedom, confidence) + negligible
        if abs(change.amount) > limit:
            _say_it_drifts(verdict, change.name, change.amount)
            return
        detection_limits.append(f"{limit:.2g} in its {change.name}")
    of_mean, of_deviation, *_ = detection_limits
    verdict.say(
        "The run may be stationary: no drift shows in its second half, though one below "
        f"{of_mean} or {of_deviation} would be missed."
    )


def say_whether_moments_drift(analysis: FieldAnalysis, window: TimeWindow) -> None:
    """Say whether an ensemble's mean or variance is still changing."""
    results = analysis.results
    middle = int(np.searchsorted(window.times, halfway(window.times), side="right")) - 1
    size = math.sqrt(results[MEAN_SQUARE].value[-1])
    rounding_of_field = _ROUNDINGS * window.snapshots.resolution(size)
    for name, statistic, rounding in [
        ("mean", results[MEAN], rounding_of_field),
        ("ensemble variance", results[ENSEMBLE_VARIANCE], rounding_of_field**2),
    ]:
        change = statistic.value[-1] - statistic.value[middle]
        # However the two times are correlated, the error of a change is at most the sum of theirs.
        stderr = statistic.stderr_or_nan[middle] + statistic.stderr_or_nan[-1]
        if abs(change) > 3 * stderr + rounding + ARRIVED * np.ptp(statistic.value):
            _say_it_drifts(analysis.verdict, name, change)
            return
    analysis.verdict.say("Whether it is stationary is unknown: no drift exceeds those errors.")


def _say_it_drifts(verdict: Verdict, name: str, amount: float) -> None:
    verdict.stationary = "no"
    verdict.say(f"The run is not stationary: its {name} moves by {amount:+.3g} in the second half.")


def _count_in_second_half(times: Array) -> int:
    """How many snapshots lie in the second half of the time, rounded down to an even number."""
    count = len(times) // 2 if is_evenly_spaced(times) else int(np.sum(times > halfway(times)))
    return count - count % 2


def _change_along_time(name: str, times: Array, values: Array) -> _Change:
    """The later half of some values against the earlier, with the scatter about their trend."""
    times = times - times[0]
    values = values - values[0]
    earlier, later = values.reshape(2, -1).mean(axis=1)
    trend = np.polyval(np.polyfit(times, values, 1), times)
    error_of_mean, freedom = autoregressive_error(values - trend)
    stderr = 2 * float(error_of_mean)  # that of a difference of two means, each of half the values

    # Growth would hide behind the error that it causes, but it never turns back. Even a random
    # walk keeps its direction only once in 2^n steps.
    increments = np.diff(values)
    if (increments > 0).all() or (increments < 0).all():
        stderr = 0.0
    return _Change(name, later - earlier, stderr, float(freedom))


def _changes_of_members(at_middle: MemberAverages, at_end: MemberAverages) -> list[_Change]:
    """Each member is compared with its own past, and the members are independent."""
    count = len(at_end.mean)
    of_each_member = {
        "spatial mean": at_end.mean - at_middle.mean,
        "spatial deviation": np.sqrt(at_end.variance) - np.sqrt(at_middle.variance),
    }
    if count >= _ENOUGH_MEMBERS:
        earlier_spread = np.abs(at_middle.mean - at_middle.mean.mean())
        later_spread = np.abs(at_end.mean - at_end.mean.mean())
        of_each_member["spread of the members' means"] = later_spread - earlier_spread
    return [
        _Change(name, changes.mean(), changes.std(ddof=1) / math.sqrt(count), count - 1)
        for name, changes in of_each_member.items()
    ]

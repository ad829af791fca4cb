"""The analysis of a moments file, which has an ensemble's mean and variance but no member."""

import numpy as np

from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.agreement import withdraw_rejected_errors
from heatspde._analysis.judging.drift import say_whether_moments_drift
from heatspde._analysis.judging.expected_statistics import expected_statistics
from heatspde._analysis.judging.field_theory import FieldTheory, NoTheory, theory_for
from heatspde._analysis.judging.judge_moments import MomentsJudge
from heatspde._analysis.judging.settling import say_whether_settled
from heatspde._analysis.judging.time_step_bias import report_bias
from heatspde._analysis.results.quantities import ENSEMBLE_VARIANCE, MEAN, MEAN_SQUARE, TIME
from heatspde._analysis.results.statistic import FieldAnalysis, Results, Statistic
from heatspde._errors import InputError
from heatspde._files.snapshots.stored_fields import StoredMoments

_AVERAGES = (MEAN, MEAN_SQUARE, ENSEMBLE_VARIANCE)


@np.errstate(all="ignore")  # the law of a run that grows without bound overflows
def analyse_moments(moments: StoredMoments, window: TimeWindow) -> FieldAnalysis:
    """Average a field's moments over space, and judge them as far as there is a theory.

    The window is one of `moments.mean`.
    """
    analysis = FieldAnalysis(_spatial_averages(moments, window), moments.member_count)
    theory = _theory_of(moments)
    if isinstance(theory, NoTheory):
        analysis.verdict.say(theory.sentence)
        analysis.verdict.say(
            "The standard errors are upper bounds, as the file does not say how its points are "
            "correlated."
        )
        say_whether_moments_drift(analysis, window)
        return analysis

    expected = expected_statistics(theory, window, SpatialEstimator(theory.grid, is_noise=False))
    without_theory = dict(analysis.results)
    MomentsJudge(theory, window, expected, moments.member_count).judge(analysis)
    withdraw_rejected_errors(analysis, without_theory)
    report_bias(analysis, expected, theory, window)
    if analysis.verdict.agrees == "no":  # then the theory does not speak for these data
        say_whether_moments_drift(analysis, window)
    else:
        say_whether_settled(analysis.verdict, theory, window)
    return analysis


def _theory_of(moments: StoredMoments) -> FieldTheory | NoTheory:
    theory = theory_for(moments.mean)
    starts_from_data = isinstance(theory, FieldTheory) and theory.starts_from_data
    if starts_from_data and moments.variance.read_one(time=0).any():
        return NoTheory("the members start from different fields, which the file does not hold")
    return theory


def _spatial_averages(moments: StoredMoments, window: TimeWindow) -> Results:
    """Each moment's average over space. Its error is at most the average of the points' errors."""
    values = np.empty((len(_AVERAGES), len(window)))
    stderrs = np.empty_like(values)
    for column, position in enumerate(window.span):
        at_points = _moments_at_points(moments, position)
        for row, quantity in enumerate(_AVERAGES):
            values[row, column] = at_points[quantity].value.mean()
            stderrs[row, column] = at_points[quantity].stderr_or_nan.mean()
        if not np.isfinite([values[:, column], stderrs[:, column]]).all():
            raise InputError(
                f"{window.snapshots.source}: at t = {window.times[column]:g} it has missing or "
                "infinite values; end the window before that, with --to (stop=)"
            )
    results = {TIME: Statistic(window.times)}
    for row, quantity in enumerate(_AVERAGES):
        results[quantity] = Statistic(values[row], stderrs[row])
    return results


def _moments_at_points(moments: StoredMoments, position: int) -> Results:
    """The mean, mean square and variance over the members, at each point of one snapshot."""
    count = moments.member_count
    mean = moments.mean.read_one(position)
    mean_stderr = moments.mean_stderr.read_one(position)
    variance = moments.variance.read_one(position)
    variance_stderr = moments.variance_stderr.read_one(position)
    mean_square = mean * mean + variance * (count - 1) / count
    mean_square_stderr = 2 * np.abs(mean) * mean_stderr + variance_stderr
    return {
        MEAN: Statistic(mean, mean_stderr),
        MEAN_SQUARE: Statistic(mean_square, mean_square_stderr),
        ENSEMBLE_VARIANCE: Statistic(variance, variance_stderr),
    }

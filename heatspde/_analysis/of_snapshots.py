"""The analysis of a field's snapshots, or of samples of noise."""

import math
import threading
from contextlib import closing
from typing import NamedTuple

import numpy as np

from grf._kernels.machine import available_threads
from grf._kernels.threads import Pool
from grf._space.bases import is_open
from heatspde._analysis.estimators.first_pass import FirstPass, first_pass
from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.point_pairs import Energies
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._analysis.estimators.second_pass import HistogramBins, SecondPass, SpectraObserver
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.agreement import withdraw_rejected_errors
from heatspde._analysis.judging.drift import say_whether_drifting
from heatspde._analysis.judging.expected_statistics import expected_statistics
from heatspde._analysis.judging.field_theory import (
    FieldTheory,
    NoTheory,
    needs_python_functions,
    theory_for,
)
from heatspde._analysis.judging.judge_open_noise import OpenNoiseJudge
from heatspde._analysis.judging.judge_snapshots import SnapshotJudge
from heatspde._analysis.judging.settling import say_whether_settled
from heatspde._analysis.judging.time_step_bias import report_bias
from heatspde._analysis.results.quantities import (
    AUTOCORRELATION,
    CORRELATION_TIME,
    LAG,
    MAXIMUM,
    MEAN,
    MEAN_SQUARE,
    MINIMUM,
)
from heatspde._analysis.results.statistic import FieldAnalysis
from heatspde._analysis.temporal.temporal_results import add_spectra, add_theory_of_memory
from heatspde._files.snapshots.snapshot_reader import Snapshots

# With fewer values than this, a second thread costs more than it saves.
_WORTH_A_THREAD = 2**22
# From this kurtosis on, a few members dominate the mean square. A Gaussian's is 3.
_HEAVY_KURTOSIS = 10


class _Measured(NamedTuple):
    """The analysis before it is judged, and what else a judge may need of the data."""

    analysis: FieldAnalysis
    first_pass: FirstPass
    mean_energies: Energies
    #: None if the data have no spectrum and no covariance.
    spatial: SpatialEstimator | None


@np.errstate(all="ignore")  # the law of a run that grows without bound overflows
def analyse_snapshots(window: TimeWindow, with_spectra: bool = False) -> FieldAnalysis:
    """Measure a window's statistics, and judge them as far as there is a theory."""
    theory = theory_for(window.snapshots)
    if isinstance(theory, FieldTheory):
        measured = _analyse_with_theory(window, theory)
    else:
        measured = _analyse_without_theory(window, theory)
    _add_remarks(measured, window.snapshots)
    if window.snapshots.has_time:
        _remark_on_time(measured.analysis, window)
    if with_spectra and measured.spatial and not measured.first_pass.missing_share:
        known = theory if isinstance(theory, FieldTheory) else None
        add_spectra(measured.analysis, window, measured.spatial, known)
    return measured.analysis


def _analyse_with_theory(window: TimeWindow, theory: FieldTheory) -> _Measured:
    snapshots = window.snapshots
    spatial = SpatialEstimator(snapshots.grid, snapshots.is_noise)
    judge = SnapshotJudge(theory, window, spatial)
    abandoned = threading.Event()
    with closing(_pool_for(window)) as pool:
        try:
            expecting = pool.submit(expected_statistics, theory, window, spatial, abandoned)
            measured = _measure(window, spatial, pool, judge.innovations.add)
            expected = expecting.result()
        finally:
            abandoned.set()  # an error or an interrupt need not wait for the theory

    analysis = measured.analysis
    without_theory = dict(analysis.results)
    judge.judge(analysis, expected)
    withdraw_rejected_errors(analysis, without_theory)
    if snapshots.is_noise:
        return measured
    add_theory_of_memory(analysis.results, theory, window)
    report_bias(analysis, expected, theory, window)
    if analysis.verdict.agrees == "no":  # then the theory does not speak for these data
        say_whether_drifting(analysis.verdict, measured.first_pass, window)
    else:
        say_whether_settled(analysis.verdict, theory, window)
    return measured


def _analyse_without_theory(window: TimeWindow, no_theory: NoTheory) -> _Measured:
    snapshots = window.snapshots
    spatial = None
    if snapshots.covers_grid and snapshots.has_one_length_unit:
        spatial = SpatialEstimator(snapshots.grid, snapshots.is_noise)
    with closing(_pool_for(window)) as pool:
        measured = _measure(window, spatial, pool)

    analysis = measured.analysis
    config = snapshots.config
    is_open_noise = snapshots.is_noise and is_open(snapshots.grid)
    if is_open_noise and spatial and config and not needs_python_functions(config, is_noise=True):
        judge = OpenNoiseJudge(config, snapshots.precision, spatial)
        without_theory = dict(analysis.results)
        judge.judge(analysis, measured.mean_energies)
        withdraw_rejected_errors(analysis, without_theory)
        return measured
    for sentence in (*snapshots.assumptions, no_theory.sentence):
        analysis.verdict.say(sentence)
    if snapshots.has_time:
        say_whether_drifting(analysis.verdict, measured.first_pass, window)
    return measured


def _pool_for(window: TimeWindow) -> Pool:
    """One thread for the theory and one to read ahead. A pool of none works in the caller's."""
    value_count = len(window) * window.member_count * window.snapshots.point_count
    is_worthwhile = value_count >= _WORTH_A_THREAD and available_threads() > 1
    return Pool(2 if is_worthwhile else 0, "heatspde")


def _measure(
    window: TimeWindow,
    spatial: SpatialEstimator | None,
    pool: Pool,
    observer: SpectraObserver | None = None,
) -> _Measured:
    replicates = Replicates(len(window), window.member_count, window.snapshots.point_count)
    first = first_pass(window, replicates)
    minimum = first.results[MINIMUM].value
    maximum = first.results[MAXIMUM].value
    bins = HistogramBins.spanning(window.times, minimum, maximum)
    second = SecondPass(window, replicates, bins, spatial, has_gaps=first.missing_share > 0)
    second.run(pool, observer)
    analysis = FieldAnalysis(first.results | second.results(), window.member_count)
    return _Measured(analysis, first, second.mean_energies(), spatial)


def _add_remarks(measured: _Measured, snapshots: Snapshots) -> None:
    """Say what else the reader of the results should know."""
    results = measured.analysis.results
    verdict = measured.analysis.verdict
    exact_mean_square = results[MEAN_SQUARE].exact
    if snapshots.is_noise and snapshots.config and exact_mean_square is not None:
        sentence = f"The variance on this grid is {exact_mean_square[0]:.6g}"
        of_model = snapshots.config.noise.model.point_variance(snapshots.grid.ndim)
        if math.isfinite(of_model):
            sentence += f", and the model's is {of_model:.6g}"
        verdict.say(f"{sentence}.")

    if not snapshots.covers_grid:
        verdict.say("Without the whole grid, the spectrum and covariance are left out.")
    elif not snapshots.has_one_length_unit:
        units = " and ".join(snapshots.coordinate_units[axis] for axis in snapshots.axes)
        verdict.say(
            f"The spectrum and covariance are left out, since the axes have the units {units}. "
            "Give them the same, or select one line."
        )
    if missing_share := measured.first_pass.missing_share:
        verdict.say(
            f"{100 * missing_share:.3g}% of the values are missing. Each statistic uses the valid "
            "points or pairs, and is NaN without any. A spectrum needs every point, so it is NaN: "
            "cut out a box without gaps."
        )

    member = "member" if snapshots.has_time else "sample"
    if measured.analysis.member_count == 1 and np.isnan(results[MEAN].stderr_or_nan).all():
        verdict.say(
            f"One {member} cannot show the sampling error of its spatial averages, so those "
            f"standard errors are NaN. Several {member}s give them."
        )
    elif measured.first_pass.heavy_kurtosis > _HEAVY_KURTOSIS and exact_mean_square is None:
        verdict.say(
            f"A few {member}s dominate the mean square, so it and its standard error are likely "
            f"to be too small. More {member}s would show how much."
        )


def _remark_on_time(analysis: FieldAnalysis, window: TimeWindow) -> None:
    """Say how the times were taken, and why there is no correlation time if there is none."""
    verdict = analysis.verdict
    if window.is_nearly_even:
        verdict.say(f"For lags, the times are taken as even, {window.even_stretch.step:.4g} apart.")
    lags = analysis.results[LAG].value
    autocorrelation = analysis.results[AUTOCORRELATION].value
    has_decay = len(lags) > 1 and np.isfinite(autocorrelation[1])
    if not has_decay or np.isfinite(analysis.results[CORRELATION_TIME].value):
        return
    if autocorrelation[1] < 1 / math.e:
        verdict.say(f"The correlation time is under {lags[1]:.4g}, the step between snapshots.")
    else:
        verdict.say(
            f"No correlation time shows in lags up to {lags[-1]:.4g}: it is longer, or the field "
            "has a steady pattern."
        )

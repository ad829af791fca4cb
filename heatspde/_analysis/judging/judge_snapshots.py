"""Whether the snapshots of a linear run, or samples of noise, agree with their theory."""

import numpy as np

from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.agreement import Finding, conclude
from heatspde._analysis.judging.departures import (
    Allowances,
    allowance_of_square,
    departures,
    include_rounding_in_stderrs,
)
from heatspde._analysis.judging.expected_statistics import ExpectedStatistics
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.judging.innovations import InnovationTest
from heatspde._analysis.judging.rounding_bounds import RoundingBounds
from heatspde._analysis.results.quantities import (
    MEAN,
    MEAN_SQUARE,
    MODES,
    POWER_RATIO,
    SPATIAL_VARIANCE,
    SPECTRUM,
)
from heatspde._analysis.results.statistic import FieldAnalysis, Results

# A field varies in space if it does so by this share of its size. That can be seen if it is this
# many times the rounding.
_VARIES = 1e-13
_VISIBLE = 10


class SnapshotJudge:
    """Tests a window against its theory. Its `innovations` must first be shown the snapshots."""

    def __init__(self, theory: FieldTheory, window: TimeWindow, spatial: SpatialEstimator) -> None:
        self._theory = theory
        self._window = window
        self._spatial = spatial
        self._rounding = RoundingBounds.under(theory, window)
        self.innovations = InnovationTest(theory, window, self._rounding)

    def judge(self, analysis: FieldAnalysis, expected: ExpectedStatistics) -> None:
        """Give the results their theory and its standard errors, and say whether they agree."""
        results = analysis.results
        self._add_theory(results, expected)
        evidence = self.innovations.evidence(self._spatial.shells)
        results[POWER_RATIO] = evidence.power_ratio

        is_random = expected.largest_mode_variance.any()
        if is_random:
            findings = [*evidence.findings, *self._test_departures(results, expected)]
            evidence = evidence._replace(findings=findings)
        elif self._is_variation_hidden(results, expected):
            evidence = evidence._replace(hidden_by_rounding="its variation in space")

        if self._theory.starts_from_data and len(self._window) < 2:
            analysis.verdict.say("One snapshot of a run that starts from a file cannot be tested.")
        else:
            conclude(analysis, evidence, is_noise=self._window.snapshots.is_noise)
        if self._theory.starts_from_data:
            first_time = self._window.snapshots.times[0]
            analysis.verdict.say(f"The theory starts from the snapshot at t = {first_time:g}.")

    def _add_theory(self, results: Results, expected: ExpectedStatistics) -> None:
        """The theory's standard errors take the place of those from scatter."""
        for quantity, expectation in expected.expectations.items():
            results[quantity] = results[quantity].with_theory(expectation)
        for quantity, stderr in expected.stderrs.items():
            results[quantity] = results[quantity].with_stderr(stderr)
        for direction in self._spatial.directions:
            error = self._spatial.covariance_error(expected.power_scatter, direction)
            results |= direction.results_of(results[direction.quantities.covariance], error)

    def _test_departures(self, results: Results, expected: ExpectedStatistics) -> list[Finding]:
        """Test each statistic. After that, its standard error includes its rounding."""
        member_count = self._window.member_count
        allowances = self._allowances(results)
        value_count = self._theory.grid.size * member_count
        largest_eigenvalue = expected.largest_mode_variance / value_count
        findings = departures(results, allowances, member_count, largest_eigenvalue)
        include_rounding_in_stderrs(results, allowances)
        return findings

    def _allowances(self, results: Results) -> Allowances:
        """The most that the rounding of the fields can have moved each statistic."""
        grid = self._theory.grid
        errors = self._rounding.since_start(self._theory, self._window, results[MEAN_SQUARE].value)
        allowances = {MEAN: errors}
        for quantity in (MEAN_SQUARE, SPATIAL_VARIANCE):
            allowances[quantity] = allowance_of_square(results[quantity].value, errors)

        window_error = np.sqrt(np.mean(self._window.weights * errors**2))
        # All of it may fall in any one shell.
        shell_error = window_error * np.sqrt(grid.size * grid.cell_volume / results[MODES].value)
        allowances[SPECTRUM] = allowance_of_square(results[SPECTRUM].value, shell_error)
        for direction in self._spatial.directions:
            covariance = direction.quantities.covariance
            variance = results[covariance].value[0]
            # A mode counts in a covariance with a wave for each axis, and none of those exceeds 2.
            allowances[covariance] = 2**grid.ndim * allowance_of_square(variance, window_error)
        return allowances

    def _is_variation_hidden(self, results: Results, expected: ExpectedStatistics) -> bool:
        """Whether a field without noise should vary in space, but never by more than rounding."""
        sizes = np.sqrt(results[MEAN_SQUARE].value)
        variation = np.sqrt(expected.expectations[SPATIAL_VARIANCE].scheme)
        if not (variation > _VARIES * sizes.max()).any():
            return False
        longest_interval = np.diff(self._theory.steps_at(self._window.times)).max(initial=1)
        rounding = self._rounding.in_any_mode(int(longest_interval), sizes, sizes)
        return not (variation > _VISIBLE * rounding).any()

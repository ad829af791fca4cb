"""Whether the moments of a linear ensemble agree with their theory.

The mean field's error and the members' deviations from that field are Gaussian, with the variance
of the theory's law.
"""

import math

import numpy as np

from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.agreement import Evidence, Finding, conclude
from heatspde._analysis.judging.departures import (
    allowance_of_square,
    departures,
    include_rounding_in_stderrs,
)
from heatspde._analysis.judging.expected_statistics import ExpectedStatistics, expected_spread
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.judging.rounding_bounds import RoundingBounds
from heatspde._analysis.results.quantities import (
    ENSEMBLE_VARIANCE,
    MEAN,
    MEAN_SQUARE,
    Quantity,
    UnitPowers,
)
from heatspde._analysis.results.statistic import FieldAnalysis, Results, Statistic
from heatspde._kernels.analysis_loops import CLEAR_OF_ROUNDING
from heatspde._types import Array

# It is tested, but is not among the results.
_SQUARED_ERROR = Quantity(
    "mean field's squared error",
    "t",
    UnitPowers(field=2),
    "mean square of the ensemble mean less the expected field",
)
# A field is blurred if this share of it is rounding.
_BLURRED = 0.01


class MomentsJudge:
    """Tests an ensemble of `member_count` members, whose mean field the window reads.

    To the window, and so in `expected`, that mean is a single member.
    """

    def __init__(
        self,
        theory: FieldTheory,
        window: TimeWindow,
        expected: ExpectedStatistics,
        member_count: int,
    ) -> None:
        self._theory = theory
        self._window = window
        self._expected = expected
        self._member_count = member_count
        self._spread = expected_spread(theory, window)

    def judge(self, analysis: FieldAnalysis) -> None:
        """Give the results their theory and its standard errors, and say whether they agree."""
        results = analysis.results
        self._add_theory(results)

        rounding = RoundingBounds.under(self._theory, self._window)
        errors = rounding.since_start(self._theory, self._window, results[MEAN_SQUARE].value)
        allowances = {MEAN: errors}
        for quantity in (MEAN_SQUARE, ENSEMBLE_VARIANCE):
            allowances[quantity] = allowance_of_square(results[quantity].value, errors)

        freedom = self._member_count - 1
        findings = departures(results, allowances, freedom, self._largest_eigenvalue(freedom))
        findings += self._test_mean_field(errors)
        include_rounding_in_stderrs(results, allowances)

        hidden = self._hidden_by_rounding(results, errors)
        conclude(analysis, Evidence(findings, self._power_ratio(results), hidden), is_noise=False)

    def _add_theory(self, results: Results) -> None:
        for quantity in (MEAN, MEAN_SQUARE):
            stderr = self._expected.stderrs[quantity] / math.sqrt(self._member_count)
            expectation = self._expected.expectations[quantity]
            results[quantity] = Statistic(results[quantity].value, stderr).with_theory(expectation)
        stderr = np.sqrt(self._spread.variance / (self._member_count - 1))
        variance = Statistic(results[ENSEMBLE_VARIANCE].value, stderr)
        results[ENSEMBLE_VARIANCE] = variance.with_theory(self._spread.expectation)

    def _largest_eigenvalue(self, field_count: int) -> Array:
        """The largest eigenvalue of the mean square of so many fields, as a quadratic form."""
        return self._expected.largest_mode_variance / (self._theory.grid.size * field_count)

    def _test_mean_field(self, errors: Array) -> list[Finding]:
        """Test the mean at every point, since its spatial average would miss a wrong pattern."""
        count = self._member_count
        spread = self._spread.expectation.scheme
        squared_error = Statistic(
            self._squared_errors_of_mean_field(),
            stderr=np.sqrt(self._spread.variance) / count,
            scheme=spread / count,
        )
        findings = departures(
            {_SQUARED_ERROR: squared_error},
            {_SQUARED_ERROR: allowance_of_square(squared_error.value, errors)},
            member_count=1,
            largest_eigenvalue=self._largest_eigenvalue(count),
        )
        exceeds_rounding = np.sqrt(squared_error.value) > errors
        if exceeds_rounding[spread == 0].any():
            findings.append(Finding(0.0, "its mean field is further off than rounding allows"))
        return findings

    def _squared_errors_of_mean_field(self) -> Array:
        theory = self._theory
        laws = theory.laws_at(theory.steps_at(self._window.times))
        squares = []
        for position, (law, _) in zip(self._window.span, laws, strict=True):
            coefficients = theory.grid.forward(self._window.snapshots.read_one(position))
            squares.append(theory.size_of(coefficients - law.mean) ** 2)
        return np.array(squares)

    def _power_ratio(self, results: Results) -> Statistic:
        """The last variance between the members, over the expected."""
        expected = self._spread.expectation.scheme[-1]
        if not expected:
            return Statistic(np.array(np.nan))
        return results[ENSEMBLE_VARIANCE].map(lambda values: values[-1] / expected)

    def _hidden_by_rounding(self, results: Results, errors: Array) -> str | None:
        spread = self._spread.expectation.scheme
        if spread.any():
            return None if (spread > CLEAR_OF_ROUNDING * errors**2).any() else "its noise"
        size = math.sqrt(results[MEAN_SQUARE].value.max())
        return "its field" if size > 0 and errors[-1] > _BLURRED * size else None

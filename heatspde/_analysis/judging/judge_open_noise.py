"""Noise on an open grid has no independent modes, so it is compared with fresh samples."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

import grf
from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.point_pairs import Energies, covariances_in_table, energies
from heatspde._analysis.judging.agreement import Evidence, Finding, conclude
from heatspde._analysis.judging.departures import DEPARTURES_SHARE, departures
from heatspde._analysis.judging.field_theory import noise_sampler
from heatspde._analysis.judging.rounding_bounds import RoundingBounds
from heatspde._analysis.results.quantities import MEAN, MEAN_SQUARE, POWER_RATIO, Quantity
from heatspde._analysis.results.statistic import Expectation, FieldAnalysis, Results, Statistic
from heatspde._config.schema.config import Config
from heatspde._files.snapshots.stored_precision import StoredPrecision
from heatspde._types import Array

# Fresh samples have numbers that no file reaches. There are enough for about this many values.
_FIRST_FRESH_NUMBER = 2**63
_FRESH_VALUES = 2**23
_FEWEST_FRESH = 40
_MOST_FRESH = 200
# An energy's scatter is itself estimated, and its tail is heavier than a χ²'s. So its variance is
# taken to be this much larger.
_CAUTION = 1.5
# An energy is blurred if this share of it is rounding.
_BLURRED = 0.01


class _FreshSamples(NamedTuple):
    """The statistics of new samples. Each array has an entry or a row for each sample."""

    means: Array
    energies: Energies
    covariances: dict[Quantity, Array]


class _EnergyTest(NamedTuple):
    """One energy of the data, against that of the fresh samples."""

    findings: list[Finding]
    #: The measured over the expected, and the share of the expected that may be rounding.
    ratio: Statistic
    rounding_share: float


class OpenNoiseJudge:
    """Tests samples of a config's noise, which were stored with this precision."""

    def __init__(
        self, config: Config, precision: StoredPrecision, spatial: SpatialEstimator
    ) -> None:
        self._spatial = spatial
        self._sampler = noise_sampler(config)
        self._fresh = self._draw_fresh_samples()
        size = math.sqrt(self._fresh.energies.of_values.mean())
        #: The root mean square error of a sample, and the most that it moves any statistic.
        self._error = float(RoundingBounds(precision, config).in_any_mode(0, 0.0, size))
        self._allowance = self._error * (1 + 2 * size + self._error)

    def judge(self, analysis: FieldAnalysis, measured: Energies) -> None:
        """Give the results their theory and its standard errors, and say whether they agree."""
        results = analysis.results
        count = analysis.member_count
        expected = self._expected_values()
        for quantity, value in expected.items():
            results[quantity] = results[quantity].with_theory(
                Expectation(scheme=value, exact=value)
            )
        self._add_stderrs(results, count)

        # The standard errors are estimates too, so one of them is allowed on top of the rounding.
        allowances = {
            quantity: results[quantity].stderr_or_nan + self._allowance for quantity in expected
        }
        findings = departures(results, allowances, count)

        fresh = self._fresh.energies
        values = self._test_energy("mean square", measured.of_values, fresh.of_values, count)
        differences = self._test_energy(
            "mean squared difference of neighbours",
            measured.of_differences,
            fresh.of_differences,
            count,
        )
        findings += values.findings + differences.findings
        results[POWER_RATIO] = differences.ratio

        hidden = None
        rounding_share = np.maximum(values.rounding_share, differences.rounding_share)
        if fresh.of_differences.any() and rounding_share > _BLURRED:
            hidden = "the difference of neighbours"
        conclude(analysis, Evidence(findings, differences.ratio, hidden), is_noise=True)

    def _draw_fresh_samples(self) -> _FreshSamples:
        grid = self._spatial.grid
        count = min(_MOST_FRESH, max(_FEWEST_FRESH, _FRESH_VALUES // grid.size))
        means = []
        energies_of_each = []
        covariances_of_each = []
        for number in range(_FIRST_FRESH_NUMBER, _FIRST_FRESH_NUMBER + count):
            fields = self._sampler.at(number)[np.newaxis]
            means.append(fields.mean())
            energies_of_each.append(energies(fields))
            table = grf.empirical_covariance(fields, grid)
            covariances_of_each.append(covariances_in_table(table, self._spatial.directions))
        covariances = {
            quantity: np.array([of_sample[quantity] for of_sample in covariances_of_each])
            for quantity in covariances_of_each[0]
        }
        all_energies = Energies(*np.transpose(energies_of_each))
        return _FreshSamples(np.array(means, float), all_energies, covariances)

    def _expected_values(self) -> dict[Quantity, Array]:
        expected = covariances_in_table(self._sampler.covariance(), self._spatial.directions)
        expected[MEAN_SQUARE] = np.array([self._sampler.variance])
        expected[MEAN] = np.zeros(1)
        return expected

    def _add_stderrs(self, results: Results, count: int) -> None:
        """The scatter of the fresh samples takes the place of the data's own."""
        fresh = self._fresh
        for quantity, values in [(MEAN, fresh.means), (MEAN_SQUARE, fresh.energies.of_values)]:
            stderr = values.std(ddof=1, keepdims=True) / math.sqrt(count)
            results[quantity] = results[quantity].with_stderr(stderr)
        for direction in self._spatial.directions:
            covariance = direction.quantities.covariance
            error = partial(_stderr_of_combinations, fresh.covariances[covariance], count)
            results |= direction.results_of(results[covariance], error)

    def _test_energy(self, name: str, measured: Array, fresh: Array, count: int) -> _EnergyTest:
        """An F-test. A mean of squares is close to a χ², whose freedom follows from its scatter."""
        expected = fresh.mean()
        freedom_of_one = 2 * expected**2 / (_CAUTION * fresh.var(ddof=1))
        measured_freedom = freedom_of_one * count
        fresh_freedom = freedom_of_one * len(fresh)
        ratio = measured / expected
        stderr = np.sqrt(2 / measured_freedom + 2 / fresh_freedom)
        # The difference of two neighbours has the errors of both.
        rounding_share = (2 * self._error) ** 2 / expected

        lowest = np.maximum(ratio - rounding_share, 0)
        too_low = special.fdtr(measured_freedom, fresh_freedom, ratio + rounding_share)
        too_high = special.fdtrc(measured_freedom, fresh_freedom, lowest)
        two_sided = 2 * float(np.minimum(too_low, too_high))
        findings = []
        if not math.isnan(two_sided):  # as it is for noise of no variance
            p_value = two_sided * len(Energies._fields) / (1 - DEPARTURES_SHARE)
            findings.append(Finding(p_value, f"its {name} is {ratio:.4g} times the expected"))
        return _EnergyTest(findings, Statistic(ratio, stderr), rounding_share)


def _stderr_of_combinations(covariances: Array, count: int, rows: Array) -> Array:
    """For each row of weights, the standard error of Σ weights·covariance over `count` samples."""
    return np.asarray((covariances @ rows.T).std(axis=0, ddof=1) / math.sqrt(count))

"""An exact test of a linear run against its scheme, one snapshot from the one before.

A mode's innovation is what it gains between two snapshots, beyond what the earlier one predicts.
That is an independent Gaussian of known variance. So the sum of their normalised squares is χ²,
however correlated the snapshots and the grid's points are.

A mode is tested in that way if its noise stands clear of its rounding. The others are called quiet,
and are held, all together, to a bound.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

import grf
from heatspde._analysis.estimators.second_pass import Spectra, for_each_mode
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.agreement import Evidence, Finding
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.judging.rounding_bounds import RoundingBounds
from heatspde._analysis.results.statistic import Statistic
from heatspde._kernels.analysis_loops import (
    InnovationLaw,
    ModeRounding,
    SumsByMode,
    SumsByRow,
    add_innovations,
)
from heatspde._types import Array

# Each test's share of the false alarms. The rest goes to the departures.
_TOTAL_POWER_SHARE = 0.6
_SHELL_POWER_SHARE = 0.15
_DEPENDENCE_SHARE = 0.1
# The quiet modes of a correct snapshot pass their bound with a chance below exp(-_NEVER).
_NEVER = 30
# Without noise: a field changes if it is expected to by this share of its size, and the change is
# visible if it is this many times the rounding. A field is blurred if this share of it is rounding.
_CHANGES = 1e-12
_VISIBLE = 10
_BLURRED = 0.01


class _Interval(NamedTuple):
    """What theory expects from one snapshot to the next."""

    step_count: int
    law: InnovationLaw
    #: The variance of all innovations together, and the number of modes that it is spread over.
    total_variance: float
    effective_modes: float


class InnovationTest:
    """Is shown every snapshot of a window through `add`, and then gives its `evidence`."""

    def __init__(self, theory: FieldTheory, window: TimeWindow, rounding: RoundingBounds) -> None:
        self._theory = theory
        self._grid = theory.grid
        self._rounding = rounding
        self._steps = theory.steps_at(window.times)
        self._multiplicity = for_each_mode(self._grid.multiplicity, self._grid, float)
        # Most windows have two kinds of interval: the one from the start, and all the others.
        self._interval = lru_cache(maxsize=2)(self._make_interval)
        #: The last snapshot of the block before.
        self._latest: Spectra | None = None

        mode_count = len(self._multiplicity)
        self._by_mode = SumsByMode(*np.zeros((len(SumsByMode._fields), mode_count)))
        # The variance of the innovations: in all modes, and in those that were tested.
        self._total_variance = 0.0
        self._tested_variance = 0.0
        # The innovations along the state before them, and that sum's variance. The direction is
        # known beforehand, so the sum stays Gaussian.
        self._overlap = 0.0
        self._overlap_variance = 0.0
        # Each of these says that it was so in some snapshot.
        self._quiet_modes_strayed = False
        self._field_changed = False
        self._change_was_visible = False
        self._field_was_blurred = False

    def add(self, times: range, spectra: Spectra) -> None:
        """Take in consecutive snapshots of some members, whose earlier ones came just before."""
        steps = self._steps[times.start : times.stop]
        if times.start > 0:
            assert self._latest is not None
            step_count = steps[0] - self._steps[times.start - 1]
            self._compare(self._latest, spectra.at(0), self._interval(step_count))
        elif not self._theory.starts_from_data:
            self._compare_with_start(spectra.at(0))

        # Each stretch of equal intervals is compared in one go.
        step_counts = (later - earlier for earlier, later in itertools.pairwise(steps))
        first = 0
        for step_count, stretch in itertools.groupby(step_counts):
            last = first + len(list(stretch))
            earlier = spectra.at(slice(first, last))
            later = spectra.at(slice(first + 1, last + 1))
            self._compare(earlier, later, self._interval(step_count))
            first = last
        self._latest = spectra.at(-1)

    def _compare_with_start(self, first: Spectra) -> None:
        """Predict the first snapshot from the start's mean. Its scatter counts as innovation."""
        theory = self._theory
        member_count = len(first.coefficients)
        mean = np.tile(for_each_mode(theory.start.mean, self._grid, complex), (member_count, 1))
        sums_of_squares = (np.abs(mean) ** 2 * self._multiplicity).sum(axis=1)
        interval = self._interval(self._steps[0] - theory.start_step, is_from_start=True)
        self._compare(Spectra(mean, sums_of_squares), first, interval)

    def _make_interval(self, step_count: int, is_from_start: bool = False) -> _Interval:
        transition = self._theory.transition(step_count)
        variance = transition.added.variance
        if is_from_start:
            variance = transition.decay * self._theory.start.variance + variance
        variance = for_each_mode(variance, self._grid, float)
        law = InnovationLaw(
            factor=for_each_mode(transition.factor, self._grid, complex),
            shift=for_each_mode(transition.added.mean, self._grid, complex),
            variance=variance,
            inverse_variance=1 / variance,
            multiplicity=self._multiplicity,
        )
        # The effective number is (Σv)²/Σv², here in units of the largest v against underflow.
        total = np.sum(self._multiplicity * variance)
        unit = variance.max() or 1.0
        squares = np.sum(self._multiplicity * (variance / unit) ** 2)
        return _Interval(step_count, law, total, (total / unit) ** 2 / max(squares, 1))

    def _compare(self, earlier: Spectra, later: Spectra, interval: _Interval) -> None:
        """Add the innovations of some fields. Each row of `later` follows that of `earlier`."""
        point_count = self._grid.size
        row_count = len(earlier.coefficients)
        earlier_norm = np.sqrt(earlier.sums_of_squares)
        later_size = np.sqrt(later.sums_of_squares / point_count)
        error = self._rounding.in_any_mode(
            interval.step_count, earlier_norm / math.sqrt(point_count), later_size
        )
        # Noise that is larger than the rounding spreads it, over more modes the larger it is.
        noise_size = np.sqrt(interval.total_variance / point_count)
        sharing_modes = np.clip(interval.effective_modes * noise_size / error, 1, point_count)
        rounding = ModeRounding(
            floor=point_count * error**2 / sharing_modes,
            relative=self._rounding.in_own_mode(interval.step_count) ** 2,
        )

        by_row = SumsByRow(*np.zeros((len(SumsByRow._fields), row_count)))
        add_innovations(
            earlier.coefficients, later.coefficients, interval.law, rounding, self._by_mode, by_row
        )
        self._total_variance += row_count * interval.total_variance
        self._tested_variance += by_row.tested_variance.sum()
        self._overlap += by_row.overlap.sum()
        self._overlap_variance += by_row.overlap_variance.sum()

        error_norm = math.sqrt(point_count) * error
        self._check_quiet_modes(by_row, error_norm)
        self._note_visibility(by_row, error_norm, earlier_norm)

    def _check_quiet_modes(self, by_row: SumsByRow, error_norm: Array) -> None:
        # Laurent and Massart's bound on a weighted χ², with Σv² ≤ max v·Σv.
        rare_excess = np.sqrt(2 * _NEVER * by_row.largest_quiet_variance)
        by_noise = np.sqrt(by_row.quiet_variance) + rare_excess
        by_rounding = error_norm + np.sqrt(by_row.quiet_relative_rounding)
        if (np.sqrt(by_row.quiet_squares) > by_noise + by_rounding).any():
            self._quiet_modes_strayed = True

    def _note_visibility(self, by_row: SumsByRow, error_norm: Array, earlier_norm: Array) -> None:
        """Note whether the field's expected change stands out from its rounding."""
        rounding = error_norm + np.sqrt(by_row.all_relative_rounding)
        change = np.sqrt(by_row.all_expected_change)
        if (change > _CHANGES * earlier_norm).any():
            self._field_changed = True
        if (change > _VISIBLE * rounding).any():
            self._change_was_visible = True
        if ((rounding > _BLURRED * earlier_norm) & (earlier_norm > 0)).any():
            self._field_was_blurred = True

    def evidence(self, shells: grf.Shells) -> Evidence:
        """The outcome of each test, and the measured noise power over the expected."""
        findings = []
        if self._quiet_modes_strayed:
            failure = "modes with no noise to speak of are further off than rounding allows"
            findings.append(Finding(0.0, failure))

        by_mode = np.stack(self._by_mode).reshape(-1, *self._grid.spectral_shape)
        by_shell = SumsByMode(*(shells.modes * shells.average(by_mode)))
        is_tested = by_shell.freedom > 0.5
        if not is_tested.any():
            return Evidence(findings, Statistic(np.array(np.nan)), self._hidden_by_rounding())

        total = SumsByMode(*(sums.sum() for sums in by_shell))
        ratio = Statistic(np.array(total.squares / total.freedom), np.sqrt(2 / total.freedom))
        tested_shells = SumsByMode(*(sums[is_tested] for sums in by_shell))
        findings += [
            Finding(
                float(_chance_of_power(total)) / _TOTAL_POWER_SHARE,
                f"the noise power is {ratio.value:.4g} ± {ratio.stderr:.2g} times the expected",
            ),
            _worst_shell(tested_shells, shells.frequency[is_tested]),
            self._dependence_on_state(float(total.rounding)),
        ]
        return Evidence(findings, ratio, self._hidden_by_rounding())

    def _dependence_on_state(self, rounding: float) -> Finding:
        beyond_rounding = max(0.0, abs(self._overlap) - rounding)
        score = beyond_rounding / math.sqrt(self._overlap_variance or 1)
        return Finding(
            2 * float(special.ndtr(-score)) / _DEPENDENCE_SHARE,
            f"what it gains between snapshots depends on its state, by {score:.1f} standard "
            "errors, as if the decay were another or the start were made of the same noise",
        )

    def _hidden_by_rounding(self) -> str | None:
        """What rounding keeps from being tested, if anything."""
        if self._total_variance > 0:
            most_is_tested = self._tested_variance > 0.5 * self._total_variance
            return None if most_is_tested else "its noise"
        if not self._change_was_visible and (self._field_changed or self._field_was_blurred):
            return "its change between snapshots"
        return None


def _chance_of_power(sums: SumsByMode) -> Array:
    """The two-sided p-value of a χ², of which rounding may have added or taken a part."""
    too_low = special.chdtr(sums.freedom, sums.squares + sums.rounding)
    too_high = special.chdtrc(sums.freedom, np.maximum(sums.squares - sums.rounding, 0))
    return np.asarray(2 * np.minimum(too_low, too_high))


def _worst_shell(by_shell: SumsByMode, wavenumbers: Array) -> Finding:
    chances = _chance_of_power(by_shell)
    worst = np.argmin(chances)
    ratio = by_shell.squares[worst] / by_shell.freedom[worst]
    return Finding(
        float(chances[worst]) * len(chances) / _SHELL_POWER_SHARE,
        f"at the wavenumber {wavenumbers[worst]:.3g}, the noise power is {ratio:.3g} times "
        "the expected",
    )

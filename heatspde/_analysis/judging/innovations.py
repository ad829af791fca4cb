"""An exact test of a linear run against its scheme, one snapshot from the one before."""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import grf
from heatspde._analysis.judging.expectation import Theory, steps_of
from heatspde._analysis.judging.rounding import Rounding
from heatspde._analysis.judging.verdict import Finding
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._kernels.analysis_loops import add_gains
from heatspde._numerics.theory.linear_law import ModeLaw
from heatspde._types import Array

# A mode's noise is tested if its variance is this many times its rounding's.
_CLEAR = 100
# The quiet modes of a correct snapshot pass their bound with a chance of exp(-_NEVER).
_NEVER = 30


class _Step(NamedTuple):
    """From one snapshot to the next."""

    steps: int
    #: For each mode: the factor, what is added to the mean, the variance and its inverse.
    law: tuple[Array, Array, Array, Array]
    #: The variance of all modes together, and the number of modes that it is spread over.
    noise: float
    modes: float


class Innovations:
    """What each mode gains between two snapshots, beyond what the earlier one predicts.

    That is an independent Gaussian of known variance. So the sum of their normalised squares is
    χ², however correlated the snapshots and the grid points are. Modes whose noise is too near
    their rounding are instead held, all together, to a bound.
    """

    def __init__(self, theory: Theory, series: Snapshots, window: range) -> None:
        self._theory, self._window, self._grid = theory, window, series.grid
        self._steps, self.rounding = steps_of(series), Rounding(series, theory.dynamics)
        self._weights = self._flat(series.grid.multiplicity, float)
        self._step = lru_cache(2)(self._prepare)
        # For each mode: the normalised squares, their number, and what rounding may have added.
        self._sums = np.zeros((3, len(self._weights)))
        # The gains along the state before them, and that sum's variance.
        self._memory = np.zeros(2)
        # The variance of the noise in all modes, and in those that were tested.
        self._noise = np.zeros(2)
        self._before: Any = None
        self._strayed = self._moves = self._seen_to_move = self._blurred = False

    def _flat(self, values: Any, kind: type) -> Array:
        return np.array(np.broadcast_to(values, self._grid.spectral_shape), kind, order="C").ravel()

    def _prepare(self, steps: int, first: bool) -> _Step:
        transition = self._theory.transition(steps)
        law = transition(ModeLaw(0.0, self._theory.start.variance if first else 0.0))
        variance, weights = self._flat(law.variance, float), self._weights
        noise, peak = np.sum(weights * variance), variance.max() or 1.0
        modes = (noise / peak) ** 2 / max(np.sum(weights * (variance / peak) ** 2), 1)
        factor, shift = self._flat(transition.factor, complex), self._flat(law.mean, complex)
        return _Step(steps, (factor, shift, variance, 1 / variance), noise, modes)

    def add(self, times: range, spectra: Array, totals: Array) -> None:
        """Take in consecutive snapshots of some members; those of a new block start afresh.

        `spectra` is complex (time, member, mode), and `totals` has their sums of squares.
        """
        theory, now = self._theory, (spectra[0], totals[0])
        steps = self._steps[times.start : times.stop]
        if times.start > self._window.start:
            gap = steps[0] - self._steps[times.start - 1]
            self._compare(now, self._before, self._step(gap, False))
        elif not theory.measured:
            start = np.tile(self._flat(theory.start.mean, complex), (spectra.shape[1], 1))
            before = start, (np.abs(start) ** 2 * self._weights).sum(axis=1)
            self._compare(now, before, self._step(steps[0] - theory.origin, True))
        first = 0
        for gap, equal in itertools.groupby(b - a for a, b in itertools.pairwise(steps)):
            last = first + len(list(equal))
            before, now = (
                (spectra[span].reshape(-1, spectra.shape[2]), totals[span].ravel())
                for span in (slice(first, last), slice(first + 1, last + 1))
            )
            self._compare(now, before, self._step(gap, False))
            first = last
        self._before = spectra[-1], totals[-1]

    def _compare(self, now: tuple[Array, Array], before: tuple[Array, Array], step: _Step) -> None:
        n, size = self._grid.size, np.sqrt(before[1])
        anywhere = self.rounding.anywhere(step.steps, size / math.sqrt(n), np.sqrt(now[1] / n))
        # Noise that is larger than the rounding spreads it, over more modes the larger it is.
        spread = np.clip(step.modes * np.sqrt(step.noise / n) / anywhere, 1, n)
        rounding = n * anywhere**2 / spread, self.rounding.own_mode(step.steps) ** 2
        tested, along, scatter, quiet, largest, own, own_quiet, strayed, change = add_gains(
            now[0], before[0], step.law, self._weights, *rounding, _CLEAR, self._sums
        )
        self._noise += len(size) * step.noise, tested.sum()
        # The direction is known beforehand, so the sum stays Gaussian.
        self._memory += along.sum(), scatter.sum()
        # Laurent and Massart's bound on a weighted χ², with Σv² ≤ max v·Σv.
        by_noise = np.sqrt(quiet) + np.sqrt(2 * _NEVER * largest)
        by_rounding = math.sqrt(n) * anywhere + np.sqrt(own)
        by_quiet_rounding = math.sqrt(n) * anywhere + np.sqrt(own_quiet)
        self._strayed |= bool((np.sqrt(strayed) > by_noise + by_quiet_rounding).any())
        change = np.sqrt(change)
        self._moves |= bool((change > 1e-12 * size).any())
        self._seen_to_move |= bool((change > 10 * by_rounding).any())
        self._blurred |= bool(((by_rounding > 0.01 * size) & (size > 0)).any())

    @property
    def hidden(self) -> str:
        """What rounding keeps from being tested, if anything."""
        if self._noise[0] > 0:
            return "" if self._noise[1] > 0.5 * self._noise[0] else "its noise"
        lost = not self._seen_to_move and (self._moves or self._blurred)
        return "its change between snapshots" if lost else ""

    def result(self, shells: grf.Shells) -> tuple[dict[str, Array], list[Finding]]:
        """The measured noise power over the expected, and the outcome of each test."""
        squares, counts, slack = shells.modes * shells.average(
            self._sums.reshape(3, *self._grid.spectral_shape)
        )
        stray = "modes with no noise to speak of are further off than rounding allows"
        findings = [Finding(0.0, stray)] if self._strayed else []
        if not (tested := counts > 0.5).any():
            return {"power_ratio": np.array(np.nan)}, findings

        def chance(chi: Array, freedom: Array, slack: Array) -> Array:
            low = special.chdtr(freedom, chi + slack)
            high = special.chdtrc(freedom, np.maximum(chi - slack, 0))
            return np.asarray(2 * np.minimum(low, high))

        ratio, error = squares.sum() / counts.sum(), np.sqrt(2 / counts.sum())
        single = chance(squares[tested], counts[tested], slack[tested])
        worst = np.flatnonzero(tested)[np.argmin(single)]
        z = max(0.0, abs(self._memory[0]) - slack.sum()) / math.sqrt(self._memory[1] or 1)
        # Bonferroni's bound: each chance is divided by that test's share of the false alarms.
        findings += [
            Finding(
                float(chance(squares.sum(), counts.sum(), slack.sum())) / 0.6,
                f"the noise power is {ratio:.4g} ± {error:.2g} times the expected",
            ),
            Finding(
                float(single.min()) * tested.sum() / 0.15,
                f"at the wavenumber {shells.frequency[worst]:.3g}, the noise power is "
                f"{squares[worst] / counts[worst]:.3g} times the expected",
            ),
            Finding(
                2 * float(special.ndtr(-z)) / 0.1,
                f"what it gains between snapshots depends on its state, by {z:.1f} standard "
                "errors, as if the decay were another or the start were made of the same noise",
            ),
        ]
        return {"power_ratio": np.array(ratio), "power_ratio_stderr": error}, findings

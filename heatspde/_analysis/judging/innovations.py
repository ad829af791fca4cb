"""An exact test of a linear run against its scheme, one snapshot from the one before."""

import math
from typing import Any

import numpy as np
from scipy import special

import grf
from heatspde._analysis.judging.expectation import Theory, steps_of
from heatspde._analysis.judging.rounding import Rounding
from heatspde._analysis.judging.verdict import Finding
from heatspde._files.series import Series
from heatspde._numerics.theory import Law
from heatspde._types import Array

# A mode's noise is tested if its variance is this many times its rounding's.
_CLEAR = 100
# The quiet modes of a correct snapshot pass their bound with a chance of exp(-_NEVER).
_NEVER = 30


class Innovations:
    """What each mode gains between two snapshots, beyond what the earlier one predicts.

    That is an independent Gaussian of known variance. So the sum of their normalised squares is
    χ², however correlated the snapshots and the grid points are. Modes whose noise is too near
    their rounding are instead held, all together, to a bound.
    """

    def __init__(self, theory: Theory, series: Series, window: range) -> None:
        self._theory, self._window, self._grid = theory, window, series.grid
        self._steps, self.rounding = steps_of(series), Rounding(series, theory.dynamics)
        self._weights = np.broadcast_to(series.grid.multiplicity, series.grid.spectral_shape)
        # For each mode: the normalised squares, their number, and what rounding may have added.
        self._sums = np.zeros((3, *series.grid.spectral_shape))
        # The gains along the state before them, and that sum's variance.
        self._memory = np.zeros(2)
        # The variance of the noise in all modes, and in those that were tested.
        self._noise = np.zeros(2)
        self._before: Any = None
        self._strayed = self._moves = self._seen_to_move = self._blurred = False

    def add(self, times: range, spectra: Array) -> None:
        """Take in consecutive snapshots of some members; those of a new block start afresh."""
        theory = self._theory
        for index, now in zip(times, spectra, strict=True):
            before, self._before = self._before, now
            if index > self._window.start:
                steps = self._steps[index] - self._steps[index - 1]
                self._compare(now, theory.transition(steps)(Law(before, 0.0)), steps, before)
            elif not theory.measured:
                steps = self._steps[index] - theory.origin
                self._compare(now, theory.transition(steps)(theory.start), steps, theory.start.mean)

    def _total(self, values: Any) -> Array:
        """The sum over all modes, for each member, shaped to broadcast over them."""
        shape = self._grid.spectral_shape
        rows = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (1, *shape)))
        sums = rows.reshape(len(rows), -1) @ self._weights.ravel()
        return np.asarray(sums.reshape(-1, *[1] * len(shape)))

    def _compare(self, now: Array, law: Law, steps: int, before: Any) -> None:
        total, n, variance = self._total, self._grid.size, law.variance
        earlier, later, gain = _square(before), _square(now), now - law.mean
        sizes = np.sqrt(total(earlier) / n), np.sqrt(total(later) / n)
        anywhere = self.rounding.anywhere(steps, *sizes)
        own = self.rounding.own_mode(steps) ** 2 * np.maximum(earlier, later)
        # Noise that is larger than the rounding spreads it, over more modes the larger it is.
        noise, peak = total(variance), np.max(variance) or 1.0
        modes = (noise / peak) ** 2 / np.maximum(total((variance / peak) ** 2), 1)
        spread = np.clip(modes * np.sqrt(noise / n) / anywhere, 1, n)
        rounding = n * anywhere**2 / spread + own
        noisy = (variance > _CLEAR * rounding) & (rounding > 0)

        squares, inverse = _square(gain), np.divide(1, variance, np.zeros(now.shape), where=noisy)
        for sums, values in zip(
            self._sums, (squares * inverse, noisy, rounding * inverse), strict=True
        ):
            sums += values.sum(axis=0)
        self._noise += len(now) * noise.sum(), total(noisy * variance).sum()
        if np.ndim(before):  # the direction is known beforehand, so the sum stays Gaussian
            scale = inverse / np.maximum(earlier * inverse, 1) ** 0.5
            along = (gain * np.conj(before)).real * scale
            self._memory += total(along).sum(), total(np.minimum(earlier * inverse, 1)).sum()

        quiet = np.where(noisy, 0, variance)
        largest = quiet.max(axis=tuple(range(1, quiet.ndim)), keepdims=True)
        # Laurent and Massart's bound on a weighted χ², with Σv² ≤ max v·Σv.
        by_noise = np.sqrt(total(quiet)) + np.sqrt(2 * _NEVER * largest)
        by_rounding = math.sqrt(n) * anywhere + np.sqrt(total(own))
        by_quiet_rounding = math.sqrt(n) * anywhere + np.sqrt(total(own * ~noisy))
        self._strayed |= bool(
            (np.sqrt(total(squares * ~noisy)) > by_noise + by_quiet_rounding).any()
        )
        change, size = np.sqrt(total(_square(law.mean - before))), math.sqrt(n) * sizes[0]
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
        squares, counts, slack = (shells.average(sums) * shells.modes for sums in self._sums)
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


def _square(spectrum: Any) -> Any:
    return spectrum.real**2 + spectrum.imag**2 if np.iscomplexobj(spectrum) else spectrum**2

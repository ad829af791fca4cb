"""Checks of a Whittle fit, and the scatter of its score, from records that are drawn from it.

Edges and gaps tie the frequencies together, so no formula gives the scatter of a sum over them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from grf._estimators.chances import CheckResult
from heatspde._analysis.judging.agreement import Finding
from heatspde._fitting.equation_family import EquationLaw
from heatspde._fitting.likelihoods import check_groups
from heatspde._fitting.likelihoods.check_groups import CheckGroup
from heatspde._fitting.likelihoods.debiased_whittle import WhittleLikelihood
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.likelihoods.used_modes import frequencies_of
from heatspde._types import AXES, Array

_DRAWS = 80
# A statistic is judged by Student's t with these degrees of freedom. They are fewer than the draws
# would give, since its tails are longer than a normal's.
_DEGREES = 30
# The edges of the bands of frequency, in cycles per snapshot.
_FREQUENCY_BANDS = {"slow": (0, 1 / 16), "middling": (1 / 16, 1 / 4), "fast": (1 / 4, 1)}

_OF_WAVES = (
    "The equation may lack a term. Or try another noise model, free its smoothness, or estimate a "
    "measurement error (error_variance)"
)


class WhittleScatter(NamedTuple):
    """What the draws have shown."""

    findings: list[Finding]
    #: The covariance of the score, which is the filling of the sandwich.
    score_covariance: Array


class _CheckValue(NamedTuple):
    """A positive number that a record has, and the words for its ratio to the expected."""

    #: The check that it is a part of.
    check: str
    value: float
    failure: Callable[[float], str]


def scatter_of_draws(
    likelihood: WhittleLikelihood,
    law: EquationLaw,
    log_slopes: Array,
    tick: Callable[[], None],
) -> WhittleScatter:
    """Compare a record with draws from its fitted law.

    `log_slopes` has a row for each free number: the slope of the log of each expected value.
    """
    residuals = likelihood.residuals(law)
    summary = _Summariser(likelihood, residuals)
    members = likelihood.record.values.swapaxes(0, 1)
    real = [summary.statistics(values, summary.power(values)) for values in members]
    observed = np.mean([[statistic.value for statistic in member] for member in real], axis=0)

    drawn = []
    scores = []
    weights = residuals.weights / len(members)
    for values in likelihood.draws(law, _DRAWS):
        tick()
        power = summary.power(values)
        drawn.append([statistic.value for statistic in summary.statistics(values, power)])
        scores.append(0.5 * log_slopes @ (weights * (power - 1)).ravel())

    expected = np.mean(drawn, axis=0)
    # The draws' own mean is uncertain too.
    variances = np.var(drawn, axis=0, ddof=1) * (1 / len(members) + 1 / _DRAWS) / expected**2
    checks: dict[str, list[CheckResult]] = {}
    for statistic, ratio, variance in zip(real[0], observed / expected, variances, strict=True):
        outcome = CheckResult(_chance(ratio, variance), statistic.failure(ratio))
        checks.setdefault(statistic.check, []).append(outcome)
    score_covariance = len(members) * np.transpose(scores) @ np.array(scores) / _DRAWS
    return WhittleScatter(check_groups.worst_of_each(list(checks.values())), score_covariance)


def _chance(ratio: float, variance: float) -> float:
    """The chance of so extreme a ratio of mean 1. The cube root of such a one is nearly normal."""
    if not variance > 0:
        return 1.0
    deviation = (np.cbrt(ratio) - 1 + variance / 9) / math.sqrt(variance / 9)
    return 2 * float(special.stdtr(_DEGREES, -abs(deviation)))


def _of_power(check: str, value: float, words: str, advice: str) -> _CheckValue:
    """A statistic that is the power, or the share of it, in what these `words` describe."""

    def failure(ratio: float) -> str:
        return f"the changes have {ratio:.3g} times the expected power {words}. {advice}"

    return _CheckValue(check, value, failure)


class _Summariser:
    """Takes the same statistics of the real record and of each draw."""

    def __init__(self, likelihood: WhittleLikelihood, residuals: Residuals) -> None:
        self._changes = changes = likelihood.changes
        self._variances = residuals.variances
        self._weights = residuals.weights
        grid = likelihood.record.torus()
        is_known = changes.is_known
        self._waves = check_groups.wave_bands(grid, changes.is_used)
        self._waves += check_groups.wave_directions(grid, changes.is_used)
        self._signs = np.sign(frequencies_of(grid, changes.is_used))
        self._frequencies = np.fft.fftfreq(len(is_known))
        self._speeds = []
        for name, (low, high) in _FREQUENCY_BANDS.items():
            holds = (low <= abs(self._frequencies)) & (abs(self._frequencies) < high)
            if holds.any():
                self._speeds.append(CheckGroup(holds, f"in their {name} part"))

        is_ever_known = np.asarray(is_known.any(axis=0))
        places = check_groups.box_parts(grid)
        times = check_groups.time_parts(len(is_known))
        self._places = [group for group in places if is_ever_known[group.holds].any()]
        self._times = [group for group in times if changes.is_known_anywhere[group.holds].any()]

    def power(self, values: Array) -> Array:
        """A record's periodogram over the expected one."""
        return np.asarray(self._changes.periodogram_of(values) / self._variances)

    def statistics(self, values: Array, power: Array) -> list[_CheckValue]:
        """What the checks measure in a record of one member, which has this `power`."""
        return [*self._of_spectrum(power[:, 0] * self._weights), *self._of_values(values)]

    def _of_spectrum(self, power: Array) -> list[_CheckValue]:
        """The power by direction of travel, by wave and by speed, from (frequencies, modes)."""
        statistics = []
        # The frequency -1/2 is its own mirror image, and so has no direction.
        rising = power[self._frequencies > 0].sum(axis=0)
        falling = power[(self._frequencies < 0) & (self._frequencies > -0.5)].sum(axis=0)
        for name, signs in zip(AXES, self._signs, strict=False):
            forward = falling[signs > 0].sum() + rising[signs < 0].sum()
            backward = rising[signs > 0].sum() + falling[signs < 0].sum()
            if forward and backward:
                words = f"in waves that travel up {name}, against those that travel down"
                advice = f'It may lack a drift, such as linear = "-c*d{name}(u)"'
                statistics.append(_of_power("travel", forward / backward, words, advice))

        by_speed = {speed.words: power[speed.holds].sum(axis=0) for speed in self._speeds}
        for wave in self._waves:
            parts = {words: float(sums[wave.holds].sum()) for words, sums in by_speed.items()}
            statistics.append(_of_power("waves", sum(parts.values()), wave.words, _OF_WAVES))
            for words, part in parts.items():
                statistics.append(_of_power("speeds", part, f"{wave.words}, {words}", _OF_WAVES))
        return statistics

    def _of_values(self, values: Array) -> list[_CheckValue]:
        """The changes' power by place and by time, and the weight of their tails."""
        sizes = np.abs(self._changes.changes_of(values))
        squares = sizes**2
        by_place = squares.sum(axis=0)
        by_time = squares.reshape(len(squares), -1).sum(axis=1)
        total = float(by_time.sum())

        statistics = []
        advice = "Fit a part that is alike throughout"
        for group in self._places:
            share = float(by_place[group.holds].sum()) / total
            statistics.append(_of_power("places", share, group.words, advice))
        advice += ", or take out the seasons"
        for group in self._times:
            share = float(by_time[group.holds].sum()) / total
            statistics.append(_of_power("times", share, group.words, advice))

        def failure(ratio: float) -> str:
            return (
                f"the changes' root mean square over their mean size is {ratio:.3g} times the "
                "expected. The values have outliers, or are not Gaussian"
            )

        statistics.append(_CheckValue("tails", math.sqrt(total) / float(sizes.sum()), failure))
        return statistics

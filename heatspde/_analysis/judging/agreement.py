"""Whether data agree with their theory: the conclusion from the findings of all tests."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from heatspde._analysis.results.quantities import P_VALUE
from heatspde._analysis.results.statistic import FieldAnalysis, Results, Statistic

#: The share of correct files that are flagged.
FALSE_ALARMS = 0.002


class Finding(NamedTuple):
    """A test's p-value, and what to say if it fails.

    The p-value allows for all other tests by Bonferroni's bound: each test has a share of the false
    alarms, and its own chance is divided by that share.
    """

    p_value: float
    failure: str


class Evidence(NamedTuple):
    """What the tests of one file have found."""

    findings: Iterable[Finding]
    #: The measured power of the noise over the expected. It is NaN if there was none to measure.
    power_ratio: Statistic
    #: What is too near the rounding to be tested, such as "its noise".
    hidden_by_rounding: str | None


def conclude(analysis: FieldAnalysis, evidence: Evidence, *, is_noise: bool) -> None:
    """Add the p-value to the results, and say whether the data pass every test."""
    subject, theory = ("The noise", "its model") if is_noise else ("The run", "its scheme")
    verdict = analysis.verdict
    p_value, failure = min([Finding(1.0, ""), *evidence.findings])
    if p_value < FALSE_ALARMS:
        verdict.agrees = "no"
        verdict.say(
            f"{subject} DOES NOT AGREE with {theory}: {failure} (p = {p_value:.2g}). Were the "
            f"values changed after they were written? One correct file in "
            f"{1 / FALSE_ALARMS:.0f} fails by chance."
        )
    elif evidence.hidden_by_rounding:
        p_value = math.nan
        verdict.say(
            f"{subject} cannot be tested: {evidence.hidden_by_rounding} is too near the rounding "
            "of its values. Compute and store it in float64, or take a large constant out of it."
        )
    else:
        verdict.agrees = "yes"
        passes = f"{subject} agrees with {theory}: it passes every test"
        ratio = float(evidence.power_ratio.value)
        if math.isnan(ratio):
            verdict.say(f"{passes}, to rounding.")
        else:
            verdict.say(
                f"{passes}. Its noise power is {ratio:.4g} ± {evidence.power_ratio.stderr:.2g} "
                "times the expected, which is within sampling error."
            )
    analysis.results[P_VALUE] = Statistic(np.array(p_value))


def withdraw_rejected_errors(analysis: FieldAnalysis, measured: Results) -> None:
    """If the data reject their theory, go back to the errors that were `measured` without it."""
    if analysis.verdict.agrees != "no":
        return
    for quantity, statistic in measured.items():
        analysis.results[quantity] = replace(analysis.results[quantity], stderr=statistic.stderr)
    analysis.verdict.say("The standard errors therefore come from the data, not from the theory.")

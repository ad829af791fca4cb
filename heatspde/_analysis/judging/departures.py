"""A test of how far each result is from its theory, so that no verdict overlooks one."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from heatspde._analysis.judging.agreement import Finding
from heatspde._analysis.results.quantities import MEAN, TIME, Quantity
from heatspde._analysis.results.statistic import Results
from heatspde._types import Array

#: For each statistic to be tested, the most that rounding can have moved it.
Allowances = Mapping[Quantity, Array]

#: These tests' share of the false alarms.
DEPARTURES_SHARE = 0.15
# Rounding rarely comes within this factor of its worst case.
_WORST_OVER_TYPICAL = 10
# In place of infinitely many standard errors, so that the bounds can still be computed.
_MOST_STDERRS = 1e300


def allowance_of_square(mean_square: Array, error: Array) -> Array:
    """The most that an error of this root mean square can move a mean square."""
    return np.asarray(error * (2 * np.sqrt(np.abs(mean_square)) + error))


def include_rounding_in_stderrs(results: Results, allowances: Allowances) -> None:
    """Raise each standard error that is below the typical rounding of its statistic."""
    for quantity, allowance in allowances.items():
        statistic = results[quantity]
        stderr = np.maximum(statistic.stderr_or_nan, allowance / _WORST_OVER_TYPICAL)
        results[quantity] = statistic.with_stderr(stderr)


def departures(
    results: Results,
    allowances: Allowances,
    member_count: int,
    largest_eigenvalue: Array | float = math.inf,
) -> list[Finding]:
    """For each statistic, a bound on the chance that some value lies as far from its theory.

    The mean is Gaussian. The others are quadratic forms in Gaussians, whose tails follow from their
    variance and their largest eigenvalue. That may be given for the statistics that run along t.
    """
    findings = []
    for quantity, allowance in allowances.items():
        measured = results[quantity].value
        stderr = results[quantity].stderr_or_nan
        expected = results[quantity].scheme
        assert expected is not None
        beyond_rounding = np.maximum(np.abs(measured - expected) - allowance, 0)
        scores = np.where(stderr > 0, beyond_rounding / stderr, 0)
        scores = np.nan_to_num(scores, nan=0.0, posinf=_MOST_STDERRS)

        if quantity == MEAN:
            tails = special.ndtr(-scores)
        else:
            # In standard errors. At worst, a single mode of each member holds all the variance.
            eigenvalue = np.full(scores.shape, (2 * member_count) ** -0.5)
            if quantity.dimension == TIME.dimension:
                eigenvalue = np.fmin(eigenvalue, largest_eigenvalue / stderr)
            tails = _tail_of_quadratic_form(scores, eigenvalue)

        worst = int(np.argmin(tails))
        two_sided = 2 * float(tails[worst])
        p_value = two_sided * tails.size * len(allowances) / DEPARTURES_SHARE
        failure = (
            f"its {quantity.name} is {measured[worst]:.5g} where "
            f"{expected[worst]:.5g} ± {stderr[worst]:.2g} is expected"
        )
        findings.append(Finding(p_value, failure))
    return findings


def _tail_of_quadratic_form(scores: Array, largest_eigenvalue: Array) -> Array:
    """A bound on the chance of lying so many standard errors high, or low, by Bernstein.

    The score √(2x) + 2·eigenvalue·x is passed with a chance below exp(-x). This solves for √x.
    """
    root = 2 * scores / (np.sqrt(2) + np.sqrt(2 + 8 * largest_eigenvalue * scores))
    return np.asarray(np.exp(-(root**2)))

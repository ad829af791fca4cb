"""How often a true model would give a statistic so far out. Both fits are judged by these."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import chdtr, chdtrc, ndtr


class CheckResult(NamedTuple):
    """The outcome of one check."""

    #: How often a true model would fare as badly.
    chance: float
    #: What to say if that is too seldom.
    complaint: str


def chi_square_chance(mean_square: float, count: float) -> float:
    """The chance that so many standard normals have a mean square as far out, on either side."""
    total = mean_square * count
    return 2 * float(min(chdtr(count, total), chdtrc(count, total)))


def normal_chance(value: float, variance: float) -> float:
    """The chance that a normal of mean 0 is as far out, on either side. Without variance, 1."""
    if not variance:
        return 1.0
    return 2 * float(ndtr(-abs(value) / math.sqrt(variance)))


def worst_of(results: Sequence[CheckResult]) -> CheckResult:
    """The first of the least likely results, with Bonferroni's bound that any is so unlikely."""
    if not results:
        return CheckResult(1.0, "")
    worst = min(results, key=lambda result: result.chance)
    return CheckResult(worst.chance * len(results), worst.complaint)

"""The same Brownian path at several resolutions, and the errors that this reveals."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from heatspde._types import Array


def compare(solutions: Sequence[Array], refined: Callable[[int, int], Array], echo: Array) -> Array:
    """Four rows for each member, over all levels but the last, which is the reference.

    `refined` gives one level's solution on another's grid.
    The rows are the mean squared distance to the reference, the same to the next level, the
    difference of the mean square from the reference's, and the squared size that rounding is
    relative to. That counts the `echo`, which is what the start's size has become.
    """

    def mean_square(fields: Array) -> Array:
        return np.asarray(np.square(fields, dtype=np.float64).reshape(len(fields), -1).mean(axis=1))

    def distance(level: int, other: int) -> Array:
        return mean_square(refined(level, other) - solutions[other])

    reference = mean_square(solutions[-1])
    rows = [
        [
            distance(level, -1),
            distance(level, level + 1),
            mean_square(solutions[level]) - reference,
            reference + mean_square(echo),
        ]
        for level in range(len(solutions) - 1)
    ]
    return np.array(rows).T


def errors(comparisons: Array, rounding: Array) -> dict[str, Array]:
    """The errors and the order, with their standard errors, from the members' `compare` rows.

    The fit leaves out levels that differ by less than their `rounding`, relative to the solution.
    """
    count = len(comparisons)

    def stderr(samples: Array) -> Array:
        if count < 2:
            return np.full(samples.shape[1:], np.nan)
        return np.asarray(samples.std(axis=0, ddof=1) / math.sqrt(count))

    squared, successive, weak, size = np.moveaxis(comparisons, 1, 0)
    # The reference is itself inexact, which bends the errors against it down at the fine end.
    # Differences of successive levels follow the same power law without that bend.
    with np.errstate(all="ignore"):
        strong, differences = np.sqrt(squared.mean(axis=0)), successive.mean(axis=0)
        fitted = np.flatnonzero(differences > rounding**2 * size.mean())
        levels = fitted - fitted.sum() / max(1, len(fitted))
        slope = -levels / (levels @ levels) / math.log(4)
        known = 1.0 if len(fitted) > 1 else math.nan
        return {
            "strong_error": strong,
            "strong_error_stderr": stderr(squared) / np.where(strong > 0, 2 * strong, 1),
            "weak_error": np.abs(weak.mean(axis=0)),
            "weak_error_stderr": stderr(weak),
            "level_difference": np.sqrt(differences),
            "order": known * (np.log(differences[fitted]) @ slope),
            "order_stderr": known * stderr((successive / differences)[:, fitted] @ slope),
        }

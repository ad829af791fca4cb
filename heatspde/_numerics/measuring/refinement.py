"""The same Brownian path at several resolutions, and the errors that this reveals."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from heatspde._types import Array


class _Comparison(NamedTuple):
    """How one level compares with the finer ones, for each member. Squares are spatial means."""

    #: The squared distance to the finest level, which is the reference.
    to_reference: Array
    #: The squared distance to the next finer level.
    to_next: Array
    #: The level's mean square less the reference's, or for a series the difference of the values.
    excess: Array
    #: The squared size that rounding is relative to.
    size: Array


def _mean_square(fields: Array) -> Array:
    return np.asarray(np.square(fields, dtype=np.float64).reshape(len(fields), -1).mean(axis=1))


def compare(solutions: Sequence[Array], refined: Callable[[int, int], Array], echo: Array) -> Array:
    """Compare each level but the last with the finer ones: an array (members, 4, levels - 1).

    `refined(level, other)` gives one level's solution on another's grid. `echo` is what the size of
    the start has become, which rounding is relative to as well.
    """

    def distance(level: int, other: int) -> Array:
        return _mean_square(refined(level, other) - solutions[other])

    reference = _mean_square(solutions[-1])
    comparisons = [
        _Comparison(
            to_reference=distance(level, -1),
            to_next=distance(level, level + 1),
            excess=_mean_square(solutions[level]) - reference,
            size=reference + _mean_square(echo),
        )
        for level in range(len(solutions) - 1)
    ]
    return np.array(comparisons).T


def compare_numbers(values: Sequence[Array], echo: Array) -> Array:
    """Like `compare`, for a series: at each level, one number for each member."""
    reference = values[-1]
    comparisons = [
        _Comparison(
            to_reference=(own - reference) ** 2,
            to_next=(own - finer) ** 2,
            excess=own - reference,
            size=reference**2 + echo**2,
        )
        for own, finer in itertools.pairwise(values)
    ]
    return np.array(comparisons).T


def _stderr(samples: Array) -> Array:
    """The standard error of the mean over the first axis. It is NaN for a single sample."""
    if len(samples) < 2:
        return np.full(samples.shape[1:], np.nan)
    return np.asarray(samples.std(axis=0, ddof=1) / math.sqrt(len(samples)))


def _order(to_next: Array, fitted: Array) -> tuple[Array, Array]:
    """The order and its standard error, from a line through the logarithms at the `fitted` levels.

    The reference is itself inexact, which bends the errors against it down at the fine end.
    Differences of successive levels follow the same power law without that bend.
    """
    if len(fitted) < 2:
        return np.asarray(math.nan), np.asarray(math.nan)
    samples = to_next[:, fitted]
    differences = samples.mean(axis=0)
    centred = fitted - fitted.mean()
    # At the order p, each level divides a squared difference by 4^p.
    weights = -centred / (centred @ centred) / math.log(4)
    return np.log(differences) @ weights, _stderr(samples / differences @ weights)


@np.errstate(all="ignore")
def errors(comparisons: Array, rounding: Array) -> dict[str, Array]:
    """The errors and the order, with their standard errors, from all members' rows of `compare`.

    The order leaves out levels that differ by less than their `rounding`, relative to the solution.
    """
    compared = _Comparison(*np.moveaxis(comparisons, 1, 0))
    strong = np.sqrt(compared.to_reference.mean(axis=0))
    differences = compared.to_next.mean(axis=0)
    above_rounding = np.flatnonzero(differences > rounding**2 * compared.size.mean())
    order, order_stderr = _order(compared.to_next, above_rounding)
    return {
        "strong_error": strong,
        "strong_error_stderr": _stderr(compared.to_reference) / np.where(strong > 0, 2 * strong, 1),
        "weak_error": np.abs(compared.excess.mean(axis=0)),
        "weak_error_stderr": _stderr(compared.excess),
        "level_difference": np.sqrt(differences),
        "order": order,
        "order_stderr": order_stderr,
    }

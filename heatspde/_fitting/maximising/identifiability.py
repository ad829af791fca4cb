"""Which free numbers the record determines, and the covariance of their estimates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heatspde._fitting.maximising.ascent import Foothold, Landscape, ascend
from heatspde._fitting.maximising.search_axes import SearchAxis
from heatspde._types import Array

# A number is in a singular direction if it has this share of it.
_LEAST_SHARE = 1e-4
# A logarithm with a larger standard error than this is not known even roughly.
_WIDEST_LOG_ERROR = 1.0
# So many standard errors away, the log-likelihood must have fallen by this share of their promise.
_ERRORS_AWAY = 3
_LEAST_FALL = 0.35
# If it falls by so many times the promise, a straight line may have left a ridge that bends. The
# other numbers are then fitted again, for a few steps.
_FALL_OFF_A_RIDGE = 1.3
_STEPS_TO_A_RIDGE = 4
# A number that is so closely correlated with one that is not determined moves with it.
_CLOSE_CORRELATION = 0.95


class Precision(NamedTuple):
    """How well the free numbers are known."""

    #: In their own units. It is NaN for those that are not identified.
    covariance: Array
    #: Why each of those is not, by its position.
    doubts: dict[int, str]


def precision_at(
    landscape: Landscape, top: Foothold, names: Sequence[str], score_covariance: Array | None
) -> Precision:
    """The precision at the top. Given the scatter of the score, the covariance is a sandwich."""
    inverse = top.curvature.inverse
    covariance = top.curvature.covariance(score_covariance)
    doubts = _in_singular_directions(top, names)
    flat = []
    for index, axis in enumerate(landscape.axes):
        if index in doubts:
            continue
        place = top.places[index]
        error = math.sqrt(covariance[index, index])
        if place in (axis.low, axis.high):
            bound = math.inf if axis.power < 0 else axis.value(place)
            doubts[index] = f"it is at its bound, {bound:g}"
        elif _is_wide(axis, place, error) or not _falls_on_both_sides(landscape, top, index, error):
            doubts[index] = "the likelihood is flat along it, so the record gives a limit at best"
            flat.append(index)

    errors = np.sqrt(np.diag(inverse))
    for index in flat:
        moves_with = np.abs(inverse[index]) > _CLOSE_CORRELATION * errors[index] * errors
        for other in np.flatnonzero(moves_with).tolist():
            doubts.setdefault(other, f"it is confounded with {names[index]}")

    slopes = [
        math.nan if index in doubts else axis.slope(top.places[index])
        for index, axis in enumerate(landscape.axes)
    ]
    return Precision(covariance * np.outer(slopes, slopes), dict(sorted(doubts.items())))


def _is_wide(axis: SearchAxis, place: float, error: float) -> bool:
    """Whether a number is too far from linear in its place, within an error of this size."""
    if axis.is_logarithmic:
        return error > _WIDEST_LOG_ERROR
    return axis.power != 1 and error > place / 2


def _in_singular_directions(top: Foothold, names: Sequence[str]) -> dict[int, str]:
    """The doubts about numbers that can change, alone or together, and leave the law as it is."""
    directions = top.curvature.eigenvectors[:, top.curvature.is_singular]
    shares = np.abs(directions @ directions.T)
    is_in_one = np.diag(shares) > _LEAST_SHARE
    are_tied = (shares > _LEAST_SHARE) & is_in_one
    doubts = {}
    for index in np.flatnonzero(is_in_one).tolist():
        tied = np.flatnonzero(are_tied[index]).tolist()
        others = [names[other] for other in tied if other != index]
        if others:
            doubts[index] = f"it is confounded with {' and '.join(others)}. Fix one of them"
        else:
            doubts[index] = "the likelihood is flat along it, since it changes nothing that is used"
    return doubts


def _falls_on_both_sides(landscape: Landscape, top: Foothold, index: int, error: float) -> bool:
    """Whether the likelihood falls as it should, some standard errors to each side of a number.

    The other numbers follow it. A side that is out of bounds does not count.
    """
    inverse = top.curvature.inverse
    axis = landscape.axes[index]
    others = [other for other in range(len(inverse)) if other != index]
    for distance in (_ERRORS_AWAY * error, -_ERRORS_AWAY * error):
        places = landscape.clipped(top.places + distance * inverse[index] / inverse[index, index])
        there = None if places[index] in (axis.low, axis.high) else landscape.at(places)
        if there is None:
            continue
        promised = 0.5 * distance**2 / inverse[index, index]
        height = top.residuals.log_likelihood
        if height - there.log_likelihood > _FALL_OFF_A_RIDGE * promised:
            climbed = ascend(landscape.section(others, places), places[others], _STEPS_TO_A_RIDGE)
            there = climbed.foothold.residuals
        if height - there.log_likelihood < _LEAST_FALL * promised:
            return False
    return True

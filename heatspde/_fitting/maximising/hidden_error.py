"""The score test for a measurement error that a fit has not allowed for.

A small one changes only the shortest waves, which a rougher noise can almost mimic. The general
checks then miss it, although the smoothness is wrong by many standard errors.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.maximising.ascent import Foothold, Landscape, foothold_at
from heatspde._fitting.maximising.search_axes import SearchAxis
from heatspde._types import Array

# The rule for a skewed variable divides by its skewness.
_LEAST_SKEWNESS = 1e-6
# What is left of a variance is rounding below this share of it.
_ROUNDING = 1e-9


class HiddenError(NamedTuple):
    """The further variance of measurement that a record suggests."""

    variance: float
    #: The chance of one so large where there is none.
    chance: float
    #: The most standard errors by which allowing for it would move an estimate.
    shift: float


def with_error_axis(
    landscape: Landscape, top: Foothold, residuals_with: Callable[[Array, float], Residuals]
) -> Foothold:
    """The top, with one more axis: a further error variance, in units of the least variance.

    `residuals_with` takes the values of the free numbers, and that further variance.
    """
    axis = SearchAxis(_unit_of_error(top), low=0.0)
    wider = Landscape([*landscape.axes, axis], lambda both: residuals_with(both[:-1], both[-1]))
    return foothold_at(wider, np.append(top.places, 0.0), top.residuals)


def _unit_of_error(top: Foothold) -> float:
    return float(top.residuals.variances.min())


def hidden_error(wider: Foothold, score_covariance: Array | None) -> HiddenError:
    """What one step of scoring would make of the last axis of `with_error_axis`."""
    row = wider.curvature.inverse[-1]
    plain_variance = float(row[-1])
    if not plain_variance > 0:
        return HiddenError(variance=0.0, chance=1.0, shift=0.0)
    step = float(row @ wider.score)
    covariance = wider.curvature.covariance(score_covariance)
    variance = float(covariance[-1, -1])

    # The step is a sum of squares, and is skewed where a few waves make it.
    third_cumulant = float(wider.weights @ (row @ wider.log_slopes) ** 3)
    skewness = third_cumulant * math.sqrt(variance) / plain_variance**2
    chance = _skewed_chance(step / math.sqrt(variance), max(skewness, _LEAST_SKEWNESS))
    shift = _largest_shift(row * step / plain_variance, covariance)
    return HiddenError(step * _unit_of_error(wider), chance, shift)


def _skewed_chance(deviations: float, skewness: float) -> float:
    """The chance that a gamma variable is so far above its mean, by Wilson and Hilferty's rule."""
    root = np.cbrt(1 + skewness * deviations / 2)
    return float(special.ndtr(-(6 * (root - 1) / skewness + skewness / 6)))


def _largest_shift(moves: Array, covariance: Array) -> float:
    """The largest move of any number, in the standard errors that hold with the last one fixed."""
    variances = np.diag(covariance) - covariance[-1] ** 2 / covariance[-1, -1]
    is_uncertain = variances > _ROUNDING * np.diag(covariance)
    shifts = np.abs(moves[is_uncertain]) / np.sqrt(variances[is_uncertain])
    return float(shifts.max(initial=0))

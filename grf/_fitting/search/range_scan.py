"""Looks along the range of a spherical model, whose likelihood has many local maxima.

Its covariance has a kink at the range, so the curvature at one maximum says too little about where
else the range may lie.
"""

import math
from typing import NamedTuple

import numpy as np

from grf._fitting.search.fisher_scoring import Search, Standpoint, Summit, inverse_of, slope_at
from grf._fitting.search.free_parameters import FreeParameters, Role
from grf._inputs.values import Array
from grf._models.covariances import Spherical

# The distances at which to look on either side, in standard errors, and the most in logarithms.
_DEVIATIONS = (1.0, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.5, 10.0, 12.0)
_LONGEST_STEP = 3.0
# A side is given up where the log-likelihood has fallen by so much.
_HOPELESS_FALL = 15.0
# The half-width of a 95% interval, in standard errors.
_HALF_WIDTH = 1.96


class RangeScan(NamedTuple):
    """What was found along all free ranges."""

    highest: Standpoint
    #: To be added to the covariance of the steps, so that intervals hold all likely ranges.
    extra_covariance: Array


def free_ranges(parameters: FreeParameters) -> list[int]:
    """The places among the coordinates of the ranges of spherical terms."""
    return [
        place
        for index, term in enumerate(parameters.terms)
        if isinstance(term, Spherical)
        for place in parameters.where(Role.LENGTH, index)
    ]


def scan_ranges(search: Search, summit: Summit) -> RangeScan:
    """Move each range both ways, with the other parameters following as their errors suggest."""
    here = summit.standpoint
    covariance = inverse_of(slope_at(here.innovations, summit.nudges).information)
    highest = here
    extra_covariance = np.zeros(covariance.shape)
    for place in free_ranges(search.parameters):
        one_error = covariance[place] / math.sqrt(covariance[place, place])
        widest = _HALF_WIDTH
        for side in (-1, 1):
            for deviations in _DEVIATIONS:
                step = side * deviations * one_error
                there = search.after(here, step) if np.abs(step).max() <= _LONGEST_STEP else None
                if there is None or here.log_likelihood - there.log_likelihood > _HOPELESS_FALL:
                    break
                if here.log_likelihood - there.log_likelihood < _HALF_WIDTH**2 / 2:
                    widest = max(widest, deviations)
                if there.log_likelihood > highest.log_likelihood:
                    highest = there
        extra_covariance += ((widest / _HALF_WIDTH) ** 2 - 1) * np.outer(one_error, one_error)
    return RangeScan(highest, extra_covariance)

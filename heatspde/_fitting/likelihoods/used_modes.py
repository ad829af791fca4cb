"""The modes that a fit uses: those whose changes are not lost in rounding.

A mask `is_used` marks them among a grid's modes. Arrays over the used ones have one axis for them.
"""

import math

import numpy as np
from scipy import ndimage

import grf
from heatspde._expressions.functions import Numbers
from heatspde._types import Array

# A mode counts if its neighbours' power is so many times that of the rounding, and its own is too.
_NEIGHBOURS_OVER_ROUNDING = 1e4
_OWN_OVER_ROUNDING = 10
_NEIGHBOURHOOD = 5


def above_rounding(power: Array, rounding_variance: float) -> Array:
    """Which modes are well above the rounding, given the power of each.

    A mode is judged by its neighbours. Its own power would let in those that are large by chance.
    """
    level = np.log(np.maximum(power / rounding_variance, 1))
    count = _NEIGHBOURHOOD**power.ndim
    with_own = ndimage.uniform_filter(level, _NEIGHBOURHOOD, mode="mirror")
    neighbours = (count * with_own - level) / (count - 1)
    is_among_strong = neighbours > math.log(_NEIGHBOURS_OVER_ROUNDING)
    # Nor can chance make a mode so strong, whatever its neighbours are.
    is_strong = level > 2 * math.log(_NEIGHBOURS_OVER_ROUNDING)
    return np.asarray(is_strong | (is_among_strong & (level > math.log(_OWN_OVER_ROUNDING))))


def of_used(values: Numbers, is_used: Array) -> Array:
    """From values that broadcast to all modes to one value for each that is used."""
    return np.asarray(np.broadcast_to(values, is_used.shape)[is_used])


def frequencies_of(grid: grf.Grid, is_used: Array) -> list[Array]:
    """The frequency of each used mode, along each axis."""
    return [of_used(part, is_used) for part in np.ix_(*grid.frequencies)]


def radii_of(grid: grf.Grid, is_used: Array) -> Array:
    """The size of each used mode's frequency."""
    return np.asarray(np.sqrt(sum(part**2 for part in frequencies_of(grid, is_used))))

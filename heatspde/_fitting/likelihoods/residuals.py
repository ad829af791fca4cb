"""What both likelihoods come down to: residuals, and the variances that a law gives them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from heatspde._types import Array

# A mode counts if its neighbours' power is so many times that of the rounding, and its own is too.
_NEIGHBOURS_OVER_ROUNDING = 1e4
_OWN_OVER_ROUNDING = 10
_NEIGHBOURHOOD = 5


@dataclass(frozen=True)
class Residuals:
    """Values that count as independent Gaussians of mean zero. They may be complex."""

    #: Of the shape (rows, members, modes).
    values: Array
    #: Of the shape (rows, 1, modes).
    variances: Array
    #: How many real numbers each value of a mode stands for.
    weights: Array

    @cached_property
    def power(self) -> Array:
        """The squares over their variances, averaged over the members, in the variances' shape."""
        squares = self.values.real**2 + self.values.imag**2
        return np.asarray(squares.mean(axis=1, keepdims=True) / self.variances)

    @property
    def member_count(self) -> int:
        """The number of members."""
        return int(self.values.shape[1])

    @cached_property
    def log_likelihood(self) -> float:
        """-½ Σ weight·(log 2π·variance + |value|²/variance), or -inf if that is not a number."""
        with np.errstate(all="ignore"):
            terms = np.log(math.tau * self.variances) + self.power
            total = -0.5 * self.member_count * float((terms * self.weights).sum())
        return total if math.isfinite(total) else -math.inf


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

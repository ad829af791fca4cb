"""What both likelihoods come down to: residuals, and the variances that a law gives them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heatspde._types import Array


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

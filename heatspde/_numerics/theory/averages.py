"""What the law of the modes implies for averages: over a field's points, and over snapshots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import grf
from heatspde._expressions.functions import Numbers
from heatspde._numerics.theory.linear_law import ModeLaw, Transition
from heatspde._types import Array


class AverageLaw(NamedTuple):
    """The expectation and the variance of an average over one member's points."""

    expectation: float
    variance: float

    def plus(self, other: "AverageLaw") -> "AverageLaw":
        """The law of the sum with an independent average."""
        return AverageLaw(self.expectation + other.expectation, self.variance + other.variance)


@dataclass(frozen=True)
class Averages:
    """The laws of a field's mean, mean square and spatial variance, given the law of its modes."""

    grid: grf.Grid
    #: The modes that make up a constant field, as an index. Between walls that hold, it has many.
    constant_modes: tuple[Array, ...]
    #: Their coefficients in the field that is 1 everywhere.
    ones: Array
    #: The weight of every other mode's |û|² in the mean square, with 0 for those modes.
    other_weights: Array

    @classmethod
    def on(cls, grid: grf.Grid) -> "Averages":
        """Prepare the averages for a grid."""
        ones = grid.forward(np.ones(grid.shape)).real
        constant_modes = np.nonzero(np.abs(ones) > 1e-12 * np.sqrt(grid.size))
        other_weights = np.array(np.broadcast_to(grid.multiplicity / grid.size, ones.shape))
        other_weights[constant_modes] = 0
        return cls(grid, constant_modes, ones[constant_modes], other_weights)

    def __call__(self, law: ModeLaw) -> dict[str, AverageLaw]:
        """The law of each average, by its name."""
        size = self.grid.size
        shape = self.grid.spectral_shape
        all_means = np.broadcast_to(law.mean, shape) if np.ndim(law.mean) else None
        all_variances = np.broadcast_to(law.variance, shape)
        others = self._sum_of_squares(self.other_weights, all_means, all_variances, all_variances)

        # The rest concerns the constant's modes alone.
        means = np.broadcast_to(law.mean, shape)[self.constant_modes]
        variances = all_variances[self.constant_modes]
        weights = np.broadcast_to(self.grid.multiplicity, shape)[self.constant_modes] / size
        shares = self.ones**2 / size
        contributions = shares * variances / size
        mean = AverageLaw(float(np.sum(self.ones * means.real) / size), float(contributions.sum()))
        mean_square = others.plus(self._sum_of_squares(weights, means, variances, variances))

        # Taking the spatial mean out of each mode first avoids a difference of two large numbers.
        offsets = means - mean.expectation * self.ones
        remaining = variances * np.maximum(1 - shares, 0)
        spatial = others.plus(self._sum_of_squares(weights, offsets, remaining, variances))
        # That makes those modes correlated, which adds to the scatter.
        correlated = 2 * max(0, mean.variance**2 - _dot(contributions, contributions))
        return {
            "mean": mean,
            "mean_square": mean_square,
            "spatial_variance": spatial.plus(AverageLaw(0.0, correlated)),
        }

    def _sum_of_squares(
        self, weights: Array, means: Array | None, variances: Array, cross_variances: Array
    ) -> AverageLaw:
        """The law of Σ weights·|û|² over independent Gaussian modes.

        `cross_variances` are the variances in the terms that are products with the `means`.
        """
        weighted = weights * variances
        law = AverageLaw(float(weighted.sum()), 2 * _dot(weighted, variances) / self.grid.size)
        if means is None:
            return law
        squared = weights * np.abs(means) ** 2
        crossed = 4 * _dot(squared, cross_variances) / self.grid.size
        return law.plus(AverageLaw(float(squared.sum()), crossed))


def _dot(first: Array, second: Array) -> float:
    """The dot product, without BLAS, whose threads would spin beside ours."""
    return float(np.einsum("i,i", first.ravel(), second.ravel()))


class PowerAverage:
    """The expectation and the scatter of each mode's |û|², averaged over correlated snapshots."""

    def __init__(self, with_scatter: bool) -> None:
        self._with_scatter = with_scatter
        self._weight = 0.0
        self._power: Numbers = 0.0
        self._scatter: Numbers = 0.0
        # The covariance of a new snapshot's power with that of the earlier ones depends on two sums
        # over those, in which `factor` is that of the transition from each to the latest:
        #: Σ |factor|²·variance², and
        self._squares: Numbers = 0.0
        #: Σ factor·variance·mean.
        self._crosses: Numbers = 0.0

    def add(self, law: ModeLaw, transition: Transition, share: float = 1.0) -> None:
        """Take in a snapshot with the weight `share`, which follows the last by `transition`."""
        mean, variance = law
        weighted = variance if share == 1 else share * variance
        self._weight += share
        power = weighted + share * np.abs(mean) ** 2 if np.any(mean) else weighted
        self._power = self._power + power
        if not self._with_scatter:
            return
        earlier = transition.decay * self._squares
        self._squares = earlier + weighted * variance
        self._scatter = self._scatter + 2 * share * (earlier + self._squares)
        if np.ndim(mean):
            earlier = transition.factor * self._crosses
            self._crosses = earlier + weighted * mean
            crossed = ((earlier + self._crosses) * np.conj(mean)).real
            self._scatter = self._scatter + 4 * share * crossed

    @property
    def power(self) -> Array:
        """The expected average of each mode's |û|²."""
        return np.asarray(self._power / self._weight)

    @property
    def scatter(self) -> Array:
        """Σ multiplicity·w·average has the variance Σ multiplicity·w²·scatter, in one member."""
        return np.asarray(np.maximum(self._scatter, 0) / self._weight**2)

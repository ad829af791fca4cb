"""Central moments up to the fourth that merge without cancellation."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from heatspde._types import Array

# Tails count as heavy from this multiple of a Gaussian's kurtosis on.
_HEAVY_KURTOSIS = 1.3
# The variance's standard error then needs this many samples times the kurtosis squared. With
# fewer, over 2% of lognormal variances are 4 errors off.
_SAMPLES_PER_SQUARED_KURTOSIS = 4


@dataclass(frozen=True)
class Moments:
    """`sums[0]` is the mean of `count` samples; `sums[1:]` are Σ (u - mean)^p for p = 2, 3, 4.

    >>> merged = Moments.of(np.array([1.0, 2.0])).merge(Moments.of(np.array([6.0])))
    >>> merged.sums
    array([ 3., 14., 18., 98.])
    """

    count: int
    sums: Array

    @classmethod
    def of(cls, samples: Array) -> "Moments":
        """The moments along the first axis, in float64."""
        # Starting from one sample makes identical ones, as at t = 0, come out exactly.
        deviations = np.subtract(samples, samples[0], dtype=np.float64)
        shift = deviations.mean(axis=0)
        deviations -= shift
        squares = deviations * deviations
        cubes = np.einsum("i...,i...->...", squares, deviations)
        fourths = np.einsum("i...,i...->...", squares, squares)
        sums = np.stack([samples[0] + shift, squares.sum(axis=0), cubes, fourths])
        return cls(len(samples), sums)

    @classmethod
    @np.errstate(all="ignore")  # the fourth moments may overflow
    def of_blocks(cls, blocks: Iterable[Array]) -> "Moments":
        """The moments of samples that come a block at a time."""
        return functools.reduce(cls.merge, map(cls.of, blocks))

    @property
    @np.errstate(all="ignore")
    def deviation(self) -> Array:
        """The root of the unbiased variance. It is NaN for one sample."""
        return np.asarray(np.sqrt(self.sums[1] / (self.count - 1)))

    @property
    def stderr(self) -> Array:
        """The standard error of the mean. It is NaN for one sample."""
        return np.asarray(self.deviation / np.sqrt(self.count))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets together: each set's sums are moved to the common mean."""
        count = self.count + other.count
        gap = other.sums[0] - self.sums[0]
        sums = np.zeros_like(self.sums)
        sums[0] = self.sums[0] + gap * (other.count / count)
        for part, share in ((self, -other.count / count), (other, self.count / count)):
            _, squares, cubes, fourths = part.sums
            offset = gap * share  # of this part's mean from the common one
            spread = part.count * offset * offset
            sums[1] += squares + spread
            sums[2] += cubes + offset * (3 * squares + spread)
            sums[3] += fourths + offset * (4 * cubes + offset * (6 * squares + spread))
        return Moments(count, sums)

    def statistics(self) -> dict[str, Array]:
        """The mean and the unbiased variance, with their standard errors. They need two samples."""
        n = self.count
        mean, squares, _, fourths = self.sums
        variance = squares / (n - 1)
        scatter = np.maximum(fourths / n - variance**2 * (n - 3) / (n - 1), 0)
        return {
            "mean": mean,
            "mean_stderr": np.sqrt(variance / n),
            "variance": variance,
            "variance_stderr": np.sqrt(scatter / n),
        }

    def heavy_tails(self) -> float:
        """The kurtosis, if it is too large for `variance_stderr` to hold; otherwise zero.

        It is averaged over the entries that vary. With rare large values, most samples miss them,
        and show too small a variance together with too small an error.
        """
        n = self.count
        _, squares, _, fourths = self.sums
        with np.errstate(all="ignore"):
            ratios = (n * (fourths / squares) / squares)[squares > 0]
        known = ratios[np.isfinite(ratios)]
        if not known.size:
            return 0.0
        kurtosis = float(known.mean())
        of_gaussian = 3 * (n - 1) / (n + 1)
        is_heavy = kurtosis > _HEAVY_KURTOSIS * of_gaussian
        too_few = n < _SAMPLES_PER_SQUARED_KURTOSIS * kurtosis**2
        return kurtosis if is_heavy and too_few else 0.0

"""Central moments up to the fourth that merge without cancellation."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from heatspde._types import Array

# From this multiple of a Gaussian's kurtosis on, the variance's standard error needs this many
# samples times the kurtosis squared. With fewer, over 2% of lognormal variances are 4 errors off.
_NOT_GAUSSIAN, _NEEDED = 1.3, 4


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
        higher = [np.einsum("i...,i...->...", squares, other) for other in (deviations, squares)]
        return cls(len(samples), np.stack([samples[0] + shift, squares.sum(axis=0), *higher]))

    @classmethod
    @np.errstate(all="ignore")  # the fourth moments may overflow
    def of_blocks(cls, blocks: Iterable[Array]) -> "Moments":
        """The same for samples that come a block at a time."""
        return functools.reduce(cls.merge, map(cls.of, blocks))

    @property
    @np.errstate(all="ignore")
    def deviation(self) -> Array:
        """The root of the unbiased variance. It is NaN for one sample."""
        return np.asarray(np.sqrt(self.sums[1] / (self.count - 1)))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both sets together: each set's sums are moved to the common mean."""
        count = self.count + other.count
        gap = other.sums[0] - self.sums[0]
        sums = np.zeros_like(self.sums)
        sums[0] = self.sums[0] + gap * (other.count / count)
        for part, share in ((self, -other.count / count), (other, self.count / count)):
            d, (_, m2, m3, m4) = gap * share, part.sums
            spread = part.count * d * d
            sums[1] += m2 + spread
            sums[2] += m3 + d * (3 * m2 + spread)
            sums[3] += m4 + d * (4 * m3 + d * (6 * m2 + spread))
        return Moments(count, sums)

    def statistics(self) -> dict[str, Array]:
        """The mean and the unbiased variance, with their standard errors. They need two samples."""
        n, (mean, m2, _, m4) = self.count, self.sums
        variance = m2 / (n - 1)
        scatter = np.maximum(m4 / n - variance**2 * (n - 3) / (n - 1), 0)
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
        _, m2, _, m4 = self.sums
        with np.errstate(all="ignore"):
            ratios = (self.count * (m4 / m2) / m2)[m2 > 0]
        n, known = self.count, ratios[np.isfinite(ratios)]
        kurtosis, gaussian = float(known.mean()) if known.size else 0.0, 3 * (n - 1) / (n + 1)
        heavy = kurtosis > _NOT_GAUSSIAN * gaussian and n < _NEEDED * kurtosis**2
        return kurtosis if heavy else 0.0

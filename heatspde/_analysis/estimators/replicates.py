"""Standard errors from scatter: between several members, or else between spans of time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from heatspde._types import Array

_BLOCK = 2**19  # values read at a time
_MOST_GROUPS_OF_MEMBERS = 128
_MOST_SPANS_OF_TIME = 32
#: A single run needs this many snapshots for their scatter to say anything.
FEWEST_SNAPSHOTS = 8


class SnapshotBlock(NamedTuple):
    """Snapshots that are read together, by their positions, and the group that they count for."""

    group: int
    times: range
    members: range

    @property
    def time_slice(self) -> slice:
        """The block's part of an array that runs along the window."""
        return slice(self.times.start, self.times.stop)


@dataclass(frozen=True)
class Replicates:
    """Cuts the snapshots of all members into groups, whose scatter gives a standard error.

    Several members are grouped by member, and the groups are independent. A single member is cut
    into spans of time, which are so only nearly. Each group is read in blocks that fit the cache.
    """

    time_count: int
    member_count: int
    point_count: int

    @property
    def group_count(self) -> int:
        """The number of groups."""
        if self.member_count > 1:
            return min(self.member_count, _MOST_GROUPS_OF_MEMBERS)
        return min(self.time_count, _MOST_SPANS_OF_TIME)

    def paths(self) -> Iterator[list[SnapshotBlock]]:
        """For a few members at a time, the blocks that follow them from first time to last."""
        all_times = range(self.time_count)
        if self.member_count == 1:
            yield [
                SnapshotBlock(group, times, range(1))
                for group, span in enumerate(_split(all_times, self.group_count))
                for times in _chunks(span, _BLOCK // self.point_count)
            ]
            return
        members_at_once = _BLOCK // max(self.point_count, self.time_count)
        for group, span in enumerate(_split(range(self.member_count), self.group_count)):
            for members in _chunks(span, members_at_once):
                chunks = _chunks(all_times, _BLOCK // (self.point_count * len(members)))
                yield [SnapshotBlock(group, times, members) for times in chunks]

    def stderr(self, sums: Array, weights: Array) -> Array:
        """The standard error of the ratio Σ sums / Σ weights, where both have a row for each group.

        To first order, that is the error of the mean of each group's residual from the ratio.
        """
        weights = weights.reshape(weights.shape + (1,) * (sums.ndim - weights.ndim))
        with np.errstate(all="ignore"):
            ratio = sums.sum(axis=0) / weights.sum(axis=0)
            residuals = (sums - ratio * weights) / weights.mean(axis=0)
        if self.member_count > 1:
            return np.asarray(residuals.std(axis=0, ddof=1) / np.sqrt(self.group_count))
        if self.group_count < FEWEST_SNAPSHOTS:
            return np.full(sums.shape[1:], np.nan)
        error, freedom = autoregressive_error(residuals)
        return widened_by_student(error, freedom)

    @staticmethod
    def linearised(sums: Array, weights: Array) -> Array:
        """A value for each group, whose mean is Σ sums / Σ weights and has that ratio's error.

        So a weighted sum of several ratios has the error of the same sum of these values.
        """
        with np.errstate(all="ignore"):
            ratio = sums.sum(axis=0) / weights.sum(axis=0)
            return np.asarray(ratio + (sums - ratio * weights) / weights.mean(axis=0))

    def stderr_of_mean(self, values: Array) -> Array:
        """The standard error of the mean of values that have a row for each group."""
        return self.stderr(values, np.ones(self.group_count))


def _split(span: range, count: int) -> list[range]:
    """A range in `count` parts of nearly equal length."""
    edges = [span.start + len(span) * part // count for part in range(count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def _chunks(span: range, longest: int) -> list[range]:
    """A range in the fewest parts that are no longer than `longest`, or else than 1."""
    return _split(span, math.ceil(len(span) / max(1, longest)))


def autoregressive_error(values: Array) -> tuple[Array, Array]:
    """The standard error of the mean along axis 0, and its degrees of freedom.

    The values are taken for an AR(1) process. If neighbours have the correlation ρ, then n of them
    are worth n·(1 - ρ)/(1 + ρ) independent ones.
    """
    count = len(values)
    deviations = values - values.mean(axis=0)
    squares = (deviations**2).sum(axis=0)
    products = (deviations[1:] * deviations[:-1]).sum(axis=0)
    correlation = products / np.where(squares > 0, squares, 1)
    # The sample's correlation is too low by about (1 + 4ρ)/n.
    correlation = np.clip(correlation + (1 + 4 * correlation) / count, 0, 1)
    independent = count * (1 - correlation) / (1 + correlation)
    freedom = np.maximum(independent - 1, 2)
    return np.sqrt(squares / count / freedom), freedom


def widened_by_student(error: Array, freedom: Array) -> Array:
    """An estimated error, enlarged so that 1.96 of it make a 95% interval.

    Its reader could not apply Student's factor, since they do not know the degrees of freedom.
    """
    return np.asarray(error * stdtrit(freedom, 0.975) / 1.96)

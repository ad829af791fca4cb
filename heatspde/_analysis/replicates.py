"""Standard errors from scatter: between several members, or else between spans of time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from heatspde._types import Array

_BLOCK = 2**19  # values read at a time
_MEMBER_GROUPS = 128
_TIME_GROUPS = 32
#: A single run needs this many snapshots for their scatter to say anything.
FEWEST_SNAPSHOTS = 8


def _split(span: range, parts: int) -> list[range]:
    edges = [span.start + len(span) * part // parts for part in range(parts + 1)]
    return [range(edges[part], edges[part + 1]) for part in range(parts)]


def _chunks(span: range, size: int) -> list[range]:
    return _split(span, -(-len(span) // max(1, size)))


def even_stretch(times: Array) -> slice:
    """The longest stretch of evenly spaced times."""
    gaps = np.diff(times)
    slack = min(4e-7 * np.abs(times).max(), 0.01 * gaps.min(initial=np.inf))  # t may be float32
    changes = np.flatnonzero(~np.isclose(gaps[1:], gaps[:-1], rtol=1e-6, atol=2 * slack)) + 1
    ends = np.concatenate([[0], changes, [len(gaps)]])
    longest = int(np.argmax(np.diff(ends)))
    return slice(int(ends[longest]), int(ends[longest + 1]) + 1)


def is_even(times: Array) -> bool:
    """Whether they are evenly spaced, but that a run's last interval may be shorter."""
    left_out = len(times) - (stretch := even_stretch(times)).stop
    shorter = left_out == 1 and times[-1] - times[-2] < times[1] - times[0]
    return not stretch.start and (not left_out or bool(shorter))


def time_shares(times: Array) -> Array:
    """Each time's weight in an average over time: the span that it stands for, 1 on average."""
    spans = np.ones(len(times)) if is_even(times) else np.gradient(times)
    return np.asarray(spans / spans.mean())


@dataclass(frozen=True)
class Plan:
    """Cuts the snapshots in `window` of all members into groups, and those into blocks."""

    window: range
    members: int
    points: int

    @property
    def groups(self) -> int:
        """The number of groups."""
        if self.members > 1:
            return min(self.members, _MEMBER_GROUPS)
        return min(len(self.window), _TIME_GROUPS)

    def paths(self) -> Iterator[tuple[range, list[tuple[int, range]]]]:
        """Each block of members, with the group and the times of its blocks in order of time."""
        if self.members == 1:
            spans = enumerate(_split(self.window, self.groups))
            size = _BLOCK // self.points
            yield range(1), [(group, times) for group, s in spans for times in _chunks(s, size)]
            return
        for group, span in enumerate(_split(range(self.members), self.groups)):
            for members in _chunks(span, _BLOCK // max(self.points, len(self.window))):
                size = _BLOCK // (self.points * len(members))
                yield members, [(group, times) for times in _chunks(self.window, size)]

    def stderr(self, sums: Array, weights: Array) -> Array:
        """The standard error of Σ sums / Σ weights, where both have a row for each group."""
        weights = weights.reshape(weights.shape + (1,) * (sums.ndim - weights.ndim))
        with np.errstate(all="ignore"):
            residuals = (sums - sums.sum(0) / weights.sum(0) * weights) / weights.mean(0)
        if self.members > 1:
            return np.asarray(residuals.std(axis=0, ddof=1) / np.sqrt(len(sums)))
        if len(sums) < FEWEST_SNAPSHOTS:
            return np.full(sums.shape[1:], np.nan)
        error, freedom = autoregressive_error(residuals)
        # The reader cannot know how few these are, so Student's widening is included.
        return np.asarray(error * stdtrit(freedom, 0.975) / 1.96)


def autoregressive_error(series: Array) -> tuple[Array, Array]:
    """The standard error of the mean along axis 0 and its degrees of freedom, for an AR(1)."""
    n = len(series)
    deviations = series - series.mean(axis=0)
    squares = (deviations**2).sum(axis=0)
    rho = (deviations[1:] * deviations[:-1]).sum(axis=0) / np.where(squares > 0, squares, 1)
    # The sample autocorrelation is too low by about (1 + 4ρ)/n.
    rho = np.clip(rho + (1 + 4 * rho) / n, 0, 1)
    freedom = np.maximum(n * (1 - rho) / (1 + rho) - 1, 2)
    return np.sqrt(squares / n / freedom), freedom


def spread_lags(longest: int, count: int = 64) -> Array:
    """Whole numbers from 0 to `longest`: all of them at first, and then ever further apart."""
    if longest < count:
        return np.arange(longest + 1)
    far = np.geomspace(count // 2, longest, count // 2).round().astype(int)
    return np.unique(np.concatenate([np.arange(count // 2), far]))

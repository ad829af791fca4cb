"""The first pass over a window: each snapshot's averages and extremes, and the autocorrelation."""

from typing import NamedTuple

import numpy as np

from heatspde._analysis.estimators.autocorrelation import Autocorrelation
from heatspde._analysis.estimators.replicates import Replicates, SnapshotBlock
from heatspde._analysis.estimators.window import TimeWindow, halfway, is_evenly_spaced
from heatspde._analysis.results.quantities import (
    MAXIMUM,
    MEAN_SQUARE,
    MINIMUM,
    SPATIAL_AVERAGES,
    TIME,
)
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._errors import InputError
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

# Squares of the mean square must stay finite.
_LARGEST = 1e70


class MemberAverages(NamedTuple):
    """Each member's spatial mean and spatial variance at one time."""

    mean: Array
    variance: Array


class FirstPass(NamedTuple):
    """What the first pass finds. The standard errors are from the scatter of the members."""

    results: Results
    #: At the window's middle and at its end, which show whether the members drift.
    at_middle: MemberAverages
    at_end: MemberAverages
    #: That of the members' mean squares, if it is too large to trust their scatter. Otherwise 0.
    heavy_kurtosis: float


def first_pass(window: TimeWindow, replicates: Replicates) -> FirstPass:
    """Read the window once. Values that are missing or too large are refused here."""
    reader = _PathReader(window, replicates)
    middle = _middle_position(window.times)
    moments: Moments | None = None
    at_middle = []
    at_end = []
    for path in replicates.paths():
        averages = reader.averages_along(path)
        at_middle.append(averages[..., middle].copy())
        at_end.append(averages[..., -1].copy())
        with np.errstate(all="ignore"):  # the fourth moments may overflow
            of_path = Moments.of(averages)
            moments = moments.merge(of_path) if moments else of_path
    assert moments is not None

    means, squared_deviations = moments.sums[:2]
    with np.errstate(all="ignore"):  # one member has no scatter
        stderrs = np.sqrt(squared_deviations / (moments.count * (moments.count - 1)))
    results = {
        TIME: Statistic(window.times),
        MINIMUM: Statistic(reader.minimum),
        MAXIMUM: Statistic(reader.maximum),
        **reader.autocorrelation.results(),
    }
    for quantity, mean, stderr in zip(SPATIAL_AVERAGES, means, stderrs, strict=True):
        results[quantity] = Statistic(mean, stderr)
    of_mean_square = Moments(moments.count, moments.sums[:, SPATIAL_AVERAGES.index(MEAN_SQUARE)])
    return FirstPass(
        results, _member_averages(at_middle), _member_averages(at_end), of_mean_square.heavy_tails()
    )


class _PathReader:
    """Reads a few members at a time, and gathers the extremes and autocorrelation of them all."""

    def __init__(self, window: TimeWindow, replicates: Replicates) -> None:
        self._window = window
        self.minimum = np.full(len(window), np.inf)
        self.maximum = np.full(len(window), -np.inf)
        self.autocorrelation = Autocorrelation(window.times, replicates)

    def averages_along(self, path: list[SnapshotBlock]) -> Array:
        """The `SPATIAL_AVERAGES` of a path's members, as (members, averages, times)."""
        time_count = len(self._window)
        member_count = len(path[0].members)
        points = self.autocorrelation.sampled_points(member_count)
        averages = np.empty((member_count, len(SPATIAL_AVERAGES), time_count))
        sampled_deviations = np.empty((time_count, member_count, len(points)))
        groups = np.empty(time_count, int)
        for block in path:
            here = block.time_slice
            fields = self._window.read(block.times, block.members)
            fields = fields.reshape(len(block.times), member_count, -1)
            self._add_extremes(fields, here)
            mean = fields.mean(axis=2)
            deviations = fields - mean[..., np.newaxis]
            variance = np.einsum("tmp,tmp->tm", deviations, deviations) / fields.shape[2]
            averages[..., here] = np.stack([mean.T, (mean**2 + variance).T, variance.T], axis=1)
            sampled_deviations[here] = deviations[..., points]
            groups[here] = block.group
        self.autocorrelation.add(sampled_deviations, groups)
        return averages

    def _add_extremes(self, fields: Array, here: slice) -> None:
        self.minimum[here] = np.minimum(self.minimum[here], fields.min(axis=(1, 2)))
        self.maximum[here] = np.maximum(self.maximum[here], fields.max(axis=(1, 2)))
        is_usable = np.maximum(self.maximum[here], -self.minimum[here]) < _LARGEST  # false for NaN
        if not is_usable.all():
            time = self._window.times[here][np.argmin(is_usable)]
            raise InputError(
                f"{self._window.snapshots.source}: at t = {time:g} it has missing "
                f"values or ones beyond {_LARGEST:g}; end the window before that, with --to (stop=)"
            )


def _middle_position(times: Array) -> int:
    """The position of the time that is nearest to halfway. It is not the last of several."""
    if is_evenly_spaced(times):
        return (len(times) - 1) // 2
    return int(np.argmin(np.abs(times[:-1] - halfway(times))))


def _member_averages(of_each_path: list[Array]) -> MemberAverages:
    mean, _, variance = np.concatenate(of_each_path).T
    return MemberAverages(mean, variance)

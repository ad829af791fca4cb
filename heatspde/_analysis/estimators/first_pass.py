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
from heatspde._files.snapshots.snapshot_reader import Snapshots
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
    #: The share of all values that are missing.
    missing_share: float


def first_pass(window: TimeWindow, replicates: Replicates) -> FirstPass:
    """Read the window once. Values that are too large, or missing from a run, are refused here."""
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
    is_blank = reader.minimum > reader.maximum
    if is_blank.all():
        raise InputError(f"{window.snapshots.source}: every value in the window is missing")

    means, squared_deviations = moments.sums[:2]
    with np.errstate(all="ignore"):  # one member has no scatter
        stderrs = np.sqrt(squared_deviations / (moments.count * (moments.count - 1)))
    results = {
        TIME: Statistic(window.times),
        MINIMUM: Statistic(np.where(is_blank, np.nan, reader.minimum)),
        MAXIMUM: Statistic(np.where(is_blank, np.nan, reader.maximum)),
        **reader.autocorrelation.results(),
    }
    for quantity, mean, stderr in zip(SPATIAL_AVERAGES, means, stderrs, strict=True):
        results[quantity] = Statistic(mean, stderr)
    of_mean_square = Moments(moments.count, moments.sums[:, SPATIAL_AVERAGES.index(MEAN_SQUARE)])
    return FirstPass(
        results,
        _member_averages(at_middle),
        _member_averages(at_end),
        of_mean_square.heavy_tails(),
        reader.missing_count / (len(window) * window.member_count * replicates.point_count),
    )


class _PathReader:
    """Reads a few members at a time, and gathers the extremes and autocorrelation of them all."""

    def __init__(self, window: TimeWindow, replicates: Replicates) -> None:
        self._window = window
        self.minimum = np.full(len(window), np.inf)
        self.maximum = np.full(len(window), -np.inf)
        self.autocorrelation = Autocorrelation(window, replicates)
        self.missing_count = 0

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
            is_valid = self._valid_among(fields)
            self._add_extremes(fields, is_valid, here)
            mean, deviations, variance = _about_mean(fields, is_valid)
            averages[..., here] = np.stack([mean.T, (mean**2 + variance).T, variance.T], axis=1)
            sampled_deviations[here] = deviations[..., points]
            groups[here] = block.group
        self.autocorrelation.add(sampled_deviations, groups)
        return averages

    def _valid_among(self, fields: Array) -> Array | None:
        """Which values count, or None if all do. Those that do not are counted as missing."""
        if not self._window.snapshots.may_have_gaps:
            return None
        is_missing = np.isnan(fields)
        self.missing_count += int(np.count_nonzero(is_missing))
        return ~is_missing if is_missing.any() else None

    def _add_extremes(self, fields: Array, is_valid: Array | None, here: slice) -> None:
        least, greatest = (np.minimum, np.maximum) if is_valid is None else (np.fmin, np.fmax)
        self.minimum[here] = least(self.minimum[here], least.reduce(fields, axis=(1, 2)))
        self.maximum[here] = greatest(self.maximum[here], greatest.reduce(fields, axis=(1, 2)))
        is_usable = np.maximum(self.maximum[here], -self.minimum[here]) < _LARGEST  # false for NaN
        if not is_usable.all():
            time = self._window.times[here][np.argmin(is_usable)]
            raise InputError(_why_unusable(self._window.snapshots, time))


def _why_unusable(snapshots: Snapshots, time: float) -> str:
    where = f"{snapshots.source}: at t = {time:g}"
    if snapshots.may_have_gaps:
        return f"{where} it has values beyond {_LARGEST:g}; if they mark gaps, make them NaN"
    return (
        f"{where} it has missing values or ones beyond {_LARGEST:g}; end the window before that, "
        "with --to (stop=). If you have masked the run, analyse its variable without the dataset"
    )


def _about_mean(fields: Array, is_valid: Array | None) -> tuple[Array, Array, Array]:
    """The mean along the last axis, the deviations from it, and their mean square."""
    if is_valid is None:
        mean = fields.mean(axis=2)
        deviations = fields - mean[..., np.newaxis]
        return mean, deviations, np.einsum("tmp,tmp->tm", deviations, deviations) / fields.shape[2]
    counts = is_valid.sum(axis=2)
    with np.errstate(invalid="ignore"):  # a snapshot may be missing altogether
        mean = fields.sum(axis=2, where=is_valid) / counts
        deviations = fields - mean[..., np.newaxis]
        return mean, deviations, np.square(deviations).sum(axis=2, where=is_valid) / counts


def _middle_position(times: Array) -> int:
    """The position of the time that is nearest to halfway. It is not the last of several."""
    if is_evenly_spaced(times):
        return (len(times) - 1) // 2
    return int(np.argmin(np.abs(times[:-1] - halfway(times))))


def _member_averages(of_each_path: list[Array]) -> MemberAverages:
    mean, _, variance = np.concatenate(of_each_path).T
    return MemberAverages(mean, variance)

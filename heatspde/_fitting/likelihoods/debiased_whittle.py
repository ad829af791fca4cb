"""The debiased Whittle likelihood, for a window on a larger field or a record with gaps.

It takes the changes from one snapshot to the next. They are free of any steady pattern, and are
stationary even without damping. Weighted by a taper, and by zero where they are missing, they are
transformed in space and time. The expected periodogram is exact for those weights: it is the
transform of the changes' covariance times the weights' autocorrelation. The approximation is to
treat the frequencies as independent, which leaves the estimate consistent but its errors too small.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

import grf
from grf._space.bases import open_axes, walls_of
from heatspde._errors import InputError
from heatspde._fitting.equation_family import EquationLaw, stationary_variance
from heatspde._fitting.likelihoods.kalman_filter import SteadyMean
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.likelihoods.synthetic_records import synthetic_records
from heatspde._fitting.likelihoods.used_modes import above_rounding, of_used
from heatspde._fitting.record import Record
from heatspde._types import Array

#: The least torus is this many times as long as the window, so that it has all its lags.
LEAST_TORUS_FACTOR = 2

# The most values on the least torus: at one time, and at all times.
_MOST_TORUS_POINTS = 2**22
_MOST_TORUS_VALUES = 2**26
_FEWEST_CHANGES = 2
# The expected periodogram comes from transforms, so it is rounded by this share of its peak.
_TRANSFORM_ROUNDING = 1e-15
# For the choice of frequencies, that rounding counts as this share, since derivatives magnify it.
_MAGNIFIED_ROUNDING = 1e-12


class WeightedChanges:
    """The changes between a record's snapshots, with the weights that its edges and gaps need."""

    def __init__(self, record: Record) -> None:
        _require_usable(record)
        #: The record, at even times.
        self.record = record = record.on_even_times()
        _require_small_torus(record)
        #: Which changes are known, in the shape (changes, *grid.shape).
        self.is_known = record.is_valid[1:] & record.is_valid[:-1]
        #: For each change, whether it is known at any point.
        self.is_known_anywhere = np.asarray(
            self.is_known.any(axis=tuple(range(1, self.is_known.ndim)))
        )
        if np.count_nonzero(self.is_known_anywhere) < _FEWEST_CHANGES:
            raise InputError(
                f"{record.source}: on an open box, or with missing values, a fit needs at least "
                f"{_FEWEST_CHANGES} pairs of successive snapshots with values at the same points"
            )
        weights = self.is_known * record.taper
        self._weights = weights / math.sqrt((weights**2).sum())
        #: The weights' autocorrelation, at each lag in time from 0 and each lag of the least torus.
        self.overlap = _autocorrelation(self._weights, record.torus(LEAST_TORUS_FACTOR).shape)

        members = range(record.member_count)
        periodogram = sum(self._periodogram(record.values[:, member]) for member in members)
        power = np.mean(periodogram, axis=0) / len(members)
        rounding_variance = max(record.rounding**2, _MAGNIFIED_ROUNDING * power.max())
        #: Which frequencies in space are used.
        self.is_used = above_rounding(power, rounding_variance)
        if not self.is_used.any():
            raise InputError(
                f"{record.source}: its changes are too near the rounding of its values to be "
                "fitted. Store it in float64, or take a large constant out of it first"
            )
        #: The periodogram there, averaged over the members, in the shape (changes, 1, modes).
        self.periodogram = self.at_used_modes(np.asarray(periodogram) / len(members))

    def changes_of(self, values: Array) -> Array:
        """The changes in a record of one member, with 0 for those that are not known."""
        return np.where(self.is_known, np.diff(values, axis=0), 0)

    def _periodogram(self, values: Array) -> Array:
        spectrum = scipy.fft.rfftn(self.changes_of(values) * self._weights)
        return np.asarray(spectrum.real**2 + spectrum.imag**2)

    def periodogram_of(self, values: Array) -> Array:
        """The `periodogram` of another record of one member, with the same gaps."""
        return self.at_used_modes(self._periodogram(values))

    def at_used_modes(self, spectra: Array) -> Array:
        """From (changes, *spectral_shape) to (changes, 1, modes)."""
        return np.ascontiguousarray(spectra[:, np.newaxis, self.is_used])


class WhittleLikelihood:
    """The likelihood of some changes, as a window on a torus that is `factor` times as long."""

    method = "whittle"
    mean = SteadyMean.PATTERN

    def __init__(self, changes: WeightedChanges, factor: int) -> None:
        self.changes = changes
        self.record = record = changes.record
        #: The grid on which it needs the law.
        self.torus = record.torus(factor)
        self._weights = record.member_count * of_used(record.torus().multiplicity, changes.is_used)
        self._amplitudes = np.sqrt(changes.periodogram)

    def residuals(self, law: EquationLaw) -> Residuals:
        """The root of the periodogram, with the expected periodogram as its variance."""
        weighted = np.zeros(self.changes.is_known.shape)
        spectra = itertools.islice(_covariances(law, self.record), len(weighted))
        for lag, spectrum in enumerate(spectra):
            covariance = self.torus.inverse(spectrum) / math.sqrt(self.torus.size)
            overlapping = _at_window_lags(covariance, self.record.grid) * self.changes.overlap[lag]
            weighted[lag] = _wrapped(overlapping, self.record.grid)
        # The negative lags in time add the conjugate, but the lag 0 counts once.
        weighted[0] /= 2
        expected = 2 * scipy.fft.rfftn(weighted).real
        floor = _TRANSFORM_ROUNDING * expected.max() + self.record.rounding**2
        variances = np.maximum(self.changes.at_used_modes(expected), floor)
        return Residuals(self._amplitudes, variances, self._weights)

    def draws(self, law: EquationLaw, count: int) -> Iterator[Array]:
        """Records that the law could have given in place of a member of the real one."""
        return synthetic_records(self.record, law, self.torus, count)


def _covariances(law: EquationLaw, record: Record) -> Iterator[Array]:
    """The covariance of each mode's changes at the lags 0, 1, 2, … in time, until it has died out.

    With the factor a and the variance V, it is 2V·Re(1 - a), and then -V·(1 - a)²·a^(lag - 1).
    """
    transition = law.over(record.typical_gap)
    variance = stationary_variance(transition)
    loss = 1 - np.asarray(transition.factor)
    at_once = transition.added.variance + variance * np.abs(loss) ** 2
    yield at_once + 2 * law.error_variance
    later = -variance * loss**2
    yield later - law.error_variance
    negligible = _TRANSFORM_ROUNDING * at_once.max()
    while np.abs(later).max() > negligible:
        # Left to decay, the short waves would reach the subnormal numbers, which are slow.
        later = np.where(np.abs(later) > negligible**2 / at_once.max(), later, 0)
        later = later * transition.factor
        yield later


def _autocorrelation(weights: Array, shape: tuple[int, ...]) -> Array:
    """Σ w(t + lag, x + r)·w(t, x), for each lag from 0 and each r of a torus with this shape."""
    padded = (scipy.fft.next_fast_len(2 * len(weights)), *shape)
    power = np.abs(scipy.fft.rfftn(weights, padded)) ** 2
    return np.array(scipy.fft.irfftn(power, padded)[: len(weights)])


def _at_window_lags(covariance: Array, window: grf.Grid) -> Array:
    """A covariance on any torus, at the lags of the least one."""
    for axis in open_axes(window):
        size = window.shape[axis]
        if covariance.shape[axis] > LEAST_TORUS_FACTOR * size:
            covariance = covariance.take(np.r_[0:size, -size:0], axis)
    return covariance


def _wrapped(values: Array, window: grf.Grid) -> Array:
    """Values at the least torus's lags, summed over those that the window's transform confuses."""
    for axis in open_axes(window):
        positive, negative = np.split(values, LEAST_TORUS_FACTOR, axis)
        values = positive + negative
    return values


def _require_usable(record: Record) -> None:
    if walls_of(record.grid):
        raise InputError(
            f"{record.source}: a box with walls cannot also have missing values or an open axis. "
            "Leave out the incomplete snapshots; or cut off the parts near the walls, and fit the "
            "rest with --boundary open (boundary=)"
        )


def _require_small_torus(record: Record) -> None:
    growth = LEAST_TORUS_FACTOR ** len(open_axes(record.grid))
    most_points = _MOST_TORUS_POINTS // growth
    most_values = _MOST_TORUS_VALUES // growth
    if record.grid.size > most_points or record.is_valid.size > most_values:
        raise InputError(
            f"{record.source}: a window with these axes may have {most_points:,} points and "
            f"{most_values:,} values, and this has {record.grid.size:,} and "
            f"{record.is_valid.size:,}. Fit a part of it"
        )

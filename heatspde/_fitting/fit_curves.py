"""The spectrum and the autocorrelation of a record, beside those of records drawn from its fit.

The draws have the record's times, edges and gaps, so those bend both sets of curves alike.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

import grf
from heatspde._fitting.best_fit import BestFit
from heatspde._fitting.record import Record
from heatspde._types import Array

_MOST_LAGS = 25
# So many records are drawn: the most if they have fewer values than this together.
_FEWEST_DRAWS = 6
_MOST_DRAWS = 24
_DRAWN_VALUES = 2**22
# A shell is shown if its power is so many times that of the rounding.
_MARGIN_OVER_ROUNDING = 100


class ComparedCurve(NamedTuple):
    """A curve of the record, and the mean and the standard deviation of that curve by the fit."""

    x: Array
    measured: Array
    fitted: Array
    spread: Array


class FitCurves(NamedTuple):
    """The curves of a fit's picture. They are of anomalies from the means in time and in space."""

    spectrum: ComparedCurve
    autocorrelation: ComparedCurve


def fit_curves(fit: BestFit, tick: Callable[[], None]) -> FitCurves:
    """Measure the record, and some draws from the fit."""
    record = fit.likelihood.record
    shells = grf.Shells(record.torus())
    lags = range(min(_MOST_LAGS, len(record.times) // 2) + 1)

    def curves_of(members: Iterable[Array]) -> tuple[Array, Array]:
        """The spectra and the autocorrelations, with a row for each member."""
        spectra = []
        autocorrelations = []
        for values in members:
            tick()
            anomalies = _anomalies(values, record)
            spectra.append(_spectrum(anomalies, record, shells))
            autocorrelations.append(_autocorrelation(anomalies, record, lags))
        return np.array(spectra), np.array(autocorrelations)

    times = record.times
    lag_times = np.array([np.mean(times[lag:] - times[: len(times) - lag]) for lag in lags])
    count = min(max(_DRAWN_VALUES // record.is_valid.size, _FEWEST_DRAWS), _MOST_DRAWS)
    with np.errstate(all="ignore"):  # at some lag there may be no pair of values
        spectra, correlations = curves_of(record.values.swapaxes(0, 1))
        drawn_spectra, drawn_correlations = curves_of(fit.likelihood.draws(fit.law, count))
        spectrum = _compared(shells.frequency, spectra, drawn_spectra)
        autocorrelation = _compared(lag_times, correlations, drawn_correlations)
    # Nothing is left of the constant mode, nor can anything be told of what is below the rounding.
    rounding = _MARGIN_OVER_ROUNDING * record.rounding**2 * record.grid.cell_volume
    is_shown = (spectrum.x > 0) & (spectrum.measured > rounding)
    return FitCurves(ComparedCurve(*(part[is_shown] for part in spectrum)), autocorrelation)


def _compared(x: Array, of_members: Array, of_draws: Array) -> ComparedCurve:
    """From a curve in each row: those of the real members, and those of the drawn records."""
    spread = of_draws.std(axis=0, ddof=1) / np.sqrt(len(of_members))
    return ComparedCurve(x, of_members.mean(axis=0), of_draws.mean(axis=0), spread)


def _anomalies(values: Array, record: Record) -> Array:
    """One member's values less their means over time and over space, with 0 where missing."""
    anomalies = np.where(record.is_valid, values, 0)
    for axes in [(0,), tuple(range(1, values.ndim))]:
        counts = np.maximum(record.is_valid.sum(axis=axes, keepdims=True), 1)
        anomalies -= record.is_valid * anomalies.sum(axis=axes, keepdims=True) / counts
    return anomalies


def _spectrum(anomalies: Array, record: Record, shells: grf.Shells) -> Array:
    power = np.mean(np.abs(record.torus().forward(anomalies * record.taper)) ** 2, axis=0)
    mean_weight = np.mean(record.is_valid.mean(axis=0) * record.taper**2)
    return np.asarray(shells.average(power) * record.grid.cell_volume / mean_weight)


def _autocorrelation(anomalies: Array, record: Record, lags: range) -> Array:
    covariances = []
    for lag in lags:
        earlier = slice(len(anomalies) - lag)
        pair_count = np.count_nonzero(record.is_valid[lag:] & record.is_valid[earlier])
        covariances.append(np.vdot(anomalies[lag:], anomalies[earlier]) / pair_count)
    return np.asarray(np.array(covariances) / covariances[0])

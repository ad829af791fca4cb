"""The curves of an analysis, without what is only rounding.

An axis that is scaled to fit would blow rounding up until it looked like a signal.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from heatspde._analysis.results import quantities
from heatspde._analysis.results.from_dataset import AnalysisReader
from heatspde._analysis.results.quantities import OVER_ALL_AXES, Quantity
from heatspde._analysis.results.statistic import Statistic
from heatspde._types import Array

# What lies within this many times the rounding of one value is taken for rounding.
_SAFETY_FACTOR = 16
# The relative error that is left when two covariances cancel.
_CANCELLATION = 1e-14


class ResultCurve(NamedTuple):
    """A result with its error and its theory, at the points of its coordinate."""

    x: Array
    y: Statistic

    def where(self, keep: Array | slice) -> "ResultCurve":
        """The curve at some of its points."""
        return ResultCurve(self.x[keep], self.y.map(lambda values: values[keep]))

    def above(self, least: float) -> "ResultCurve":
        """The points that logarithmic axes can show, and whose values are more than `least`."""
        return self.where((self.x > 0) & (self.y.value > least))


def result_curve(analysis: AnalysisReader, coordinate: Quantity, result: Quantity) -> ResultCurve:
    """A result of one file. What is only rounding is left out of it, or else levelled."""
    curve = ResultCurve(analysis.values(coordinate), analysis.statistic(result, needs_stderr=True))
    rounding = _SAFETY_FACTOR * _rounding_of_one_value(analysis)

    if result == quantities.SPECTRUM:
        return curve.above(rounding_of_spectrum(analysis))
    if result == OVER_ALL_AXES.structure_function:
        return curve.above(rounding**2 + _CANCELLATION * _greatest(curve.y.value))
    if result in (quantities.AUTOCORRELATION, quantities.HISTOGRAM):
        has_signal = _variation(analysis, result) > rounding
        return curve if has_signal else curve.where(slice(0))
    if result == quantities.MEAN:
        return _levelled(curve, rounding)
    # The rest are squares. If v is off by r, then v² is off by r (2 |v| + r).
    size = abs(_level(curve)) ** 0.5
    return _levelled(curve, rounding * (2 * size + rounding))


def rounding_of_spectrum(analysis: AnalysisReader) -> float:
    """The power up to which a shell may hold nothing but rounding."""
    return (_SAFETY_FACTOR * _rounding_of_one_value(analysis)) ** 2 * _cell_volume(analysis)


def _greatest(values: Array) -> float:
    """The greatest value that is not NaN, or NaN if there is none."""
    return float(np.fmax.reduce(values, axis=None, initial=np.nan))


def _level(curve: ResultCurve) -> float:
    """The mean of a curve's values that are not NaN, or NaN if there is none."""
    known = curve.y.value[~np.isnan(curve.y.value)]
    return float(known.mean()) if known.size else np.nan


def _mean_square(analysis: AnalysisReader) -> float:
    return _greatest(analysis.values(quantities.MEAN_SQUARE))


def _rounding_of_one_value(analysis: AnalysisReader) -> float:
    if analysis.has(quantities.RESOLUTION):
        return float(analysis.values(quantities.RESOLUTION))
    return float(np.finfo(float).eps * np.sqrt(_mean_square(analysis)))


def _cell_volume(analysis: AnalysisReader) -> float:
    """By Parseval's theorem, the mean power of the modes is the mean square times this volume."""
    modes = analysis.values(quantities.MODES)
    mean_power = np.nansum(modes * analysis.values(quantities.SPECTRUM)) / np.nansum(modes)
    return float(mean_power) / (_mean_square(analysis) or 1)


def _variation(analysis: AnalysisReader, result: Quantity) -> float:
    """How much the values vary that went into an autocorrelation or a histogram."""
    in_space = np.sqrt(_greatest(analysis.values(quantities.SPATIAL_VARIANCE)))
    if result == quantities.AUTOCORRELATION:  # it is taken about each snapshot's own mean
        return float(in_space)
    means = analysis.values(quantities.MEAN)
    return float(in_space + _greatest(means) + _greatest(-means))


def _levelled(curve: ResultCurve, rounding: float) -> ResultCurve:
    """The curve, made exactly flat if it and its theory are flat to within rounding."""
    level = _level(curve)
    lines = replace(curve.y, stderr=None)
    departure = max(_greatest(abs(values - level)) for values in lines.parts().values())
    if len(curve.x) == 1 or departure > rounding:
        return curve
    flat = np.full(len(curve.x), level if abs(level) > rounding else 0.0)
    return ResultCurve(curve.x, lines.map(lambda _: flat).with_stderr(np.zeros_like(flat)))

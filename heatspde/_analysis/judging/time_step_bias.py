"""The bias of the time step: how far the scheme's law is from the equation's."""

import math

import numpy as np

from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.expected_statistics import ExpectedStatistics
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.judging.rounding_bounds import ROUNDING_OF_THEORY
from heatspde._analysis.results.quantities import (
    BIAS_WAVENUMBER,
    MEAN_SQUARE,
    SPATIAL_VARIANCE,
    SPECTRUM,
    TIME_STEP_BIAS,
    Quantity,
)
from heatspde._analysis.results.statistic import FieldAnalysis, Statistic
from heatspde._numerics.step.schemes import SCHEMES

# A spectrum's bias matters from this size on.
_MATTERS = 0.05
# A field has died away when its mean square has fallen to this share of its greatest.
_DIED_AWAY = 1e-10


def report_bias(
    analysis: FieldAnalysis, expected: ExpectedStatistics, theory: FieldTheory, window: TimeWindow
) -> None:
    """Add the bias at the window's end and in its spectrum, to the results and the verdict."""
    in_mean_square = _final_bias(expected, MEAN_SQUARE)
    in_spatial_variance = _final_bias(expected, SPATIAL_VARIANCE)
    wavenumber = _first_biased_wavenumber(expected)
    analysis.results[TIME_STEP_BIAS] = Statistic(np.array(in_mean_square))
    analysis.results[BIAS_WAVENUMBER] = Statistic(np.array(wavenumber))

    sentences = [
        f"The time-step bias at t = {window.times[-1]:g} is {_percent(in_mean_square)} in the mean "
        f"square and {_percent(in_spatial_variance)} in the spatial variance."
    ]
    mean_square = expected.expectations[MEAN_SQUARE].exact
    if mean_square[-1] < _DIED_AWAY * mean_square.max():
        sentences.append("By then the field has all but died away.")
    if math.isnan(wavenumber):
        sentences.append(
            f"In the window's spectrum it is below {_MATTERS:.0%} at every wavenumber."
        )
    else:
        sentences.append(
            f"It passes {_MATTERS:.0%} of the window's spectrum from wavenumber {wavenumber:.3g} "
            f"on; {_remedy(theory, window.snapshots.field_name)}."
        )
    analysis.verdict.say(" ".join(sentences))


def _final_bias(expected: ExpectedStatistics, quantity: Quantity) -> float:
    """The scheme's expectation over the exact one, less 1, at the last time."""
    expectation = expected.expectations[quantity]
    scheme = float(expectation.scheme[-1])
    exact = float(expectation.exact[-1])
    mean_square = expected.expectations[MEAN_SQUARE].scheme[-1]
    if max(scheme, exact) <= ROUNDING_OF_THEORY * mean_square:
        return 0.0
    return scheme / exact - 1 if exact else math.inf


def _first_biased_wavenumber(expected: ExpectedStatistics) -> float:
    """The first wavenumber at which the spectrum's bias matters, or NaN."""
    scheme, exact = expected.expectations[SPECTRUM]
    is_biased = np.abs(scheme - exact) > _MATTERS * exact + ROUNDING_OF_THEORY * scheme.max()
    return float(expected.wavenumbers[np.argmax(is_biased)]) if is_biased.any() else math.nan


def _remedy(theory: FieldTheory, field_name: str) -> str:
    smaller_dt = "a smaller dt reduces it"
    if theory.dynamics and theory.dynamics.explicit_rate > 0:
        return (
            f"{smaller_dt}, and so does moving the reaction's part in {field_name} "
            "to equation.linear"
        )
    if SCHEMES[theory.config.time.scheme].implicit:  # it only approximates the linear decay
        return f"{smaller_dt}, and so does the exponential scheme"
    return smaller_dt


def _percent(share: float) -> str:
    if share > 100:
        return "over +10,000%"
    if abs(share) < 1e-9:
        return "0%"
    return f"{100 * share:+.3g}%"

"""Adding the results of this folder to an analysis that has been measured and judged."""

import numpy as np

from grf._space.bases import has_constant_mode
from heatspde._analysis.estimators.autocorrelation import decay_time
from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.results.quantities import (
    AUTOCORRELATION,
    CORRELATION_TIME,
    FREQUENCY,
    LAG,
    SPECTRUM_IN_FREQUENCY,
    SPECTRUM_IN_TIME,
)
from heatspde._analysis.results.statistic import Expectation, FieldAnalysis, Results, Statistic
from heatspde._analysis.temporal.expected_autocorrelation import expected_autocorrelation
from heatspde._analysis.temporal.expected_spectra import expected_in_frequency, expected_in_time
from heatspde._analysis.temporal.space_time_spectra import (
    SHORTEST_SEGMENT,
    Segments,
    require_room_for_spectra,
    spectrum_in_frequency,
    spectrum_in_time,
)


def add_theory_of_memory(results: Results, theory: FieldTheory, window: TimeWindow) -> None:
    """Give the autocorrelation and the correlation time what theory expects of them."""
    members_may_differ = theory.starts_from_data and window.member_count > 1
    if members_may_differ and not has_constant_mode(theory.grid):
        return  # the spatial mean then depends on how the start's modes are correlated
    expectation = Expectation(
        scheme=expected_autocorrelation(theory, window, exact=False),
        exact=expected_autocorrelation(theory, window, exact=True),
    )
    results[AUTOCORRELATION] = results[AUTOCORRELATION].with_theory(expectation)
    times = [np.array(decay_time(results[LAG].value, values).time) for values in expectation]
    results[CORRELATION_TIME] = results[CORRELATION_TIME].with_theory(Expectation(*times))


def add_spectra(
    analysis: FieldAnalysis,
    window: TimeWindow,
    spatial: SpatialEstimator,
    theory: FieldTheory | None,
) -> None:
    """Measure S(k, t) and S(k, f) in a window without gaps, with their theory if there is one."""
    require_room_for_spectra(window, spatial.shells)
    in_time = spectrum_in_time(window, spatial.shells)
    if theory:
        scheme = expected_in_time(theory, window, spatial, exact=False)
        exact = expected_in_time(theory, window, spatial, exact=True)
        in_time = in_time.with_theory(Expectation(scheme.value, exact.value))
        if analysis.verdict.agrees != "no":
            in_time = in_time.with_stderr(scheme.stderr_or_nan)
    analysis.results[SPECTRUM_IN_TIME] = in_time

    if len(window.even_stretch.positions) < SHORTEST_SEGMENT:
        analysis.verdict.say(
            f"The spectrum in frequency is left out: it takes {SHORTEST_SEGMENT} evenly spaced "
            "snapshots."
        )
        return
    segments = Segments(window, spatial.shells)
    in_frequency = spectrum_in_frequency(segments)
    if theory:
        expectation = Expectation(
            scheme=expected_in_frequency(theory, segments, exact=False),
            exact=expected_in_frequency(theory, segments, exact=True),
        )
        in_frequency = in_frequency.with_theory(expectation)
    analysis.results[FREQUENCY] = Statistic(segments.frequencies)
    analysis.results[SPECTRUM_IN_FREQUENCY] = in_frequency

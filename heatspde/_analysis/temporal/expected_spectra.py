"""What theory expects of S(k, t) and S(k, f), just as they are estimated.

So the taper's blur, the folding of high frequencies and any transient are all part of it.
"""

from collections import deque

import numpy as np

from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.results.statistic import Statistic
from heatspde._analysis.temporal.space_time_spectra import Segments
from heatspde._numerics.theory.linear_law import ModeLaw
from heatspde._types import Array


def expected_in_time(
    theory: FieldTheory, window: TimeWindow, spatial: SpatialEstimator, *, exact: bool
) -> Statistic:
    """The expected spectrum as (times, shells), and the standard error of the members' mean."""
    grid = theory.grid
    spectra = []
    stderrs = []
    for law, _ in theory.laws_at(theory.steps_at(window.times), exact=exact):
        variance = np.broadcast_to(law.variance, grid.spectral_shape)
        squared_mean = np.abs(law.mean) ** 2
        spectra.append(spatial.shells.average(squared_mean + variance) * grid.cell_volume)
        scatter = 2 * variance * (variance + 2 * squared_mean)
        stderrs.append(spatial.spectrum_stderr(scatter / window.member_count))
    return Statistic(np.array(spectra), np.array(stderrs))


def expected_in_frequency(theory: FieldTheory, segments: Segments, *, exact: bool) -> Array:
    """The expected density as (frequencies, shells): that of the mean, plus that of the rest."""
    shape = theory.grid.spectral_shape
    first = segments.positions[0].start
    steps = theory.steps_at(segments.window.times[first : segments.positions[-1].stop])
    ends = {segment[-1] for segment in segments.positions}

    of_means = np.zeros((len(segments.frequencies), len(segments.shells.modes)))
    variances = np.zeros((segments.length, *shape))
    recent: deque[ModeLaw] = deque(maxlen=segments.length)
    for position, (law, _) in enumerate(theory.laws_at(steps, exact=exact), first):
        recent.append(law)
        if position in ends:
            means = np.array([np.broadcast_to(one.mean, shape) for one in recent])
            of_means += segments.density(means)
            variances += [np.broadcast_to(one.variance, shape) for one in recent]

    factor = theory.transition(steps[1] - steps[0], exact=exact).factor
    of_fluctuations = _density_of_fluctuations(variances, np.asarray(factor), segments)
    return np.asarray(of_means + of_fluctuations) / len(segments.positions)


def _density_of_fluctuations(variances: Array, factor: Array, segments: Segments) -> Array:
    """The density of modes of mean zero, given their variance at each time of a segment.

    A mode's covariance over a lag is factor^lag times its variance at the earlier time.
    """
    taper = segments.taper
    lags = np.arange(segments.length)
    covariances = []
    for lag in lags:
        pair_count = segments.length - lag
        tapered = np.tensordot(taper[:pair_count] * taper[lag:], variances[:pair_count], axes=1)
        covariances.append(segments.shells.average(np.real(factor**lag) * tapered))
    cycles = np.outer(np.arange(len(segments.frequencies)), lags) / segments.length
    waves = np.where(lags > 0, 2, 1) * np.cos(2 * np.pi * cycles)
    return np.asarray(waves @ covariances)

"""The autocorrelation that theory expects in a window, whether or not the run has settled.

Over a lag, a mode's expected future is factor·û + shift. So the sum over all pairs of times needs
only running sums over the earlier ones.
"""

import numpy as np

from grf._space.bases import has_constant_mode
from heatspde._analysis.estimators.autocorrelation import lags_in
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._types import Array


def expected_autocorrelation(theory: FieldTheory, window: TimeWindow, *, exact: bool) -> Array:
    """The ratio of the expected sums of `Autocorrelation`, at each of its lags."""
    grid = theory.grid
    stretch = window.even_stretch
    steps = theory.steps_at(window.times[stretch.time_slice])
    count = len(steps)
    lags = lags_in(stretch).tolist()
    gap = steps[1] - steps[0] if count > 1 else 0
    one_gap = theory.transition(gap, exact=exact)

    # Each mode's weight in the mean square, and its share in the spatial mean that is taken out.
    weights = np.array(np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape))
    if has_constant_mode(grid):
        weights.flat[0] = 0
        shares = np.zeros(grid.spectral_shape)
    else:
        shares = grid.forward(np.ones(grid.shape)).real / grid.size
    weights_of_variance = weights - shares**2

    # The first two are running sums over the times so far, for each mode. The others are by time,
    # and `products` by lag.
    power_sums = np.zeros(grid.spectral_shape)
    mean_sums = np.zeros(grid.spectral_shape, complex)
    spatial_means = np.zeros(count)
    squares = np.zeros(count)
    products = {}
    for position, (law, _) in enumerate(theory.laws_at(steps, exact=exact)):
        power = weights_of_variance * law.variance
        if np.ndim(law.mean):
            power += weights * np.abs(law.mean) ** 2
            mean_sums += law.mean
            spatial_means[position] = np.sum(shares * np.asarray(law.mean).real)
        power_sums += power
        squares[position] = power.sum() - spatial_means[position] ** 2

        lag = count - 1 - position  # the one whose last pair starts here
        if lag in lags:
            products[lag] = np.sum(np.real(one_gap.factor**lag) * power_sums)
            if lag and np.ndim(one_gap.added.mean):
                shift = theory.transition(lag * gap, exact=exact).added.mean
                products[lag] += np.sum(weights * np.real(shift * mean_sums.conj()))

    values = []
    for lag in lags:
        of_means = spatial_means[: count - lag] @ spatial_means[lag:]
        mean_squares = (squares[: count - lag].sum() + squares[lag:].sum()) / 2
        values.append((products[lag] - of_means) / mean_squares)
    return np.array(values)

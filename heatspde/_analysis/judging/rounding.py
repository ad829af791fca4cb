"""The most that rounding can move a linear run: in its steps, and in the file that holds it.

Rounding errors are not always independent. A field that is constant along y has the same errors
all along y, and a steady one has the same at every step. So they are added up, never in quadrature,
and the bound is on their root mean square over the grid, however that falls among the modes.
"""

import math
from typing import Any

import numpy as np

from heatspde._analysis.judging.expectation import Theory
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.theory.linear_law import Dynamics, root_mean_square

# A transform and its inverse together lose under this many ulp, in the root mean square.
_ROUND_TRIP = 4


class Rounding:
    """Bounds for one dataset. Sizes are root mean squares over the grid, and may be arrays."""

    def __init__(self, series: Snapshots, dynamics: Dynamics | None) -> None:
        self._grid = series.grid
        self._dynamics, self._stored = dynamics, series.precision
        limits = np.finfo(series.run_config.dtype)
        self._epsilon, self._tiny = float(limits.eps), float(limits.tiny)
        # Without a reaction in u, the field is transformed only when it is recorded. That may be
        # at any step, unless all that is recorded is even snapshots.
        output = series.run_config.output
        rarely = dynamics and dynamics.diagonal and not (output.times or output.series)
        self._trips = 1 / series.run_config.timeline.stride if rarely else 1

    def stored(self, size: Any) -> Any:
        """The error of one stored field."""
        return self._stored.relative * size + self._stored.absolute + self._tiny

    def anywhere(self, steps: Any, before: Any, after: Any) -> Any:
        """The error of a field that is predicted from an earlier one, in whichever modes."""
        dynamics, growth, forced = self._dynamics, 1.0, 0.0
        size = np.maximum(before, after)
        if dynamics:
            growth = np.float64(dynamics.growth) ** steps
            size = np.maximum(growth * before, after) * (1 + dynamics.explicit_rate)
            forced = growth * steps * dynamics.source_size
        trips = 1 + steps * self._trips
        computed = _ROUND_TRIP * self._epsilon * (trips * size + forced) + steps * self._tiny
        return computed + growth * self.stored(before) + self.stored(after)

    def own_mode(self, steps: Any) -> Any:
        """The relative error that stays in each mode, from its decay factor and its products."""
        return 2 * (steps + 10) * self._epsilon

    def since_start(self, theory: Theory, steps: list[int], mean_squares: Any) -> Any:
        """The error of the snapshots at these steps, all of it since the theory's start."""
        parts = theory.start.mean, theory.start.variance**0.5
        before = math.hypot(*(root_mean_square(self._grid, part) for part in parts))
        errors, error, at, sizes = [], 0.0, theory.origin, np.sqrt(mean_squares)
        growth = np.float64(self._dynamics.growth if self._dynamics else 1)
        for step, size in zip(steps, sizes, strict=True):
            count = step - at
            error = error * growth**count + self.anywhere(count, before, size)
            error += self.own_mode(count) * max(before, size)
            errors.append(error if math.isfinite(error) else math.inf)
            at, before = step, size
        return np.array(errors)

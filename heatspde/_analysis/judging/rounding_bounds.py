"""The most that rounding can move a linear run: in its steps, and in the file that holds it.

Rounding errors are not always independent. A field that is constant along y has the same errors
all along y, and a steady one has the same at every step. So they are added up, never in quadrature,
and the bound is on their root mean square over the grid, however that falls among the modes.
"""

import math
from typing import NamedTuple

import numpy as np

from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._config.schema.config import Config
from heatspde._files.snapshots.stored_precision import StoredPrecision
from heatspde._types import Array

#: The root mean square of one field over the grid, or of each of several.
Size = float | Array

#: Theory is computed in float64. A square below this share of another is that one's rounding.
ROUNDING_OF_THEORY = 1e-28
# A transform and its inverse together lose under this many ulp, in the root mean square.
_ROUND_TRIP = 4
# Setting up a mode's factors counts for as many roundings as this many steps.
_SETUP_IN_STEPS = 10


class _StepEffects(NamedTuple):
    """What one step does to the size of a field. By default nothing, as for samples of noise."""

    #: The factor by which it can enlarge a field, or an error.
    growth: float = 1.0
    #: The sizes of dt·reaction: of the part in the field, relative to that, and of the rest.
    explicit_rate: float = 0.0
    source_size: float = 0.0
    #: How often it transforms the field and back, on average.
    round_trips: float = 1.0


class RoundingBounds:
    """Bounds on the root mean square error of fields that a config made and a file stored."""

    def __init__(
        self, stored: StoredPrecision, config: Config, step: _StepEffects | None = None
    ) -> None:
        self._stored = stored
        self._step = step or _StepEffects()
        limits = np.finfo(config.dtype)
        self._epsilon = float(limits.eps)
        self._underflow = float(limits.tiny)

    @classmethod
    def under(cls, theory: FieldTheory, window: TimeWindow) -> "RoundingBounds":
        """The bounds for snapshots that have this theory."""
        return cls(window.snapshots.precision, theory.config, _step_effects(theory))

    def of_storing(self, size: Size) -> Size:
        """The error of one stored field."""
        return self._stored.relative * size + self._stored.absolute + self._underflow

    def in_any_mode(self, step_count: int, earlier: Size, later: Size) -> Array:
        """The error of predicting a stored field from an earlier one. It may fall in any modes."""
        growth = self._growth_in(step_count)
        largest = np.maximum(growth * earlier, later) * (1 + self._step.explicit_rate)
        from_source = growth * step_count * self._step.source_size
        round_trips = 1 + step_count * self._step.round_trips
        of_transforms = _ROUND_TRIP * self._epsilon * (round_trips * largest + from_source)
        of_computing = of_transforms + step_count * self._underflow
        return np.asarray(of_computing + growth * self.of_storing(earlier) + self.of_storing(later))

    def in_own_mode(self, step_count: int) -> float:
        """The relative error that stays in each mode, from its decay factor and its products."""
        return 2 * (step_count + _SETUP_IN_STEPS) * self._epsilon

    def since_start(self, theory: FieldTheory, window: TimeWindow, mean_squares: Array) -> Array:
        """The error of each snapshot in a window, as it has gathered since the theory's start."""
        errors = []
        error = 0.0
        earlier_step = theory.start_step
        earlier_size = theory.start_size
        for step, size in zip(theory.steps_at(window.times), np.sqrt(mean_squares), strict=True):
            step_count = step - earlier_step
            error *= self._growth_in(step_count)
            error += float(self.in_any_mode(step_count, earlier_size, size))
            error += self.in_own_mode(step_count) * max(earlier_size, size)
            errors.append(error if math.isfinite(error) else math.inf)
            earlier_step = step
            earlier_size = size
        return np.array(errors)

    def _growth_in(self, step_count: int) -> float:
        # NumPy's power overflows to infinity, where Python's would raise.
        return float(np.float64(self._step.growth) ** step_count)


def _step_effects(theory: FieldTheory) -> _StepEffects:
    dynamics = theory.dynamics
    if dynamics is None:
        return _StepEffects()
    # If the reaction ignores the field, that is transformed only when it is recorded. That may be
    # at any step, unless all that is recorded is evenly spaced snapshots.
    output = theory.config.output
    round_trips = 1.0
    if dynamics.diagonal and not (output.times or output.series):
        round_trips = 1 / theory.config.timeline.stride
    return _StepEffects(dynamics.growth, dynamics.explicit_rate, dynamics.source_size, round_trips)

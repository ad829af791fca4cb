"""Whether a run is stationary, according to its theory: whether its law has reached a limit.

All is measured from that limit, so it does not matter where the field's zero is.
"""

import bisect
import math

import numpy as np

from grf._space.bases import has_constant_mode
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.judging.field_theory import FieldTheory
from heatspde._analysis.judging.rounding_bounds import ROUNDING_OF_THEORY
from heatspde._analysis.results.statistic import Verdict
from heatspde._numerics.theory.linear_law import ModeLaw
from heatspde._types import Array

# A law has settled when it is within this share of its limit's variance.
_SETTLED = 0.02
#: A field without noise has arrived when this share of its way is left.
ARRIVED = 1e-3


class _Approach:
    """How a field's law approaches its limit, with or without the spatial mean."""

    def __init__(self, theory: FieldTheory, limit: ModeLaw, *, with_mean: bool) -> None:
        self._grid = theory.grid
        self._limit = limit
        # The spatial mean can be left out only where it is a mode. It is the first, then.
        self._first_mode = 1 if has_constant_mode(theory.grid) and not with_mean else 0
        self.limit_variance = self._spatial_mean(limit.variance)
        #: The mean square of all that the expected field has to move.
        self.way = self._squared_offset(theory.start)
        if self.limit_variance > 0:
            self._tolerance = _SETTLED * self.limit_variance
        else:
            self._tolerance = ARRIVED**2 * (self.way + self._spatial_mean(theory.start.variance))

    def has_settled(self, law: ModeLaw, rounding: float) -> bool:
        """Whether a law is near enough to the limit, given the rounding of the theory itself."""
        distance = self._squared_offset(law) + self._variance_gap(law)
        return distance <= self._tolerance + rounding

    def what_is_left(self, law: ModeLaw) -> str:
        """The larger of the two ways in which a law differs from the limit, in words."""
        squared_offset = self._squared_offset(law)
        if squared_offset > self._variance_gap(law):
            return f"its expected field is still {math.sqrt(squared_offset):.3g} from its limit"
        variance = self._spatial_mean(law.variance)
        return f"its variance is {variance:.4g} on its way to {self.limit_variance:.4g}"

    def _squared_offset(self, law: ModeLaw) -> float:
        return self._spatial_mean(np.abs(law.mean - self._limit.mean) ** 2)

    def _variance_gap(self, law: ModeLaw) -> float:
        return self._spatial_mean(np.abs(law.variance - self._limit.variance))

    def _spatial_mean(self, power: Array | float) -> float:
        """The mean square of a field whose modes have this power."""
        grid = self._grid
        weighted = np.broadcast_to(power * grid.multiplicity / grid.size, grid.spectral_shape)
        return float(weighted.ravel()[self._first_mode :].sum())


def say_whether_settled(verdict: Verdict, theory: FieldTheory, window: TimeWindow) -> None:
    """Say whether the scheme's law has reached its limit in the window, and since when."""
    assert theory.dynamics is not None
    rates = theory.dynamics.rates.real
    limit, never_settles = theory.dynamics.limit(theory.start)
    only_mean_wanders = (
        has_constant_mode(theory.grid) and never_settles.flat[0] and never_settles.sum() == 1
    )
    verdict.stationary = "no"
    if never_settles.any() and not only_mean_wanders:
        verdict.say(_why_modes_never_settle(rates[never_settles]))
        return

    steps = theory.steps_at(window.times)
    last_law = theory.law_at(steps[-1])
    subject = "The run"
    if only_mean_wanders:
        verdict.say(_why_mean_never_settles(last_law))
        subject = "The field about its mean"

    # The field must also settle without its mean, which could be large enough to hide the rest.
    whole = _Approach(theory, limit, with_mean=not only_mean_wanders)
    approaches = (whole, _Approach(theory, limit, with_mean=False))
    limit_square = float(np.sum(np.abs(limit.mean) ** 2)) / theory.grid.size
    rounding = ROUNDING_OF_THEORY * (limit_square + whole.way)

    for approach in approaches:
        if not approach.has_settled(last_law, rounding):
            slowest = 1 / rates[rates > 0].min(initial=math.inf)
            verdict.say(
                f"{subject} is not stationary yet: {approach.what_is_left(last_law)}, and its "
                f"slowest mode relaxes in a time of {slowest:.3g}."
            )
            return

    def has_settled_at(step: int) -> bool:
        law = theory.law_at(step)
        return all(approach.has_settled(law, rounding) for approach in approaches)

    # Every mode only ever comes nearer to its limit, so the first such step can be bisected for.
    since = window.times[bisect.bisect_left(steps, True, key=has_settled_at)]
    within = f"{_SETTLED:.0%}" if whole.limit_variance else f"{ARRIVED:.1%} of its way"
    verdict.say(f"{subject} is stationary from t = {since:g} on, to {within}.")
    if not only_mean_wanders:
        verdict.stationary = "yes"


def _why_modes_never_settle(decay_rates: Array) -> str:
    cause = "some modes are not damped"
    if (decay_rates > 0).all():
        cause = "its equation is damped, but its time step is too long for the reaction"
    return f"The run can never become stationary: {cause}."


def _why_mean_never_settles(law: ModeLaw) -> str:
    remedy = "More damping would"
    is_moved_by_noise = np.ravel(law.variance)[0]
    if is_moved_by_noise:
        remedy += ", and zero_mean keeps the noise from moving it"
    return f"The run can never become stationary: nothing pulls its spatial mean back. {remedy}."

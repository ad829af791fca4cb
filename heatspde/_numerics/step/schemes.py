"""The time schemes, each as a table of stages. The planner, stability and theory read the tables.

A mode û that decays at the rate λ obeys dû = (-λû + f̂ + ŵ) dt + (g dW)^, where f is the reaction
and w is the source that stands for the walls' values. A scheme treats λ through its weights, which
are functions of z = λ·dt, and all the rest explicitly.

Stage number i takes the state that the stage before it left, evaluates F_i = dt·f̂ there, and
leaves

    decay·û  +  Σ_j drifts[j]·F_j  +  noise·(g ΔW)^  +  Σ_s walls[s]·dt·ŵ(t + s·dt)

Here û, g and t are those at the start of the step. The last stage leaves the step's result.

The walls' source is as stiff as λ itself, so it is taken at the times at which the scheme takes λû.
Taken any earlier, it would leave the state a step behind its walls, with a false slope beside them.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from heatspde._types import Array

#: A function of z = λ·dt, which may be complex or negative.
Weight = Callable[[Array], Array]


@dataclass(frozen=True)
class Stage:
    """One row of a scheme's table. The module's docstring has the formula."""

    #: When the stage evaluates the reaction, as a share of the step.
    time: float
    #: The weights of the reaction as each stage evaluated it, up to this one.
    drifts: tuple[Weight, ...]
    #: With None, the stage adds to the state that it was given, in the place of decay·û.
    decay: Weight | None = None
    noise: Weight | None = None
    #: The weights of the walls' source, by the share of the step at which it is taken.
    walls: Mapping[float, Weight] = field(default_factory=dict)


class LinearStep(NamedTuple):
    """A whole step of a linear equation: û ← state·û + source·dt·ŝ + noise·(g ΔW)^."""

    state: Array
    source: Array
    noise: Array


@dataclass(frozen=True)
class Scheme:
    """A time scheme: its stages, in order."""

    stages: tuple[Stage, ...]
    #: The θ of the 1 + θz that its weights divide by. A growing mode must not bring that to zero.
    implicit: float = 0.0
    #: Whether the noise has the weight of the first drift, so that the two can share a transform.
    noise_joins_drift: bool = False

    def linear_step(self, z: Array, explicit: Array | float = 0.0) -> LinearStep:
        """The factors of a step in which dt·f̂ is `explicit`·û, plus dt times a fixed source ŝ."""
        weigh = weights_at(z)

        def result(state: float = 0.0, source: float = 0.0, noise: float = 0.0) -> Array:
            return self._result(weigh, np.asarray(state), lambda u: explicit * u + source, noise)

        return LinearStep(result(state=1.0), result(source=1.0), result(noise=1.0))

    def coupled_step(self, z: Array, explicit: Array) -> Array:
        """The matrices of a step of some fields' modes û, in which dt·f̂ is `explicit` @ û.

        z has the shape (..., fields), and the matrices (..., fields, fields).
        """
        identity = np.eye(z.shape[-1])
        return self._result(weights_at(z[..., np.newaxis]), identity, lambda u: explicit @ u, 0.0)

    def _result(
        self,
        weigh: Callable[[Weight], Array],
        state: Array,
        drift_of: Callable[[Array], Array],
        noise: float,
    ) -> Array:
        """The state after all the stages, where `drift_of` gives dt·f̂."""
        value = state
        drifts = []
        for stage in self.stages:
            drifts.append(drift_of(value))
            if stage.decay:
                value = weigh(stage.decay) * state
            pairs = zip(stage.drifts, drifts, strict=True)
            value = value + sum(weigh(weight) * drift for weight, drift in pairs)
            if stage.noise:
                value = value + weigh(stage.noise) * noise
        return value


def weights_at(z: Array) -> Callable[[Weight], Array]:
    """A function that evaluates weights at z. One that a table repeats is evaluated once."""

    @functools.cache
    def weigh(weight: Weight) -> Array:
        return weight(z)

    return weigh


def exprel(z: Array) -> Array:
    """(e^z - 1)/z, also for complex z."""
    if not np.iscomplexobj(z):
        return np.asarray(special.exprel(z))
    return np.where(z == 0, 1, special.expm1(z) / np.where(z == 0, 1, z))


def _backward_euler(z: Array) -> Array:
    return np.asarray(1 / (1 + z))


def _trapezoid(z: Array) -> Array:
    return 1 / (1 + z / 2)


def _half_trapezoid(z: Array) -> Array:
    return _trapezoid(z) / 2


def _trapezoid_decay(z: Array) -> Array:
    return (1 - z / 2) * _trapezoid(z)


def _exact_decay(z: Array) -> Array:
    return np.asarray(np.exp(-z))


def _exact_noise(z: Array) -> Array:
    """The weight that gives a mode the variance which noise builds up in it over the step."""
    return np.asarray(np.sqrt(exprel(-2 * z.real)))


def _phi1(z: Array) -> Array:
    """(1 - e^-z)/z: what is left at the end of the step of a source that is constant."""
    return exprel(-z)


def _phi2(z: Array) -> Array:
    """(e^-z - 1 + z)/z²: what is left at the end of the step of a source that rises from 0 to 1."""
    small = np.abs(z) < 0.5  # there the formula would cancel, and its series is used
    series = np.polyval([1 / math.factorial(n) for n in range(16, 1, -1)], -z * small)
    return np.where(small, series, (1 - _phi1(z)) / np.where(small, 1, z))


def _phi1_less_phi2(z: Array) -> Array:
    """What is left at the end of the step of a source that falls from 1 to 0."""
    return np.asarray(_phi1(z) - _phi2(z))


def _minus_phi2(z: Array) -> Array:
    return -_phi2(z)


_SEMI_IMPLICIT = Stage(
    time=0.0,
    decay=_backward_euler,
    drifts=(_backward_euler,),
    noise=_backward_euler,
    walls={1.0: _backward_euler},
)
_CRANK_NICOLSON = Stage(
    time=0.0,
    decay=_trapezoid_decay,
    drifts=(_trapezoid,),
    noise=_trapezoid,
    walls={0.0: _half_trapezoid, 1.0: _half_trapezoid},
)
_EXPONENTIAL = Stage(
    time=0.0,
    decay=_exact_decay,
    drifts=(_phi1,),
    noise=_exact_noise,
    walls={0.0: _phi1_less_phi2, 1.0: _phi2},
)
# It adds what the change of the reaction over the step is worth: φ₂·(F₁ - F₀).
_SECOND_ORDER = Stage(time=1.0, drifts=(_minus_phi2, _phi2))

SCHEMES = {
    "semi-implicit": Scheme((_SEMI_IMPLICIT,), implicit=1.0, noise_joins_drift=True),
    "crank-nicolson": Scheme((_CRANK_NICOLSON,), implicit=0.5, noise_joins_drift=True),
    "exponential": Scheme((_EXPONENTIAL,)),
    "exponential-rk2": Scheme((_EXPONENTIAL, _SECOND_ORDER)),
}


def geometric_sum(loss: Array, count: int) -> Array:
    """Σ (1 - loss)^j over j < count, without cancellation where the loss is small."""
    with np.errstate(all="ignore"):
        small_drop = -special.expm1(count * special.log1p(-loss))
        drop = np.where(np.abs(loss) < 0.5, small_drop, 1 - (1 - loss) ** count)
        return np.where(loss == 0, count, drop / loss)

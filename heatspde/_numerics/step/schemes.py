"""The time schemes, each as a table of stages. The planner, stability and theory read the tables.

A mode û that decays at the rate λ obeys dû = (-λû + f̂ + ŵ) dt + (g dW)^, where f is the reaction
and w is the source that stands for the walls' values. A scheme treats λ through its weights, which
are functions of z = λ·dt, and all the rest explicitly.

Stage number i takes the state that the stage before it left, evaluates F_i = dt·f̂ there, and
leaves

    decay·û  +  Σ_j drifts[j]·F_j  +  noise·(g ΔW)^  +  bridge·(g Δζ)^
             +  Σ_s walls[s]·dt·ŵ(t + s·dt)

Here û, g and t are those at the start of the step. The last stage leaves the step's result.

The walls' source is as stiff as λ itself, so it is taken at the times at which the scheme takes λû.
Taken any earlier, it would leave the state a step behind its walls, with a false slope beside them.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from heatspde._types import Array

#: A function of z = λ·dt, which may be complex or negative.
Weight = Callable[[Array], Array]

# A z at which nothing of a mode should be left after one step.
_STIFF = 1e6
# Below this |z| the formula for φ would cancel, and so many terms of its series are used.
_SMALL = 0.5
_SERIES_TERMS = 15


@dataclass(frozen=True)
class Stage:
    """One row of a scheme's table. The module's docstring has the formula."""

    #: When the stage evaluates the reaction, as a share of the step.
    time: float
    #: The weights of the reaction as each stage evaluated it, up to this one. None stands for 0.
    drifts: tuple[Weight | None, ...]
    #: With a decay the stage starts afresh from û, and must list its noise and walls again. With
    #: None it adds to the state that it was given. The first stage needs a decay.
    decay: Weight | None = None
    noise: Weight | None = None
    #: The weight of Δζ, a second, independent noise. A state within the step needs one to have its
    #: full variance, since the step's ΔW does not say when its noise arrived.
    bridge: Weight | None = None
    #: The weights of the source of moving walls, by the share of the step at which it is taken.
    #: They must sum to those of `drifts`, which walls that stand still get.
    walls: Mapping[float, Weight] = field(default_factory=dict)


class LinearStep(NamedTuple):
    """A whole step of a linear equation: û ← state·û + source·dt·ŝ + noise."""

    state: Array
    source: Array
    #: The variance of that noise, as a multiple of that of (g ΔW)^.
    variance: Array


@dataclass(frozen=True)
class Scheme:
    """A time scheme: its stages, in order."""

    stages: tuple[Stage, ...]
    #: The θ of the 1 + θz that its weights divide by. A growing mode must not bring that to zero.
    #: With 0, the scheme is taken to be exact for the linear operator.
    implicit: float = 0.0
    #: Whether it has one stage, in which the noise has the drift's weight. They then share a
    #: transform.
    noise_joins_drift: bool = False
    #: The one stage that it amounts to if the reaction is steady, unless that is the first.
    for_steady_reaction: Stage | None = None

    @property
    def has_bridge(self) -> bool:
        """Whether any stage needs the second noise."""
        return any(stage.bridge for stage in self.stages)

    @property
    def rings(self) -> bool:
        """Whether a mode that should vanish within a step changes its sign instead."""
        return bool(self.linear_step(np.array(_STIFF)).state < 0)

    def linear_step(self, z: Array, explicit: Array | float = 0.0) -> LinearStep:
        """The factors of a step in which dt·f̂ is `explicit`·û, plus dt times a fixed source ŝ."""
        weigh = weights_at(z)

        def result(
            state: float = 0.0, source: float = 0.0, noise: float = 0.0, bridge: float = 0.0
        ) -> Array:
            start = np.asarray(state)
            return self.step(weigh, start, lambda u: explicit * u + source, noise, bridge)

        variance = np.abs(result(noise=1.0)) ** 2
        if self.has_bridge:
            variance = variance + np.abs(result(bridge=1.0)) ** 2
        return LinearStep(result(state=1.0), result(source=1.0), variance)

    def coupled_step(self, z: Array, explicit: Array) -> Array:
        """The matrices of a step of some fields' modes û, in which dt·f̂ is `explicit` @ û.

        z has the shape (..., fields), and the matrices (..., fields, fields).
        """
        identity = np.eye(z.shape[-1])
        return self.step(weights_at(z[..., np.newaxis]), identity, lambda u: explicit @ u)

    def step(
        self,
        weigh: Callable[[Weight], Array],
        state: Array,
        drift_of: Callable[[Array], Array],
        noise: float = 0.0,
        bridge: float = 0.0,
    ) -> Array:
        """The state after all the stages, where `drift_of` gives dt·f̂."""
        value = state
        drifts = []
        for stage in self.stages:
            drifts.append(drift_of(value))
            if stage.decay:
                value = weigh(stage.decay) * state
            weights = (*stage.drifts, stage.noise, stage.bridge)
            for weight, term in zip(weights, (*drifts, noise, bridge), strict=True):
                if weight:
                    value = value + weigh(weight) * term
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


def _half_decay(z: Array) -> Array:
    return _exact_decay(z / 2)


def _half_noise(z: Array) -> Array:
    """What the noise of the whole step says, on average, of the noise up to its middle."""
    share = _half_decay(z).conj() * special.expit(z.real)
    return np.asarray(share * _exact_noise(z))


def _half_bridge(z: Array) -> Array:
    """The standard deviation that the noise up to the middle has besides."""
    return np.asarray(np.sqrt(_phi1(z.real) / 2 * special.expit(z.real)))


def _phi(order: int, z: Array) -> Array:
    """φ: what is left at the step's end of a source that grows as s^(order - 1)/(order - 1)!.

    Here s is the share of the step. So φ₁ = (1 - e^-z)/z, φ₂ = (1 - φ₁)/z and φ₃ = (½ - φ₂)/z.
    """
    if order == 1:
        return exprel(-z)
    small = np.abs(z) < _SMALL
    factors = [1 / math.factorial(n + order) for n in reversed(range(_SERIES_TERMS))]
    series = np.polyval(factors, -z * small)
    formula = (1 / math.factorial(order - 1) - _phi(order - 1, z)) / np.where(small, 1, z)
    return np.where(small, series, formula)


def _phi_sum(*factors: float, share: float = 1.0) -> Weight:
    """The weight factors[0]·φ₁ + factors[1]·φ₂ + …, taken at `share`·z."""

    def weight(z: Array) -> Array:
        orders = enumerate(factors, 1)
        return np.asarray(
            sum(factor * _phi(order, share * z) for order, factor in orders if factor)
        )

    return weight


_phi1 = functools.partial(_phi, 1)
_phi2 = functools.partial(_phi, 2)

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
    walls={0.0: _phi_sum(1, -1), 1.0: _phi2},
)
# It adds what the change of the reaction over the step is worth: φ₂·(F₁ - F₀).
_SECOND_ORDER = Stage(time=1.0, drifts=(_phi_sum(0, -1), _phi2))

# Krogstad's scheme of fourth order. Two stages lead to the middle of the step, and two to its end.
# The walls' source is taken as the parabola through its three values.
_TO_THE_MIDDLE = Stage(
    time=0.0,
    decay=_half_decay,
    drifts=(_phi_sum(1 / 2, share=0.5),),
    noise=_half_noise,
    bridge=_half_bridge,
    walls={
        0.0: _phi_sum(1 / 2, -3 / 4, 1 / 2, share=0.5),
        0.5: _phi_sum(0, 1, -1, share=0.5),
        1.0: _phi_sum(0, -1 / 4, 1 / 2, share=0.5),
    },
)
_BETTER_MIDDLE = Stage(time=0.5, drifts=(_phi_sum(0, -1, share=0.5), _phi_sum(0, 1, share=0.5)))
_TO_THE_END = Stage(
    time=0.5,
    decay=_exact_decay,
    drifts=(_phi_sum(1, -2), None, _phi_sum(0, 2)),
    noise=_exact_noise,
    walls={0.0: _phi_sum(1, -3, 4), 0.5: _phi_sum(0, 4, -8), 1.0: _phi_sum(0, -1, 4)},
)
_BETTER_END = Stage(
    time=1.0,
    drifts=(_phi_sum(0, -1, 4), _phi_sum(0, 2, -4), _phi_sum(0, 0, -4), _phi_sum(0, -1, 4)),
)

#: A scheme here must keep the steady states of a linear equation, which the theory relies on.
#: One with an integrating factor does not.
SCHEMES = {
    "semi-implicit": Scheme((_SEMI_IMPLICIT,), implicit=1.0, noise_joins_drift=True),
    "crank-nicolson": Scheme((_CRANK_NICOLSON,), implicit=0.5, noise_joins_drift=True),
    "exponential": Scheme((_EXPONENTIAL,)),
    "exponential-rk2": Scheme((_EXPONENTIAL, _SECOND_ORDER)),
    "exponential-rk4": Scheme(
        (_TO_THE_MIDDLE, _BETTER_MIDDLE, _TO_THE_END, _BETTER_END),
        for_steady_reaction=replace(_EXPONENTIAL, walls=_TO_THE_END.walls),
    ),
}


def geometric_sum(loss: Array, count: int) -> Array:
    """Σ (1 - loss)^j over j < count, without cancellation where the loss is small."""
    with np.errstate(all="ignore"):
        small_drop = -special.expm1(count * special.log1p(-loss))
        drop = np.where(np.abs(loss) < 0.5, small_drop, 1 - (1 - loss) ** count)
        return np.where(loss == 0, count, drop / loss)

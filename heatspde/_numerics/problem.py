"""An equation, its noise and a scheme: all that a step depends on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

import grf
from heatspde._expressions.terms import Term, positions
from heatspde._numerics.schemes import SCHEMES
from heatspde._types import Array


@dataclass(frozen=True)
class Equation:
    """du = (diffusivity·Δu - damping·u + reaction) dt + amplitude dW."""

    diffusivity: float
    damping: float
    reaction: Term
    amplitude: Term
    stratonovich: bool

    def rates(self, grid: grf.Grid) -> Array:
        """λ, at which each mode decays."""
        squares = (self.diffusivity * (math.tau * p) ** 2 for p in np.ix_(*grid.frequencies))
        return np.asarray(sum(squares, self.damping))

    @property
    def noisy(self) -> bool:
        """Whether the amplitude is anything but a plain zero."""
        return bool(self.amplitude.variables or self.amplitude({}))

    @property
    def steady_reaction(self) -> bool:
        """Whether the reaction is a fixed source, whose transform can be taken once."""
        return not self.reaction.variables & {"u", "t"}

    @property
    def uniform_amplitude(self) -> bool:
        """Whether the amplitude is the same everywhere, so that the noise can stay spectral."""
        return self.amplitude.variables <= {"t"}

    @property
    def diagonal(self) -> bool:
        """Whether every step is the same update of each mode alone, which needs no FFT."""
        return self.steady_reaction and not self.amplitude.variables


class Factors(NamedTuple):
    """A scheme's update in the run's precision, for each mode."""

    decay: Array
    #: c·√dt, times the amplitude if that is a constant.
    gain: Array
    #: b·dt·f̂ for a steady reaction that is not zero.
    source: Array | None


@dataclass(frozen=True)
class Problem:
    """The increment of step n and member i is √dt times field n of the sampler's stream i.

    With `substeps` it is the sum of that many increments of a finer path.
    """

    sampler: grf.Sampler
    equation: Equation
    scheme: str
    dt: float
    milstein: bool = False
    substeps: int = 1

    @property
    def grid(self) -> grf.Grid:
        """The grid of the solution and the noise."""
        return self.sampler.grid

    @property
    def root_dt(self) -> float:
        """The factor that makes one field of noise an increment."""
        return math.sqrt(self.dt / self.substeps)

    def reaction_at_zero(self) -> Array | None:
        """The transform of the reaction at u = 0 and t = 0, or None if it vanishes."""
        with np.errstate(all="ignore"):
            values = self.equation.reaction({**positions(self.grid), "u": 0.0, "t": 0.0})
        return (
            self.grid.forward(np.broadcast_to(values, self.grid.shape)) if np.any(values) else None
        )

    @cached_property
    def factors(self) -> Factors:
        """What every call of the stepper needs."""
        a, b, c = SCHEMES[self.scheme](self.dt * self.equation.rates(self.grid))
        amplitude, dtype = self.equation.amplitude, self.sampler.dtype
        gain = c * (self.root_dt * (1.0 if amplitude.variables else float(amplitude({}))))
        source = self.reaction_at_zero() if self.equation.steady_reaction else None
        with np.errstate(all="ignore"):
            return Factors(
                a.astype(dtype, copy=False),
                gain.astype(dtype, copy=False),
                None if source is None else b * self.dt * source,
            )

    @cached_property
    def float_factors(self) -> tuple[Array, Array, Array]:
        """a, b and c, to multiply a spectrum viewed as floats: twice as fast as in complex."""
        coefficients = SCHEMES[self.scheme](self.dt * self.equation.rates(self.grid))
        repeats = 2 if "periodic" in self.grid.boundary else 1
        made = {id(v): v.astype(self.sampler.dtype).repeat(repeats, -1) for v in coefficients}
        a, b, c = (made[id(values)] for values in coefficients)
        return a, b, c

    @cached_property
    def increment_variance(self) -> Array:
        """E ΔW² at each point."""
        return (self.dt * self.sampler.pointwise_variance()).astype(self.sampler.dtype)

"""An equation, its noise and a scheme: all that a step depends on."""

from dataclasses import dataclass
from functools import cached_property

import grf
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors.base import Executor
from heatspde._numerics.executors.choice import choose
from heatspde._numerics.step.increments import Component
from heatspde._numerics.step.plan import Plan, make_plan
from heatspde._numerics.step.schemes import SCHEMES


@dataclass(frozen=True)
class Problem:
    """The increment of step n and member i is √dt times field n of the sampler's stream i.

    With `substeps` it is the sum of that many increments of a finer path.
    """

    sampler: grf.Sampler
    #: The noise's one component, or with conserved noise one for each axis.
    components: tuple[Component, ...]
    equation: Equation
    scheme: str
    dt: float
    #: The length of the run, for advice alone.
    span: float
    milstein: bool = False
    substeps: int = 1

    @property
    def grid(self) -> grf.Grid:
        """The grid of the solution."""
        return self.sampler.grid

    @cached_property
    def plan(self) -> Plan:
        """What every step does."""
        components = self.components if self.equation.noisy else ()
        return make_plan(
            self.equation,
            self.grid,
            components,
            SCHEMES[self.scheme],
            self.dt,
            self.milstein,
            self.substeps,
            self.sampler.dtype,
        )

    @cached_property
    def executor(self) -> Executor:
        """What carries it out."""
        return choose(self.equation, self.plan)

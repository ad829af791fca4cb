"""An equation, its noise and a scheme: all that a step depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import grf
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors.choice import choose_executor
from heatspde._numerics.executors.executor import Executor, ExecutorFactory
from heatspde._numerics.executors.memberwise import MemberwiseExecutor
from heatspde._numerics.member_cache import MemberCache
from heatspde._numerics.step.field_terms import StepSettings
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.step.planner import make_plan
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._types import State


class Ruin(NamedTuple):
    """From `time` on, a run's result is wrong. `cause` says why, and what to do."""

    time: float
    cause: str


@dataclass(frozen=True)
class Problem:
    """All that a step depends on.

    The increment of step n and member i is √dt times field n of a noise's stream i. With
    `substeps` it is the sum of that many increments of a finer path.
    """

    #: The sampler of the config's noise. It also has the run's seed, precision and threads.
    sampler: grf.Sampler
    #: Each noise by its name: one component, or one for each axis if the noise is conserved.
    noises: Mapping[str, tuple[NoiseComponent, ...]]
    equation: Equation
    scheme: str
    dt: float
    #: The length of the run, for advice alone.
    span: float
    milstein: bool = False
    substeps: int = 1
    #: What the checks expect to ruin the run, for advice alone.
    foreseen: Ruin | None = None

    @property
    def grid(self) -> grf.Grid:
        """The first field's grid. The others differ from it in their kinds of wall at most."""
        return self.equation.grid

    def sampler_of(self, noise: str) -> grf.Sampler:
        """The sampler of a noise, or that of its first component."""
        return self.noises[noise][0].sampler

    @cached_property
    def plan(self) -> Plan:
        """What every step does. If the members' equations differ, each has a plan of its own."""
        settings = StepSettings(
            scheme=SCHEMES[self.scheme],
            dt=self.dt,
            substeps=self.substeps,
            milstein=self.milstein,
            dtype=self.sampler.dtype,
        )
        return make_plan(self.equation, self.noises, settings)

    def of_member(self, member: int) -> "Problem":
        """The problem with the media of a certain member."""
        if not self.equation.differs_by_member:
            return self
        return self._of_members.get(
            member, lambda own: replace(self, equation=self.equation.of_member(own))
        )

    @cached_property
    def _of_members(self) -> MemberCache["Problem"]:
        return MemberCache(self.equation.padded(self.grid).size * len(self.equation.fields))

    @property
    def executor(self) -> ExecutorFactory:
        """What makes the executor that carries out the plan, for some members."""
        return self._memberwise if self.equation.differs_by_member else self.executor_of_plan

    @cached_property
    def executor_of_plan(self) -> ExecutorFactory:
        """What makes the executor of members that all have the media in this very plan."""
        return choose_executor(self.equation, self.plan)

    def _memberwise(self, plan: Plan, state: State, members: range, threads: int) -> Executor:
        def executor_of(start: State, member: int) -> Executor:
            own = self.of_member(member)
            return own.executor_of_plan(own.plan, start, range(member, member + 1), threads)

        return MemberwiseExecutor(executor_of, plan, state, members)

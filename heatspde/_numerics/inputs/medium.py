"""Random media: maps that are drawn from a model. docs/stream.md states their addresses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import grf
from grf._space.bases import bases_of
from heatspde._numerics.inputs.steady_map import SteadyMap
from heatspde._types import Array


def without_walls(grid: grf.Grid) -> grf.Grid:
    """The grid on which a medium is drawn, which is open along each axis that has walls."""
    boundaries = [basis.name if basis.wraps else "open" for basis in bases_of(grid)]
    return grf.Grid(grid.shape, grid.length, grid.origin, boundaries)


@dataclass(frozen=True, eq=False)
class MediumLaw:
    """What all the members' media have in common. Its sampler is made when it is first needed."""

    make_sampler: Callable[[], grf.Sampler]
    mean: float
    #: Whether all members have the medium of member 0.
    shared: bool
    #: Whether a medium is one number for the whole box.
    uniform: bool

    @cached_property
    def sampler(self) -> grf.Sampler:
        """The sampler whose field m is the medium of member m, less its mean."""
        return self.make_sampler()


@dataclass(frozen=True)
class DrawnMap(SteadyMap):
    """The medium of one member."""

    grid: grf.Grid
    law: MediumLaw
    member: int = 0

    @cached_property
    def values(self) -> Array:
        values = self.law.mean + self.law.sampler.at(self.member)
        values.setflags(write=False)
        return values

    @property
    def axes(self) -> tuple[int, ...]:
        return () if self.law.uniform else super().axes

    @property
    def differs_by_member(self) -> bool:
        return not self.law.shared

    def of_member(self, member: int) -> "DrawnMap":
        if self.law.shared or member == self.member:
            return self
        return replace(self, member=member)

"""The noise of each step. docs/stream.md states its addresses."""

from collections.abc import Callable
from dataclasses import dataclass

import grf
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._numerics.space import modes
from heatspde._types import Array

# The components of conserved noise lie this far apart in a stream, beyond the reach of any run.
_APART = 2**56


@dataclass(frozen=True)
class Component:
    """Step n takes the field `first` + n of a sampler, and the equation gets `operator` of it."""

    sampler: grf.Sampler
    operator: Operator = IDENTITY
    first: int = 0
    #: What replaces the sampler: from a step to its fields, of all the members.
    given: Callable[[int], Array] | None = None

    def spectrum(self, members: range, step: int, substeps: int, out: Array) -> Array:
        """The sum of a step's fields, transformed."""
        if self.given:
            return self.sampler.grid.forward(self.given(step), out=out)
        if substeps == 1:
            return self.sampler.coefficients(self.first + step, members, out=out)
        out.fill(0)
        self.sampler.autoregress(out, 1.0, 1.0, self.first + step * substeps, substeps, members)
        return out


def conserved(
    own: grf.Sampler, sampler_on: Callable[[grf.Grid], grf.Sampler]
) -> tuple[Component, ...]:
    """The components of a flux. Along its own axis, each has the series opposite to u's."""
    components = []
    for axis in range(own.grid.ndim):
        operator = Operator.derivative(axis)
        grid = modes.flipped(own.grid, operator.odd)
        sampler = own if grid == own.grid else sampler_on(grid)
        components.append(Component(sampler, operator, (axis + 1) * _APART))
    return tuple(components)

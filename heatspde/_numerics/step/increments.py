"""The noise of each step. docs/stream.md states its addresses."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import grf
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._numerics.space import modes
from heatspde._types import SOLE_FIELD, Array

# The components of conserved noise lie this far apart in a stream, beyond the reach of any run.
_COMPONENT_STRIDE = 2**56
_SEED_BYTES = 16


def seed_of_noise(seed: int, name: str) -> int:
    """The seed of the noise with this name, in a run with this seed."""
    if name == SOLE_FIELD:
        return seed
    digest = hashlib.sha256(f"{seed} {name}".encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES], "big")


@dataclass(frozen=True)
class NoiseComponent:
    """Step n takes the field `first` + n of a sampler, and the equation gets `operator` of it."""

    sampler: grf.Sampler
    operator: Operator = IDENTITY
    first: int = 0
    #: The user's own increments, which replace the sampler's: from a step to all members' fields.
    given: Callable[[int], Array] | None = None

    def spectrum(self, members: range, step: int, substeps: int, out: Array) -> Array:
        """The modes of the sum of a step's fields, one for each substep, written to `out`."""
        if self.given:
            return self.sampler.grid.forward(self.given(step), out=out)
        if substeps == 1:
            return self.sampler.coefficients(self.first + step, members, out=out)
        out.fill(0)
        self.sampler.autoregress(out, 1.0, 1.0, self.first + step * substeps, substeps, members)
        return out


def flux_components(
    own: grf.Sampler, sampler_on: Callable[[grf.Grid], grf.Sampler]
) -> tuple[NoiseComponent, ...]:
    """The components of conserved noise, for a field whose plain noise would come from `own`.

    Between walls, the component along an axis has the series opposite to the field's, so that its
    derivative has the field's own. `sampler_on` makes the sampler for such a grid.
    """
    components = []
    for axis in range(own.grid.ndim):
        operator = Operator.derivative(axis)
        grid = modes.after_operator(own.grid, operator)
        sampler = own if grid == own.grid else sampler_on(grid)
        components.append(NoiseComponent(sampler, operator, (axis + 1) * _COMPONENT_STRIDE))
    return tuple(components)

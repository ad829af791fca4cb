"""A diffusivity κ and a damping α that vary in space.

The scheme treats their largest values mode by mode. What is left only takes away from that, and is
explicit:

    ∇·(κ∇u) - α·u  =  κ_max·Δu - α_max·u  +  ∇·((κ - κ_max)∇u) - (α - α_max)·u

So the step is stable at any dt. The price is accuracy where the coefficient is small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._expressions.functions import Numbers
from heatspde._expressions.input_function import InputFunction
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Call, Node, apply
from heatspde._types import AXES, Array


@dataclass(frozen=True, eq=False)
class VaryingCoefficient(InputFunction):
    """A coefficient that is a tree in x, y and z. As a function, it gives its largest value.

    Nothing is evaluated until it is needed, since a config is checked before its maps are read.
    """

    tree: Node
    grid: grf.Grid
    #: What messages call it.
    key: str

    def at_points(self) -> Array:
        """The values at the grid's points. They are refused unless finite and not negative."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(self.tree, positions(self.grid)), self.grid.shape)
        is_sound = np.isfinite(values) & (values >= 0)
        if is_sound.all():
            return values
        index = np.unravel_index(np.argmin(is_sound), values.shape)
        axes = zip(AXES, self.grid.coordinates, index, strict=False)
        place = ", ".join(f"{name} = {points[i]:g}" for name, points, i in axes)
        raise InputError(
            f"{self.key}: must be finite and not negative, but is {values[index]:g} at {place}. "
            "Change it, or bound it as in max(…, 0). For a random medium K, use exp(K)"
        )

    @cached_property
    def largest(self) -> float:
        """The largest value at the grid's points."""
        return float(self.at_points().max())

    def value(self, *arguments: Numbers) -> Numbers:
        """The largest value."""
        return self.largest

    @property
    def excess(self) -> Node:
        """The coefficient less its largest value."""
        return apply("-", self.tree, Call(self, ()))

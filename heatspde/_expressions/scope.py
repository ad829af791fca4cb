"""The names that a formula or a Python function may use, and what they stand for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

import grf
from heatspde._expressions.tree import Node, leaves, state_leaves
from heatspde._types import AXES, Array


@dataclass(frozen=True)
class Scope:
    """The names on offer to one key of a config.

    >>> Scope(variables=("x", "t"), fields=("u",)).names
    ('u', 'x', 't')
    """

    #: Names whose values are given at each evaluation, such as the coordinates and t.
    variables: tuple[str, ...] = ()
    #: The unknowns. Operators are on offer only if there are any.
    fields: tuple[str, ...] = ()
    #: Names that stand for fixed numbers.
    parameters: Mapping[str, float] = field(default_factory=dict)
    #: Whether the formula is in a config, and not an argument, to which no parameter is known.
    in_config: bool = True
    #: That of the box, by which an integral differs from a mean.
    volume: float = 1.0
    #: Names that stand for trees. Each is on offer only if this key may vary as it does.
    inputs: Mapping[str, Node] = field(default_factory=dict)
    #: The config's fields on which this key may not depend.
    withheld_fields: tuple[str, ...] = ()
    #: The middle of the box, for examples in messages. It is empty if it is unknown.
    middle: tuple[float, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The fields and the variables, in the order in which a function is passed them."""
        return self.fields + self.variables

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates that are among the variables."""
        return tuple(axis for axis in AXES if axis in self.variables)

    def why_not(self, input_name: str) -> str | None:
        """Why an input cannot be used here, if it varies in a way that this key may not."""
        tree = self.inputs[input_name]
        beyond = {leaf for leaf in leaves(tree) if isinstance(leaf, str)} - set(self.variables)
        if state_leaves(tree) and not self.fields:
            varies = "changes with the run's own state or noise"
        elif beyond:
            varies = f"varies with {', '.join(sorted(beyond))}"
        else:
            return None
        allowed = "must be a constant"
        if self.variables:
            allowed = f"may vary only with {', '.join(self.variables)}"
        return f"uses inputs.{input_name}, which {varies}, but this key {allowed}"


def positions(grid: grf.Grid) -> dict[str, Array]:
    """x, y and z as arrays that broadcast to the grid, in float64 whatever the run's precision."""
    return dict(zip(AXES, np.ix_(*grid.coordinates), strict=False))

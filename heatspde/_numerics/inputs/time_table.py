"""Values at some times, as a function of t."""

from dataclasses import dataclass

import numpy as np

from heatspde._expressions.functions import Numbers
from heatspde._expressions.input_function import InputFunction
from heatspde._expressions.tree import Call, Node
from heatspde._types import Array

# A table reaches a time if it falls short of it by no more than this share, as rounding may.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class TimeTable(InputFunction):
    """A function of t that is linear between some rising times, and constant beyond them."""

    times: Array
    values: Array

    @property
    def tree(self) -> Node:
        """The table, as a formula has it."""
        return Call(self, ("t",))

    def value(self, *arguments: Numbers) -> Numbers:
        """The values at some times."""
        (t,) = arguments
        return np.interp(t, self.times, self.values)

    def covers(self, end: float) -> bool:
        """Whether the table has values for a whole run, from t = 0 to `end`."""
        slack = _ROUNDING * end
        return bool(self.times[0] <= slack and self.times[-1] >= end - slack)

"""What every executor is: the state of some members, in whatever form it steps best."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Tick


class ExecutorState(ABC):
    """The state of a block of members between calls, kept in the executor's own layout.

    `values` is all that changes in a step. Here it is û itself.
    """

    def __init__(self, plan: Plan, u: Array, members: range, threads: int) -> None:
        self.plan, self.members, self.threads = plan, members, threads
        self.values = plan.grid.forward(u, threads=threads)

    @abstractmethod
    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""

    def spectra(self, last: bool = False) -> Array:
        """û, which may be `values` itself. The `last` time, work arrays may be freed first."""
        return self.values

    def visit(self, step: int, stops: Array, tick: Tick) -> Array:
        """Go from `step` to the last of the `stops`, and give û at each of them."""
        kept = np.empty((len(stops), *self.values.shape), self.values.dtype)
        for row, stop in enumerate(stops.tolist()):
            self.take(range(step, stop), tick)
            kept[row], step = self.values, stop
        return kept


#: From a plan, fields, their members and the threads, to their state.
Executor = Callable[[Plan, Array, range, int], ExecutorState]

"""What every executor is: the state of some members, kept in the form in which it steps best."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Spectra, State, Tick


class Executor(ABC):
    """Carries out the steps of a plan on some members.

    It lives for one interval between snapshots at most. What adds up over a run belongs elsewhere.
    """

    def __init__(self, plan: Plan, state: State, members: range, threads: int) -> None:
        self.plan = plan
        self.members = members
        self.threads = threads
        #: For each field, all that a step changes. Unless a subclass rearranges it, its modes.
        self.arrays = {
            name: grid.forward(state[name].astype(plan.dtype, copy=False), threads=threads)
            for name, grid in plan.grids.items()
        }

    @abstractmethod
    def take(self, steps: range, tick: Tick) -> None:
        """Take the steps with these numbers. A `BlowUpError` names the first member that fails."""

    def spectra(self, last: bool = False) -> Spectra:
        """Each field's modes, which may be `arrays` itself.

        The `last` time that they are asked for, work arrays may be freed first.
        """
        return self.arrays

    def visit(self, step: int, stops: Array, tick: Tick) -> Spectra:
        """Go from `step` to the last of the `stops`, and give the modes at each of them."""
        kept = {
            name: np.empty((len(stops), *modes.shape), modes.dtype)
            for name, modes in self.arrays.items()
        }
        for row, stop in enumerate(stops.tolist()):
            self.take(range(step, stop), tick)
            step = stop
            for name, modes in self.arrays.items():
                kept[name][row] = modes
        return kept


#: Makes an executor from a plan, the state of some members, their numbers, and a count of threads.
ExecutorFactory = Callable[[Plan, State, range, int], Executor]

"""Members whose equations differ, as their random media do. Each has an executor of its own."""

from collections.abc import Callable

import numpy as np

from heatspde._numerics.executors.executor import Executor
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Spectra, State, Tick

#: Makes the executor of one member, from its state and its number.
MemberExecutorFactory = Callable[[State, int], Executor]


class MemberwiseExecutor(Executor):
    """Takes one member after the other through the same steps. `plan` is that of any of them."""

    def __init__(
        self, make: MemberExecutorFactory, plan: Plan, state: State, members: range
    ) -> None:
        self.plan = plan
        self.members = members
        self._parts = [
            make({name: values[row : row + 1] for name, values in state.items()}, member)
            for row, member in enumerate(members)
        ]
        self.arrays = {
            f"{name} {member}": array
            for member, part in zip(members, self._parts, strict=True)
            for name, array in part.arrays.items()
        }

    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""
        for part in self._parts:
            part.take(steps, tick)

    def spectra(self, last: bool = False) -> Spectra:
        """A copy of each field's modes."""
        return _joined([part.spectra(last) for part in self._parts], axis=0)

    def visit(self, step: int, stops: Array, tick: Tick) -> Spectra:
        """Go to the last of the `stops`, and give the modes at each of them."""
        return _joined([part.visit(step, stops, tick) for part in self._parts], axis=1)


def _joined(parts: list[Spectra], axis: int) -> Spectra:
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}

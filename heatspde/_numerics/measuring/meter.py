"""The series of a run: numbers measured on many states at once.

Each number has the same bits in any batch, so a series does not depend on how a run was divided.
"""

from collections.abc import Sequence

import numpy as np

from heatspde._expressions.program import Program
from heatspde._expressions.reductions import Measure
from heatspde._expressions.tree import differs_by_member, leaves
from heatspde._numerics.measuring.law_values import LawValues
from heatspde._numerics.measuring.reducers import Batch, reducer_for
from heatspde._numerics.member_cache import MemberCache
from heatspde._numerics.problem import Problem
from heatspde._numerics.timeline import rounded_time
from heatspde._types import Array, Spectra, State


class _Measurement:
    """One series: its reductions, in order, and the formula that combines them."""

    def __init__(self, measure: Measure, problem: Problem) -> None:
        self._program = Program([measure.tree])
        self._reducers = {
            name: reducer_for(reduction, problem) for name, reduction in measure.reductions.items()
        }

    def __call__(self, batch: Batch) -> Array:
        """The series' value for each state of a batch."""
        for name, reducer in self._reducers.items():
            batch.numbers[name] = batch.as_column(reducer(batch))
        (values,) = self._program(batch.numbers)
        return np.ravel(values)


class Meter:
    """Takes some measures of a problem's states, in float64. Any thread may call it."""

    def __init__(self, measures: Sequence[Measure], problem: Problem) -> None:
        self._problem = problem
        self._measures = measures
        self._measurements = [_Measurement(measure, problem) for measure in measures]
        trees = [measure.tree for measure in measures]
        trees += [part.tree for measure in measures for part in measure.reductions.values()]
        walls_move = any(field.moving_walls for field in problem.equation.fields)
        self._needs_time = walls_move or any("t" in leaves(tree) for tree in trees)
        fields = problem.equation.fields
        self._law_values = [LawValues(one) for one in fields if one.wall_laws and measures]
        trees += [tree for one in fields for tree in (*one.wall_values, one.diffusivity)]
        self._differs_by_member = bool(measures) and differs_by_member(*trees)
        self._of_members = MemberCache[Meter](problem.grid.size)

    def __len__(self) -> int:
        return len(self._measurements)

    def __call__(self, steps: Array, spectra: Spectra, members: range) -> Array:
        """From each field's modes (steps, members, *modes) to values (measures, steps, members)."""
        if not self._differs_by_member:
            return self.of_alike(steps, spectra)
        columns = []
        for row, member in enumerate(members):
            own = {name: modes[:, row : row + 1] for name, modes in spectra.items()}
            columns.append(self._of_members.get(member, self._of_member).of_alike(steps, own))
        return np.concatenate(columns, axis=-1)

    def _of_member(self, member: int) -> "Meter":
        measures = [measure.of_member(member) for measure in self._measures]
        return Meter(measures, self._problem.of_member(member))

    @np.errstate(all="ignore")
    def of_alike(self, steps: Array, spectra: Spectra) -> Array:
        """The measures of members that all have the media in this meter's own trees."""
        member_count = next(iter(spectra.values())).shape[1]
        batch = Batch({name: _in_one_row(modes) for name, modes in spectra.items()})
        if self._needs_time:
            times = [rounded_time(step * self._problem.dt) for step in steps.tolist()]
            batch.numbers["t"] = batch.as_column(np.repeat(times, member_count))
        for add_law_values in self._law_values:
            add_law_values(batch)
        result = np.empty((len(self), len(batch)))
        for row, measurement in zip(result, self._measurements, strict=True):
            row[:] = measurement(batch)
        result[np.isnan(result)] = np.nan  # a NaN's sign would not survive a copy of the file
        return result.reshape(len(self), len(steps), member_count)

    def of_fields(self, step: int, state: State, members: range) -> Array:
        """The measures of the state after one step, with the shape (measures, 1, members)."""
        if not self._measurements:
            return np.empty((0, 1, len(members)))
        spectra = {
            field.name: field.grid.forward(np.asarray(state[field.name], float))[np.newaxis]
            for field in self._problem.equation.fields
        }
        return self(np.array([step]), spectra, members)


def _in_one_row(modes: Array) -> Array:
    """Modes of the shape (steps, members, …) in float64, with the first two axes as one."""
    modes = np.ascontiguousarray(modes, np.result_type(modes, np.float64))
    return modes.reshape(-1, *modes.shape[2:])

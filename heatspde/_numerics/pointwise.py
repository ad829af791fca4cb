"""The part of a step that happens in real space: dt·f and g·ΔW, with their corrections."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from heatspde._expressions.terms import positions
from heatspde._numerics.problem import Problem
from heatspde._types import Array

# Values per block: the temporaries of an expression then stay in cache.
_BLOCK = 2**14

_Index = tuple[slice, slice]


class Pointwise:
    """Buffers for one block of members, and the evaluation of the terms into as few as will do.

    Whatever the scheme multiplies by the same factor is summed before the transform. If that is
    everything, the sum replaces `u` itself, and `holds_state` is true.
    """

    def __init__(self, problem: Problem, u: Array) -> None:
        equation, (a, b, c) = problem.equation, problem.float_factors
        self._problem, self.u = problem, u
        multiplicative = "u" in equation.amplitude.variables
        self._stratonovich = multiplicative and equation.stratonovich
        self._milstein = multiplicative and problem.milstein
        self.needs_state = multiplicative or "u" in equation.reaction.variables
        self.holds_state = self.needs_state and a is b is c
        has_drift = self._stratonovich or not equation.steady_reaction
        merged = self.holds_state or (b is c and not equation.uniform_amplitude)
        self._drift = np.empty_like(u) if has_drift and not merged else None

        blockwise = equation.reaction.blockwise and equation.amplitude.blockwise
        where = positions(problem.grid)
        self._blocks: list[tuple[_Index, dict[str, Any]]] = [
            (index, {**where, "x": where["x"][index[1]], "u": u[index]})
            for index in (_blocks(u.shape) if blockwise else [(slice(None), slice(None))])
        ]

    def evaluate(self, t: float, noise: Array | None) -> tuple[Array | None, Array | None]:
        """The fields to transform and multiply by b and by c, where there are any.

        `noise` is needed unless the amplitude is uniform, and is overwritten.
        """
        for index, values in self._blocks:
            values["t"] = t
            drift, kick = self._terms(index, values, noise)
            target = self.u if self.holds_state else noise
            if self._drift is not None:
                self._drift[index], drift = drift, None
            if target is not None:
                total = drift if kick is None else kick if drift is None else drift + kick
                if self.holds_state:
                    target[index] += total
                else:
                    target[index] = total
        return self._drift, None if self.holds_state else noise

    def _terms(self, index: _Index, values: dict[str, Any], noise: Array | None) -> tuple[Any, Any]:
        problem, equation = self._problem, self._problem.equation
        drift = None if equation.steady_reaction else problem.dt * equation.reaction(values)
        if noise is None:
            return drift, None
        increment = noise[index]
        increment *= problem.root_dt
        if not (self._stratonovich or self._milstein):
            return drift, equation.amplitude(values) * increment
        g, slope = equation.amplitude.with_slope(values)
        half = 0.5 * slope * g
        if not isinstance(slope, float):  # √u has an infinite slope where it vanishes
            half = np.where(g == 0, 0, half)
        kick, expected = g * increment, problem.increment_variance[index[1]]
        if self._stratonovich:
            drift = half * expected if drift is None else drift + half * expected
        if self._milstein:
            kick += half * (increment * increment - expected)
        return drift, kick


def _blocks(shape: tuple[int, ...]) -> Iterator[_Index]:
    """Several members at a time on a small grid, and slabs along x of one on a large grid."""
    points = int(np.prod(shape[1:]))
    members, rows = max(1, _BLOCK // points), max(1, _BLOCK * shape[1] // points)
    for member in range(0, shape[0], members):
        for row in range(0, shape[1], rows):
            yield slice(member, member + members), slice(row, row + rows)

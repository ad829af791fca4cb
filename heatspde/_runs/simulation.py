"""Stepping by hand, without a file."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import grf
from heatspde._checks.review import review
from heatspde._config.documents.document import Source
from heatspde._config.load import load
from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._files.initial_state import initial_state
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import Stepper, explained
from heatspde._numerics.timeline import rounded_time
from heatspde._types import Array

#: A problem, the fields of all members, the shape in which they are shown, and their step.
_Saved = tuple[Problem, Array, tuple[int, ...], int]


class Simulation:
    """The path of `run(config)`, advanced by hand, so that you can read or change its state.

    It writes no file, and holds all the members in memory.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        threads: The most threads to use; None for `grf.available_threads()`.

    >>> simulation = Simulation({"seed": 1, "grid": {"shape": 64}})
    >>> simulation.advance(100)
    >>> simulation.t, simulation.step, simulation.u.shape
    (0.1, 100, (64,))
    """

    __module__ = "heatspde"

    def __init__(
        self,
        config: Source = None,
        *,
        overrides: Mapping[str, object] | None = None,
        threads: int | None = None,
    ) -> None:
        resolved, cores = load(config, overrides), Compute(threads).cores
        # All the blocks are held at once, with the fields and a copy of the state to return to.
        block = budget.stepping_memory(resolved, Compute(1), 1)
        members = range(resolved.members or 1)
        copies = 2 * len(members) * budget.field_bytes(resolved)
        budget.Budget(block * budget.block_count(resolved) + copies, 0).require(None)
        with initial_state(resolved) as initial:
            problem = review(resolved, initial, cores)
            u = np.array(initial.fields(members)["u"])
        self.__setstate__((problem, u, u.shape[resolved.members is None :], 0))

    def __getstate__(self) -> _Saved:
        """A copy starts from the fields, since executors hold the addresses of their arrays."""
        return replace(self._own), self._fields(), self._shape, self.step

    def __setstate__(self, saved: _Saved) -> None:
        self._own, u, self._shape, step = saved
        self._members = range(len(u))
        self._increments: dict[int, Array] = {}
        given = replace(self._own.components[0], given=self._increments.__getitem__)
        self._driven = replace(self._own, components=(given,))
        self._restart(self._own, u, step)

    def _restart(self, problem: Problem, u: Array, step: int) -> None:
        with np.errstate(all="ignore"):
            self._path = Stepper(problem, {"u": u}, self._members, step)
        self._known = u, step

    def _fields(self) -> Array:
        if self._known[1] != self.step:
            with explained(self._own, {"u": self._known[0]}, self._members, self._known[1]):
                self._known = self._path.fields()["u"], self.step
        return self._known[0]

    def _checked(self, name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
        try:
            array = self.grid.unlabel(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: {error}") from None
        if array.dtype.kind not in "fiu" or array.shape != shape:
            raise InputError(
                f"{name} must be real numbers in the shape {shape}, not {array.dtype} in "
                f"{array.shape}"
            )
        with np.errstate(over="ignore"):
            array = array.astype(self._own.sampler.dtype)
        if not np.isfinite(array).all():
            raise InputError(f"{name} must be finite, and have no masked values")
        return array

    @property
    def grid(self) -> grf.Grid:
        """The points of `u`, as a `grf.Grid`."""
        return self._own.grid

    @property
    def seed(self) -> int:
        """The config's seed, or the one that was drawn for want of it."""
        return self._own.sampler.seed

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._path.step

    @property
    def t(self) -> float:
        """The time, which is `step` times the config's `time.dt`."""
        return rounded_time(self.step * self._own.dt)

    @property
    def u(self) -> Array:
        """The state, of shape `grid.shape`, or `(members, *grid.shape)` for an ensemble.

        The array is read-only. To change the state, assign a new array of the same shape.
        """
        u = self._fields().reshape(self._shape)
        u.flags.writeable = False
        return u

    @u.setter
    def u(self, state: ArrayLike) -> None:
        u = self._checked("u", state, self._shape)
        self._restart(self._path.problem, u.reshape(-1, *self.grid.shape), self.step)

    def advance(self, steps: int = 1, *, dW: ArrayLike | None = None) -> None:
        """Take some steps, also beyond `time.end`. If it fails, nothing has changed.

        Args:
            steps: How many.
            dW: Your own noise for these steps: the increments of W at the grid's points, of shape
                `(steps, *u.shape)`. Those of a Wiener process have a variance proportional to dt.
                Conserved noise refuses it.

        Raises:
            BlowUpError: The solution stopped being finite.
        """
        steps, problem = scalars.named("steps", scalars.integer, steps, least=0), self._own
        if dW is not None:
            if problem.equation.conserved:
                raise InputError("dW cannot drive conserved noise, which has a part for each axis")
            fields = self._checked("dW", dW, (steps, *self._shape))
            fields /= math.sqrt(problem.dt)
            shape = (steps, len(self._members), *self.grid.shape)
            self._increments.update(enumerate(fields.reshape(shape), self.step))
            problem = self._driven
        if problem is not self._path.problem:
            self._restart(problem, self._fields(), self.step)
        before, state = copy.copy(self._path), self._path.state.values.copy()
        try:
            with explained(problem, {"u": self._known[0]}, self._members, self._known[1]):
                self._path.advance(steps, lambda _: None)
        except BaseException:
            self._path, before.state.values[...] = before, state
            raise
        finally:
            self._increments.clear()

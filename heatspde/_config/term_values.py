"""Evaluating a config's terms outside the time loop, with errors that name their key."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._expressions.python_function import PythonFunction, Term, derivative_named
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import state_leaves
from heatspde._types import Array, State

_REAL_KINDS = "fiub"  # NumPy's letters for floats, integers with and without a sign, and booleans


def evaluate(
    key: str, term: Term, variables: Mapping[str, Array | float], shape: tuple[int, ...]
) -> Array:
    """A term's real values, broadcast to `shape`."""
    with np.errstate(all="ignore"):
        result = np.asarray(term(variables))
    if result.dtype.kind in _REAL_KINDS:
        with contextlib.suppress(ValueError):
            return np.broadcast_to(result, shape)
    raise InputError(
        f"{key}: must give real numbers that broadcast to {shape}, but gave {result.dtype} "
        f"of shape {result.shape}"
    )


def require_finite(key: str, values: Array, grid: grf.Grid) -> None:
    """Refuse fields with a NaN or an infinity, and say where the first one is."""
    with np.errstate(all="ignore"):
        if np.isfinite(values.min()) and np.isfinite(values.max()):
            return
    index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
    point = index[-grid.ndim :]
    place = ", ".join(
        f"{name} = {coordinates.ravel()[position]:g}"
        for (name, coordinates), position in zip(positions(grid).items(), point, strict=True)
    )
    kind = "NaN" if np.isnan(values[index]) else "infinite"
    raise InputError(f"{key}: must be finite everywhere, but is {kind} at {place}")


@dataclass(frozen=True)
class Trial:
    """A made-up state and time, at which a Python function is called to learn about it.

    Files hold the results, as `fingerprints` explains, so these values must never change.
    """

    grid: grf.Grid
    state: State
    t: float = 0.25

    @classmethod
    def on(cls, grid: grf.Grid, fields: Sequence[str], members: int = 1) -> Self:
        """A state of one or two members, in which no two points or fields have the same value."""
        ramp = np.linspace(0.1, 0.9, 2 * grid.size).reshape(2, *grid.shape)
        return cls(grid, {name: ramp[:members] ** (1 + n / 3) for n, name in enumerate(fields)})

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each field: the members, and then the grid."""
        return next(iter(self.state.values())).shape

    def mapped(self, *, scale: float = 1.0, shift: Array | float = 0.0) -> Self:
        """The trial with scale·(field + shift) in place of each field."""
        state = {name: scale * (field + shift) for name, field in self.state.items()}
        return type(self)(self.grid, state, self.t)

    def evaluate(self, key: str, function: PythonFunction) -> Array:
        """The function's values, in the shape of a field."""
        variables: dict[str, Array | float] = {**positions(self.grid), **self.state, "t": self.t}
        for name in function.takes:
            # What follows from the state need not be its true value, but each must be different.
            if name in function.scope.inputs:
                if state_leaves(function.scope.inputs[name]):
                    first = next(iter(self.state.values()))
                    variables[name] = first / (2 + function.takes.index(name))
            elif name not in variables:
                derivative = derivative_named(name, function.scope)
                assert derivative is not None
                with np.errstate(all="ignore"):
                    power = 1 + len(name) - len(derivative.field)
                    variables[name] = self.state[derivative.field] ** power
        return evaluate(key, function, variables, self.shape)

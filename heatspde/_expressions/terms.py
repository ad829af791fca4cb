"""The pointwise terms of an equation: expressions, or Python functions dressed as them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._types import AXES, Array


def positions(grid: grf.Grid) -> dict[str, Array]:
    """x, y and z as arrays that broadcast to the grid, in float64 whatever the run's precision."""
    return dict(zip(AXES, np.ix_(*grid.coordinates), strict=False))


@dataclass(frozen=True)
class Function:
    """A Python function of some of u, x, y, z and t."""

    function: Callable[..., Any]
    positional: tuple[str, ...]
    keywords: tuple[str, ...]
    #: Whether it returns an array of its own, and so varies in space without taking x.
    spatial: bool = False
    #: It may hold arrays of the grid's shape, so it is given whole fields.
    blockwise = False

    @classmethod
    def bind(cls, function: Callable[..., Any], names: Sequence[str]) -> "Function":
        """Match parameters to `names`: by name if they all have one, and otherwise in order."""
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled functions, such as numpy.sin
            parameters = None
        if parameters is None or isinstance(function, np.ufunc):
            return cls(function, tuple(names[: getattr(function, "nin", 1)]), ())
        plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        needed = [p for p in plain if p.default is p.empty or p.name in names]
        kinds = {p.kind for p in parameters}
        if all(p.name in names for p in needed):
            positional = [p.name for p in needed if p.kind is p.POSITIONAL_ONLY]
            if inspect.Parameter.VAR_POSITIONAL in kinds and not needed:
                return cls(function, tuple(names), ())
            wanted = names if inspect.Parameter.VAR_KEYWORD in kinds else [p.name for p in needed]
            return cls(function, tuple(positional), tuple(n for n in wanted if n not in positional))
        # In order, unless a name such as `time` or `r` suggests that another variable is meant.
        in_order = zip(needed, names, strict=False)
        clash = any(p.name[0].lower() in "utxyzr" and p.name[0].lower() != n for p, n in in_order)
        if clash or len(needed) not in (len(names), 1 if "u" in names else 0):
            raise InputError(
                f"the function takes ({', '.join(p.name for p in needed)}): name its parameters "
                f"from {', '.join(names)}"
            )
        return cls(function, tuple(names[: len(needed)]), ())

    @property
    def takes(self) -> tuple[str, ...]:
        """The variables that it is passed."""
        return self.positional + self.keywords

    @property
    def variables(self) -> frozenset[str]:
        """The variables that it depends on."""
        return frozenset(self.takes + ("x",) * self.spatial)

    @property
    def growth_rate(self) -> float | None:
        """Zero if it does not take u. Otherwise it is not known to be linear."""
        return None if "u" in self.variables else 0.0

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The function's value. It gets read-only arrays, so that it cannot change the state."""
        given = {name: _read_only(values[name]) for name in self.variables}
        result = self.function(
            *map(given.get, self.positional), **{k: given[k] for k in self.keywords}
        )
        result = result if type(result) is np.ndarray else grf.Grid.unlabel(result)
        return result.astype(float) if result.dtype.kind in "biu" else result

    def with_slope(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """The value and its derivative by u, from a difference in float64."""
        value, u = self(values), np.asarray(values["u"], np.float64)
        largest = np.abs(u).max(axis=tuple(range(1, u.ndim)), keepdims=True)  # of each member
        step = 6e-6 * np.maximum(np.abs(u), 1e-3 * np.where(largest > 0, largest, 1))
        above, below = (self({**values, "u": u + shift}) for shift in (step, -step))
        slope = (above - below) / (2 * step)
        if not np.isfinite(slope).all():  # at the edge of its domain, one side will do
            one_sided = np.where(np.isfinite(above), above - value, value - below) / step
            slope = np.where(np.isfinite(slope), slope, one_sided)
        return value, slope


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


Term = Expression | Function

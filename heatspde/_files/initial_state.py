"""The initial state of any block of members, from whatever the config names."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.keys.initial_condition import InitialFile, InitialRandom
from heatspde._config.keys.python_objects import Absent
from heatspde._config.schema import Config
from heatspde._config.term_values import evaluate, require_finite
from heatspde._errors import InputError
from heatspde._expressions.terms import positions
from heatspde._files.disk.paths import suffix
from heatspde._files.foreign.field_picking import pick_field
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._types import Array, State

_KEY = "equation.initial"
_MISSING = (
    ". A value counts as NaN if it is masked, a fill value, missing_value, or outside the valid "
    "range in its attributes: fill such cells in, or correct the attribute"
)
# The last field of each stream, which no step can reach.
_RANDOM_INDEX = 2**64 - 1


@dataclass(frozen=True)
class Initial:
    """`values` has the grid's shape, or a leading axis of members; `sampler` adds to it.

    `seed` is that of the heatspde run or noise that the values came from, if they say so.
    """

    grid: grf.Grid
    dtype: str
    values: Any
    sampler: grf.Sampler | None = None
    seed: str | None = None

    @property
    def per_member(self) -> bool:
        """Whether the values differ by member. They are then read a block at a time."""
        return bool(self.values.ndim > self.grid.ndim)

    def fields(self, members: range, dtype: str | None = None) -> State:
        """The state of these members, which may be a read-only view."""
        part = self.values[members.start : members.stop] if self.per_member else self.values
        with np.errstate(over="ignore"):
            u = (self.grid.unlabel(part) if self.per_member else part).astype(
                dtype or self.dtype, copy=False
            )
        if self.sampler:
            u = u + self.grid.inverse(self.sampler.coefficients(_RANDOM_INDEX, members))
        return {"u": np.broadcast_to(u, (len(members), *self.grid.shape))}


def formula(value: Any, config: Config) -> Array:
    """A number, expression or function of position, with length 1 along the axes it ignores."""
    if isinstance(value, Absent):
        raise InputError(f"{_KEY}: a file holds only the name of a Python object ({value.name})")
    grid = config.grid.build()
    values = evaluate(_KEY, build.profile(value, config), positions(grid), grid.shape)
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]


@contextlib.contextmanager
def initial_state(config: Config) -> Iterator[Initial]:
    """The checked initial state. Its file, if it has one, stays open meanwhile."""
    given, grid, count = config.equation.initial, config.grid.build(), config.members or 1
    with contextlib.ExitStack() as stack:
        sampler, seed, key = None, None, _KEY
        if isinstance(given, InitialRandom):
            sampler, values = (
                build.sampler(config, given.field, _KEY, 1),
                formula(given.mean, config),
            )
        elif isinstance(given, InitialFile) and suffix(given.file) == ".npy":
            key = f"{_KEY}: {given.file}"
            values = _match(_load_npy(given, key), given.member, grid, count, key)
        elif isinstance(given, InitialFile):
            key, dataset = f"{_KEY}: {given.file}", stack.enter_context(open_netcdf(given.file))
            field, seed = pick_field(dataset, given, grid, key)
            values = _match(field, given.member, grid, count, key)
        elif hasattr(given, "dims"):
            field, seed = pick_field(given, InitialFile(""), grid, key)
            values = _match(field, None, grid, count, key)
        elif isinstance(given, np.ndarray):
            values = _match(given, None, grid, count, key)
        else:
            values = formula(given, config)
        initial = Initial(grid, config.dtype, values, sampler, seed)
        for member in range(count if initial.per_member else 1):
            where = f"{key}, member {member}" if initial.per_member else key
            state = initial.fields(range(member, member + 1))["u"]
            try:
                require_finite(where, state, grid)
            except InputError as error:
                stored = isinstance(given, InitialFile | np.ndarray) or hasattr(given, "dims")
                raise InputError(f"{error}{_MISSING * stored}") from None
        yield initial


def _load_npy(given: InitialFile, key: str) -> Any:
    if (given.variable, given.time, given.select, given.dims) != (None,) * 4:
        raise InputError(
            f"{key}: a .npy file has no variable or time to choose, nor select or dims"
        )
    try:
        return np.lib.format.open_memmap(given.file, mode="r")
    except OSError as error:
        raise InputError(f"{key}: cannot be read: {error.strerror}") from None
    except Exception:  # NumPy's parser has many ways to fail
        raise InputError(f"{key}: this is not a whole .npy file of numbers") from None


def _match(values: Any, member: int | None, grid: grf.Grid, count: int, key: str) -> Any:
    """Values of the grid's shape, or with at least `count` members."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"{key}: it must hold real numbers, not {values.dtype}")
    available = len(values) if values.ndim > grid.ndim else 1
    # Only a named dimension is known to count members; a bare axis must have just their number.
    unexplained = isinstance(values, np.ndarray) and member is None and available not in (1, count)
    if values.shape[-grid.ndim :] != grid.shape or values.ndim > grid.ndim + 1 or unexplained:
        raise InputError(
            f"{key}: it has the shape {values.shape}, but grid.shape is {grid.shape}. Make them "
            f"equal; a leading axis needs the run's {count} member(s), or the key member"
        )
    named = values.ndim > grid.ndim and hasattr(values, "dims")
    numbers = values[values.dims[0]].values.tolist() if named else range(available)
    if member is not None and member not in numbers:
        raise InputError(f"{key}: it has no member {member} among its {available}")
    if values.ndim == grid.ndim:
        return np.array(grid.unlabel(values))
    if member is not None:
        return np.array(grid.unlabel(values[numbers.index(member)]))
    if 1 < available < count:
        raise InputError(
            f"{key}: it has {available} members for an ensemble of {count}; lower members, or "
            "set its member to start them all from one"
        )
    if available > count:
        logging.getLogger("heatspde").info("%s: using %d of its %d members", key, count, available)
    return np.array(grid.unlabel(values[0])) if 1 in (available, count) else values

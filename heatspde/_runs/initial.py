"""The initial state of any block of members, from whatever the config names."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.field import Absent
from heatspde._config.schema import Config, InitialFile, InitialRandom
from heatspde._errors import InputError, SetupWarning
from heatspde._files.output import suffix
from heatspde._files.reader import open_netcdf
from heatspde._numerics.functions import Array
from heatspde._numerics.terms import AXES, positions

_KEY = "equation.initial"
# The last field of each stream, which no step can reach.
_RANDOM_INDEX = 2**64 - 1


@dataclass(frozen=True)
class Initial:
    """`values` has the grid's shape, or a leading axis of members; `sampler` adds to it."""

    grid: grf.Grid
    dtype: str
    values: Any
    sampler: grf.Sampler | None = None

    @property
    def per_member(self) -> bool:
        """Whether the values differ by member. They are then read a block at a time."""
        return bool(self.values.ndim > self.grid.ndim)

    def fields(self, members: range) -> Array:
        """The state of these members, which may be a read-only view."""
        part = self.values[members.start : members.stop] if self.per_member else self.values
        with np.errstate(over="ignore"):
            u = np.asarray(part).astype(self.dtype, copy=False)
        if self.sampler:
            u = u + self.grid.inverse(self.sampler.coefficients(_RANDOM_INDEX, members))
        return np.broadcast_to(u, (len(members), *self.grid.shape))


def formula(value: Any, grid: grf.Grid) -> Array:
    """A number, expression or function of position, with length 1 along the axes it ignores."""
    if isinstance(value, Absent):
        raise InputError(f"{_KEY}: a file holds only the name of a Python object ({value.name})")
    values = build.evaluate(_KEY, build.term(value, grid.ndim, False), positions(grid), grid.shape)
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]


@contextlib.contextmanager
def initial_state(config: Config) -> Iterator[Initial]:
    """The checked initial state. Its file, if it has one, stays open meanwhile."""
    given, grid, count = config.equation.initial, config.grid.build(), config.members or 1
    with contextlib.ExitStack() as stack:
        sampler, key = None, _KEY
        if isinstance(given, InitialRandom):
            sampler, values = build.sampler(config, given.field, _KEY, 1), formula(given.mean, grid)
        elif isinstance(given, InitialFile) and suffix(given.file) == ".npy":
            key = f"{_KEY}: {given.file}"
            values = _match(_load_npy(given, key), given.member, grid, count, key)
        elif isinstance(given, InitialFile):
            key, dataset = f"{_KEY}: {given.file}", stack.enter_context(open_netcdf(given.file))
            values = _match(_select(dataset, given, config, key), given.member, grid, count, key)
        elif hasattr(given, "dims"):
            values = _match(_select(given, InitialFile(""), config, key), None, grid, count, key)
        elif isinstance(given, np.ndarray):
            masked = np.ma.is_masked(given)
            values = _match(
                np.where(np.ma.getmask(given), np.nan, given) if masked else given,
                None,
                grid,
                count,
                key,
            )
        else:
            values = formula(given, grid)
        initial = Initial(grid, config.dtype, values, sampler)
        for member in range(count if initial.per_member else 1):
            where = f"{key}, member {member}" if initial.per_member else key
            build.require_finite(where, initial.fields(range(member, member + 1)), grid)
        yield initial


def _load_npy(given: InitialFile, key: str) -> Any:
    if given.variable is not None or given.time is not None:
        raise InputError(f"{key}: a .npy file has no variable or time to choose")
    try:
        return np.lib.format.open_memmap(given.file, mode="r")
    except OSError as error:
        raise InputError(f"{key}: cannot be read: {error.strerror}") from None
    except Exception:  # NumPy's parser has many ways to fail
        raise InputError(f"{key}: this is not a whole .npy file of numbers") from None


def _select(data: Any, given: InitialFile, config: Config, key: str) -> Any:
    """One time of one variable, with the axes ([member,] x, y, z)."""
    grid = config.grid.build()
    axes = AXES[: grid.ndim]
    if data.attrs.get("kind") == "trajectory" and data.attrs.get("seed") == str(config.seed):
        warnings.warn(
            f"{key} was made with the same seed, so this run replays its noise from step 0. "
            "Choose another seed, or continue it with `heatspde resume --end`",
            SetupWarning,
            stacklevel=2,
        )
    if hasattr(data, "data_vars"):
        fields = [str(name) for name, variable in data.data_vars.items() if variable.ndim]
        usual = [name for name in ("u", "field", "mean") if name in fields] or fields
        name = given.variable or (usual[0] if len(usual) == 1 else None)
        if name not in fields:
            raise InputError(f"{key}: set variable to one of its fields: {', '.join(fields)}")
        data = data[name]
    if time := next((name for name in ("t", "time") if name in data.dims), None):
        data = data.isel({time: _time_index(data[time].values, given.time, key)})
    elif given.time is not None:
        raise InputError(f"{key}: it has no dimension t to choose a time from")
    others = [name for name in data.dims if name not in axes]
    if not set(axes) <= set(data.dims) or others not in ([], ["member"], ["sample"]):
        raise InputError(
            f"{key}: it has the dimensions ({', '.join(map(str, data.dims))}), but the grid has "
            f"({', '.join(axes)}) with the shape {grid.shape}. They are matched by name"
        )
    for name, points, spacing in zip(axes, grid.coordinates, grid.spacing, strict=True):
        if (
            name in data.coords
            and data[name].dtype.kind in "fiu"
            and data.sizes[name] == len(points)
        ):
            if (np.diff(data[name].values.astype(float)) < 0).any():
                data = data.sortby(name)
            if not np.allclose(data[name], points, rtol=1e-6, atol=1e-3 * spacing):
                text = f"{key}: its {name} is not the grid's; the values are taken point by point"
                warnings.warn(text, SetupWarning, stacklevel=2)
    return data.transpose(*others, *axes)


def _time_index(times: Array, wanted: float | None, name: str) -> int:
    """The position of the snapshot at a time, or of the latest."""
    if not len(times):
        raise InputError(f"{name}: it has no snapshots")
    if wanted is None:
        return int(np.argmax(times))
    if times.dtype.kind not in "fiu":
        raise InputError(f"{name}: its times are not plain numbers")
    nearest = int(np.argmin(np.abs(times - wanted)))
    if not np.isclose(times[nearest], wanted, rtol=1e-6, atol=0):
        raise InputError(
            f"{name}: it has no snapshot at t = {wanted:g}; the nearest is {times[nearest]:.10g}"
        )
    return nearest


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
        return np.array(values)
    if member is not None:
        return np.array(values[numbers.index(member)])
    if 1 < available < count:
        raise InputError(
            f"{key}: it has {available} members for an ensemble of {count}; lower members, or "
            "set its member to start them all from one"
        )
    if available > count:
        logging.getLogger("heatspde").info("%s: using %d of its %d members", key, count, available)
    return np.array(values[0]) if 1 in (available, count) else values

"""The initial state of any block of members, from whatever the config names."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeGuard, cast

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.keys.formulae import FormulaOrFunction
from heatspde._config.keys.initial_condition import (
    InitialArray,
    InitialFile,
    InitialRandom,
)
from heatspde._config.keys.python_objects import Absent
from heatspde._config.schema.config import Config
from heatspde._config.term_values import evaluate, require_finite
from heatspde._errors import InputError
from heatspde._expressions.python_function import Term
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import differs_by_member
from heatspde._files.foreign.stored_arrays import (
    ABOUT_MISSING_VALUES,
    StoredArray,
    fit_to_run,
    open_stored,
)
from heatspde._types import Array, State

# A random start is the last field of each member's stream, which no step can reach.
_RANDOM_INDEX = 2**64 - 1
# Values that are read together to be checked. Reading a small member costs more than checking it.
_CHECKED_AT_ONCE = 2**16


@dataclass(frozen=True)
class InitialField:
    """What one field starts from: given values, and perhaps a random field added to them."""

    #: They broadcast to the grid's shape, or have a leading axis of members.
    values: StoredArray
    sampler: grf.Sampler | None = None
    #: That of the heatspde run or noise that the values came from, if they say so.
    seed: str | None = None
    #: A formula in the members' own media. It takes the place of `values`, which are then NaN.
    in_media: Term | None = None

    def is_per_member(self, grid: grf.Grid) -> bool:
        """Whether the values differ by member. They are then read a block at a time."""
        return self.values.ndim > grid.ndim

    def of_members(self, members: range, grid: grf.Grid, dtype: str) -> Array:
        """The field of these members, as a read-only view."""
        if self.in_media:
            terms = [self.in_media.of_member(member) for member in members]
            values = np.stack(
                [evaluate("initial", one, positions(grid), grid.shape) for one in terms]
            )
        elif self.is_per_member(grid):
            values = grid.unlabel(self.values[members.start : members.stop])
        else:
            values = np.asarray(self.values)
        with np.errstate(over="ignore"):  # what overflows is refused as not finite
            values = values.astype(dtype, copy=False)
        if self.sampler:
            values = values + self.sampler.grid.inverse(
                self.sampler.coefficients(_RANDOM_INDEX, members)
            )
        return np.broadcast_to(values, (len(members), *grid.shape))


@dataclass(frozen=True)
class InitialState:
    """The state that a run starts from, to be asked for a block of members at a time."""

    grid: grf.Grid
    dtype: str
    by_field: Mapping[str, InitialField]

    @property
    def samplers(self) -> dict[str, grf.Sampler]:
        """The sampler of each field that has a random part."""
        return {name: field.sampler for name, field in self.by_field.items() if field.sampler}

    @property
    def seeds(self) -> list[str]:
        """The seeds that the fields' values are marked with."""
        return [field.seed for field in self.by_field.values() if field.seed is not None]

    def fields(self, members: range, dtype: str | None = None) -> State:
        """The state of these members, as read-only views, by default in the run's precision."""
        return {
            name: field.of_members(members, self.grid, dtype or self.dtype)
            for name, field in self.by_field.items()
        }


@contextlib.contextmanager
def initial_state(config: Config) -> Iterator[InitialState]:
    """The checked initial state. Its files, if it has any, stay open meanwhile."""
    with contextlib.ExitStack() as open_files:
        by_field = {name: _checked_field(name, config, open_files) for name in config.field_names}
        yield InitialState(config.grid.build(), config.dtype, by_field)


def _checked_field(name: str, config: Config, open_files: contextlib.ExitStack) -> InitialField:
    given = config.unknowns[name].initial
    key = f"{config.table_of(name)}.initial"
    if isinstance(given, InitialFile):
        key += f": {given.file}"
    if _is_stored(given):
        field = _from_stored_values(given, name, config, key, open_files)
        _require_finite(field, config, key, ABOUT_MISSING_VALUES)
    else:
        mean = given.mean if isinstance(given, InitialRandom) else cast("FormulaOrFunction", given)
        field = InitialField(formula(mean, config, key), build.initial_sampler(config, name))
        if term := start_in_media(config, name):
            field = replace(field, values=np.array(np.nan), in_media=term)
        _require_finite(field, config, key)
    return field


def start_in_media(config: Config, name: str) -> Term | None:
    """The formula or function that a field starts from, if it uses the members' own media."""
    given = config.unknowns[name].initial
    mean = given.mean if isinstance(given, InitialRandom) else given
    if _is_stored(mean) or isinstance(mean, Absent) or not config.data_inputs:
        return None
    term = build.profile(cast("FormulaOrFunction", mean), config)
    return term if differs_by_member(term.tree) else None


def formula(value: FormulaOrFunction, config: Config, key: str = "equation.initial") -> Array:
    """A number, expression or function of position, with length 1 along the axes it ignores."""
    if isinstance(value, Absent):
        raise InputError(f"{key}: a file holds only the name of a Python object ({value.name})")
    grid = config.grid.build()
    values = evaluate(key, build.profile(value, config), positions(grid), grid.shape)
    # An axis along which the values were only broadcast has the stride 0.
    return values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]


def _is_stored(given: object) -> TypeGuard["InitialFile | InitialArray"]:
    return isinstance(given, InitialFile | np.ndarray) or hasattr(given, "dims")


def _from_stored_values(
    given: "InitialFile | InitialArray",
    name: str,
    config: Config,
    key: str,
    open_files: contextlib.ExitStack,
) -> InitialField:
    """The start from a file, an array or an xarray object."""
    grid = config.grid.build()
    choices = given if isinstance(given, InitialFile) else InitialFile("")
    values, seed = open_stored(given, name, grid, key, open_files)
    values = fit_to_run(values, grid, config.members or 1, choices.member, key)
    return InitialField(values, seed=seed)


def _require_finite(field: InitialField, config: Config, key: str, advice: str = "") -> None:
    grid = config.grid.build()
    per_member = field.is_per_member(grid)
    distinct_members = range((config.members or 1) if per_member else 1)
    at_once = max(1, _CHECKED_AT_ONCE // grid.size)
    for first in distinct_members[::at_once]:
        block = distinct_members[first : first + at_once]
        values = field.of_members(block, grid, config.dtype)
        if np.isfinite(values.min()) and np.isfinite(values.max()):
            continue
        try:
            for member, own in zip(block, values, strict=True):
                require_finite(f"{key}, member {member}" if per_member else key, own, grid)
        except InputError as error:
            raise InputError(f"{error}{advice}") from None

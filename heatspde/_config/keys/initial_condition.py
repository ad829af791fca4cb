"""The reader for `equation.initial`, and the forms that its value takes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np

import grf
from grf._inputs.values import plain
from heatspde._config.keys.formulae import FormulaOrFunction, read_profile
from heatspde._config.keys.model_tables import as_model_table
from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.keys.random_fields import RandomField, read_random_field
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import blaming
from heatspde._config.reading.sections import Section, key, read_entries
from heatspde._config.reading.spelling import spelled_table
from heatspde._errors import InputError, quoted
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr


def _read_variable(value: object, context: Context) -> str:
    """The name of a variable. Only the file can tell whether it is one."""
    return str(value)


def _read_labels(value: object, context: Context) -> dict[str, float | str]:
    """A label for each of some dimensions. Only the file can tell what a text stands for."""
    labels: dict[str, float | str] = {}
    for name, label in spelled_table(value).items():
        if isinstance(label, str):
            labels[name] = label
        else:
            labels[name] = scalars.named(name, scalars.moment, label)
    return labels


def _read_dims(value: object, context: Context) -> tuple[str, ...]:
    """The name of a different dimension of the file for each axis."""
    given = value.split(",") if isinstance(value, str) else value
    if scalars.is_list(given):
        names = tuple(name.strip() for name in given if isinstance(name, str))
        all_distinct_names = len(set(names)) == len(given)
        if all_distinct_names and context.ndim in (None, len(names)):
            return names
    raise InputError(
        f"must name one dimension of the file for each of {', '.join(context.axes)}, in that "
        f"order, not {quoted(value)}"
    )


@dataclass(frozen=True)
class InitialFile(Section):
    """An initial state in a netCDF or .npy file, with the keys that pick it from the others."""

    file: str = key("", scalars.file_name)
    variable: str | None = key(None, _read_variable)
    time: float | str | None = key(None, scalars.moment)
    member: int | None = key(None, scalars.integer)
    select: Mapping[str, float | str] | None = key(None, _read_labels)
    dims: tuple[str, ...] | None = key(None, _read_dims)

    def describe(self) -> dict[str, object]:
        """The table that reads back as this file, from any working folder."""
        entries = vars(self) | {"file": os.path.abspath(self.file)}
        return {name: entry for name, entry in entries.items() if entry is not None}


@dataclass(frozen=True)
class InitialRandom:
    """A random initial state: `mean` plus a field of its own for each member."""

    field: RandomField
    mean: FormulaOrFunction

    def describe(self) -> dict[str, object]:
        """The table that reads back as this state."""
        return self.field.describe() | {"mean": self.mean}


InitialArray: TypeAlias = "Array | xr.DataArray | xr.Dataset"
InitialCondition: TypeAlias = "FormulaOrFunction | InitialArray | InitialFile | InitialRandom"


def is_array(value: object) -> TypeGuard[InitialArray]:
    """Whether a value is NumPy's or xarray's. It tells without importing xarray, which is slow."""
    return isinstance(value, np.ndarray) or hasattr(value, "dims")


def names_state_file(value: object) -> bool:
    """Whether an `initial` is a text that names a file, rather than a formula."""
    return isinstance(value, str) and value.lower().endswith((".nc", ".nc4", ".npy"))


def read_initial(value: object, context: Context) -> InitialCondition:
    """An initial state in any of its forms. No file is opened, and no array is looked into."""
    value = plain(value)
    if is_array(value):
        return value
    if hasattr(value, "to_numpy"):
        return from_pandas(value)
    if names_state_file(value) or isinstance(value, os.PathLike):
        return read_initial_file({"file": value}, context)
    if read_placeholder(value) or not isinstance(value, Mapping | grf.Model):
        return read_profile(value, context)
    entries = as_model_table(value)
    if "model" in entries:
        return _read_random(entries, context)
    return read_initial_file(entries, context)


def from_pandas(table: Any) -> InitialArray:
    """A Series or DataFrame as an array. Labels that are named, or are floats, are coordinates."""
    labels = getattr(table, "axes", [])
    are_coordinates = [any(axis.names) or axis.dtype.kind == "f" for axis in labels]
    if not (labels and all(are_coordinates)):
        return grf.Grid.unlabel(table)
    import xarray as xr

    array: xr.DataArray = table.to_xarray() if table.ndim == 1 else xr.DataArray(table)
    return array.copy(data=grf.Grid.unlabel(array))


def _read_random(entries: Mapping[str, object], context: Context) -> InitialRandom:
    with blaming("mean"):
        mean = read_profile(entries.get("mean", 0.0), context.inside("mean"))
    field_entries = {name: entry for name, entry in entries.items() if name != "mean"}
    return InitialRandom(read_random_field(field_entries, context), mean)


def read_initial_file(entries: Mapping[str, object], context: Context) -> InitialFile:
    """A field in a file, from a table with the file's name and the keys that pick the field."""
    reader_of = partial(InitialFile.reader_of, also_allowed=["model"])
    values = read_entries(entries, reader_of, context)
    if "file" not in values:
        raise InputError("as a table, it needs a file or a model")
    return InitialFile.of(values)

"""The reader for `equation.initial`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import grf
from heatspde._config.keys.formulae import read_term
from heatspde._config.keys.random_fields import (
    RandomField,
    absent,
    as_table,
    file_name,
    names_state_file,
    read_field,
)
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._types import AXES


@dataclass(frozen=True)
class InitialFile:
    """An initial state in a netCDF or .npy file."""

    file: str
    variable: str | None = None
    time: float | str | None = None
    member: int | None = None
    select: Mapping[str, float | str] | None = None
    dims: tuple[str, ...] | None = None


@dataclass(frozen=True)
class InitialRandom:
    """A random initial state: `mean` plus a field of its own for each member."""

    field: RandomField
    mean: Any


def _labels(value: object) -> dict[str, float | str]:
    """A label for each of some dimensions. Only the file can tell what a text stands for."""
    return {
        name: label if isinstance(label, str) else scalars.named(name, scalars.moment, label)
        for name, label in scalars.table(value).items()
    }


def _dims(value: Any, ndim: int | None) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if scalars.is_list(names) and all(isinstance(name, str) for name in names):
        names = tuple(name.strip() for name in names)
        if len(set(names)) == len(names) == (ndim or len(names)):
            return names
    raise InputError(
        f"must name one dimension of the file for each of {', '.join(AXES[: ndim or 3])}, in that "
        f"order, not {quoted(value)}"
    )


def read_initial(value: Any, ndim: int | None) -> Any:
    """A term, an array, an `InitialFile` or an `InitialRandom`."""
    if isinstance(value, np.ndarray) or hasattr(value, "dims"):  # NumPy's or xarray's
        return value
    if names_state_file(value) or isinstance(value, os.PathLike):
        value = {"file": value}
    if absent(value) or not isinstance(value, Mapping | grf.Model):
        return read_term(value, ndim, dynamic=False)
    entries = as_table(value)
    if "model" in entries:
        try:
            mean = read_term(entries.pop("mean", 0.0), ndim, dynamic=False)
        except InputError as error:
            raise scalars.Problems(scalars.problems_of(error, "mean")) from None
        return InitialRandom(read_field(entries, ndim), mean)
    readers: dict[str, Callable[[Any], Any]] = {
        "file": file_name,
        "variable": str,
        "time": scalars.moment,
        "member": scalars.integer,
        "select": _labels,
        "dims": partial(_dims, ndim=ndim),
    }
    problems: list[scalars.Problem] = []
    for name, entry in entries.items():
        try:
            if name not in readers:
                raise InputError(scalars.unknown_key(name, [*readers, "model"]))
            entries[name] = readers[name](entry)
        except InputError as error:
            problems += scalars.problems_of(error, name)
    if problems or "file" not in entries:
        raise scalars.Problems(problems or [((), "as a table, it needs a file or a model")])
    return InitialFile(**entries)

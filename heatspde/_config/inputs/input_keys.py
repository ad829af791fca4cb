"""The reader for [inputs]. The form of a value tells which kind of input it is."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import grf
from grf._inputs.values import plain
from heatspde._config.inputs.input_kinds import (
    MapInput,
    MediumInput,
    NamedInput,
    RedNoise,
    TableInput,
)
from heatspde._config.keys.formulae import read_profile
from heatspde._config.keys.initial_condition import (
    InitialFile,
    from_pandas,
    is_array,
    names_state_file,
    read_initial_file,
)
from heatspde._config.keys.model_keys import read_columns
from heatspde._config.keys.model_tables import as_model_table
from heatspde._config.keys.named_tables import named_tables, require_free_for_field
from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.keys.random_fields import read_random_field
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context, ValueReader
from heatspde._config.reading.mistakes import blaming
from heatspde._config.reading.sections import read_entries, unknown_key
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import VARIABLES
from heatspde._expressions.python_function import derivative_named

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")
_OTHER_NETCDF_ENDINGS = (".nc3", ".cdf", ".netcdf", ".h5", ".hdf5")
# The keys that a random input has besides those of its model and its sampler.
_RANDOM_KEYS = ("mean", "shared", "correlation_time")


def names_input_file(value: object) -> bool:
    """Whether an input is a text that names a file, rather than a formula."""
    is_table = isinstance(value, str) and value.lower().endswith(_TABLE_ENDINGS)
    return is_table or names_state_file(value)


def _require_free_name(name: str, context: Context) -> None:
    require_free_for_field(name, context)
    if name in context.field_names:
        raise InputError(f"{name} is a field too: rename one of them")
    if name in VARIABLES or derivative_named(name, context.scope(context.variables)):
        raise InputError("that is a variable's name: choose another")


def read_inputs(value: object, context: Context) -> dict[str, NamedInput]:
    """Each input by its name. Formulae are parsed only by `input_trees`, which knows all names."""
    return named_tables(_read_input, _require_free_name)(value, replace(context, inputs={}))


def _read_input(value: object, context: Context) -> NamedInput:
    value = plain(value)
    if is_array(value):
        return MapInput(value)
    if hasattr(value, "to_numpy"):
        return MapInput(from_pandas(value))
    if callable(value) or read_placeholder(value):
        function = read_profile(value, context)
        assert callable(function)
        return MapInput(function)
    if names_input_file(value) or isinstance(value, os.PathLike):
        return _read_file({"file": value}, context)
    if isinstance(value, str):
        return value.strip()
    if scalars.is_list(value):
        raise InputError(
            "must be a formula, or a table with a file or a model. Put a list of values into a "
            "file, or in Python into a NumPy array"
        )
    if not isinstance(value, Mapping | grf.Model):
        return scalars.number(value, context)
    entries = as_model_table(value)
    if "model" in entries or "correlation_time" in entries:
        return _read_random(entries, context)
    if "file" in entries:
        return _read_file(entries, context)
    raise InputError(f"as a table, it needs a file or a model, which {quoted(value)} lacks")


def _read_file(entries: Mapping[str, object], context: Context) -> MapInput | TableInput:
    """A map or a table, as the file's ending tells, or else the other keys."""
    with blaming("file"):
        file = scalars.file_name(entries["file"], context)
    is_map = names_state_file(file) or file.lower().endswith(_OTHER_NETCDF_ENDINGS)
    if not is_map and not names_input_file(file):
        is_map = len(entries.keys() & InitialFile.declared_keys()) > 1
    if is_map:
        return MapInput(read_initial_file(entries, context))

    def reader_of(key: str) -> ValueReader[list[int | str]]:
        if key != "columns":
            raise InputError(f"for a table in t, an {unknown_key(key, ['file', 'columns'])}")
        return partial(read_columns, meaning="time and value", example='["t", "flux"]')

    others = {key: entry for key, entry in entries.items() if key != "file"}
    columns = read_entries(others, reader_of, context).get("columns")
    return TableInput(file, columns)


def _read_random(entries: Mapping[str, object], context: Context) -> MediumInput | RedNoise:
    """Red noise if there is a correlation time, and otherwise a steady medium."""
    of_field = {key: entry for key, entry in entries.items() if key not in _RANDOM_KEYS}
    field = read_random_field(of_field, context, also_allowed=_RANDOM_KEYS)
    if field.functions:
        raise InputError(
            "a file cannot hold a Python function, and needs this model in order to be resumed. "
            "Write func as a formula"
        )
    if "correlation_time" not in entries:
        with blaming("mean"):
            mean = scalars.number(entries.get("mean", 0.0), context)
        with blaming("shared"):
            shared = scalars.flag(entries.get("shared", False), context)
        return MediumInput(field, mean, shared)
    if "shared" in entries:
        raise InputError("shared is for steady media: each member has its own red noise")
    if "mean" in entries:
        raise InputError("red noise has the mean 0: add a mean in the formula that uses it")
    with blaming("correlation_time"):
        return RedNoise(field, scalars.number(entries["correlation_time"], context, above=0))

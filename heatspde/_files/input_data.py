"""Giving a config's inputs their data: maps and tables from the user's files, media from a seed."""

import contextlib
from dataclasses import replace

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.inputs.input_kinds import MapInput, MediumInput, NamedInput, TableInput
from heatspde._config.keys.initial_condition import InitialFile
from heatspde._config.keys.python_objects import Absent, placeholder_for
from heatspde._config.number_tables.forcing_file import read_forcing
from heatspde._config.schema.config import Config
from heatspde._config.term_values import evaluate, require_finite
from heatspde._errors import InputError, warn
from heatspde._expressions.scope import positions
from heatspde._files.foreign import labels
from heatspde._files.foreign.stored_arrays import (
    ABOUT_MISSING_VALUES,
    StoredArray,
    fit_to_run,
    open_stored,
)
from heatspde._numerics.inputs.steady_map import GivenMap
from heatspde._numerics.inputs.time_table import TimeTable
from heatspde._types import Array


def with_input_data(config: Config) -> Config:
    """The config with the checked data of all its inputs. Those that it has already are kept."""
    inputs = {name: _with_data(name, given, config) for name, given in config.inputs.items()}
    return config.replace(inputs=inputs)


def _with_data(name: str, given: NamedInput, config: Config) -> NamedInput:
    """An input with its data, if it is of a kind that has any and lacks them so far."""
    key = f"inputs.{name}"
    match given:
        case MapInput(source=InitialFile() as source, data=None):
            return MapInput(source, _checked_map(name, given, config, f"{key}: {source.file}"))
        case MapInput(data=None):
            # Only its name is kept of a Python object, since the config travels to the workers.
            source_name = placeholder_for(given.source)["python"]
            return MapInput(Absent(source_name), _checked_map(name, given, config, key))
        case TableInput(data=None):
            try:
                times, values = read_forcing(given.file, given.columns, config.units.time)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            return replace(given, data=TimeTable(np.array(times), np.array(values)))
        case MediumInput(data=None):
            return replace(given, data=build.medium(config, name, given))
    return given


def _checked_map(name: str, given: MapInput, config: Config, key: str) -> GivenMap:
    """A map's values at the grid's points. Messages start with `key`."""
    grid = config.grid.build()
    source = given.source
    if isinstance(source, Absent):
        raise InputError(f"{key}: a file holds only the name of a Python object ({source.name})")
    if callable(source):
        function = replace(config.context, inputs={}).function(source, config.context.axes)
        values = evaluate(key, function, positions(grid), grid.shape)
        require_finite(key, values, grid)
        return GivenMap.of(grid, values)
    with contextlib.ExitStack() as open_files:
        stored, _ = open_stored(source, name, grid, key, open_files)
        choices = source if isinstance(source, InitialFile) else InitialFile("")
        values = _one_field(stored, choices, grid, key)
    try:
        require_finite(key, values, grid)
    except InputError as error:
        raise InputError(f"{error}{ABOUT_MISSING_VALUES}") from None
    return GivenMap.of(grid, values)


def _one_field(stored: StoredArray, choices: InitialFile, grid: grf.Grid, key: str) -> Array:
    """The one field that all members share."""
    if stored.shape[1:] == grid.shape and len(stored) > 1 and choices.member is None:
        raise InputError(
            f"{key}: it has the shape {stored.shape}, but a map is one field of the shape "
            f"{grid.shape} for all members. Choose one, in a file with the key member"
        )
    took_last_time = choices.file and choices.time is None and not choices.select
    if took_last_time and not isinstance(stored, np.ndarray):
        for coordinate in stored.coords.values():
            if not coordinate.ndim and labels.is_time(coordinate):
                warn(
                    f"{key}: a map is steady, so only its last time is used "
                    f"({coordinate.name} = {labels.listing(coordinate)}). Set time to choose one"
                )
    return np.asarray(fit_to_run(stored, grid, 1, choices.member, key))

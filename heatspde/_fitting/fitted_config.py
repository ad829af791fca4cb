"""The config of a fitted equation, ready to run."""

import contextlib
from dataclasses import replace
from typing import Any

from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.keys.initial_condition import InitialCondition, InitialFile, InitialRandom
from heatspde._config.load import resolve
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, warnings_held_back
from heatspde._fitting.equation_family import grid_table
from heatspde._fitting.record import Record
from heatspde._numerics.theory.linear_law import Dynamics

# A step is halved until the reaction changes no mode by more than this share, or this often.
_MOST_EXPLICIT_CHANGE = 0.01
_MOST_HALVINGS = 12


def fitted_config(document: Document, record: Record) -> dict[str, Any]:
    """The tables of a config that has the fitted values, and makes records like this one.

    It has a seed only if the document has one.
    """
    with warnings_held_back():
        if record.run and _is_on_own_grid(document, record):
            config = resolve(document)
        else:
            config = _like_record(document, record)
    tables = config.with_initials(_storable).to_dict()
    if document.tables.get("seed") is None:
        del tables["seed"]
    return tables


def _is_on_own_grid(document: Document, record: Record) -> bool:
    """Whether the document has the grid and the steps of the run that made the record."""
    assert record.run
    with contextlib.suppress(InputError):
        config = resolve(document)
        return config.grid.build() == record.grid and config.time == record.run.time
    return False


def _like_record(document: Document, record: Record) -> Config:
    """The config with the record's grid, units and spacing in time, and steps that give its law."""
    gap = record.typical_gap
    gap_count = round((record.times[-1] - record.times[0]) / gap)
    tables = dict(document.tables)
    tables["grid"] = grid_table(record.torus(), record.run)
    tables["output"] = {"every": gap}

    def stepped(scheme: str, dt: float) -> Config:
        tables["time"] = {"end": gap_count * gap, "dt": dt, "scheme": scheme}
        return _with_units(replace(document, tables=tables), record)

    if record.run:
        return stepped(record.run.time.scheme, record.run.time.dt)
    config = stepped("exponential", gap)
    for halvings in range(1, _MOST_HALVINGS + 1):
        if Dynamics(build.problem(config, threads=1)).explicit_rate <= _MOST_EXPLICIT_CHANGE:
            break
        config = stepped("exponential-rk2", gap / 2**halvings)
    return config


def _with_units(document: Document, record: Record) -> Config:
    """The config, with each of the record's units that it can take."""
    units = record.units
    for key, unit in [("length", units.length), ("time", units.time), ("u", units.field)]:
        if unit != "1":
            labelled = document.override({f"units.{key}": unit})
            with contextlib.suppress(InputError):
                resolve(labelled)
                document = labelled
    return resolve(document)


def _storable(initial: InitialCondition) -> InitialCondition:
    """An initial state that text can hold: 0 in place of an array or a function."""
    mean = initial.mean if isinstance(initial, InitialRandom) else initial
    return initial if isinstance(mean, float | str | InitialFile) else 0.0

"""Reading a model from its table.

The readers here only turn what was typed into numbers, words and functions. Whether a value lies in
its range is for the model to say.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import grf
from heatspde._config.keys.model_tables import (
    DEFAULT_MODEL,
    MODELS,
    SPECTRUM_FILE_KEYS,
    ModelFormula,
    allowed_keys,
    as_model_table,
    model_name,
    required_keys,
)
from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.number_tables.spectrum_file import from_log10, read_spectrum
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context, ValueReader
from heatspde._config.reading.mistakes import MistakeLog, blaming
from heatspde._config.reading.sections import read_entries, read_sound_entries, unknown_key
from heatspde._errors import InputError, quoted

#: Clean values by their keys. Each has the type that its reader gives and its model takes.
_Arguments = dict[str, Any]

# What the `func` of each model may depend on: the radius, and then its component along each axis.
_FUNC_VARIABLES = {"spectrum": ("k", "kx", "ky", "kz"), "covariance": ("r", "x", "y", "z")}
_SPECTRUM_COLUMNS = ("wavenumbers", "power")
_NOT_A_FLAT_LIST = "must be one flat list of tables, each with a model"


def read_model(
    entries: Mapping[str, object],
    context: Context,
    *,
    also_allowed: Sequence[str] = (),
    within_sum: bool = False,
) -> grf.Model:
    """The model of a table. The message for an unknown key lists `also_allowed` too."""
    given = dict(entries)
    with blaming("model"):
        name = model_name(given.pop("model", DEFAULT_MODEL))
    keys = allowed_keys(name)

    def reader_of(key: str) -> ValueReader[object]:
        if key not in keys:
            allowed = ["model", *keys, *also_allowed]
            raise InputError(f"for the model {name}, an {unknown_key(key, allowed)}")
        if key == "terms" and within_sum:
            raise InputError(_NOT_A_FLAT_LIST)
        if key == "func":
            return partial(_read_func, variables=_FUNC_VARIABLES[name])
        return _READERS.get(key, scalars.number)

    log = MistakeLog()
    arguments: _Arguments = read_sound_entries(given, reader_of, context, log)
    if MODELS[name] is grf.TabulatedSpectrum:
        arguments = _with_spectrum_values(arguments, given, log)
    if isinstance(arguments.get("func"), ModelFormula):
        arguments["isotropic"] = arguments["func"].isotropic
    model = _construct(name, arguments, log)
    log.raise_if_any()
    if model is None:
        raise InputError(f"the model {name} needs {_what_is_required(name)}")
    return model


def _construct(name: str, arguments: _Arguments, log: MistakeLog) -> grf.Model | None:
    """The model, if it can be made. All its objections to the arguments go to `log`.

    A model raises for the first bad argument that it meets, and starts the message with its name.
    Dropping that argument brings out the next objection.
    """
    remaining = dict(arguments)
    while all(key in remaining for key in required_keys(name)):
        try:
            return MODELS[name](**remaining)
        except ValueError as error:
            key, _, objection = str(error).partition(" ")
            if key not in remaining:
                log.add((), str(error))
                return None
            log.add((key,), objection)
            del remaining[key]
    return None


def _what_is_required(name: str) -> str:
    if MODELS[name] is grf.TabulatedSpectrum:
        return "file, or wavenumbers and power"
    return " and ".join(required_keys(name))


def _with_spectrum_values(
    sound: _Arguments, given: Mapping[str, object], log: MistakeLog
) -> _Arguments:
    """The arguments of a tabulated spectrum, with plain values in place of `SPECTRUM_FILE_KEYS`.

    `sound` has the clean values of those `given` entries that had no mistake.
    """
    if "file" in sound and any(key in given for key in _SPECTRUM_COLUMNS):
        log.add(("file",), "give a file, or wavenumbers and power, but not both")
    if "columns" in sound and "file" not in given:
        log.add(("columns",), "chooses from a file, but none is given")
    arguments = {key: value for key, value in sound.items() if key not in SPECTRUM_FILE_KEYS}
    log10 = sound.get("log10", False)
    # With a wrong columns or log10, the file would only be blamed for it.
    can_be_read = all(key in sound for key in SPECTRUM_FILE_KEYS if key in given)
    with log.catching("file" if "file" in given else "log10"):
        if "file" in sound and can_be_read:
            wavenumbers, power = read_spectrum(sound["file"], sound.get("columns"), log10)
            arguments.update(wavenumbers=wavenumbers, power=power)
        elif log10:
            for key in _SPECTRUM_COLUMNS:
                if key in arguments:
                    arguments[key] = [from_log10(value) for value in np.ravel(arguments[key])]
    return arguments


def _read_func(value: object, context: Context, *, variables: tuple[str, ...]) -> object:
    """The function of a spectrum or a covariance, from a formula or from Python."""
    radius, *components = variables
    if isinstance(value, str):
        on_this_grid = (radius, *components[: context.ndim])
        # Here x is a lag and not a place, so no input has a meaning.
        expression = replace(context, inputs={}).expression(value, on_this_grid)
        return ModelFormula(value, expression, on_this_grid)
    if absent := read_placeholder(value):
        return absent
    if not callable(value):
        raise InputError(f"must be a formula in {radius}, in quotes")
    return value


def read_columns(value: object, context: Context, *, meaning: str, example: str) -> list[int | str]:
    """Two columns of a file, each by its name or by its number from 1."""
    given = value.split(",") if isinstance(value, str) else value
    if not scalars.is_list(given) or len(given) != 2:
        raise InputError(
            f"must be two columns, {meaning}, as numbers from 1 or names in the header: "
            f"[1, 3] or {example}, not {quoted(value)}"
        )
    return [
        column.strip() if isinstance(column, str) else scalars.integer(column, context, least=1)
        for column in given
    ]


def _read_terms(value: object, context: Context) -> list[grf.Model]:
    """The models of a sum. Messages name each by its position, from 1."""
    if not scalars.is_list(value):
        raise InputError(_NOT_A_FLAT_LIST)
    by_position = {str(position): term for position, term in enumerate(value, 1)}
    terms = read_entries(by_position, lambda position: _read_term, context)
    return list(terms.values())


def _read_term(value: object, context: Context) -> grf.Model:
    return read_model(as_model_table(value), context, within_sum=True)


_NUMBERS = partial(scalars.one_or_many, reader=scalars.number)
# Any other parameter of a model is one number.
_READERS: dict[str, ValueReader[object]] = {
    "length_scale": scalars.per_axis(scalars.number),
    "angles": _NUMBERS,
    "wavenumbers": _NUMBERS,
    "power": _NUMBERS,
    "convention": partial(scalars.choice, allowed=("cycles", "angular", "cosmology", "shell")),
    "outside": partial(scalars.choice, allowed=("error", "zero", "extrapolate")),
    "isotropic": scalars.flag,
    "log10": scalars.flag,
    "file": scalars.file_name,
    "columns": partial(read_columns, meaning="wavenumber and power", example='["k", "P"]'),
    "terms": _read_terms,
}

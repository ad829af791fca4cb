"""Checking a document, with all its mistakes at once, and resolving what it leaves open."""

import json
import secrets
from collections.abc import Mapping
from dataclasses import replace

from heatspde._config.conflicts import conflicts
from heatspde._config.documents.document import Document, Source
from heatspde._config.doubtful_constants import doubtful_constants
from heatspde._config.inputs.input_keys import read_inputs
from heatspde._config.inputs.input_trees import with_inputs
from heatspde._config.keys.grid_keys import read_shape
from heatspde._config.keys.parameters import Parameters
from heatspde._config.misplaced_keys import with_advice
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import mistakes_of
from heatspde._config.reading.spelling import spell_key, spelled_table
from heatspde._config.schema.config import Config
from heatspde._config.schema.fixed_tables import GridSection
from heatspde._config.schema.open_tables import holds_names
from heatspde._config.systems import (
    displaced_by_fields,
    field_names,
    miscased_overrides,
    with_axes_of_fields,
)
from heatspde._config.whole_steps import fit_to_whole_steps
from heatspde._errors import InputError, suggestion, warn


def load(source: Source, overrides: Mapping[str, object] | None = None) -> Config:
    """The resolved config for a path or a dict."""
    return resolve(Document.read(source).override(overrides))


def resolve(document: Document) -> Config:
    """Check a document, draw a seed if it has none, and fit its times to whole steps."""
    config = _check(document)
    defined = [*config.parameters, *config.inputs, *config.fields]
    warn(*doubtful_constants(document.tables, defined))
    if document.tables.get("seed") is None:
        config = config.replace(seed=secrets.randbits(48))
    return fit_to_whole_steps(config)


def stored(text: str, name: str, overrides: Mapping[str, object] | None = None) -> Config:
    """The config that the file `name` holds. It never makes this program read another file."""
    try:
        tables = json.loads(text)
        if not isinstance(tables, dict) or _names_a_spectrum_file(tables):
            raise ValueError("it is not one that heatspde wrote")
        return _check(Document.read(tables).override(overrides))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: its config attribute cannot be used: {error}") from None


def _names_a_spectrum_file(value: object, keys: tuple[str, ...] = ()) -> bool:
    """Whether a table anywhere within the value that `keys` lead to has a model and a file."""
    if isinstance(value, list):
        return any(_names_a_spectrum_file(entry, (*keys, "")) for entry in value)
    if not isinstance(value, dict):
        return False
    # Users may choose these two names.
    if not holds_names(keys) and {"model", "file"} <= set(map(spell_key, value)):
        return True
    return any(_names_a_spectrum_file(entry, (*keys, name)) for name, entry in value.items())


def _check(document: Document) -> Config:
    """The config of a document, or one InputError with all its mistakes.

    The parameters, axes, fields' names and inputs are read ahead, as other keys depend on them.
    Conflicts between keys are looked for only once each key is sound by itself.
    """
    mistakes = list(document.mistakes)
    try:
        parameters = Parameters(document.tables.get("parameters", {}))
    except InputError as error:
        raise document.error(mistakes + mistakes_of(error, "parameters")) from None
    context = Context(parameters, _number_of_axes(document, parameters), field_names(document))
    context = replace(context, middle=_middle_of_the_box(document, context))
    if displaced := list(displaced_by_fields(document)):
        raise document.error(mistakes + displaced)
    try:
        inputs = read_inputs(document.tables.get("inputs"), context.inside("inputs"))
        context = with_inputs(context, inputs)
    except InputError as error:
        raise document.error(mistakes + mistakes_of(error, "inputs")) from None
    try:
        config = Config.read(document.tables, context)
    except InputError as error:
        mistakes += [with_advice(mistake, parameters) for mistake in mistakes_of(error)]
    else:
        config = with_axes_of_fields(config)
        mistakes += conflicts(config)
    if mistakes:
        raise document.error(mistakes)
    _warn_of_unused_overrides(document, parameters)
    warn(*miscased_overrides(document, config))
    return config


def _number_of_axes(document: Document, parameters: Parameters) -> int | None:
    """The length of `grid.shape`, or None if that has a mistake."""
    try:
        grid = spelled_table(document.tables.get("grid", {}))
        return len(read_shape(grid.get("shape", GridSection().shape), Context(parameters)))
    except InputError:
        return None


def _middle_of_the_box(document: Document, context: Context) -> tuple[float, ...]:
    """The coordinates of the box's centre, or none if [grid] has a mistake."""
    try:
        grid = GridSection.read(document.tables.get("grid", {}), context).build()
    except ValueError:
        return ()
    return tuple(low + side / 2 for low, side in zip(grid.origin, grid.length, strict=True))


def _warn_of_unused_overrides(document: Document, parameters: Parameters) -> None:
    for name in parameters:
        if ("parameters", name) in document.overridden and name not in parameters.used:
            hint = suggestion(name, parameters)
            warn(f"parameters.{name} has no effect, since no formula uses it{hint}")

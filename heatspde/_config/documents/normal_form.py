"""The normal form of a document's tables, in which there is one way to write each thing.

Each key is in its one spelling, a dotted key has become nested tables, and each path starts from
the working folder. A single value is out of the array that held it. The values are otherwise as the
user gave them.
"""

import contextlib
import os
from collections.abc import Mapping
from functools import partial

from grf._inputs.values import plain
from heatspde._config.inputs.input_keys import names_input_file
from heatspde._config.keys.initial_condition import is_array, names_state_file
from heatspde._config.keys.model_tables import as_model_table, model_name
from heatspde._config.reading.mistakes import MistakeLog, mistakes_of
from heatspde._config.reading.spelling import spell_key, spell_name, with_spelled_keys
from heatspde._config.schema.open_tables import holds_names, leads_to_names
from heatspde._errors import InputError
from heatspde._types import SOLE_FIELD

_MAX_NESTING = 8


def normalise(value: object, keys: tuple[str, ...], folder: str, log: MistakeLog) -> object:
    """The normal form of the value that `keys` lead to, whose paths start from `folder`."""
    if len(keys) > _MAX_NESTING:
        log.add(keys, "is nested too deeply")
        return None
    value = plain(value)
    if keys == ("parameters",) and hasattr(value, "to_dict"):  # a row of a table, as pandas has it
        value = value.to_dict()
    if isinstance(value, list):
        return [
            normalise(entry, (*keys, str(position)), folder, log)
            for position, entry in enumerate(value, 1)
        ]
    if isinstance(value, Mapping) and not is_array(value):  # xarray's Dataset is a mapping too
        entries = _with_normal_keys(value, keys, log)
        return {
            name: normalise(entry, (*keys, name), folder, log) for name, entry in entries.items()
        }
    if isinstance(value, str) and _is_path(keys, value):
        if "\0" not in value:  # `expanduser` would raise, where the key's reader explains
            value = os.path.expanduser(value)
        return os.path.join(folder, value)
    return value


def _is_path(keys: tuple[str, ...], text: str) -> bool:
    if not text or keys[0] == "parameters":
        return False
    return keys[-1] == "file" or _is_bare_file_name(keys, text)


def _is_bare_file_name(keys: tuple[str, ...], value: object) -> bool:
    """Whether a value is a file's name that stands for the table { file = name }."""
    if keys[:-1] == ("inputs",):
        return names_input_file(value)
    return keys[-1] == "initial" and names_state_file(value)


def _with_normal_keys(
    table: Mapping[object, object], keys: tuple[str, ...], log: MistakeLog
) -> dict[str, object]:
    """A copy of the table that `keys` lead to, with its own keys spelled and undotted."""
    try:
        entries = with_spelled_keys(table, partial(spell_within, keys))
    except InputError as error:
        log.mistakes += mistakes_of(error, *keys)
        entries = {spell_key(name): entry for name, entry in table.items()}
    if keys[-1:] != ("select",):  # whose keys are a file's own names, which may hold dots
        _nest_dotted_keys(entries, keys, log)
    return entries


def spell_within(keys: tuple[str, ...], typed: object) -> str:
    """The one spelling of a key, which may be dotted, in the table that `keys` lead to."""
    if holds_names(keys):
        return spell_name(typed)
    first, dot, rest = str(typed).partition(".")
    first = spell_key(first)
    if not dot:
        return first
    inner = (*keys, first)
    rest = spell_within(inner, rest) if leads_to_names(inner) else spell_key(rest)
    return f"{first}.{rest}"


def _nest_dotted_keys(entries: dict[str, object], keys: tuple[str, ...], log: MistakeLog) -> None:
    """Turn {"grid.shape": 64} into {"grid": {"shape": 64}} in place, as TOML does."""
    dotted_keys = [name for name in entries if "." in name.strip(".")]
    for dotted in dotted_keys:
        value = entries.pop(dotted)
        name, rest = dotted.split(".", 1)
        given = entries.get(name, {})
        inner = as_open_table((*keys, name), given)
        given_is_empty_table = isinstance(given, Mapping) and not given
        would_lose_given = not inner and not given_is_empty_table
        if rest in inner or would_lose_given:
            log.add((*keys, dotted), f"is also set by {name}: keep one of them")
        else:
            entries[name] = inner | {rest: value}


def as_open_table(keys: tuple[str, ...], value: object) -> dict[str, object]:
    """A new table that means what the value at `keys` does, so that more keys can be set in it.

    A file's name, a model's name, a model and an amplitude are written out as tables. Any other
    value that is no table gives an empty one.
    """
    if leads_to_names(keys) and isinstance(value, Mapping):
        return dict(value)
    if holds_names(keys) and keys[-1] == "amplitude" and value is not None:
        own_noise = keys[1] if keys[0] == "fields" else SOLE_FIELD
        return {own_noise: value}
    if _is_bare_file_name(keys, value):
        return {"file": value}
    with contextlib.suppress(InputError):
        if isinstance(value, str):
            return {"model": model_name(value)}
        return as_model_table(value)
    return {}

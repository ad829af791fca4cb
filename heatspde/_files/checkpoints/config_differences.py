"""Comparing the config that a file holds with another one, key by key."""

from collections.abc import Iterator

from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.schema.config import Config
from heatspde._config.schema.function_names import dotted_key
from heatspde._errors import quoted
from heatspde._files.own.stored_inputs import input_checksums


def _without_function_names(value: object) -> object:
    """A part of a stored config, with the same mark in place of every Python function."""
    if read_placeholder(value):
        return Ellipsis
    if isinstance(value, dict):
        return {key: _without_function_names(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_without_function_names(entry) for entry in value]
    return value


def config_differences(stored: Config, wanted: Config) -> dict[str, str]:
    """The dotted keys at which two configs differ, each with a phrase that gives both values.

    What a step's Python function is called does not count: it is recognised by its values.
    So are a map and a table, wherever they came from.
    """
    with_functions = {dotted_key(name) for name in stored.python_keys}

    old_sums = input_checksums(stored)
    new_sums = input_checksums(wanted)
    has_same_values = {
        f"inputs.{name}": old_sums[name] == new_sums[name] for name in old_sums.keys() & new_sums
    }

    def compare(old: object, new: object, key: str) -> Iterator[tuple[str, str]]:
        if key in has_same_values:
            if not has_same_values[key]:
                yield key, f"{key} has other values there"
            return
        if key in with_functions and _without_function_names(old) == _without_function_names(new):
            return
        if isinstance(old, dict) and isinstance(new, dict):
            for name in old | new:
                yield from compare(old.get(name), new.get(name), f"{key}.{name}" if key else name)
        elif old != new:
            yield key, f"{key} is {quoted(old)} there and {quoted(new)} here"

    return dict(compare(stored.to_dict(), wanted.to_dict(), ""))

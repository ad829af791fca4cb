"""Comparing the config that a file holds with another one, key by key."""

from collections.abc import Iterator

from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.schema import Config, dotted_key
from heatspde._errors import quoted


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
    """
    with_functions = {dotted_key(name) for name in stored.python_keys}

    def compare(old: object, new: object, key: str) -> Iterator[tuple[str, str]]:
        if key in with_functions and _without_function_names(old) == _without_function_names(new):
            return
        if isinstance(old, dict) and isinstance(new, dict):
            for name in old | new:
                yield from compare(old.get(name), new.get(name), f"{key}.{name}" if key else name)
        elif old != new:
            yield key, f"{key} is {quoted(old)} there and {quoted(new)} here"

    return dict(compare(stored.to_dict(), wanted.to_dict(), ""))

"""The tables whose keys are names that the user chose, such as [parameters].

Such a name is kept as it was typed, while one of our own keys may be spelled in several ways.
"""

import functools
from collections.abc import Iterable

from heatspde._config.reading.sections import Section
from heatspde._config.schema.config import Config


def _tables_of_names(section: type[Section]) -> Iterable[tuple[str, ...]]:
    """The keys that lead from a section to each table that is declared to hold names."""
    for name, declared in section.declared_keys().items():
        if declared.holds_names:
            yield (name,)
        elif isinstance(declared.default, Section):
            for inner in _tables_of_names(type(declared.default)):
                yield (name, *inner)


_ANY_NAME = "*"
# The keys that lead to each table whose own keys are names that the user chose.
_TABLES_OF_NAMES = (
    *_tables_of_names(Config),
    ("equation", "amplitude"),
    ("fields", _ANY_NAME, "amplitude"),
)


def _starts_with(table: tuple[str, ...], keys: tuple[str, ...]) -> bool:
    """Whether the way to a table begins with these keys."""
    pairs = zip(table, keys, strict=False)
    return len(keys) <= len(table) and all(own in (given, _ANY_NAME) for own, given in pairs)


@functools.lru_cache
def holds_names(keys: tuple[str, ...]) -> bool:
    """Whether these keys lead to a table whose own keys are names that the user chose."""
    return any(len(table) == len(keys) and _starts_with(table, keys) for table in _TABLES_OF_NAMES)


def leads_to_names(keys: tuple[str, ...]) -> bool:
    """Whether these keys lead to a table of names, or to one that may hold such a table."""
    return any(_starts_with(table, keys) for table in _TABLES_OF_NAMES)

"""The one spelling of each key, whichever way it was typed."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import TypeVar

from heatspde._config.reading.mistakes import Mistake, TableError
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import DASHES

Typed = TypeVar("Typed")
T = TypeVar("T")


def spell_key(typed: object) -> str:
    """One of our keys, in lower case and with _ for each dash or space."""
    return re.sub(r"[-\s]", "_", str(typed).translate(DASHES).strip().lower())


def spell_name(typed: object) -> str:
    """A name that the user chose, as formulae see it. Unlike a key, it keeps its case."""
    return unicodedata.normalize("NFKC", str(typed).strip())


def spelled_table(value: object, spell: Callable[[object], str] = spell_key) -> dict[str, object]:
    """A copy of a value that must be a table, with its keys in their one spelling."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys and values, not {quoted(value)}")
    return with_spelled_keys(value, spell)


def with_spelled_keys(table: Mapping[Typed, T], spell: Callable[[Typed], str]) -> dict[str, T]:
    """A copy of a table with each key as `spell` gives it. No two may then be the same."""
    entries: dict[str, T] = {}
    for typed, entry in table.items():
        key = spell(typed)
        if key in entries:
            raise TableError([Mistake((key,), "is given twice, in different spellings: keep one")])
        entries[key] = entry
    return entries

"""Reading a table of keys.

All tables are read alike, whether their keys are ours or names that the user chose. One whose
keys are fixed is declared as a `Section`:

>>> from heatspde._config.reading import scalars
>>> @dataclass(frozen=True)
... class Rod(Section):
...     length: float = key(1.0, scalars.number, note="from end to end")
>>> Rod.read({"length": "2*a"}, Context(parameters={"a": 1.5}))
Rod(length=3.0)
"""

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

from heatspde._config.reading.context import Context, ValueReader
from heatspde._config.reading.mistakes import MistakeLog
from heatspde._errors import InputError, quoted, suggestion

T = TypeVar("T")
Default = TypeVar("Default")


def read_entries(
    entries: Mapping[str, object], reader_of: Callable[[str], ValueReader[T]], context: Context
) -> dict[str, T]:
    """The clean values of a table's entries, or one error with the mistakes in all of them.

    `reader_of` gives the reader of a key, and raises an InputError if the key is not allowed.
    """
    log = MistakeLog()
    values = read_sound_entries(entries, reader_of, context, log)
    log.raise_if_any()
    return values


def read_sound_entries(
    entries: Mapping[str, object],
    reader_of: Callable[[str], ValueReader[T]],
    context: Context,
    log: MistakeLog,
) -> dict[str, T]:
    """The clean values of a table's sound entries. What is wrong with the others goes to `log`."""
    values = {}
    for name, entry in entries.items():
        with log.catching(name):
            reader = reader_of(name)
            values[name] = reader(entry, context.inside(name))
    return values


def unknown_key(name: str, allowed: Collection[str]) -> str:
    """The message for a key that is not one of `allowed`."""
    return f"unknown key{suggestion(name, allowed)}; allowed: {', '.join(allowed)}"


@dataclass(frozen=True)
class Key:
    """All that is declared about one key of a section."""

    default: object
    reader: ValueReader[object]
    #: The comment beside the key in `heatspde init`.
    note: str
    #: If there is one, `heatspde init` shows it in place of the default, commented out.
    example: object
    #: Whether the value is a table whose keys are names that the user chose.
    holds_names: bool


def key(
    default: Default,
    reader: ValueReader[T],
    *,
    note: str = "",
    example: object = None,
    holds_names: bool = False,
) -> T | Default:
    """Declare an attribute of a `Section` as a key. `Key` explains the arguments."""
    declared = Key(default, reader, note, example, holds_names)
    # A dataclass takes a dict as a default only from a factory. Nothing ever changes it.
    return dataclasses.field(default_factory=lambda: default, metadata={"key": declared})


def optional(reader: ValueReader[T]) -> ValueReader[T | None]:
    """A reader that also takes None, which stands for a key that is not set."""

    def read(value: object, context: Context) -> T | None:
        return None if value is None else reader(value, context)

    return read


@dataclass(frozen=True)
class Section:
    """An immutable table with fixed keys. A subclass declares each attribute with `key`."""

    @classmethod
    @functools.cache
    def declared_keys(cls) -> Mapping[str, Key]:
        """The section's keys by their names, in the order of their declaration."""
        return {field.name: field.metadata["key"] for field in dataclasses.fields(cls)}

    @classmethod
    def reader_of(cls, name: str, also_allowed: Collection[str] = ()) -> ValueReader[object]:
        """The reader of one key. The message for an unknown one lists `also_allowed` too."""
        keys = cls.declared_keys()
        if name not in keys:
            raise InputError(unknown_key(name, [*keys, *also_allowed]))
        return keys[name].reader

    @classmethod
    def read(cls, value: object, context: Context) -> Self:
        """The section for a table whose keys are in their one spelling.

        Mistakes are reported in the order of the declarations, with unknown keys last.
        """
        if not isinstance(value, Mapping):
            heading = ".".join(context.path)
            raise InputError(f"must be a table, as in [{heading}], not {quoted(value)}")
        known = {name: value[name] for name in cls.declared_keys() if name in value}
        unknown = {str(name): value[name] for name in value if name not in known}
        return cls.of(read_entries(known | unknown, cls.reader_of, context))

    @classmethod
    def of(cls, values: Mapping[str, object]) -> Self:
        """The section with these values, which its readers gave, and defaults for the rest."""
        return cls(**values)

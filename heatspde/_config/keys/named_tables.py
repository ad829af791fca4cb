"""Tables whose entries the user names, and which files then name alike: fields and noises."""

import keyword
import re
from collections.abc import Callable
from typing import TypeVar

from heatspde._config.reading.context import Context, ValueReader
from heatspde._config.reading.sections import read_entries
from heatspde._config.reading.spelling import spell_name, spelled_table
from heatspde._errors import InputError
from heatspde._expressions.parser import is_function_name
from heatspde._types import AXES

T = TypeVar("T")

_MAX_ENTRIES = 100
#: The names that a trajectory has for other things than fields and series.
TRAJECTORY_VARIABLES = ("W", "t", "t_series", *AXES, "member", "end", "blew_up", "checksum")
# Keys that have a meaning wherever they stand in a config.
_TELLING_KEYS = ("file", "initial", "model", "select", "python")


def named_tables(
    reader: ValueReader[T], require_free: Callable[[str, Context], None]
) -> ValueReader[dict[str, T]]:
    """The reader of a table of tables. `require_free` raises for a name that is taken."""

    def read(value: object, context: Context) -> dict[str, T]:
        entries = {} if value is None else spelled_table(value, spell_name)
        if len(entries) > _MAX_ENTRIES:
            raise InputError(f"has {len(entries):,} tables, and a run may have {_MAX_ENTRIES}")

        def reader_of(name: str) -> ValueReader[T]:
            require_plain_name(name)
            if name in _TELLING_KEYS:
                raise InputError(f"the name {name} is taken: choose another")
            require_free(name, context)
            return reader

        return read_entries(entries, reader_of, context)

    return read


def require_plain_name(name: str) -> None:
    """Refuse a name that a variable of a file cannot have."""
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError("a name is up to 64 of a-z, A-Z, 0-9 and _, and starts with a letter")


def require_free_for_field(name: str, context: Context) -> None:
    """Refuse a name that means something else in a formula or in a file."""
    if name in context.parameters:
        raise InputError(f"{name} is a parameter too: rename one of them")
    is_in_formulae = is_function_name(name) or keyword.iskeyword(name) or name == "pi"
    if is_in_formulae or name in TRAJECTORY_VARIABLES:
        raise InputError(f"the name {name} is taken: choose another")


def require_free_for_noise(name: str, context: Context) -> None:
    """Refuse the name of a field's own noise."""
    if name in context.field_names:
        raise InputError(
            f"the field {name} has a noise of that name, with the model of [noise]: choose another"
        )

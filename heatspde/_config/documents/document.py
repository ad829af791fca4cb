"""A config before it is checked: read from TOML, changed by overrides, and able to cite lines."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from heatspde._config.documents.normal_form import as_open_table, normalise, spell_within
from heatspde._config.documents.toml_text import line_of_key, parse_toml
from heatspde._config.keys.model_tables import DEFAULT_MODEL, allowed_keys, model_name
from heatspde._config.reading.mistakes import Mistake, MistakeLog
from heatspde._config.reading.spelling import spell_name
from heatspde._config.schema.config import Config
from heatspde._config.schema.open_tables import holds_names
from heatspde._config.text_files import read_text
from heatspde._errors import InputError, quoted, warn

#: What a user may give as a config: the path of a TOML file, a dict, or None for the defaults.
Source = str | os.PathLike[str] | Mapping[str, Any] | None

#: The top-level keys that yield to a parameter of the same name in an override. Every new key
#: belongs here, since a config from before it may have such a parameter.
_YIELDING_KEYS = ("fields", "noises", "inputs")


@dataclass(frozen=True)
class Document:
    """Nested tables in their normal form, and where their values came from."""

    tables: Mapping[str, Any]
    #: The name and the text of the TOML file. Both are empty if there was none.
    name: str = ""
    text: str = ""
    #: The keys that lead to each value that an override has set.
    overridden: frozenset[tuple[str, ...]] = frozenset()
    #: Mistakes in the keys, such as one that is given twice. They are reported with all others.
    mistakes: tuple[Mistake, ...] = ()

    @classmethod
    def read(cls, source: Source) -> Self:
        """The document for a TOML file, a dict or None. A file's paths start from its folder."""
        name = ""
        text = ""
        if isinstance(source, str | os.PathLike):
            name = os.path.expanduser(source)
            text = read_text(name)
            source = parse_toml(text, name)
            if not source:
                warn(f"{name} is empty: it sets no key, so the defaults are used. Was it saved?")
        elif not isinstance(source, Mapping | None):
            raise InputError(f"a config is a path or a dict, not {quoted(source)}")
        log = MistakeLog()
        tables = normalise(source or {}, keys=(), folder=os.path.dirname(name), log=log)
        assert isinstance(tables, Mapping)
        return cls(tables, name, text, mistakes=tuple(log.mistakes))

    def keys(self, dotted: object) -> tuple[str, ...]:
        """The keys in a dotted one. A parameter of the config may go by its name alone."""
        parts = str(dotted).split(".")
        if len(parts) == 1 and self._is_parameter(parts[0]):
            parts = ["parameters", *parts]
        keys: tuple[str, ...] = ()
        for part in parts:
            keys = (*keys, spell_within(keys, part))
        return keys

    def _is_parameter(self, name: str) -> bool:
        """Whether a bare name means a parameter, and not a top-level key."""
        if name in Config.declared_keys() and name not in _YIELDING_KEYS:
            return False
        parameters = self.tables.get("parameters")
        return isinstance(parameters, Mapping) and spell_name(name) in parameters

    def override(self, changes: Mapping[str, object] | None) -> Self:
        """A copy with values set by dotted keys. Their paths start from the working folder."""
        given = () if changes is None else changes.items()  # a row of a table has items too
        keyed = [(self.keys(dotted), value) for dotted, value in given]
        keyed.sort(key=lambda change: _order_of_setting(change[0]))
        tables = dict(self.tables)
        log = MistakeLog(self.mistakes)
        for keys, value in keyed:
            table = _open_table_of(keys, tables)
            if keys[-1] == "model" and not holds_names(keys[:-1]):
                _drop_keys_of_old_model(table, new_model=value)
            table[keys[-1]] = normalise(value, keys, folder="", log=log)
        overridden = self.overridden | {keys for keys, _ in keyed}
        return replace(self, tables=tables, overridden=overridden, mistakes=tuple(log.mistakes))

    def error(self, mistakes: Iterable[Mistake]) -> InputError:
        """One error for all the mistakes, each with its place."""
        lines = [f"{self._place_of(mistake.keys)}{mistake}" for mistake in mistakes]
        if len(lines) == 1:
            return InputError(lines[0])
        return InputError("\n  ".join([f"{len(lines)} problems in the config:", *lines]))

    def _place_of(self, keys: tuple[str, ...]) -> str:
        """The file and the line of a value, to start a message. Empty if it is not from a file."""
        is_overridden = any(keys[: len(changed)] == changed for changed in self.overridden)
        if is_overridden or not self.name:
            return ""
        line = line_of_key(self.text, keys)
        return f"{self.name}, line {line}: " if line else f"{self.name}: "


def _order_of_setting(keys: tuple[str, ...]) -> tuple[int, int]:
    """Sorts whole tables before their keys, and a new model before its parameters."""
    return len(keys), 0 if keys[-1] == "model" else 1


def _open_table_of(keys: tuple[str, ...], tables: dict[str, object]) -> dict[str, object]:
    """The table within `tables` that holds the last of these keys, ready to be changed.

    Each table on the way there is replaced by a copy, so that other documents keep theirs.
    """
    table = tables
    for depth, name in enumerate(keys[:-1], 1):
        if isinstance(table.get(name), list):
            raise InputError(f"{'.'.join(keys)}: {name} is a list, which is set as a whole")
        inner = as_open_table(keys[:depth], table.get(name))
        table[name] = inner
        table = inner
    return table


def _drop_keys_of_old_model(table: dict[str, object], new_model: object) -> None:
    """Remove the keys that the table's model has, and the new one has not."""
    with contextlib.suppress(InputError):  # a wrong name is reported with the other mistakes
        old_keys = allowed_keys(model_name(table.get("model", DEFAULT_MODEL)))
        new_keys = allowed_keys(model_name(new_model))
        for name in set(old_keys) - set(new_keys):
            table.pop(name, None)

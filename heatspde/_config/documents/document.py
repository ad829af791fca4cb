"""A config before it is checked: read from TOML, changed by overrides, and able to cite lines."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from heatspde._config.documents.toml_text import parse_toml
from heatspde._config.keys.parameters import spelling
from heatspde._config.keys.random_fields import as_table, model_name, names_state_file, parameters
from heatspde._config.reading import scalars
from heatspde._config.schema import Config
from heatspde._config.text_files import read_text
from heatspde._errors import InputError, quoted, warn

Source = str | os.PathLike[str] | Mapping[str, Any] | None

_MAX_NESTING = 8


@dataclass(frozen=True)
class Document:
    """Nested tables with their keys in one spelling, and the file that they came from."""

    tables: Mapping[str, Any]
    name: str = ""
    text: str = ""
    overridden: frozenset[tuple[str, ...]] = frozenset()
    problems: tuple[scalars.Problem, ...] = field(default=())

    @classmethod
    def read(cls, source: Source) -> "Document":
        """From a TOML file, a dict, or None for the defaults."""
        name = text = ""
        if isinstance(source, str | os.PathLike):
            name = os.path.expanduser(source)
            text = read_text(name)
            source = parse_toml(text, name)
            if not source:
                note = f"{name} is empty: it sets no key, so the defaults are used. Was it saved?"
                warn(note)
        elif not isinstance(source, Mapping | None):
            raise InputError(f"a config is a path or a dict, not {quoted(source)}")
        problems: list[scalars.Problem] = []
        tables = _normalise(source or {}, (), os.path.dirname(name), problems)
        return cls(tables, name, text, problems=tuple(problems))

    def keys(self, dotted: object) -> tuple[str, ...]:
        """The keys in a dotted one. A parameter of the config may go by its name alone."""
        first, *rest = str(dotted).split(".")
        known = self.tables.get("parameters")
        if (
            not rest
            and isinstance(known, Mapping)
            and spelling(first) in known
            and first not in Config.model_fields
        ):
            first, rest = "parameters", [first]
        keys: tuple[str, ...] = ()
        for name in (first, *rest):
            keys += (_speller(keys)(name),)
        return keys

    def override(self, changes: Mapping[str, object] | None) -> "Document":
        """With values set by their dotted keys. Paths among them start from the working folder."""
        tables, problems, changed = dict(self.tables), list(self.problems), set(self.overridden)
        keyed = [(self.keys(dotted), value) for dotted, value in (changes or {}).items()]
        # Whole tables come before their keys, and a new model before its parameters.
        for keys, value in sorted(keyed, key=lambda pair: (len(pair[0]), pair[0][-1] != "model")):
            changed.add(keys)
            inner = tables
            for name in keys[:-1]:
                if isinstance(inner.get(name), list):
                    raise InputError(f"{'.'.join(keys)}: {name} is a list, which is set as a whole")
                inner[name] = _copy_of_table(name, inner.get(name))
                inner = inner[name]
            if keys[-1] == "model" and keys[0] != "parameters":
                _drop_parameters(inner, value)
            inner[keys[-1]] = _normalise(value, keys, "", problems)
        return replace(self, tables=tables, overridden=frozenset(changed), problems=tuple(problems))

    def error(self, problems: Iterable[scalars.Problem]) -> InputError:
        """One error for all the problems, each with its place."""
        lines = [f"{self._place(keys)}{'.'.join(keys)}: {text}" for keys, text in problems]
        if len(lines) == 1:
            return InputError(lines[0])
        return InputError("\n  ".join([f"{len(lines)} problems in the config:", *lines]))

    def _place(self, keys: tuple[str, ...]) -> str:
        if not self.name or any(keys[: len(changed)] == changed for changed in self.overridden):
            return ""
        section: tuple[str, ...] = ()
        best, depth = 0, 0
        for number, line in enumerate(self.text.split("\n"), 1):
            if not (found := re.match(r"""\s*(\[*)([^\[\]=#]{1,200})[\]=]""", line[:400])):
                continue
            own = tuple(scalars.key(part.strip().strip("\"'")) for part in found[2].split("."))
            section, here = (own, own) if found[1] else (section, section + own)
            shared = min(len(here), len(keys))
            if here[:shared] == tuple(map(scalars.key, keys[:shared])) and shared > depth:
                best, depth = number, shared
        return f"{self.name}, line {best}: " if best else f"{self.name}: "


def _speller(keys: tuple[str, ...]) -> Callable[[object], str]:
    """What gives the keys of this table their one spelling."""
    if keys in (("parameters",), ("output", "series")):
        return spelling

    def spell(name: object) -> str:
        first, dot, rest = str(name).partition(".")
        inner = (*keys, scalars.key(first))
        own = dot and inner in (("parameters",), ("output",), ("output", "series"))
        return scalars.key(first) + dot + (_speller(inner) if own else scalars.key)(rest)

    return spell


def _copy_of_table(name: str, value: object) -> dict[str, Any]:
    if name == "parameters" and isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, str) and _is_initial_file((name,), value):
        return {"file": value}
    with contextlib.suppress(InputError):
        if not isinstance(value, str):
            return as_table(value)
        return {"model": model_name(value)}
    return {}


def _drop_parameters(entries: dict[str, Any], model: object) -> None:
    with contextlib.suppress(InputError):  # a wrong name is reported with the other problems
        old, new = model_name(entries.get("model", "matern")), model_name(model)
        for name in set(parameters(old)) - set(parameters(new)):
            entries.pop(name, None)


def _normalise(
    value: Any, keys: tuple[str, ...], folder: str, problems: list[scalars.Problem]
) -> Any:
    if len(keys) > _MAX_NESTING:
        problems.append((keys, "is nested too deeply"))
        return None
    if isinstance(value, list):
        return [_normalise(v, (*keys, str(i)), folder, problems) for i, v in enumerate(value, 1)]
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        try:
            entries = scalars.table(value, _speller(keys))
        except InputError as error:
            problems += scalars.problems_of(error, *keys)
            entries = {scalars.key(name): entry for name, entry in value.items()}
        if keys[-1:] != ("select",):  # whose keys are a file's own names
            _nest_dotted(entries, keys, problems)
        return {k: _normalise(v, (*keys, k), folder, problems) for k, v in entries.items()}
    if (
        isinstance(value, str)
        and value
        and keys[:1] != ("parameters",)
        and (keys[-1:] == ("file",) or _is_initial_file(keys, value))
    ):
        return os.path.join(folder, os.path.expanduser(value) if "\0" not in value else value)
    return value


def _nest_dotted(
    entries: dict[str, Any], keys: tuple[str, ...], problems: list[scalars.Problem]
) -> None:
    """Turn {"grid.shape": 64} into {"grid": {"shape": 64}}, as TOML does."""
    for dotted in [name for name in entries if "." in name.strip(".")]:
        (name, rest), value = dotted.split(".", 1), entries.pop(dotted)
        given = entries.get(name, {})
        inner = _copy_of_table(name, given)
        if rest in inner or not (inner or (isinstance(given, Mapping) and not given)):
            problems.append(((*keys, dotted), f"is also set by {name}: keep one of them"))
        else:
            entries[name] = inner | {rest: value}


def _is_initial_file(keys: tuple[str, ...], value: str) -> bool:
    return keys[-1:] == ("initial",) and names_state_file(value)

"""Values typed on the command line, where the shell has taken the quotes."""

import contextlib
import datetime
import re
import tomllib

from heatspde._config.documents.toml_text import with_plain_dashes
from heatspde._errors import InputError, quoted

_MAX_DEPTH = 8

_STRING_OR_CHARACTER = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)
# TOML would drop what follows a #, take a new line for another key, and read the shape 0x8 as 8.
_MISREAD_BY_TOML = re.compile(r"[#\n]|^\s*0x")
# What is left of 0,05 or 1,05e3 once it has been split at the comma.
_AFTER_DECIMAL_COMMA = re.compile(r"0\d+([eE].*)?")


def split_assignment(text: str, option: str) -> tuple[str, str]:
    """The two sides of the KEY=VALUE that was given to an option."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{option} takes KEY=VALUE, such as time.dt=1e-4, not {quoted(text)}")
    return name.strip(), value


def inline_values(text: str) -> list[object]:
    """The values in "A,B,C", each of which may be a table or a list."""
    parts = _split_at_commas(text)
    if any(map(_AFTER_DECIMAL_COMMA.fullmatch, parts)):
        raise InputError(
            f"--vary: commas separate the values in {quoted(text)}; write decimals with a point"
        )
    return [inline_value(part) for part in parts]


def inline_value(text: str, depth: int = 0) -> object:
    """A value such as 0.5, [1,2] or {model=gaussian,mean=min(x,1)}, whose words need no quotes."""
    text = text.strip()
    if depth <= _MAX_DEPTH:
        if text.startswith("[") and text.endswith("]"):
            return [inline_value(part, depth + 1) for part in _entries_between_brackets(text)]
        if text.startswith("{") and text.endswith("}"):
            return _inline_table(text, depth)
    return _toml_or_text(text)


def _inline_table(text: str, depth: int) -> dict[str, object]:
    table: dict[str, object] = {}
    for part in _entries_between_brackets(text):
        name, equals, value = part.partition("=")
        name = name.strip().strip("\"'")
        if not equals or not name or name in table:
            raise InputError(
                f"{quoted(text)}: a table gives each key once, as in {{model=gaussian,mean=0.5}}"
            )
        table[name] = inline_value(value, depth + 1)
    return table


def _entries_between_brackets(text: str) -> list[str]:
    """The text of each entry of a list or a table, which may be empty or end in a comma."""
    parts = _split_at_commas(text[1:-1])
    if not parts[-1].strip():
        parts.pop()
    return parts


def _split_at_commas(text: str) -> list[str]:
    """The text between the commas that are outside brackets and quotes."""
    parts = [""]
    open_brackets = 0
    for token in _STRING_OR_CHARACTER.findall(text):
        if token in ("(", "[", "{"):
            open_brackets += 1
        elif token in (")", "]", "}"):
            open_brackets -= 1
        if token == "," and open_brackets <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _toml_or_text(text: str) -> object:
    """The value of a text that is TOML, and otherwise the text. A date stays as it was typed."""
    if not _MISREAD_BY_TOML.search(text):
        with contextlib.suppress(ValueError, RecursionError):
            value = tomllib.loads(f"value = {with_plain_dashes(text)}")["value"]
            if not _holds_a_date(value):
                return value
    return text


def _holds_a_date(value: object) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_a_date, value.values()))
    if isinstance(value, list):
        return any(map(_holds_a_date, value))
    return isinstance(value, datetime.date | datetime.time)

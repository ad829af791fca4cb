"""Reading TOML as people type it, and writing it."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import DASHES

_BOOLEAN = re.compile(r"^([\w\-. \t]+=[ \t]*)(true|false)(?=[ \t]*(#|$))", re.I | re.M)
_TEXT_OR_SIGN = re.compile(
    r""""{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*|([^\0-~])""", re.S
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in a TOML text, where True, FALSE, no-break spaces and dashes are fine too."""
    text = _plain_dashes(text)
    text = _BOOLEAN.sub(lambda found: found[1] + found[2].lower(), text.replace("\xa0", " "))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()
        raise InputError(
            f"{name}, line {number}: not valid TOML ({cause}): {quoted(line)}. {_hint(line, cause)}"
        ) from None


def _plain_dashes(text: str) -> str:
    """With "-" for each dash outside quotes. Those inside may be part of a file's name."""
    return _TEXT_OR_SIGN.sub(lambda found: (found[1] or "").translate(DASHES) or found[0], text)


def _hint(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "Give each key and each [section] once"
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes: "'
    if "\\" in line:
        return "Write paths with / or in single quotes"
    if re.search(r"=\s*[+-]?(\d*,\d|\.\d|\d+\.(\D|$))", line[:200]):
        return "Write numbers with a point between digits, as in 0.5"
    return 'Write key = value, with words and formulae in quotes, as in length = "2*pi"'


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it is that, and otherwise text."""
    with contextlib.suppress(ValueError, RecursionError):
        if not re.search(r"[#\n]|^\s*0x", text):  # 0x8 is a shape, not hexadecimal
            value = tomllib.loads(f"value = {_plain_dashes(text)}")["value"]
            json.dumps(value, default=_refuse)  # a date is better taken as the text it was
            return value
    return text.strip()


def _refuse(value: object) -> None:
    raise ValueError(value)


def to_toml(tables: Mapping[str, Any]) -> str:
    """A resolved config as text that `parse_toml` reads back."""

    def literal(value: Any) -> str:
        if isinstance(value, Mapping):
            return "{ " + ", ".join(pairs(value)) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(literal, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    def pairs(entries: Mapping[str, Any]) -> list[str]:
        return [f"{bare(name)} = {literal(v)}" for name, v in entries.items() if v is not None]

    def bare(name: str) -> str:
        return name if re.fullmatch(r"\w+", name, re.ASCII) else literal(name)

    lines = pairs({name: v for name, v in tables.items() if not isinstance(v, Mapping)})
    for name, entries in tables.items():
        if isinstance(entries, Mapping):
            lines += ["", f"[{name}]", *pairs(entries)]
    return "\n".join(lines)

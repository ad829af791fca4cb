"""Tables and lists typed on the command line, where the shell has taken the quotes."""

import re
from typing import Any

from heatspde._config.documents.toml_text import parse_value
from heatspde._errors import InputError, quoted

_MAX_DEPTH = 8


def _parts(text: str) -> list[str]:
    """The text between the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def inline_value(text: str, depth: int = 0) -> Any:
    """A value such as {model=gaussian,mean=min(x,1)}, whose words need no quotes."""
    text = text.strip()
    if text[:1] + text[-1:] not in ("{}", "[]") or depth > _MAX_DEPTH:
        return parse_value(text)
    parts = _parts(text[1:-1])
    if not parts[-1].strip():
        parts.pop()
    if text[0] == "[":
        return [inline_value(part, depth + 1) for part in parts]
    table = {}
    for part in parts:
        name, equals, value = part.partition("=")
        if not equals or not (name := name.strip().strip("\"'")) or name in table:
            raise InputError(
                f"{quoted(text)}: a table gives each key once, as in {{model=gaussian,mean=0.5}}"
            )
        table[name] = inline_value(value, depth + 1)
    return table


def inline_values(text: str) -> list[Any]:
    """The values in "A,B,C", each of which may be a table or a list."""
    parts = _parts(text)
    if any(re.fullmatch(r"0\d+([eE].*)?", part) for part in parts):
        raise InputError(
            f"--vary: commas separate the values in {quoted(text)}; write decimals with a point"
        )
    return [inline_value(part) for part in parts]


def split_assignment(text: str, option: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"{option} takes KEY=VALUE, such as time.dt=1e-4, not {quoted(text)}")
    return name.strip(), value

"""Reading TOML as people type it, finding a key's line in it, and writing it."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping

from heatspde._config.reading.spelling import spell_key
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import DASHES

_NO_BREAK_SPACE = "\xa0"
_BOOLEAN_IN_ANY_CASE = re.compile(
    r"^(?P<start>[\w\-. \t]+=[ \t]*)(?P<word>true|false)(?=[ \t]*(#|$))",
    re.IGNORECASE | re.MULTILINE,
)
# Strings and comments are matched whole, so that no `sign` is found inside them.
_STRING_COMMENT_OR_SIGN = re.compile(
    r"""
      "{3}.*?"{3} | '{3}.*?'{3}         # a string of several lines
    | "(?:\\.|[^"\\\n])*" | '[^'\n]*'   # a string on one line
    | \#[^\n]*                          # a comment
    | (?P<sign>[^\0-~])                 # a character beyond ASCII
    """,
    re.DOTALL | re.VERBOSE,
)
# 0,5 or .5 or 5.
_MALFORMED_DECIMAL = re.compile(r"=\s*[+-]?(\d*,\d|\.\d|\d+\.(\D|$))")
# The start of "[a.b]" or of "a.b = 1".
_HEADING_OR_KEY = re.compile(r"\s*(?P<brackets>\[*)(?P<dotted>[^\[\]=#]{1,200})[\]=]")


def parse_toml(text: str, name: str) -> dict[str, object]:
    """The tables in the text of the file `name`.

    Beyond TOML itself, it takes True and FALSE, no-break spaces, and any dash for a minus sign.
    """
    text = with_plain_dashes(text).replace(_NO_BREAK_SPACE, " ")
    text = _BOOLEAN_IN_ANY_CASE.sub(lambda found: found["start"] + found["word"].lower(), text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}, {_explain(error, text)}") from None


def with_plain_dashes(text: str) -> str:
    """TOML with "-" for each dash outside quotes. Those inside may be part of a file's name."""

    def plain(found: re.Match[str]) -> str:
        return found[0].translate(DASHES) if found["sign"] else found[0]

    return _STRING_COMMENT_OR_SIGN.sub(plain, text)


def _explain(error: Exception, text: str) -> str:
    """The line, the cause and a remedy, from an error such as "Cause (at line 2, column 7)"."""
    cause, _, place = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = len(lines)
    if found := re.match(r"line (\d+)", place):
        number = min(int(found[1]), len(lines))
    line = lines[number - 1].strip()
    return f"line {number}: not valid TOML ({cause}): {quoted(line)}. {_remedy(line, cause)}"


def _remedy(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "Give each key and each [section] once"
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes: "'
    if "\\" in line:
        return "Write paths with / or in single quotes"
    if _MALFORMED_DECIMAL.search(line[:200]):
        return "Write numbers with a point between digits, as in 0.5"
    return 'Write key = value, with words and formulae in quotes, as in length = "2*pi"'


def line_of_key(text: str, keys: tuple[str, ...]) -> int | None:
    """The number of the first line that sets this key, or else the closest table around it."""
    wanted = tuple(map(spell_key, keys))
    best_line = None
    best_depth = 0
    for number, keys_of_line in _keys_by_line(text):
        depth = min(len(keys_of_line), len(wanted))
        if depth > best_depth and keys_of_line[:depth] == wanted[:depth]:
            best_line = number
            best_depth = depth
    return best_line


def _keys_by_line(text: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The number of each line with a heading or a key, and all the keys that lead to it."""
    heading: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        found = _HEADING_OR_KEY.match(line[:400])
        if not found:
            continue
        keys = tuple(spell_key(part.strip().strip("\"'")) for part in found["dotted"].split("."))
        if found["brackets"]:
            heading = keys
            yield number, heading
        else:
            yield number, heading + keys


def to_toml(tables: Mapping[str, object], ascii_only: bool = False) -> str:
    """A resolved config as text that `parse_toml` reads back."""
    top_level = {name: value for name, value in tables.items() if not isinstance(value, Mapping)}
    lines = _assignments(top_level)
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            continue
        if name in ("fields", "noises"):  # each entry is as long as a section
            for own_name, own_table in table.items():
                lines += ["", f"[{name}.{own_name}]", *_assignments(own_table)]
        else:
            lines += ["", f"[{name}]", *_assignments(table)]
    text = "\n".join(lines)
    if ascii_only:  # any other letter stands within quotes, where it may be escaped
        return "".join(letter if letter.isascii() else _escaped(letter) for letter in text)
    return text


def assignment(key: str, value: object) -> str:
    """The TOML for key = value, on one line."""
    if not re.fullmatch(r"\w+", key, re.ASCII):
        key = _literal(key)
    return f"{key} = {_literal(value)}"


def _assignments(table: Mapping[str, object]) -> list[str]:
    """An assignment for each key that is set. TOML has no word for None."""
    return [assignment(key, value) for key, value in table.items() if value is not None]


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else _escaped(letter) for letter in text)


def _escaped(letter: str) -> str:
    """A letter by its number, as a string of TOML may hold it."""
    number = ord(letter)
    return f"\\u{number:04x}" if number <= 0xFFFF else f"\\U{number:08x}"

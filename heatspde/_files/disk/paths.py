"""The names of files, as users give them."""

import os
import re
import shlex
import sys

from grf._inputs.values import plain
from heatspde._errors import InputError, quoted

PathLike = str | os.PathLike[str]

_NEEDS_NO_QUOTES = re.compile(r"[\w./:+=-]+")
# What a POSIX shell acts on even between double quotes.
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'["$`!\n]|\\\\|\\$')


def as_text(path: PathLike) -> str:
    """A path as it was typed, but for a leading ~."""
    held = plain(path)
    if isinstance(held, str):
        path = held
    if hasattr(path, "dims"):  # an xarray object
        raise InputError(
            f"expected the name of a file, not a {type(path).__name__}: give the path that it "
            "was written to. A run without an output has no file"
        )
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
    if not text or "\0" in text:
        raise InputError(f"expected the name of a file, not {quoted(path)}")
    return os.path.expanduser(text)


def suffix(name: str) -> str:
    """The ending of a file's name, with its dot, in lower case."""
    return os.path.splitext(name)[1].lower()


def as_argument(name: str) -> str:
    """A name as it must be typed in a command. cmd.exe knows no quotes but double ones."""
    if name.startswith("-"):
        name = f"./{name}"
    if _NEEDS_NO_QUOTES.fullmatch(name):
        return name
    if sys.platform != "win32" and _ACTIVE_IN_DOUBLE_QUOTES.search(name):
        return shlex.quote(name)
    return f'"{name}"'

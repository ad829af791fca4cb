"""The names of files, as users give them."""

import os
import shlex

from heatspde._errors import InputError, quoted

PathLike = str | os.PathLike[str]


def as_text(path: PathLike) -> str:
    """A path as it was typed, but for a leading ~."""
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
    """A name as it must be typed in a command."""
    return shlex.quote(f"./{name}" if name.startswith("-") else name)

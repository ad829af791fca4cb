"""Reading a text file, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import os
import re

from heatspde._errors import InputError

MAX_BYTES = 16 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: str) -> str:
    """The text of a file, with "\\n" at the end of each line."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file (looked from {os.getcwd()})") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        raise InputError(f"{path}: this is a netCDF file, where a text file is needed")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: a config or table may have at most {MAX_BYTES >> 20} MiB")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text, in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _decode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:  # UTF-16 without a mark: every other byte is zero
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Only comments, titles and file names can hold such letters, so no number can be misread.
        return None if encoding else data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")

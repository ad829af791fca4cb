"""Reading a text file, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import os
import re

from heatspde._errors import InputError

_MAX_MEBIBYTES = 16
_MAX_BYTES = _MAX_MEBIBYTES * 2**20

_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# UTF-32 comes first, since one of its marks starts like one of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECODED_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str) -> str:
    """The text of a file, with "\\n" at the end of each line."""
    text = _decode(_read_bytes(path))
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as plain text, in UTF-8")
    text = text.replace(_DECODED_MARK, "").rstrip(_DOS_END_OF_FILE)
    return re.sub(r"\r+\n|\r", "\n", text)


def _read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file (looked from {os.getcwd()})") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if data.startswith(_NETCDF_SIGNATURES):
        raise InputError(f"{path}: this is a netCDF file, where a text file is needed")
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: a config or table may have at most {_MAX_MEBIBYTES} MiB")
    return data


def _decode(data: bytes) -> str | None:
    """The text in some bytes, or None if they are not in the encoding that they seem to have."""
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            return None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Only comments, titles and file names can hold such letters, so no number can be misread.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    """The name of the encoding, if it is one with several bytes to every character."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" not in data:
        return None
    # In UTF-16 without a mark, every other byte is zero.
    return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"

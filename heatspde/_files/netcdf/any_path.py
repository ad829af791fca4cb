"""Opening a file whose path the netCDF library cannot follow.

On Windows the library misreads letters beyond ASCII, as in C:\\Users\\Jürgen, and finds no file.
Python does find it, and hands the library its contents.
"""

import mmap
import os

import netCDF4

# The library reads a header in pieces, and fails if the last reaches beyond the contents. So a
# small file is copied, with zeros to spare. A larger one is mapped, and read only as it is needed.
_LARGEST_COPIED = 2**20
_SPARE_BYTES = 2**16


def open_at_any_path(path: str) -> netCDF4.Dataset:
    """The library's dataset of a file, for reading. The caller holds the library's lock."""
    try:
        return netCDF4.Dataset(path)
    except OSError:
        if path.isascii():
            raise
    return netCDF4.Dataset("contents.nc", memory=_contents(path))


def _contents(path: str) -> bytes | mmap.mmap:
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size <= _LARGEST_COPIED:
            return file.read() + bytes(_SPARE_BYTES)
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

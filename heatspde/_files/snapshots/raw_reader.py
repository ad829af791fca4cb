"""Snapshots read straight from a netCDF-3 file, at several times the library's speed."""

import math
import os

import numpy as np

from heatspde._files.netcdf.classic_header import read_header
from heatspde._types import Array


def _identity(file: int | str) -> tuple[int, int]:
    """The device and inode of a file, which change when another file takes its name."""
    status = os.stat(file)
    return status.st_dev, status.st_ino


class RawReader:
    """The stored values of a variable with the dimensions (t, [member,] *shape), not decoded.

    OSError, KeyError, EOFError or ValueError mean that the file cannot be read in this way.
    """

    def __init__(self, path: str, variable: str, shape: tuple[int, ...]) -> None:
        with open(path, "rb") as file:
            if file.read(3) != b"CDF":
                raise ValueError("not netCDF-3")
            header = read_header(file)
            self._identity = _identity(file.fileno())
        self._path = path
        self._shape = shape
        self._slot = header.slots[variable]
        self._record_size = header.record_size
        if not self._slot.per_record or not self._record_size:
            raise ValueError("not stored in records")

    def read(self, records: Array, members: range) -> Array:
        """Read some records of some members, in float64, as (records, members, *shape)."""
        values = np.empty((len(records), len(members), *self._shape))
        stored = np.empty(values.shape[1:], self._slot.dtype)
        stored_bytes = stored.reshape(-1).view(np.uint8).data
        member_size = math.prod(self._shape) * stored.itemsize
        start_in_first_record = self._slot.begin + members.start * member_size
        with open(self._path, "rb", buffering=0) as file:
            if _identity(file.fileno()) != self._identity:
                raise OSError("replaced")
            for position, record in enumerate(records.tolist()):
                file.seek(start_in_first_record + record * self._record_size)
                if file.readinto(stored_bytes) != stored.nbytes:
                    raise OSError("cut short")
                values[position] = stored
        return values

"""Snapshots read straight from a netCDF-3 file, at several times the library's speed."""

import math
import os

import numpy as np

from heatspde._files.netcdf.classic_header import read_header
from heatspde._types import Array


def _identity(file: int | str) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino


class Records:
    """The stored values of a variable with the dimensions (t, [member,] *shape), not decoded.

    OSError, KeyError, EOFError or ValueError mean that the file cannot be read in this way.
    """

    def __init__(self, path: str, variable: str, shape: tuple[int, ...]) -> None:
        with open(path, "rb") as file:
            if file.read(3) != b"CDF":
                raise ValueError("not netCDF-3")
            header, self._identity = read_header(file), _identity(file.fileno())
        self._path, self._shape, self._slot = path, shape, header.slots[variable]
        self._stride = header.record_size if self._slot.per_record else 0
        if not self._stride:
            raise ValueError("not stored in records")

    def read(self, rows: Array, members: range) -> Array:
        """These records of these members, in float64."""
        values = np.empty((len(rows), len(members), *self._shape))
        stored = np.empty(values.shape[1:], self._slot.dtype)
        first = self._slot.begin + members.start * math.prod(self._shape) * stored.itemsize
        with open(self._path, "rb", buffering=0) as file:
            if _identity(file.fileno()) != self._identity:
                raise OSError("replaced")
            for place, row in enumerate(rows.tolist()):
                file.seek(first + row * self._stride)
                if file.readinto(stored.reshape(-1).view(np.uint8).data) != stored.nbytes:
                    raise OSError("cut short")
                values[place] = stored
        return values

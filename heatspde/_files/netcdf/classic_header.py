"""Where the values lie in a netCDF-3 file. The netCDF library knows, but does not tell.

A file is a header, then the fixed variables, and then the records. A record has one slice of each
variable whose first dimension is the unlimited one. All numbers are big-endian.

    header   "CDF", and a byte for the version
             the count of records                                       ← COUNT_OFFSET
             dimensions:  name, length (0 for the unlimited one)
             attributes:  name, type, values
             variables:   name, dimensions, attributes, type, size, begin
    fixed    x │ y │ end │ …                each at its `begin`
    records  t[0] │ u[0] │ checksum[0]      each at its `begin`,
             t[1] │ u[1] │ checksum[1]      and then `record_size` bytes further for each record

Each list in the header starts with a tag and its length. Names and values are padded to 4 bytes.
"""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np

#: Where the number of records is stored.
COUNT_OFFSET = 4

# The version byte of each format. The first has 32-bit offsets, and only the last 64-bit counts.
_CLASSIC = 1
_64BIT_OFFSET = 2
_64BIT_DATA = 5
#: The first four bytes of each kind of netCDF-3 file, and those of netCDF-4.
CLASSIC_SIGNATURES = tuple(b"CDF%c" % version for version in (_CLASSIC, _64BIT_OFFSET, _64BIT_DATA))
HDF5_SIGNATURE = b"\x89HDF"

# The bytes of a signature, a tag or the code of a type. Everything is aligned to as many.
_WORD = 4
_UNLIMITED = 0
_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


def _padded(size: int) -> int:
    """A size in bytes, rounded up to whole words."""
    return size + -size % _WORD


@dataclass(frozen=True)
class Slot:
    """A variable: its first byte, and its type and shape within one record if it has records."""

    begin: int
    dtype: np.dtype[np.generic]
    shape: tuple[int, ...]
    per_record: bool

    @property
    def nbytes(self) -> int:
        """The bytes of a fixed variable, or of one record of a growing one."""
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def row_bytes(self) -> int:
        """The bytes between neighbours along the first axis of `shape`."""
        return math.prod(self.shape[1:]) * self.dtype.itemsize


@dataclass(frozen=True)
class Header:
    """The layout of a file, and its number of records when it was read."""

    #: The width of the count of records.
    count_bytes: int
    records: int
    slots: dict[str, Slot]
    #: The global attributes, read as text.
    attributes: dict[str, str]

    @cached_property
    def record_slots(self) -> dict[str, Slot]:
        """The variables that have a part in each record."""
        return {name: slot for name, slot in self.slots.items() if slot.per_record}

    @cached_property
    def record_size(self) -> int:
        """The distance between records. Variables are padded to 4 bytes, unless there is one."""
        sizes = [slot.nbytes for slot in self.record_slots.values()]
        return sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))

    def offset(self, name: str, record: int, row: int = 0) -> int:
        """Where a row of a variable begins. A fixed variable is the same in any `record`."""
        slot = self.slots[name]
        offset = slot.begin + row * slot.row_bytes
        if slot.per_record:
            offset += record * self.record_size
        return offset

    def size(self, records: int) -> int:
        """The least length of the file with this many records."""
        ends = [
            self.offset(name, records - 1) + slot.nbytes
            for name, slot in self.slots.items()
            if records or not slot.per_record
        ]
        return max(ends, default=0)


def read_header(file: BinaryIO) -> Header:
    """Parse the header. EOFError means that it is cut short, and ValueError that it is garbage."""
    return _HeaderParser(file).header()


class _HeaderParser:
    """Reads a header from front to back. Each method reads the next item of its kind."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._bytes_left = file.seek(0, os.SEEK_END)
        file.seek(0)
        version = self._bytes(_WORD)[-1]
        self._count_bytes = 8 if version == _64BIT_DATA else 4
        self._offset_bytes = 4 if version == _CLASSIC else 8

    def header(self) -> Header:
        records = self._count()
        lengths = [self._dimension_length() for _ in self._list()]
        attributes = self._attributes()
        slots = dict(self._variable(lengths) for _ in self._list())
        return Header(self._count_bytes, records, slots, attributes)

    def _dimension_length(self) -> int:
        self._padded_bytes(self._count())  # its name: variables refer to it by number
        return self._count()

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        for _ in self._list():
            name = self._name()
            dtype = self._dtype()
            value = self._padded_bytes(dtype.itemsize * self._count())
            attributes[name] = value.decode(errors="replace").replace("\0", "")
        return attributes

    def _variable(self, dimension_lengths: list[int]) -> tuple[str, Slot]:
        name = self._name()
        dimensions = [self._count() for _ in range(self._count())]
        if any(number >= len(dimension_lengths) for number in dimensions):
            raise ValueError("unknown dimension")
        shape = tuple(dimension_lengths[number] for number in dimensions)
        self._attributes()
        dtype = self._dtype()
        self._count()  # its size, which follows from its shape
        begin = self._integer(self._offset_bytes)
        if shape and shape[0] == _UNLIMITED:
            return name, Slot(begin, dtype, shape[1:], per_record=True)
        return name, Slot(begin, dtype, shape, per_record=False)

    def _list(self) -> range:
        """The start of a list, as a range over its entries."""
        self._bytes(_WORD)  # the tag that says what it lists
        return range(self._count())

    def _name(self) -> str:
        return self._padded_bytes(self._count()).decode()

    def _dtype(self) -> np.dtype[np.generic]:
        code = self._integer(_WORD)
        if code not in _TYPES:
            raise ValueError("unknown type")
        return np.dtype(">" + _TYPES[code])

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), "big")

    def _padded_bytes(self, size: int) -> bytes:
        return self._bytes(_padded(size))[:size]

    def _bytes(self, size: int) -> bytes:
        if size > self._bytes_left:  # garbage may ask for more than memory holds
            raise EOFError
        self._bytes_left -= size
        return self._file.read(size)

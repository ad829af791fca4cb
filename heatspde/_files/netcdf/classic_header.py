"""Where the values lie in a netCDF-3 file. The netCDF library knows, but does not tell."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np

#: Where the number of records is stored.
COUNT_OFFSET = 4

_TYPES = ["", "i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"]


@dataclass(frozen=True)
class Slot:
    """A variable: its first byte, and its type and shape within one record if it has records."""

    begin: int
    dtype: np.dtype[np.generic]
    shape: tuple[int, ...]
    per_record: bool

    @property
    def nbytes(self) -> int:
        """Its size, or that of one record of it."""
        return math.prod(self.shape) * self.dtype.itemsize


@dataclass(frozen=True)
class Header:
    """The layout of a file, and its number of records when it was read."""

    count_bytes: int
    records: int
    slots: dict[str, Slot]
    #: The global attributes, read as text.
    attributes: dict[str, str]

    @cached_property
    def record_size(self) -> int:
        """The distance between records. Variables are padded to 4 bytes, unless there is one."""
        sizes = [slot.nbytes for slot in self.slots.values() if slot.per_record]
        return sizes[0] if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)

    def size(self, records: int) -> int:
        """The least length of the file with this many records."""
        ends = [
            slot.begin + slot.nbytes + (records - 1) * self.record_size * slot.per_record
            for slot in self.slots.values()
            if records or not slot.per_record
        ]
        return max(ends, default=0)


def read_header(file: BinaryIO) -> Header:
    """Parse the header. EOFError means that it is cut short, and ValueError that it is garbage."""
    length = file.seek(0, 2)
    file.seek(0)

    def take(size: int) -> bytes:
        if file.tell() + size > length:
            raise EOFError
        return file.read(size)

    version = take(4)[3]
    width = 8 if version == 5 else 4

    def count(size: int = width) -> int:
        return int.from_bytes(take(size), "big")

    def padded(size: int) -> bytes:
        return take(size + -size % 4)[:size]

    def entries() -> range:
        take(4)
        return range(count())

    def dtype() -> np.dtype[np.generic]:
        if not 0 < (code := count(4)) < len(_TYPES):
            raise ValueError("unknown type")
        return np.dtype(">" + _TYPES[code])

    def attributes() -> dict[str, str]:
        pairs = [(padded(count()), padded(dtype().itemsize * count())) for _ in entries()]
        return {k.decode(): v.decode(errors="replace").replace("\0", "") for k, v in pairs}

    records = count()
    lengths = [(padded(count()), count())[1] for _ in entries()]
    texts, slots = attributes(), {}
    for _ in entries():
        name = padded(count()).decode()
        dimensions = [count() for _ in range(count())]
        if max(dimensions, default=-1) >= len(lengths):
            raise ValueError("unknown dimension")
        shape = [lengths[dimension] for dimension in dimensions]
        attributes()
        kind, _, begin = dtype(), count(), count(4 if version == 1 else 8)
        per_record = shape[:1] == [0]
        slots[name] = Slot(begin, kind, tuple(shape[per_record:]), per_record)
    return Header(width, records, slots, texts)

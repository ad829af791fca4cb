"""Appending records to a netCDF-3 file so that a kill at any point leaves it sound.

The netCDF library lays out the header, in memory. The values are then written at their offsets
from here, which fixes the order: data, fsync, and only then the header's count of records. So a
reader never sees part of a record, and a full disk is an OSError instead of a crash in close().
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import ArrayLike

from heatspde._files.netcdf.classic_header import COUNT_OFFSET, read_header
from heatspde._types import Array

MAX_RECORDS = 2**31 - 1

# Values are byte-swapped this many at a time, so that writing needs no copy of a field.
_PIECE = 2**17
# Small records that may wait are synced together, after this many seconds.
_PATIENCE, _SMALL = 0.1, 2**20


@dataclass(frozen=True)
class Variable:
    """A variable to define. Those without records may be given their `values` at once."""

    dimensions: tuple[str, ...]
    dtype: str
    attributes: Mapping[str, Any] = field(default_factory=dict)
    values: ArrayLike | None = None


def _empty_file(
    dimensions: Mapping[str, int | None],
    variables: Mapping[str, Variable],
    attrs: Mapping[str, str],
) -> memoryview:
    import netCDF4

    from heatspde._files.netcdf.library_lock import LOCK

    largest = max(
        np.dtype(v.dtype).itemsize * math.prod(dimensions[name] or 1 for name in v.dimensions)
        for v in variables.values()
    )
    wide = largest > 2**32 - 4
    form: Any = "NETCDF3_64BIT_DATA" if wide else "NETCDF3_64BIT_OFFSET"
    with LOCK:
        dataset = netCDF4.Dataset("header.nc", "w", format=form, memory=1)
        try:
            dataset.setncatts(dict(attrs))
            for name, length in dimensions.items():
                dataset.createDimension(name, length)
            for name, variable in variables.items():
                made = dataset.createVariable(name, variable.dtype, variable.dimensions)
                made.setncatts(dict(variable.attributes))
            for name, variable in variables.items():
                if variable.values is not None:
                    dataset[name][...] = variable.values
        finally:  # here, and not later by the garbage collector without the lock
            image = dataset.close()
    return image


def _write_all(file: BinaryIO, data: Any) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(data).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


class RecordFile:
    """An open file. Values go into the next record, which `commit` then makes visible."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b", buffering=0)  # noqa: SIM115 - closed by __exit__
        self.header = read_header(self._file)
        #: The finished records. The header may count the last few later.
        self.records = self._counted = self.header.records
        self._due = 0.0

    @classmethod
    def create(
        cls,
        path: str,
        dimensions: Mapping[str, int | None],
        variables: Mapping[str, Variable],
        attrs: Mapping[str, str],
        opener: Callable[[str, int], int] | None = None,
    ) -> Self:
        """A new file without records. The dimension of length None counts them."""
        image = _empty_file(dimensions, variables, attrs)
        with open(path, "xb", buffering=0, opener=opener) as file:
            _write_all(file, image)
        return cls(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._file:
            try:
                with contextlib.suppress(OSError) if kind else contextlib.nullcontext():
                    self._sync()
            finally:
                # Give back the space of an unfinished record. The file's own count says which
                # that is: a signal may have come between writing the count and noting it here.
                with contextlib.suppress(OSError):
                    self._file.truncate(self.header.size(read_header(self._file).records))
                    os.fsync(self._file.fileno())

    def _seek(self, name: str, record: int, row: int) -> None:
        slot = self.header.slots[name]
        within = row * math.prod(slot.shape[1:]) * slot.dtype.itemsize
        self._file.seek(slot.begin + slot.per_record * record * self.header.record_size + within)

    def write(self, name: str, values: ArrayLike, row: int = 0) -> None:
        """Write a variable, or its part of the next record, from `row` of its first axis on."""
        self._seek(name, self.records, row)
        stored = self.header.slots[name].dtype
        if (array := np.asarray(values)).size <= _PIECE:
            if array.size:
                _write_all(
                    self._file, array.astype(stored, "C", "same_kind").ravel().view(np.uint8)
                )
            return
        flags: Any = ["external_loop", "buffered"]
        pieces = np.nditer(
            values, flags, op_dtypes=stored, order="C", casting="same_kind", buffersize=_PIECE
        )
        for piece in pieces:
            _write_all(self._file, np.ascontiguousarray(piece).view(np.uint8))

    def commit(self, may_wait: bool = False) -> None:
        """Finish the record, so that it survives a kill or a power cut.

        If it `may_wait`, a small one does so only with a later one, or once the file is closed.
        """
        self.records += 1
        if not (may_wait and self.header.record_size < _SMALL and time.monotonic() < self._due):
            self._sync()

    def _sync(self) -> None:
        if self.records > self._counted:
            try:
                os.fsync(self._file.fileno())
            except OSError:  # a second try might succeed, though the data are lost
                self.records = self._counted
                raise
            self._count(self.records)
            self._due = time.monotonic() + _PATIENCE

    def append(self, records: Mapping[str, Array]) -> None:
        """Add whole records, small ones in one write, to a file that is not yet published."""
        slots = {name: slot for name, slot in self.header.slots.items() if slot.per_record}
        names = sorted(slots, key=lambda name: slots[name].begin)
        if self.header.record_size > 8 * _PIECE:
            for index in range(len(records[names[0]])):
                for name in names:
                    self.write(name, records[name][index])
                self._count(self.records + 1)
            return
        table = np.empty(
            len(records[names[0]]), [(n, slots[n].dtype, slots[n].shape) for n in names]
        )
        for name in names:
            table[name] = records[name]
        self._seek(names[0], self.records, 0)
        _write_all(self._file, table.view(np.uint8))
        self._count(self.records + len(table))

    def copy_records(self, source: "RecordFile") -> None:
        """Fill a file that is not yet published with the same variables of another."""
        names = [name for name, slot in self.header.slots.items() if slot.per_record]
        for record in range(source.records):
            for name in names:
                self._seek(name, record, 0)
                for piece in source.stored_bytes(name, record):
                    _write_all(self._file, piece)
        self._count(source.records)

    def stored_bytes(self, name: str, record: int) -> Iterator[bytearray]:
        """One record of a variable, in pieces."""
        self._seek(name, record, 0)
        for rest in range(self.header.slots[name].nbytes, 0, -8 * _PIECE):
            self._read_into(memoryview(piece := bytearray(min(8 * _PIECE, rest))))
            yield piece

    def _read_into(self, rest: memoryview) -> None:
        while rest:
            if not (received := self._file.readinto(rest)):
                raise OSError("something else has cut the file short")
            rest = rest[received:]

    def _count(self, records: int) -> None:
        self._file.seek(COUNT_OFFSET)
        _write_all(self._file, records.to_bytes(self.header.count_bytes, "big"))
        self.records = self._counted = records

    def is_at(self, path: str) -> bool:
        """Whether `path` still names this file."""
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), os.stat(path))
        except FileNotFoundError:
            return False

    def read_last(self, name: str, shape: tuple[int, ...], row: int = 0) -> Array:
        """A variable, or its part of the last finished record, from `row` of its first axis on."""
        self._seek(name, self.records - 1, row)
        stored = self.header.slots[name].dtype
        values = np.empty(shape, stored.newbyteorder("="))
        self._read_into(values.data.cast("B"))
        return values if stored.isnative else values.byteswap(inplace=True)

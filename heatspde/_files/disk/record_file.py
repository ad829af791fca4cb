"""Appending records to a netCDF-3 file so that a kill at any point leaves it sound.

The netCDF library lays out the header, in memory. The values are then written at their offsets
from here, which fixes the order in which they reach the disk:

    ┌───────────────────┬─────────────────┬──────────┬──────────┬╌╌╌╌╌╌╌╌╌╌┐
    │ header, count = 2 │ fixed variables │ record 0 │ record 1 │ record 2 ╎
    └───────────────────┴─────────────────┴──────────┴──────────┴╌╌╌╌╌╌╌╌╌╌┘
                      ▲                                              ▲
                      │               1. `write` puts values beyond the counted records,
                      │               2. `commit` waits until they are on the disk (fsync),
                      └────────────── 3. and only then raises the count.

Readers go by the count, so they never see part of a record, and what a kill leaves beyond it is
written over by the next run. A full disk is an OSError here, where the library would crash in
close(). `classic_header` has the layout in detail.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from heatspde._files.disk.syncing import sync
from heatspde._files.netcdf.classic_header import COUNT_OFFSET, read_header
from heatspde._types import Array

MAX_RECORDS = 2**31 - 1

# Large arrays are converted and copied a piece at a time, so that no field is ever held twice.
_PIECE_VALUES = 2**17
_PIECE_BYTES = 2**20
# Records below this size may wait, and are then synced together after `_PATIENCE` seconds.
_SMALL_RECORD_BYTES = 2**20
_PATIENCE = 0.1
# The usual format's limit for a variable, or for one record of it.
_MOST_BYTES_IN_USUAL_FORMAT = 2**32 - 4

#: The length of each dimension. The one of length None counts the records.
Dimensions = Mapping[str, int | None]


@dataclass(frozen=True)
class Variable:
    """A variable to define. Those without records may be given their `values` at once."""

    dimensions: tuple[str, ...]
    dtype: str
    attributes: Mapping[str, str] = field(default_factory=dict)
    values: ArrayLike | None = None


def _format_for(
    dimensions: Dimensions, variables: Mapping[str, Variable]
) -> Literal["NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]:
    """The format that more programs read, unless a variable is too large for it."""
    for variable in variables.values():
        values = math.prod(dimensions[name] or 1 for name in variable.dimensions)
        if values * np.dtype(variable.dtype).itemsize > _MOST_BYTES_IN_USUAL_FORMAT:
            return "NETCDF3_64BIT_DATA"
    return "NETCDF3_64BIT_OFFSET"


def _empty_file(
    dimensions: Dimensions, variables: Mapping[str, Variable], attributes: Mapping[str, str]
) -> memoryview:
    """The bytes of a file without records: its header and its fixed variables."""
    from heatspde._files.netcdf.draft_file import DraftFile
    from heatspde._files.netcdf.library_lock import LOCK

    file_format = _format_for(dimensions, variables)
    with LOCK:
        dataset = DraftFile("header.nc", "w", format=file_format, memory=1)
        try:
            dataset.setncatts(dict(attributes))
            for name, length in dimensions.items():
                dataset.createDimension(name, length)
            for name, variable in variables.items():
                defined = dataset.createVariable(name, variable.dtype, variable.dimensions)
                defined.setncatts(dict(variable.attributes))
            dataset.lay_out()
            for name, variable in variables.items():
                if variable.values is not None:
                    dataset[name][...] = variable.values
        finally:  # here, and not later by the garbage collector without the lock
            contents = dataset.close()
    return contents


def _write_all(file: BinaryIO, data: memoryview) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = data.cast("B")
    while rest:
        written = file.write(rest)
        rest = rest[written:]


def _bytes_of(values: Array) -> memoryview:
    """The bytes of an array in C order, whatever its type."""
    return values.ravel().view(np.uint8).data


class RecordFile:
    """An open file. Values go into the next record, which `commit` then makes visible."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b", buffering=0)  # noqa: SIM115 - closed by __exit__
        self.header = read_header(self._file)
        #: The finished records. The header may count the last few later.
        self.records = self.header.records
        self._counted = self.header.records
        self._sync_deadline = 0.0

    @classmethod
    def create(
        cls,
        path: str,
        dimensions: Dimensions,
        variables: Mapping[str, Variable],
        attributes: Mapping[str, str],
        opener: Callable[[str, int], int] | None = None,
    ) -> Self:
        """A new file without records. `opener` is passed on to `open`."""
        contents = _empty_file(dimensions, variables, attributes)
        with open(path, "xb", buffering=0, opener=opener) as file:
            _write_all(file, contents)
        return cls(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_kind: type[BaseException] | None, *_: object) -> None:
        with self._file:
            try:
                self._sync()
            except OSError:
                if error_kind is None:  # otherwise it would hide the error that stopped the run
                    raise
            finally:
                self._drop_unfinished_record()

    def is_at(self, path: str) -> bool:
        """Whether `path` still names this file."""
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), os.stat(path))
        except FileNotFoundError:
            return False

    def read(self, name: str, shape: tuple[int, ...], row: int = 0) -> Array:
        """A fixed variable, or one in the last finished record, from `row` of its first axis on."""
        self._seek(name, self.records - 1, row)
        stored = self.header.slots[name].dtype
        values = np.empty(shape, stored.newbyteorder("="))
        self._read_into(values.data.cast("B"))
        return values if stored.isnative else values.byteswap(inplace=True)

    def write(self, name: str, values: ArrayLike, row: int = 0) -> None:
        """Write a variable, or its part of the next record, from `row` of its first axis on."""
        self._seek(name, self.records, row)
        for piece in _pieces_as(np.asarray(values), self.header.slots[name].dtype):
            _write_all(self._file, _bytes_of(piece))

    def commit(self, may_wait: bool = False) -> None:
        """Finish the record, so that it survives a kill.

        It survives a power cut too, once the next sync or the close has put the count on the disk.
        If it `may_wait`, a small one does so only with a later one, or once the file is closed.
        """
        self.records += 1
        is_small = self.header.record_size < _SMALL_RECORD_BYTES
        if may_wait and is_small and time.monotonic() < self._sync_deadline:
            return
        self._sync()

    def append(self, records: Mapping[str, Array]) -> None:
        """Add whole records to a file that is not yet published, and so needs no syncing.

        Each of the `records` is a variable with the records along its first axis.
        """
        slots = self.header.record_slots
        names = sorted(slots, key=lambda name: slots[name].begin)
        count = len(records[names[0]])
        if self.header.record_size > _PIECE_BYTES:
            for index in range(count):
                for name in names:
                    self.write(name, records[name][index])
                self._write_count(self.records + 1)
            return
        # Small ones are interleaved in memory as they are in the file, and written at once.
        table = np.empty(count, [(name, slots[name].dtype, slots[name].shape) for name in names])
        for name in names:
            table[name] = records[name]
        self._seek(names[0], self.records)
        _write_all(self._file, _bytes_of(table))
        self._write_count(self.records + count)

    def copy_records(self, source: "RecordFile") -> None:
        """Fill a file that is not yet published with the same variables of another."""
        for record in range(source.records):
            for name in self.header.record_slots:
                self._seek(name, record)
                for piece in source.stored_bytes(name, record):
                    _write_all(self._file, piece)
        self._write_count(source.records)

    def stored_bytes(self, name: str, record: int) -> Iterator[memoryview]:
        """One record of a variable, in pieces."""
        self._seek(name, record)
        size = self.header.slots[name].nbytes
        for start in range(0, size, _PIECE_BYTES):
            piece = memoryview(bytearray(min(_PIECE_BYTES, size - start)))
            self._read_into(piece)
            yield piece

    def _seek(self, name: str, record: int, row: int = 0) -> None:
        self._file.seek(self.header.offset(name, record, row))

    def _read_into(self, buffer: memoryview) -> None:
        while buffer:
            received = self._file.readinto(buffer)
            if not received:
                raise OSError("something else has cut the file short")
            buffer = buffer[received:]

    def _sync(self) -> None:
        """Count the finished records in the header, once they are on the disk."""
        if self.records <= self._counted:
            return
        try:
            sync(self._file.fileno(), self._file.name)
        except OSError:  # a second try might succeed, though the data are lost
            self.records = self._counted
            raise
        self._write_count(self.records)
        self._sync_deadline = time.monotonic() + _PATIENCE

    def _write_count(self, records: int) -> None:
        self._file.seek(COUNT_OFFSET)
        _write_all(self._file, memoryview(records.to_bytes(self.header.count_bytes, "big")))
        self.records = records
        self._counted = records

    def _drop_unfinished_record(self) -> None:
        """Give back the space beyond the counted records, and put the count itself on the disk."""
        with contextlib.suppress(OSError):
            # Ask the file: a signal may have come between writing the count and noting it here.
            counted = read_header(self._file).records
            self._file.truncate(self.header.size(counted))
            sync(self._file.fileno(), self._file.name)


def _pieces_as(values: Array, stored: np.dtype[np.generic]) -> Iterator[Array]:
    """The values in C order and in their `stored` type, a piece at a time."""
    if values.size > _PIECE_VALUES:
        pieces = np.nditer(
            values,
            flags=["external_loop", "buffered"],
            op_dtypes=stored,
            order="C",
            casting="same_kind",
            buffersize=_PIECE_VALUES,
        )
        yield from map(np.asarray, pieces)
    elif values.size:
        yield values.astype(stored, order="C", casting="same_kind")

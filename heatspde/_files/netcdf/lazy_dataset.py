"""Lazy datasets that are safe among threads, and that stay with their own file.

xarray alone reads a header without its lock. And once it has closed a file, it opens it again by
name, whatever has that name by then, so a result could show another run's values. Here xarray gets
its file from a manager of ours, which takes the lock and knows the file by a fingerprint.
"""

import contextlib
import os
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import netCDF4
import xarray as xr
from xarray.backends import FileManager, NetCDF4DataStore, StoreBackendEntrypoint

from heatspde._errors import InputError
from heatspde._files.netcdf.any_path import open_at_any_path
from heatspde._files.netcdf.library_lock import LOCK

# The open files, the most recently used last. Only the holder of LOCK touches them, and being
# listed here keeps the garbage collector from closing one without it.
_OPEN: dict["weakref.ref[_PinnedFile]", netCDF4.Dataset] = {}

# A fingerprint holds up to this many values of each variable.
_SAMPLED_VALUES = 512


def lazy_dataset(path: str, **options: Any) -> xr.Dataset:
    """`xarray.open_dataset` for an absolute path."""
    file = _PinnedFile(path)
    with LOCK:
        try:
            store = NetCDF4DataStore(file, mode="r", lock=LOCK)
            growing = xr.open_dataset(store, engine=StoreBackendEntrypoint, **options)
            # Without stated bounds, a read would take in what a run has added since.
            dataset = growing.isel({name: slice(size) for name, size in growing.sizes.items()})
        except BaseException:
            file.close()
            raise
    dataset.set_close(store.close)
    dataset.encoding["source"] = path
    return dataset


class _Stamp(NamedTuple):
    """What the file system says of a file. It changes with every write."""

    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, path: str) -> Self:
        status = os.stat(path)
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


class _Fingerprint(NamedTuple):
    """What a file keeps as long as it holds the data that it held when it was first opened.

    A trajectory may grow, so it is known by what was then its last record. Any other file is known
    by its stamp.
    """

    attributes: str
    stamp: _Stamp | None = None
    #: How many records a trajectory had, and a sample of each variable in the last of them.
    records: int = 0
    samples: tuple[tuple[tuple[int, ...], bytes], ...] = ()


def _growing_variables(file: netCDF4.Dataset) -> "list[netCDF4.Variable[Any]]":
    """The variables to which a run adds records. A file that no run can extend has none."""
    if file.__dict__.get("kind") != "trajectory" or not file.data_model.startswith("NETCDF3"):
        return []
    in_time = [variable for variable in file.variables.values() if "t" in variable.dimensions]
    has_fields = any(variable.ndim > 1 for variable in in_time)
    has_records = all(variable.dimensions[0] == "t" and variable.size for variable in in_time)
    return in_time if has_fields and has_records else []


def _sample(variable: "netCDF4.Variable[Any]", record: int) -> tuple[tuple[int, ...], bytes]:
    """The shape of a record of a variable, and the start of a line through its middle."""
    index: list[int | slice] = [record]
    if variable.ndim > 1:
        index += [size // 2 for size in variable.shape[1:-1]]
        index.append(slice(_SAMPLED_VALUES))
    return variable.shape[1:], variable[tuple(index)].tobytes()


def _fingerprint(file: netCDF4.Dataset, stamp: _Stamp, first: _Fingerprint | None) -> _Fingerprint:
    """The fingerprint of an open file, taken at the same record as the `first`, if there is one."""
    attributes = repr(file.__dict__)
    variables = _growing_variables(file)
    available = len(variables[0]) if variables else 0
    records = available if first is None else first.records
    if not 0 < records <= available:
        return _Fingerprint(attributes, stamp)
    file.set_auto_maskandscale(False)
    samples = tuple(_sample(variable, records - 1) for variable in variables)
    return _Fingerprint(attributes, records=records, samples=samples)


class _PinnedFile(FileManager):  # type: ignore[type-arg]
    """A file that may be closed and opened again, also elsewhere, but never as another one."""

    def __init__(self, path: str, fingerprint: _Fingerprint | None = None) -> None:
        self._path = path
        self._fingerprint = fingerprint
        self._key = weakref.ref(self, _close_if_possible)

    def __reduce__(self) -> tuple[object, ...]:
        return _PinnedFile, (self._path, self._fingerprint)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def acquire(self, needs_lock: bool = True) -> netCDF4.Dataset:
        with LOCK:
            file = _OPEN.pop(self._key, None)
            if file is None:
                _close_spare(keep=xr.get_options()["file_cache_maxsize"] - 1)
                file = self._open()
            _OPEN[self._key] = file  # now as the most recently used
            return file

    @contextlib.contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[netCDF4.Dataset]:
        with LOCK:
            yield self.acquire()

    def close(self, needs_lock: bool = True) -> None:
        with LOCK:
            _close(self._key)

    def _open(self) -> netCDF4.Dataset:
        while True:
            try:
                stamp = _Stamp.of(self._path)
                file = open_at_any_path(self._path)
            except OSError:
                if self._fingerprint is None:
                    raise
                raise self._gone() from None
            try:
                if _Stamp.of(self._path).inode == stamp.inode:
                    self._recognise(file, stamp)
                    return file
            except BaseException:
                file.close()
                raise
            file.close()  # it was replaced this instant, so the stamp may be another file's

    def _recognise(self, file: netCDF4.Dataset, stamp: _Stamp) -> None:
        """Note the fingerprint at the first opening, and insist on it at every later one."""
        found = _fingerprint(file, stamp, self._fingerprint)
        if self._fingerprint is None:
            self._fingerprint = found
        elif found != self._fingerprint:
            raise self._gone()

    def _gone(self) -> InputError:
        return InputError(
            f"{self._path} was replaced, changed or removed after this dataset was opened, and its "
            "values had not been read. Open it again; .load() keeps a result whatever happens later"
        )


def _close(owner: "weakref.ref[_PinnedFile]") -> None:
    file = _OPEN.pop(owner, None)
    if file is not None:
        file.close()


def _close_spare(keep: int) -> None:
    """Close the files that nothing refers to, and the least recently used beyond `keep`."""
    for position, owner in enumerate(reversed(list(_OPEN))):
        if position >= keep or owner() is None:
            _close(owner)


def _close_if_possible(_: object) -> None:
    """Close the file of a dataset that was collected, or else leave it to the next opening."""
    # The collector may run in any thread, even within the library, so this cannot wait its turn.
    if not LOCK.depth and LOCK.acquire(blocking=False):
        try:
            _close_spare(keep=len(_OPEN))
        finally:
            LOCK.release()


def _close_all_in_child() -> None:
    # A forked process shares its parent's position in each file, so their reads would mix.
    with LOCK:
        _close_spare(keep=0)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all_in_child)

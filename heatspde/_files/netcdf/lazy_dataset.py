"""The netCDF library, made safe for threads, and lazy datasets that stay with their own file.

xarray alone reads a header without its lock, and opens a file again by name once it has closed
it, whatever has that name by then.
"""

import contextlib
import os
import weakref
from collections.abc import Iterator
from typing import Any, Self

import netCDF4
import xarray as xr
from xarray.backends import FileManager, NetCDF4DataStore, StoreBackendEntrypoint

from heatspde._errors import InputError
from heatspde._files.netcdf.library_lock import LOCK

# The open files, the most recently used last. Only the holder of LOCK touches them, and being
# listed here keeps the garbage collector from closing one without it.
_OPEN: dict["weakref.ref[_File]", netCDF4.Dataset] = {}


def _close_spare(keep: int) -> None:
    """Close the files that nothing refers to, and the least recently used beyond `keep`."""
    for position, owner in enumerate(reversed(list(_OPEN))):
        if (position >= keep or owner() is None) and (file := _OPEN.pop(owner, None)) is not None:
            file.close()


def _collected(_: object) -> None:
    # The collector may run in any thread, even within the library, so this cannot wait its turn.
    if not LOCK.depth and LOCK.acquire(blocking=False):
        try:
            _close_spare(len(_OPEN))
        finally:
            LOCK.release()


def _stamp(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


class _File(FileManager):  # type: ignore[type-arg]
    """A file that may be closed and opened again, also elsewhere, but never as another one."""

    def __init__(self, path: str, records: int | None = None, identity: object = None) -> None:
        self._path, self._records, self._identity = path, records, identity
        self._key = weakref.ref(self, _collected)

    def __reduce__(self) -> tuple[Any, ...]:
        return _File, (self._path, self._records, self._identity)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _identify(self, file: netCDF4.Dataset, stamp: object) -> object:
        """What a file keeps as long as it holds the data that it held when first opened."""
        attributes = repr(file.__dict__)
        u = file.variables.get("u")
        if file.__dict__.get("kind") != "trajectory" or u is None or u.dimensions[:1] != ("t",):
            return attributes, stamp
        # A trajectory may grow, so it is known by what was then its last record.
        if self._records is None:
            self._records = len(u) if file.data_model.startswith("NETCDF3") and u.size else 0
        if not 0 < self._records <= len(u):
            return attributes, stamp
        file.set_auto_maskandscale(False)
        samples = [
            variable[
                (self._records - 1, *(n // 2 for n in variable.shape[1:-1]), slice(512))[
                    : variable.ndim
                ]
            ]
            for variable in file.variables.values()
            if variable.dimensions[:1] == ("t",)
        ]
        return attributes, u.shape[1:], [sample.tobytes() for sample in samples]

    def _open(self) -> netCDF4.Dataset:
        gone = InputError(
            f"{self._path} was replaced, changed or removed after this dataset was opened, and its "
            "values had not been read. Open it again; .load() keeps a result whatever happens later"
        )
        while True:
            try:
                stamp, file = _stamp(self._path), netCDF4.Dataset(self._path)
            except OSError:
                if self._identity is None:
                    raise
                raise gone from None
            with contextlib.ExitStack() as stack:
                stack.callback(file.close)
                if _stamp(self._path)[0] != stamp[0]:  # replaced this instant
                    continue
                identity = self._identify(file, stamp)
                if self._identity not in (None, identity):
                    raise gone
                self._identity = identity
                stack.pop_all()
                return file

    def acquire(self, needs_lock: bool = True) -> netCDF4.Dataset:
        with LOCK:
            if (file := _OPEN.pop(self._key, None)) is None:
                _close_spare(xr.get_options()["file_cache_maxsize"] - 1)
                file = self._open()
            _OPEN[self._key] = file
            return file

    @contextlib.contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[netCDF4.Dataset]:
        with LOCK:
            yield self.acquire()

    def close(self, needs_lock: bool = True) -> None:
        with LOCK:
            if (file := _OPEN.pop(self._key, None)) is not None:
                file.close()


class _Store(NetCDF4DataStore):
    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        # Without stated bounds, a read would take in the records that were added since.
        return variable[: len(variable)] if variable.ndim and variable.size else variable


def lazy_dataset(path: str, **options: Any) -> xr.Dataset:
    """`xarray.open_dataset` for an absolute path."""
    with LOCK, contextlib.ExitStack() as stack:
        stack.callback((file := _File(path)).close)
        store = _Store(file, mode="r", lock=LOCK)  # type: ignore[no-untyped-call]
        dataset = xr.open_dataset(store, engine=StoreBackendEntrypoint, **options)
        stack.pop_all()
    dataset.encoding["source"] = path
    return dataset


def _forget_in_child() -> None:
    # A forked process shares its parent's position in each file, so their reads would mix.
    with LOCK:
        _close_spare(0)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)

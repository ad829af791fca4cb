"""All that we take from xarray that it does not export: its lock, and its lazy arrays.

Each has a stand-in made of public parts, for a version of xarray in which it has changed.
"""

import functools
import importlib
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from xarray import Variable
from xarray.backends import BackendArray

from heatspde._types import Array

#: For each axis an index, a slice or an array of indices. Each acts on its own axis alone.
OuterKey = tuple[int | slice | Array, ...]


class PlainLock(Protocol):
    """What we need of a lock that cannot be nested."""

    def acquire(self, blocking: bool = ..., /) -> bool: ...
    def release(self) -> None: ...
    def locked(self) -> bool: ...


def netcdf_lock() -> PlainLock:
    """The lock that xarray holds while it calls the netCDF library.

    The stand-in is a new lock. Our own threads still take turns with it, but a user's calls of
    xarray on other files no longer take turns with ours.
    """
    try:
        lock: PlainLock = importlib.import_module("xarray.backends.netCDF4_").NETCDF4_PYTHON_LOCK
    except (ImportError, AttributeError):
        return threading.Lock()
    is_usable = all(hasattr(lock, method) for method in ("acquire", "release", "locked"))
    return lock if is_usable else threading.Lock()


def lazy_array(
    read: Callable[[OuterKey], Array], shape: tuple[int, ...], dtype: np.dtype[np.generic]
) -> object:
    """Data for an `xarray.Variable`, of which `read` is asked only for the parts that are used.

    The stand-in reads all of it at once.
    """
    if _lazy_arrays_work():
        return _wrapped(_ReadOnDemand(read, shape, dtype))
    return read((slice(None),) * len(shape))


def _indexing() -> ModuleType:
    return importlib.import_module("xarray.core.indexing")


class _ReadOnDemand(BackendArray):
    """An array that turns any index of xarray's into an `OuterKey` for `read`."""

    def __init__(
        self, read: Callable[[OuterKey], Array], shape: tuple[int, ...], dtype: np.dtype[np.generic]
    ) -> None:
        self._read = read
        self.shape = shape
        self.dtype = dtype

    def __getitem__(self, key: object) -> Any:
        indexing = _indexing()
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def _wrapped(array: _ReadOnDemand) -> object:
    """The array as xarray has a file's: sliced unread, copied when written to, and read once."""
    indexing = _indexing()
    lazy = indexing.LazilyIndexedArray(array)
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


@functools.cache
def _lazy_arrays_work() -> bool:
    """Try a tiny one, so that a change in xarray shows now and not when a user reads values."""
    values = np.arange(3.0)
    try:
        lazy = _wrapped(_ReadOnDemand(values.__getitem__, values.shape, values.dtype))
        return np.array_equal(Variable("x", lazy)[1:].values, values[1:])
    except Exception:  # whatever the change was
        return False

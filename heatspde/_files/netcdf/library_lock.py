"""The lock around every call into the netCDF library.

The library crashes if two threads call it at once, even on different files. xarray has a lock for
that, and we take the same one, so that its readers and ours take turns. We also call xarray while
we hold it, and xarray then asks for it again, so ours can be nested.
"""

import os
import threading

from heatspde._files.netcdf.xarray_internals import PlainLock, netcdf_lock


class _NestableLock:
    """A plain lock, wrapped so that the thread which holds it may take it again."""

    def __init__(self, shared: PlainLock) -> None:
        self._shared = shared
        # Whoever holds this one may change `depth`, and take or release the shared one.
        self._own = threading.RLock()
        #: How many times its holder has taken it.
        self.depth = 0

    def __reduce__(self) -> str:
        return "LOCK"  # a pickled dataset takes the lock of the process that it arrives in

    def acquire(self, blocking: bool = True) -> bool:
        if not self._own.acquire(blocking):
            return False
        acquired = False
        try:
            if self.depth or self._acquire_shared(blocking):
                acquired = True
                self.depth += 1
        finally:
            if not acquired:
                self._own.release()
        return acquired

    def _acquire_shared(self, blocking: bool) -> bool:
        # Older versions of xarray keep a part of their lock when they fail to get the rest.
        if not blocking and self._shared.locked():
            return False
        return self._shared.acquire(blocking)

    def release(self) -> None:
        if not self.depth:  # a fork began before this module was loaded
            return
        if self.depth == 1:
            self._shared.release()
        self.depth -= 1
        self._own.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()


LOCK = _NestableLock(netcdf_lock())

if hasattr(os, "register_at_fork"):  # or a child could inherit it locked by a thread that it lacks
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )

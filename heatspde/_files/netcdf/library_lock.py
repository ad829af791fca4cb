"""The lock around every call into the netCDF library, which crashes under two threads."""

import os
import threading

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


class _Lock:
    """xarray's own lock, so that its readers and ours take turns, but one that may be nested."""

    def __init__(self) -> None:
        self._ours = threading.RLock()
        #: How many times its holder has taken it.
        self.depth = 0

    def __reduce__(self) -> str:
        return "LOCK"

    def acquire(self, blocking: bool = True) -> bool:
        if not self._ours.acquire(blocking):
            return False
        had = False
        try:
            # Older versions of xarray keep a part of their lock when they fail to get the rest.
            if self.depth or blocking or not NETCDF4_PYTHON_LOCK.locked():  # type: ignore[attr-defined]
                had = bool(self.depth or NETCDF4_PYTHON_LOCK.acquire(blocking))
                self.depth += had
        finally:
            if not had:
                self._ours.release()
        return had

    def release(self) -> None:
        if not self.depth:  # a fork began before this module was loaded
            return
        if self.depth == 1:
            NETCDF4_PYTHON_LOCK.release()
        self.depth -= 1
        self._ours.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()


LOCK = _Lock()

if hasattr(os, "register_at_fork"):  # or a child could inherit it locked by a thread that it lacks
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )

"""One writer per file, by a lock that dies with its process.

The lock on `run.nc` is a hidden file beside it, `.run.nc.lock`, so that it also covers the output's
replacement. It is held with flock, which the system releases however the process ends. Some systems
and file systems have no flock. There, whoever creates the file holds the lock, for as long as the
process lives that the file names:

    hostname 12345
"""

import contextlib
import enum
import errno
import os
import socket
import time
from collections.abc import Iterator

from heatspde._errors import InputError

# Whoever only looks at the lock holds it for an instant, so a writer tries several times.
_ATTEMPTS = 10
_SECONDS_BETWEEN_ATTEMPTS = 0.05
# A lock file that names nobody yet is taken to be in the making, until it is this old.
_SECONDS_TO_SIGN = 0.3
_LONGEST_SIGNATURE = 300


class _Flock(enum.Enum):
    """What came of asking for a flock."""

    GRANTED = enum.auto()
    REFUSED = enum.auto()
    UNSUPPORTED = enum.auto()


def beside(path: str, suffix: str) -> str:
    """The name of a hidden companion of the file that `path` really is."""
    folder, name = os.path.split(os.path.realpath(path))
    return os.path.join(folder, f".{name}.{suffix}")


def is_locked(path: str) -> bool:
    """Whether a live process is writing `path`."""
    lock_path = beside(path, "lock")
    try:
        with open(lock_path, "rb") as file:
            outcome = _flock(file.fileno(), exclusive=False)
        if outcome is _Flock.UNSUPPORTED:
            return _owner_lives(lock_path)
    except OSError:
        return False
    return outcome is _Flock.REFUSED


def busy(path: str) -> InputError:
    """The error for a second writer."""
    return InputError(
        f"{path} is being written by another run: wait for it, stop it, or choose another output"
    )


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Be the only writer of `path`."""
    lock_path = beside(path, "lock")
    for _ in range(_ATTEMPTS):
        descriptor = _try_to_acquire(lock_path)
        if descriptor is not None:
            break
        time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
    else:
        raise busy(path)
    try:
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"{socket.gethostname()} {os.getpid()}".encode())
        yield
    finally:
        _release(lock_path, descriptor)


def _try_to_acquire(lock_path: str) -> int | None:
    """The descriptor that holds the lock, or None. A dead owner's is cleared for the next try."""
    created = True
    try:
        descriptor = os.open(lock_path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        created = False
        try:
            descriptor = os.open(lock_path, os.O_RDWR)
        except FileNotFoundError:  # it was released this instant
            return None

    outcome = _flock(descriptor, exclusive=True)
    is_ours = created if outcome is _Flock.UNSUPPORTED else outcome is _Flock.GRANTED
    with contextlib.suppress(FileNotFoundError):
        # Its last owner may have removed the name since it was opened here.
        if is_ours and os.path.samestat(os.fstat(descriptor), os.stat(lock_path)):
            return descriptor

    os.close(descriptor)
    with contextlib.suppress(FileNotFoundError):
        if outcome is _Flock.UNSUPPORTED and not _owner_lives(lock_path):
            os.remove(lock_path)
    return None


def _release(lock_path: str, descriptor: int) -> None:
    """Remove the lock file while it is still held, or else it might be the next owner's."""
    on_windows = os.name == "nt"
    if on_windows:  # which removes no open file
        os.close(descriptor)
    with contextlib.suppress(OSError):
        os.remove(lock_path)
    if not on_windows:
        os.close(descriptor)


def _flock(descriptor: int, exclusive: bool) -> _Flock:
    """Ask for a flock, without waiting."""
    try:
        import fcntl
    except ImportError:
        return _Flock.UNSUPPORTED
    kind = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        is_held = error.errno in (errno.EAGAIN, errno.EACCES)
        return _Flock.REFUSED if is_held else _Flock.UNSUPPORTED
    return _Flock.GRANTED


def _owner_lives(lock_path: str) -> bool:
    """Whether the process that a lock file names may still run. One on another host may."""
    with open(lock_path, errors="replace") as file:
        host, _, process = file.read(_LONGEST_SIGNATURE).rpartition(" ")
    if not process.isdigit():  # it is being made this instant, or its maker was killed
        return abs(time.time() - os.stat(lock_path).st_mtime) < _SECONDS_TO_SIGN
    if host != socket.gethostname():
        return True
    try:
        if os.name == "nt":  # os.kill would kill it there, but an open file cannot be renamed
            os.rename(lock_path, lock_path)
            return False
        os.kill(int(process), 0)  # signal 0 only asks
    except ProcessLookupError:
        return False
    except PermissionError:  # it is another user's, or on Windows still has the file open
        pass
    return True

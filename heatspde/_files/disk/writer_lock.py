"""One writer per file, by a lock that dies with its process.

The lock is a hidden file beside the output, so that it also covers the output's replacement.
It is held with flock. Where that is missing, the host and process named in it stand in.
"""

import contextlib
import errno
import os
import socket
import time
from collections.abc import Iterator

from heatspde._errors import InputError


def beside(path: str, suffix: str) -> str:
    """The name of a hidden companion of the file that `path` really is."""
    folder, name = os.path.split(os.path.realpath(path))
    return os.path.join(folder, f".{name}.{suffix}")


def _flock(descriptor: int, exclusive: bool) -> bool | None:
    """Whether the lock was had, or None if this system or file system has no such locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except ImportError:
        return None
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _owner_lives(name: str) -> bool:
    with open(name, errors="replace") as file:
        host, _, process = file.read(300).rpartition(" ")
    if not process.isdigit():  # it is being made this instant, or its maker was killed
        return abs(time.time() - os.stat(name).st_mtime) < 0.3
    if host != socket.gethostname():
        return True
    try:
        if os.name == "nt":  # os.kill would kill it there, but an open file cannot be renamed
            os.rename(name, name)
            return False
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


def is_locked(path: str) -> bool:
    """Whether a live process is writing `path`."""
    name = beside(path, "lock")
    try:
        with open(name, "rb") as file:
            if (free := _flock(file.fileno(), exclusive=False)) is not None:
                return not free
        return _owner_lives(name)
    except OSError:
        return False


def busy(path: str) -> InputError:
    """The error for a second writer."""
    return InputError(
        f"{path} is being written by another run: wait for it, stop it, or choose another output"
    )


def _acquire(name: str) -> int | None:
    try:
        descriptor, fresh = os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        try:
            descriptor, fresh = os.open(name, os.O_RDWR), False
        except FileNotFoundError:
            return None
    had = _flock(descriptor, exclusive=True)
    with contextlib.suppress(FileNotFoundError):
        # Its last owner may have removed the name since it was opened here.
        if (had or (had is None and fresh)) and os.path.samestat(
            os.fstat(descriptor), os.stat(name)
        ):
            return descriptor
    os.close(descriptor)
    with contextlib.suppress(FileNotFoundError):
        if had is None and not _owner_lives(name):
            os.remove(name)
    return None


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Be the only writer of `path`."""
    name = beside(path, "lock")
    for _ in range(10):  # whoever only looks at the lock holds it for an instant
        if (descriptor := _acquire(name)) is not None:
            break
        time.sleep(0.05)
    else:
        raise busy(path)
    try:
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"{socket.gethostname()} {os.getpid()}".encode())
        yield
    finally:
        # The name goes while the lock is held, except on Windows, which removes no open file.
        if os.name == "nt":
            os.close(descriptor)
        with contextlib.suppress(OSError):
            os.remove(name)
        if os.name != "nt":
            os.close(descriptor)

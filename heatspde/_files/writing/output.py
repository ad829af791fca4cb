"""Claiming an output path. A file appears whole or not at all, and replaces one only if told to."""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from heatspde._config.schema import Config
from heatspde._errors import InputError, RunError
from heatspde._files.checkpoints.resume_advice import resume_advice
from heatspde._files.disk import writer_lock as lock
from heatspde._files.disk.paths import PathLike as PathLike
from heatspde._files.disk.paths import as_text as as_text
from heatspde._files.disk.paths import suffix as suffix

if TYPE_CHECKING:
    import xarray as xr

#: The endings of a netCDF output. Any other would suggest a format that it does not have.
NETCDF = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", "")

_OUT_OF_SPACE = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)}
_ACL = "system.posix_acl_access"
# Seconds to wait for a reader. On Windows, a file that is open cannot be replaced.
_PATIENCE = 10.0


def check_output(
    path: PathLike, force: bool, suffixes: Collection[str], wanted: tuple[str, Config] | None = None
) -> str:
    """The path as text, once it is known that a new file may go there.

    `wanted` is the kind and config of a run, which the file that is there may be the start of.
    """
    name = as_text(path)
    folder = os.path.dirname(name) or "."
    if any("\ud800" <= letter <= "\udfff" for letter in os.path.abspath(name)):
        raise InputError(f"{name}: netCDF cannot open a path that is not valid UTF-8; rename it")
    if suffix(name) not in suffixes:
        raise InputError(
            f"{name}: the output's name must end in {' or '.join(filter(None, suffixes))}"
        )
    if not os.path.isdir(folder):
        raise InputError(f"{name}: there is no folder {folder}; create it first")
    if os.path.exists(name) and not os.path.isfile(name):
        raise InputError(f"{name} is a folder or a device; give the name of a file")
    if lock.is_locked(name):
        raise lock.busy(name)
    refuse_existing(name, force, wanted)
    return name


def refuse_existing(name: str, force: bool, wanted: tuple[str, Config] | None = None) -> None:
    """Refuse to replace a file unasked. --force is advised only where it would lose no work."""
    if force or not os.path.exists(name):
        return
    if advice := resume_advice(name, wanted):
        raise InputError(f"{name} exists, and {advice}. For a new run, choose another output")
    raise InputError(
        f"{name} exists: choose another output, or replace it with --force (force=True)"
    )


def _copy_access(old: str, new: str) -> None:
    """Give `new` the owner, group and permissions of `old`, and never wider ones."""
    status = os.stat(old)
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(new, *owner)
    if os.stat(new).st_gid != status.st_gid:  # this group gets only what everybody had
        mode &= ~0o070 | (mode & 0o007) << 3
    elif hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):  # one from the folder's default
            os.removexattr(new, _ACL)
        with contextlib.suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with contextlib.suppress(OSError):  # not every file system has modes
        os.chmod(new, mode)


@dataclass(frozen=True)
class Claim:
    """The sole right to write `path`. New contents go to `temporary` first."""

    path: str
    temporary: str
    #: Where `path` led at the start, whatever becomes of the working folder.
    target: str

    @classmethod
    def of(cls, path: str) -> "Claim":
        """For the holder of the lock on `path`."""
        return cls(path, lock.beside(path, "tmp"), os.path.realpath(path))

    def opener(self, name: str, flags: int) -> int:
        """For `open`: a file that will replace another is private until it has that one's mode."""
        return os.open(name, flags, 0o600 if os.path.exists(self.target) else 0o666)

    def publish(self, patient: bool = True) -> None:
        """Put the temporary file in place. Whoever has the old one open keeps the old one."""
        with open(self.temporary, "r+b") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            _copy_access(self.target, self.temporary)
        deadline = time.monotonic() + _PATIENCE * patient
        while True:
            try:
                os.replace(self.temporary, self.target)
                break
            except PermissionError as error:
                if time.monotonic() >= deadline:
                    text = f"{error.strerror}. If another program has it open, close it there"
                    raise PermissionError(error.errno, text, self.path) from None
                time.sleep(0.05)
        with contextlib.suppress(OSError):  # not every system can sync a folder
            folder = os.open(os.path.dirname(self.temporary), os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def discard(self) -> None:
        """Remove the temporary file, if there is one."""
        with contextlib.suppress(FileNotFoundError):
            os.remove(self.temporary)


@contextlib.contextmanager
def claim(path: str, force: bool) -> Iterator[Claim]:
    """Hold a `Claim`, and turn the system's complaints into ours."""
    held = Claim.of(path)
    started = False
    try:
        with lock.locked(path):
            refuse_existing(path, force)
            held.discard()  # left by a run that was killed
            started = True
            try:
                yield held
            finally:
                held.discard()
    except OSError as error:
        if error.errno is None:  # not from a system call, so not about this file
            raise
        if error.errno in _OUT_OF_SPACE:
            failure: Exception = RunError(
                f"{path}: the disk is full, or a size limit is reached ({error.strerror}). "
                "Free some space, or move the file"
            )
        else:
            kind = RunError if started else InputError
            failure = kind(
                f"{error.filename if started and error.filename else path}: {error.strerror}"
            )
        for note in getattr(error, "__notes__", ()):
            failure.add_note(note)
        raise failure from None


def write_bytes(path: str, data: bytes | memoryview, force: bool) -> None:
    """Write a small file atomically."""
    with claim(path, force) as held:
        with open(held.temporary, "xb", opener=held.opener) as file:
            file.write(data)
        held.publish()


def write_dataset(path: str, dataset: "xr.Dataset", force: bool) -> None:
    """Write a small dataset atomically, as netCDF-3."""
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    write_bytes(path, dataset.to_netcdf(engine="scipy", encoding=encoding), force)

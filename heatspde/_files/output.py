"""Claiming an output path. A file appears whole or not at all, and replaces one only if told to."""

import contextlib
import errno
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from heatspde._errors import InputError, RunError
from heatspde._files import lock

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]

#: The endings of a netCDF output. Any other would suggest a format that it does not have.
NETCDF = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", "")

_OUT_OF_SPACE = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)}


def as_text(path: PathLike) -> str:
    """A path as it was typed, but for a leading ~."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"expected the name of a file, not {path!r}")
    return os.path.expanduser(os.fspath(path))


def check_output(path: PathLike, force: bool, suffixes: Collection[str]) -> str:
    """The path as text, once it is known that a new file may go there."""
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
    _refuse_existing(name, force)
    return name


def suffix(name: str) -> str:
    """The ending of a file's name, with its dot, in lower case."""
    return os.path.splitext(name)[1].lower()


def _refuse_existing(name: str, force: bool) -> None:
    if os.path.exists(name) and not force:
        raise InputError(
            f"{name} exists: choose another output, or replace it with --force (force=True)"
        )


@dataclass(frozen=True)
class Claim:
    """The sole right to write `path`. New contents go to `temporary` first."""

    path: str
    temporary: str

    def publish(self) -> None:
        """Put the temporary file in place. Whoever has the old one open keeps the old one."""
        with open(self.temporary, "r+b") as file:
            os.fsync(file.fileno())
        os.replace(self.temporary, os.path.realpath(self.path))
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
    held = Claim(path, lock.beside(path, "tmp"))
    started = False
    try:
        with lock.locked(path):
            _refuse_existing(path, force)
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
        with open(held.temporary, "xb") as file:
            file.write(data)
        held.publish()


def write_dataset(path: str, dataset: "xr.Dataset", force: bool) -> None:
    """Write a small dataset atomically, as netCDF-3."""
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    write_bytes(path, dataset.to_netcdf(engine="scipy", encoding=encoding), force)

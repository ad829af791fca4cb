"""Claiming an output path. A file appears whole or not at all, and replaces one only if told to.

    check_output("run.nc")    refuses early what would fail late, and changes nothing
    with claim("run.nc")      takes .run.nc.lock, and checks again that nothing is in the way
        …                     the caller writes .run.nc.tmp
        publish()             renames that to run.nc
        …                     a trajectory goes on to add its records, still under the lock

A kill before `publish` leaves the old file as it was, and the next claim clears up after it.
"""

import contextlib
import errno
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from heatspde._config.reading import scalars
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, RunError
from heatspde._files.checkpoints.resume_advice import resume_advice
from heatspde._files.disk import writer_lock
from heatspde._files.disk.paths import PathLike, as_text, suffix
from heatspde._files.disk.replacement import replace_file

if TYPE_CHECKING:
    import xarray as xr

#: The endings of a netCDF output. Any other would suggest a format that it does not have.
NETCDF = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", "")

_OUT_OF_SPACE = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)}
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
    if not _is_utf8(os.path.abspath(name)):
        raise InputError(f"{name}: netCDF cannot open a path that is not valid UTF-8; rename it")
    if suffix(name) not in suffixes:
        endings = " or ".join(ending for ending in suffixes if ending)
        raise InputError(f"{name}: the output's name must end in {endings}")
    if not os.path.isdir(folder):
        raise InputError(f"{name}: there is no folder {folder}; create it first")
    if os.path.exists(name) and not os.path.isfile(name):
        raise InputError(f"{name} is a folder or a device; give the name of a file")
    if writer_lock.is_locked(name):
        raise writer_lock.busy(name)
    refuse_existing(name, force, wanted)
    return name


def refuse_existing(name: str, force: bool, wanted: tuple[str, Config] | None = None) -> None:
    """Refuse to replace a file unasked. --force is advised only where it would lose no work."""
    if scalars.switch("force", force) or not os.path.exists(name):
        return
    if advice := resume_advice(name, wanted):
        raise InputError(f"{name} exists, and {advice}. For a new run, choose another output")
    raise InputError(
        f"{name} exists: choose another output, or replace it with --force (force=True)"
    )


def _is_utf8(path: str) -> bool:
    """Whether all of a path's bytes were decoded. Python keeps the others as surrogates."""
    return not any("\ud800" <= letter <= "\udfff" for letter in path)


@dataclass(frozen=True)
class Claim:
    """The sole right to write `path`. New contents go to `temporary` first."""

    #: As the user gave it, for messages.
    path: str
    temporary: str
    #: Where `path` led at the start, whatever becomes of the working folder.
    target: str

    @classmethod
    def of(cls, path: str) -> "Claim":
        """The claim of a caller that holds the lock on `path` already."""
        return cls(path, writer_lock.beside(path, "tmp"), os.path.realpath(path))

    def opener(self, name: str, flags: int) -> int:
        """For `open`: a file that will replace another is private until it has that one's mode."""
        mode = 0o600 if os.path.exists(self.target) else 0o666
        return os.open(name, flags, mode)

    def publish(self, patient: bool = True) -> None:
        """Put the temporary file in place. If `patient`, wait for a reader that blocks that."""
        patience = _PATIENCE if patient else 0.0
        replace_file(self.temporary, self.target, patience, shown_as=self.path)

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
        with writer_lock.locked(path):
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
        failure = _explained(error, path, started)
        for note in getattr(error, "__notes__", ()):  # they say how to resume
            failure.add_note(note)
        raise failure from None


def _explained(error: OSError, path: str, started: bool) -> Exception:
    """Our error for the system's. Before writing has `started`, the path itself is at fault."""
    if error.errno in _OUT_OF_SPACE:
        return RunError(
            f"{path}: the disk is full, or a size limit is reached ({error.strerror}). "
            "Free some space, or move the file"
        )
    if started:
        return RunError(f"{error.filename or path}: {error.strerror}")
    return InputError(f"{path}: {error.strerror}")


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

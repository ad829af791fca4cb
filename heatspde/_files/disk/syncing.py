"""Waiting for the disk, which a file needs only if it is to outlive a power cut."""

import contextlib
import os
import tempfile
from collections.abc import Iterator

_scratch_folders: set[str] = set()


@contextlib.contextmanager
def scratch_folder() -> Iterator[str]:
    """A folder that is removed afterwards, and whose files are therefore never synced."""
    with tempfile.TemporaryDirectory(prefix="heatspde-") as name:
        folder = os.path.realpath(name)
        _scratch_folders.add(folder)
        try:
            yield folder
        finally:
            _scratch_folders.remove(folder)


def sync(descriptor: int, path: str) -> None:
    """Wait until what was written through a descriptor, for the file at `path`, is on the disk."""
    if os.path.dirname(path) not in _scratch_folders:
        os.fsync(descriptor)

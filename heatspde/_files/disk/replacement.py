"""Putting a finished temporary file in another's place, all at once.

1. The temporary file is synced, or a power cut could leave the new name on missing data.
2. It gets the owner and permissions of the file that it replaces, if there is one.
3. It is renamed. Whoever opens the name gets the old file or the new one, never a mixture, and
   whoever has the old one open keeps it.
4. The folder is synced, which puts the new name on the disk.
"""

import contextlib
import os
import stat
import time

from heatspde._files.disk.syncing import sync

_ACL = "system.posix_acl_access"
_SECONDS_BETWEEN_ATTEMPTS = 0.05
_UNCHANGED = -1  # for os.chown


def replace_file(temporary: str, target: str, patience: float, shown_as: str) -> None:
    """Rename `temporary` to `target`, which errors call `shown_as`.

    Windows replaces no file that is open, so a reader is given `patience` seconds to close it.
    """
    with open(temporary, "r+b") as file:
        sync(file.fileno(), temporary)
    with contextlib.suppress(FileNotFoundError):
        _copy_access(target, temporary)
    deadline = time.monotonic() + patience
    while True:
        try:
            os.replace(temporary, target)
            break
        except PermissionError as error:
            if time.monotonic() >= deadline:
                text = f"{error.strerror}. If another program has it open, close it there"
                raise PermissionError(error.errno, text, shown_as) from None
            time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
    with contextlib.suppress(OSError):  # not every system can sync a folder
        _sync_folder_of(temporary)


def _sync_folder_of(path: str) -> None:
    descriptor = os.open(os.path.dirname(path), os.O_RDONLY)
    try:
        sync(descriptor, path)
    finally:
        os.close(descriptor)


def _copy_access(old: str, new: str) -> None:
    """Give `new` the owner, group and permissions of `old`, and never wider ones."""
    status = os.stat(old)
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):  # one at a time, since we may be allowed only one of the two
        with contextlib.suppress(OSError):
            os.chown(new, _UNCHANGED, status.st_gid)
        with contextlib.suppress(OSError):
            os.chown(new, status.st_uid, _UNCHANGED)
    if os.stat(new).st_gid != status.st_gid:
        mode = _with_group_limited_to_others(mode)
    elif hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):  # one from the folder's default
            os.removexattr(new, _ACL)
        with contextlib.suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with contextlib.suppress(OSError):  # not every file system has modes
        os.chmod(new, mode)


def _with_group_limited_to_others(mode: int) -> int:
    """The mode for a file of another group, which gets only the rights that everybody had.

    >>> oct(_with_group_limited_to_others(0o664))
    '0o644'
    """
    others_as_group = (mode & stat.S_IRWXO) << 3
    return (mode & ~stat.S_IRWXG) | (mode & others_as_group)

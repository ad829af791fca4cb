"""`info`: what a file or a sweep's folder holds, and how far its runs have come."""

import os
from typing import Any

from heatspde._errors import InputError
from heatspde._files.checkpoints.status import describe
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.disk.writer_lock import is_locked
from heatspde._files.own.reader import opened
from heatspde._runs.sweep.folder import by_value

# A folder has the most pressing status of any of its files.
_MOST_PRESSING_FIRST = ("running", "edited", "interrupted", "blown up", "finished")


def _of_file(name: str) -> dict[str, Any]:
    """What `info` says of a single file."""
    # Asked first: a run that ends in between is then seen as finished, never as interrupted.
    running = is_locked(name)
    with opened(name) as (dataset, _, _):
        facts = describe(dataset, name)
    if running and facts["status"] in ("interrupted", "blown up"):
        facts["status"] = "running"
    return {"path": name, "bytes": os.path.getsize(name), **facts}


def info(path: PathLike) -> dict[str, Any]:
    """Say what a file or a sweep's folder holds, and whether it is finished.

    Args:
        path: A file that heatspde wrote, or a sweep's folder.

    Returns:
        A dict with "path", "kind", "status", "sizes", "bytes", "format_version" and "version".
        Where they apply it also has "seed", "config", "time" (of the last snapshot), "end",
        "members" and "members_done". The status is "finished", "running", "interrupted" or "blown
        up", or "edited" for a copy that was changed or cut, with the "reason".

        A folder has "path", "kind", "status", "bytes" and "points": the same for each of its files,
        with the varied "values". Points that were never begun have no file, and so do not count.
    """
    name = as_text(path)
    if not os.path.isdir(name):
        return _of_file(name)
    points = [_of_file(file) | {"values": values} for file, values in by_value(name).items()]
    if not points:
        raise InputError(f"{name} holds no trajectories; give a file, or a sweep's folder")
    return {
        "kind": "sweep",
        "path": name,
        "bytes": sum(point["bytes"] for point in points),
        "status": min((point["status"] for point in points), key=_MOST_PRESSING_FIRST.index),
        "points": points,
    }

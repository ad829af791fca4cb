"""`info`: what a file or a sweep's folder holds, and how far its runs have come."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from heatspde._errors import InputError
from heatspde._files.checkpoints.status import describe, describe_contents
from heatspde._files.disk.paths import as_text
from heatspde._files.disk.writer_lock import is_locked
from heatspde._files.foreign.data_choice import DataChoice, read_data_choice
from heatspde._files.own import layout
from heatspde._files.own.reader import FOREIGN, AnyData
from heatspde._files.snapshots.chosen_data import WITH_FIELDS, ChosenData, open_data
from heatspde._files.snapshots.foreign_facts import describe_foreign
from heatspde._runs.sweep.folder import by_value

# A folder has the most pressing status of any of its files.
_MOST_PRESSING_FIRST = ("running", "edited", "interrupted", "blown up", "finished")


def _facts_of(chosen: ChosenData) -> dict[str, object]:
    if chosen.kind == FOREIGN:
        return describe_foreign(chosen.dataset, chosen.source, chosen.choice)
    if chosen.choice.variable is not None and chosen.kind in WITH_FIELDS:
        chosen.stored.chosen_names(chosen.choice.variable)  # for its refusal
    if chosen.is_whole_file:
        return describe(chosen.dataset, chosen.source)
    # How far a run has come can be told only from its file.
    return describe_contents(chosen.dataset, chosen.source) | {"status": "unknown"}


def _of_file(name: str, choice: DataChoice) -> dict[str, Any]:
    """What `info` says of a single file."""
    # Asked first: a run that ends in between is then seen as finished, never as interrupted.
    running = is_locked(name)
    with open_data(name, choice, layout.KINDS) as chosen:
        facts = _facts_of(chosen)
    if running and facts["status"] in ("interrupted", "blown up"):
        facts["status"] = "running"
    return {"path": name, "bytes": os.path.getsize(name), **facts}


def info(
    path: AnyData,
    *,
    variable: str | None = None,
    select: Mapping[str, float | str] | None = None,
    dims: str | Sequence[str] | Mapping[str, str] | None = None,
    boundary: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """Say what a file or a sweep's folder holds, and whether it is finished.

    Args:
        path: Any netCDF file, a sweep's folder, a Dataset or a DataArray.
        variable: The variable of anyone's data to describe, as for `analyse`.
        select: A label for each dimension to leave out, as for `analyse`.
        dims: The dimensions that are x, y and z, as for `analyse`.
        boundary: That of anyone's data, as for `analyse`.

    Returns:
        A dict with "path", "kind", "status", "sizes", "bytes", "format_version" and "version".
        Where they apply it also has "seed", "config", "time" (of the last snapshot), "end",
        "members" and "members_done". The status is "finished", "running", "interrupted" or "blown
        up", or "edited" for a copy that was changed or cut, with the "reason".

        A folder has "path", "kind", "status", "bytes" and "points": the same for each of its files,
        with the varied "values". Points that were never begun have no file, and so do not count.

        Anyone's data have the kind "foreign", their "sizes" and their "variables". The "field"
        says how the other commands would read them, or else the "reason" why they cannot yet.
        What is not a whole file of ours has the status "unknown".
    """
    choice = read_data_choice(variable, select, dims, boundary)
    if not isinstance(path, str | os.PathLike):
        with open_data(path, choice, layout.KINDS) as chosen:
            return _facts_of(chosen)
    name = as_text(path)
    if not os.path.isdir(name):
        return _of_file(name, choice)
    points = [
        _of_file(file, choice) | {"values": values} for file, values in by_value(name).items()
    ]
    if not points:
        raise InputError(f"{name} holds no trajectories; give a file, or a sweep's folder")
    return {
        "kind": "sweep",
        "path": name,
        "bytes": sum(point["bytes"] for point in points),
        "status": min((point["status"] for point in points), key=_MOST_PRESSING_FIRST.index),
        "points": points,
    }

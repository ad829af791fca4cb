"""A sweep's folder: finding its trajectories, and keeping it for one sweep at a time."""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

from grf._inputs.values import is_sequence
from heatspde._errors import InputError
from heatspde._files.disk import writer_lock
from heatspde._files.disk.paths import as_text
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own.reader import ANY_KIND, AnyData, opened
from heatspde._files.own.sweep_points import each_point
from heatspde._files.writing.output import claim
from heatspde._runs.sweep.naming import label

if TYPE_CHECKING:
    import xarray as xr


def varied_values(dataset: "xr.Dataset") -> dict[str, object]:
    """The values that a sweep gave this trajectory, by dotted key."""
    return dict(json.loads(dataset.attrs.get("sweep", "{}")))


def netcdf_names(folder: str) -> set[str]:
    """The names of the netCDF files in a folder, which need not exist."""
    if not os.path.isdir(folder):
        return set()
    return {name for name in os.listdir(folder) if name.endswith(".nc")}


def sweep_files(folder: str) -> Iterator[tuple[str, "xr.Dataset"]]:
    """The trajectories in a folder, each open for its turn. Other files are passed over."""
    for name in sorted(netcdf_names(folder)):
        if name.startswith("."):
            continue
        path = os.path.join(folder, name)
        with open_netcdf(path) as dataset:
            if dataset.attrs.get("kind") == "trajectory":
                with opened(dataset):  # which refuses one that is damaged, or too new
                    yield path, dataset


def _sort_key(value: object) -> tuple[bool, object]:
    """Numbers come first. Within text they count as numbers too: 64x64 is before 128x128."""
    shown = label(value)
    if isinstance(shown, int | float):
        return False, shown
    words_and_digits = re.split(r"([0-9]+)", str(shown))  # in turn, and a word first
    return True, [float(part) if index % 2 else part for index, part in enumerate(words_and_digits)]


def by_value(folder: str) -> dict[str, dict[str, object]]:
    """The varied values of each trajectory in a folder, by its path, in rising order."""
    values = {path: varied_values(dataset) for path, dataset in sweep_files(folder)}
    paths = sorted(values, key=lambda path: [_sort_key(value) for value in values[path].values()])
    return {path: values[path] for path in paths}


def _runs_of_sweep(source: AnyData) -> list[AnyData] | None:
    """The single runs in a sweep's folder, file or dataset; None if `source` is no sweep."""
    runs: list[AnyData]
    if isinstance(source, str | os.PathLike) and os.path.isdir(as_text(source)):
        name = as_text(source)
        runs = list(by_value(name))
    else:
        with opened(source, ANY_KIND) as (dataset, name, kind):
            if kind != "sweep":
                return None
            runs = list(each_point(dataset, name))
    if not runs:
        raise InputError(f"{name} holds no trajectories")
    return runs


def _is_column_of_paths(data: object) -> bool:
    """Whether this is an array or a Series of files' names, and not one of a field's values."""
    if not is_sequence(data) or hasattr(data, "dims") or not len(data):
        return False
    return all(isinstance(entry, str | os.PathLike) for entry in data)


def sources(data: AnyData | Sequence[AnyData]) -> tuple[list[AnyData], bool]:
    """The single runs in a list, a sweep's folder or dataset, and whether it is one of those."""
    is_collection = isinstance(data, list | tuple) or _is_column_of_paths(data)
    given: Sequence[Any] = list(cast("Sequence[AnyData]", data)) if is_collection else [data]
    found: list[AnyData] = []
    for source in given:
        if isinstance(source, dict) and "path" in source:  # as `sweep` returns them
            source = source["path"]
        if runs := _runs_of_sweep(source):
            found += runs
            is_collection = True
        else:
            found.append(source)
    if not found:
        raise InputError("there is nothing to analyse")
    return found, is_collection


@contextlib.contextmanager
def claim_folder(folder: str, names_checked: set[str]) -> Iterator[None]:
    """Hold a whole folder, since two sweeps at once could each draw a seed.

    It is refused if its netCDF files are no longer those that the sweep has checked.
    """
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None
    with claim(os.path.join(folder, "sweep"), force=True):
        if netcdf_names(folder) != names_checked:
            raise writer_lock.busy(folder)
        try:
            yield
        except BaseException as error:
            error.__notes__ = ["What was finished is saved. Run the same sweep again to continue."]
            raise

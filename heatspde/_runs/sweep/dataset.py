"""A sweep's folder as one dataset, whose values stay in the files until they are asked for."""

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from heatspde._errors import InputError, warn
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.own import layout, other_outputs
from heatspde._files.own.reader import config_of, opened
from heatspde._files.own.sweep_points import SamplesTaken
from heatspde._files.snapshots.recorded_series import within_snapshots
from heatspde._runs.sweep.folder import sweep_files, varied_values
from heatspde._runs.sweep.naming import label
from heatspde._runs.sweep.stacking import StackedPart, stacked_array
from heatspde._types import AXES


class StoredPoint(NamedTuple):
    """One file of a sweep."""

    path: str
    #: Its label along each varied dimension. A dimension has numbers alone, or text alone.
    at: dict[str, Any]
    dataset: xr.Dataset


def _dimension_names(keys: list[str], variables: set[str]) -> dict[str, str]:
    """By dotted key: its last part, or the whole key where that would be taken already.

    If the whole key is taken too, as by a series called "seed", it gets underscores at its end.
    """
    last_parts = {key: key.rpartition(".")[2] for key in keys}
    wanted = [*variables, "member", *AXES, *last_parts.values()]
    names = {key: part for key, part in last_parts.items() if wanted.count(part) == 1}
    for key in keys:
        if key not in names:
            name = key.replace(".", "_")
            while name in variables or name in names.values():
                name += "_"
            names[key] = name
    return {key: names[key] for key in keys}


def _as_far_as_reached(run: xr.Dataset) -> xr.Dataset:
    """A run without the samples that are still to come.

    If the run is given another end, their places in its file go to other times.
    """
    if "t_series" not in run.dims:
        return run
    return run.isel(t_series=slice(np.count_nonzero(within_snapshots(run))))


def stored_points(folder: str) -> list[StoredPoint]:
    """The files of a folder that holds one sweep. They are read lazily."""
    files = dict(sweep_files(folder))
    varied = [varied_values(dataset) for dataset in files.values()]
    keys = list(varied[0]) if varied else []
    if not keys or any(set(values) != set(keys) for values in varied):
        raise InputError(
            f"{folder} does not hold the trajectories of exactly one sweep; "
            "open its files one by one, or analyse the folder"
        )
    points = [StoredPoint(path, {}, dataset) for path, dataset in files.items()]
    variables = {str(name) for dataset in files.values() for name in dataset.variables}
    for key, dimension in _dimension_names(keys, variables).items():
        labels = [label(values[key]) for values in varied]
        if key == "time.dt":  # it may have been shortened
            labels = [config_of(dataset, path).time.dt for path, dataset in files.items()]
        if any(isinstance(own, str) for own in labels):
            labels = [str(own) for own in labels]
        for point, own in zip(points, labels, strict=True):
            point.at[dimension] = own
    return points


def _on_same_grid(first: xr.Dataset, other: xr.Dataset) -> bool:
    axes = [axis for axis in AXES if axis in first.dims]
    if axes != [axis for axis in AXES if axis in other.dims]:
        return False
    return all(other.variables[axis].equals(first.variables[axis]) for axis in axes)


def _stackable_names(points: list[StoredPoint]) -> list[str]:
    """The fields and series that all points have. The fields need a common grid too."""
    first = points[0]
    names = [
        str(name)
        for name, variable in first.dataset.data_vars.items()
        if variable.dtype.kind == "f"
        and set(variable.dims) & {"t_series", *AXES}
        and all(name in point.dataset for point in points)
    ]
    for point in points:
        if ("member" in point.dataset.dims) != ("member" in first.dataset.dims):
            raise InputError(f"only one of {first.path} and {point.path} has members")
    other_grids = [point for point in points if not _on_same_grid(first.dataset, point.dataset)]
    if not other_grids:
        return names
    differ = f"the grids of {first.path} and {other_grids[0].path} differ"
    series = [name for name in names if "t_series" in first.dataset[name].dims]
    if not series:
        raise InputError(
            f"{differ}, so they cannot share a dataset: open the files one by one, or "
            "record numbers that can be compared, with [output.series]"
        )
    fields = ", ".join(config_of(first.dataset, first.path).field_names)
    warn(f"{differ}, so {fields} is left out and the dataset holds the series alone")
    return series


def _stacked(
    name: str,
    points: list[StoredPoint],
    labels: Mapping[str, list[Any]],
    unions: Mapping[str, xr.Variable],
) -> xr.Variable:
    """A variable of all points, along the varied `labels` and the `unions` of its own axes."""
    first = points[0].dataset[name]
    own_dimensions = [str(dimension) for dimension in first.dims]
    parts = {}
    for point in points:
        position = tuple(labels[dimension].index(own) for dimension, own in point.at.items())
        indices = [
            point.dataset.indexes[dimension].get_indexer(unions[dimension].values)
            for dimension in own_dimensions
        ]
        parts[position] = StackedPart(point.dataset.variables[name], indices)
    shape = [len(along) for along in labels.values()]
    shape += [len(unions[dimension]) for dimension in own_dimensions]
    common_attributes = {
        key: value
        for key, value in first.attrs.items()
        if all(np.array_equal(point.dataset[name].attrs.get(key, ()), value) for point in points)
    }
    data = stacked_array(parts, tuple(shape))
    return xr.Variable([*labels, *own_dimensions], data, common_attributes)


def _union(dimension: str, points: list[StoredPoint]) -> xr.Variable:
    """All the values that any point has along one of the files' own dimensions."""
    values = np.unique(np.concatenate([point.dataset[dimension].values for point in points]))
    return xr.Variable(dimension, values, points[0].dataset[dimension].attrs)


def _attributes(points: list[StoredPoint]) -> dict[str, str]:
    listed = []
    seeds = set()
    for path, at, dataset in points:
        config = config_of(dataset, path)
        seeds.add(config.seed)
        entry: dict[str, object] = {"at": at, "config": str(dataset.attrs.get("config"))}
        if "t_series" in dataset.dims:
            entry["samples"] = SamplesTaken.of(dataset, config.time.dt)
        listed.append(entry)
    attributes = layout.attributes_like("sweep", points[0].dataset) | {"points": json.dumps(listed)}
    if len(seeds) == 1 and "seed" not in points[0].at:
        attributes["seed"] = str(seeds.pop())
    return attributes


def _saved_sweep(path: str) -> xr.Dataset:
    """A result of `open_sweep` that was saved as a file. Any other file is refused."""
    if not os.path.exists(path):
        raise InputError(f"{path} is not a folder: there is no such name")
    with opened(path) as (dataset, _, kind):
        if kind == "sweep":
            return dataset
        message = f"{path} is not a folder: it holds {other_outputs.USES[kind]}"
        if "sweep" in dataset.attrs:
            message += f". Its sweep is {os.path.dirname(path) or '.'}"
    raise InputError(message)


def open_sweep(folder: PathLike) -> xr.Dataset:
    """Open all the runs of a sweep as one dataset.

    `analyse` and `plot` take the result, and `animate` one point that is selected from it.

    Args:
        folder: The folder that `sweep` wrote.

    Returns:
        An `xarray.Dataset` with `u(parameters..., t, member, x, y, z)`, and the series and noise
        alike. Each varied key is a dimension named after its last part, such as `diffusivity` or
        `nu`, with its values in order. Values are read when they are used, and those that a point
        lacks are NaN. If the grids differ, it holds the series alone.
    """
    path = as_text(folder)
    if not os.path.isdir(path):
        return _saved_sweep(path)
    points = stored_points(path)
    first = points[0]
    names = _stackable_names(points)
    labels = {varied: sorted({point.at[varied] for point in points}) for varied in first.at}
    dimensions = [str(dimension) for name in names for dimension in first.dataset[name].dims]
    unions = {dimension: _union(dimension, points) for dimension in dict.fromkeys(dimensions)}
    reached = [point._replace(dataset=_as_far_as_reached(point.dataset)) for point in points]
    variables = {name: _stacked(name, reached, labels, unions) for name in names}
    return xr.Dataset(variables, {**labels, **unions}, _attributes(reached))

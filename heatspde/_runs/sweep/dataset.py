"""A sweep's folder as one dataset, whose values stay in the files until they are asked for."""

import itertools
import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from heatspde._errors import InputError, warn
from heatspde._execution.budget import Budget
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.netcdf.xarray_internals import lazy_array
from heatspde._files.own import layout, other_outputs
from heatspde._files.own.reader import config_of, opened
from heatspde._runs.sweep.folder import sweep_files, varied_values
from heatspde._runs.sweep.naming import label
from heatspde._types import AXES, Array


class Stored(NamedTuple):
    """One file of a sweep, with its label along each varied dimension."""

    path: str
    at: dict[str, Any]
    dataset: xr.Dataset


class _Stack:
    """One variable of many files, by their positions in the sweep. What they lack is NaN."""

    def __init__(
        self, parts: Mapping[tuple[int, ...], tuple[xr.Variable, list[Array]]], shape: list[int]
    ) -> None:
        # With each variable comes, for each of its axes, its own index at each position, or -1.
        self._parts, self.shape = parts, tuple(shape)
        self.dtype = np.result_type(*{variable.dtype for variable, _ in parts.values()})

    def read(self, key: tuple[Any, ...]) -> Array:
        chosen = [np.arange(size)[k] for size, k in zip(self.shape, key, strict=True)]
        wanted, varied = list(map(np.atleast_1d, chosen)), len(next(iter(self._parts)))
        shape = list(map(len, wanted))
        if (size := 1.1 * self.dtype.itemsize * np.prod(shape, dtype=float)) > 2**24:
            Budget(size, 0).require(None)
        result = np.full(shape, np.nan, self.dtype)
        for place in itertools.product(*map(range, shape[:varied])):
            point = tuple(int(axis[i]) for axis, i in zip(wanted, place, strict=False))
            if point in self._parts:
                variable, indices = self._parts[point]
                own = [index[axis] for index, axis in zip(indices, wanted[varied:], strict=True)]
                if all((index >= 0).any() for index in own):
                    found = variable[tuple(_as_slice(index[index >= 0]) for index in own)].values
                    result[place][np.ix_(*(index >= 0 for index in own))] = found
        return result.reshape([len(axis) for axis in chosen if axis.ndim])


def _as_slice(index: Array) -> Any:
    """netCDF reads a range at once, but a list of indices one by one."""
    return slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index


def _dimension_names(keys: list[str], variables: set[str]) -> list[str]:
    """The last part of each key, or the whole key where that would be taken already."""
    short = [key.rpartition(".")[2] for key in keys]
    taken = [*variables, "member", *AXES, *short]
    return [
        s if taken.count(s) == 1 else k.replace(".", "_") for k, s in zip(keys, short, strict=True)
    ]


def stored_points(folder: str) -> list[Stored]:
    """The files of a folder that holds one sweep. They are read lazily."""
    files = dict(sweep_files(folder))
    points = {path: varied_values(dataset) for path, dataset in files.items()}
    keys = list(next(iter(points.values()), {}))
    if not keys or any(set(point) != set(keys) for point in points.values()):
        raise InputError(
            f"{folder} does not hold the trajectories of exactly one sweep; "
            "open its files one by one, or analyse the folder"
        )
    variables = {str(name) for dataset in files.values() for name in dataset.variables}
    columns = {}
    for key, dimension in zip(keys, _dimension_names(keys, variables), strict=True):
        column = [label(point[key]) for point in points.values()]
        if key == "time.dt":  # it may have been shortened
            column = [config_of(dataset, path).time.dt for path, dataset in files.items()]
        text = any(isinstance(value, str) for value in column)
        columns[dimension] = list(map(str, column)) if text else column
    return [
        Stored(path, {dimension: column[i] for dimension, column in columns.items()}, dataset)
        for i, (path, dataset) in enumerate(files.items())
    ]


def _shared(points: list[Stored]) -> list[str]:
    """The fields and series that can be stacked."""
    first = points[0].dataset
    names = [
        str(name)
        for name, variable in first.data_vars.items()
        if variable.dtype.kind == "f"
        and ("t_series" in variable.dims or set(variable.dims) & set(AXES))
        and all(name in p.dataset for p in points)
    ]
    series = [name for name in names if "t_series" in first[name].dims]
    for path, _, other in points:
        if ("member" in other.dims) != ("member" in first.dims):
            raise InputError(f"only one of {points[0].path} and {path} has members")
    for path, _, other in points:
        if other["u"].dims != first["u"].dims or not all(
            other[a].variable.equals(first[a].variable) for a in AXES if a in first.dims
        ):
            differ = f"the grids of {points[0].path} and {path} differ"
            if not series:
                raise InputError(
                    f"{differ}, so they cannot share a dataset: open the files one by one, or "
                    "record numbers that can be compared, with [output.series]"
                )
            warn(f"{differ}, so u is left out and the dataset holds the series alone")
            return series
    return names


def _stacked(name: str, points: list[Stored], coordinates: Mapping[str, Any]) -> xr.Variable:
    first = points[0].dataset[name]
    dims = [*points[0].at, *map(str, first.dims)]
    parts = {}
    for _, at, dataset in points:
        indices = [dataset.indexes[d].get_indexer(coordinates[str(d)].values) for d in first.dims]
        parts[tuple(coordinates[d].index(at[d]) for d in at)] = dataset[name].variable, indices
    stack = _Stack(parts, [len(coordinates[d]) for d in dims])
    attributes = {
        key: value
        for key, value in first.attrs.items()
        if all(np.array_equal(p.dataset[name].attrs.get(key, ()), value) for p in points)
    }
    data = lazy_array(stack.read, stack.shape, stack.dtype)
    return xr.Variable(dims, data, attributes)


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
    name = as_text(folder)
    if not os.path.isdir(name):
        if not os.path.exists(name):
            raise InputError(f"{name} is not a folder: there is no such name")
        with opened(name) as (dataset, _, kind):
            if kind == "sweep":  # the result of this function, saved
                return dataset
            home = os.path.dirname(name) or "."
            hint = f". Its sweep is {home}" if "sweep" in dataset.attrs else ""
        raise InputError(f"{name} is not a folder: it holds {other_outputs.USES[kind]}{hint}")
    points = stored_points(name)
    names, first = _shared(points), points[0].dataset
    coordinates: dict[str, Any] = {d: sorted({p.at[d] for p in points}) for d in points[0].at}
    for dimension in dict.fromkeys(str(d) for variable in names for d in first[variable].dims):
        union = np.unique(np.concatenate([p.dataset[dimension].values for p in points]))
        coordinates[dimension] = xr.Variable(dimension, union, first[dimension].attrs)
    listed = [{"at": p.at, "config": str(p.dataset.attrs.get("config"))} for p in points]
    attributes = layout.attributes("sweep", None) | {"points": json.dumps(listed)}
    seeds = {config_of(p.dataset, p.path).seed for p in points}
    if len(seeds) == 1 and "seed" not in coordinates:
        attributes["seed"] = str(seeds.pop())
    variables = {variable: _stacked(variable, points, coordinates) for variable in names}
    return xr.Dataset(variables, coordinates, attributes)

"""A sweep's folder as one dataset."""

import json
import os
from typing import Any

import numpy as np
import xarray as xr

from heatspde._errors import InputError
from heatspde._execution.budget import Budget
from heatspde._files import layout, other_outputs
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.reader import config_of, opened
from heatspde._runs.sweep.folder import label, sweep_files
from heatspde._types import AXES


def _dimension_names(keys: list[str]) -> list[str]:
    """The last part of each key, or the whole key where that would be taken already."""
    short = [key.rpartition(".")[2] for key in keys]
    taken = ["u", "t", "member", "end", "blew_up", *AXES, *short]
    return [
        s if taken.count(s) == 1 else k.replace(".", "_") for k, s in zip(keys, short, strict=True)
    ]


def open_sweep(folder: PathLike) -> xr.Dataset:
    """Load a sweep as `u(parameters..., t, [member,] x, ...)`.

    Each varied key is a dimension named after its last part, such as `diffusivity` or `nu`, with
    its values in order. Snapshots that a point lacks are NaN. The grids must agree.
    `analyse` takes the result, and `plot` and `animate` one point that is selected from it.
    """
    name = as_text(folder)
    if not os.path.isdir(name):
        if not os.path.exists(name):
            raise InputError(f"{name} is not a folder: there is no such name")
        with opened(name) as (dataset, _, kind):
            if kind == "sweep":  # the result of this function, saved
                return dataset.load()
            home = os.path.dirname(name) or "."
            hint = f". Its sweep is {home}" if "sweep" in dataset.attrs else ""
        raise InputError(f"{name} is not a folder: it holds {other_outputs.USES[kind]}{hint}")
    points, axes, configs, seeds = {}, {}, {}, set()
    for path, dataset in sweep_files(name):
        points[path] = json.loads(dataset.attrs.get("sweep", "{}"))
        if "time.dt" in points[path]:  # it may have been shortened
            points[path]["time.dt"] = config_of(dataset, path).time.dt
        axes[path] = {
            str(dimension): dataset[dimension].variable for dimension in dataset["u"].dims
        }
        configs[path], dtype = str(dataset.attrs.get("config")), dataset["u"].dtype
        seeds.add(config_of(dataset, path).seed)
    first = next(iter(points), None)
    if first is None or any(
        not point or set(point) != set(points[first]) for point in points.values()
    ):
        raise InputError(
            f"{name} does not hold the trajectories of exactly one sweep; "
            "open its files one by one, or analyse the folder"
        )
    for path, own in axes.items():
        if list(own) != list(axes[first]) or not all(
            own[a].equals(axes[first][a]) for a in AXES if a in own
        ):
            raise InputError(
                f"the grids of {first} and {path} differ, so they cannot share a dataset: open "
                "the files one by one"
            )

    keys = list(points[first])
    labels = {path: [label(point[key]) for key in keys] for path, point in points.items()}
    coordinates: dict[str, Any] = {}
    for position, dimension in enumerate(_dimension_names(keys)):
        if any(isinstance(own[position], str) for own in labels.values()):
            for row in labels.values():
                row[position] = str(row[position])
        coordinates[dimension] = sorted({own[position] for own in labels.values()})
    for dimension, variable in axes[first].items():
        union = np.unique(np.concatenate([own[dimension].values for own in axes.values()]))
        coordinates[dimension] = xr.Variable(dimension, union, variable.attrs)
    shape = [len(values) for values in coordinates.values()]
    dtype = np.dtype(np.float64) if "dtype" in keys else dtype
    Budget(1.1 * dtype.itemsize * np.prod(shape, dtype=float), 0).require(None)

    u = np.full(shape, np.nan, dtype)
    for path, dataset in sweep_files(name):
        if path in labels:  # a running sweep may have added files and snapshots since
            point = tuple(map(list.index, list(coordinates.values())[: len(keys)], labels[path]))
            where = [
                np.searchsorted(coordinates[d].values, v.values) for d, v in axes[path].items()
            ]
            u[point][np.ix_(*where)] = dataset["u"][: len(where[0])].values
    seed = seeds.pop() if len(seeds) == 1 and "seed" not in keys else None
    listed = [
        {"at": dict(zip(coordinates, labels[path], strict=False)), "config": configs[path]}
        for path in labels
    ]
    attributes = layout.attributes("sweep", None) | {"points": json.dumps(listed)}
    return xr.Dataset(
        {"u": (list(coordinates), u, layout.field("solution", seed))},
        coordinates,
        attributes | ({} if seed is None else {"seed": str(seed)}),
    )

"""The points of a sweep's dataset, each as the trajectory that it came from.

The attribute `points` lists each point's coordinates and config. Unlike a variable of text, it
is no hindrance to arithmetic on the dataset.
"""

import itertools
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._types import AXES

if TYPE_CHECKING:
    import xarray as xr


def _listed(sweep: "xr.Dataset", name: str) -> list[dict[str, Any]]:
    try:
        points = [
            {"at": dict(point["at"]), "config": str(point["config"])}
            for point in json.loads(sweep.attrs["points"])
        ]
        lost = [key for key in points[0]["at"] if key not in sweep.coords]
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{name} has lost its attribute points; use open_sweep again") from None
    if lost:
        raise InputError(
            f"{name} comes from a sweep, but has lost the coordinate {lost[0]} that tells which "
            "run it is. Select with .sel or .isel, without drop=True and without averaging"
        )
    return points


def varied(sweep: "xr.Dataset", name: str) -> list[str]:
    """The parameters that still have several values."""
    return [key for key in _listed(sweep, name)[0]["at"] if sweep[key].size != 1]


def each_point(sweep: "xr.Dataset", name: str) -> Iterator["xr.Dataset"]:
    """The selection of each point that was run."""
    points = _listed(sweep, name)
    keys, run = list(points[0]["at"]), {tuple(point["at"].values()): point for point in points}
    axes = [enumerate(sweep[key].values.reshape(-1).tolist()) for key in keys]
    for combination in itertools.product(*axes):
        positions, labels = zip(*combination, strict=True)
        if labels in run:
            one = sweep.isel(dict(zip(keys, positions, strict=True)), missing_dims="ignore")
            yield one.assign_attrs(points=json.dumps([run[labels]]))


def position(one: "xr.Dataset") -> dict[str, Any]:
    """The labels of a selection from `each_point`."""
    return dict(_listed(one, "the dataset")[0]["at"])


def trimmed(one: "xr.Dataset") -> "xr.Dataset":
    """A selection from `each_point`, without the times and members that only other points have."""
    one = one.drop_vars(list(position(one)))
    for dimension in [d for d in ("t", "t_series", "member") if d in one.dims]:
        held = [v.variable for v in one.data_vars.values() if dimension in v.dims]
        keep = np.zeros(one.sizes[dimension], bool)
        for variable in filter(lambda variable: variable.size, held):
            # A few values settle most positions, so that the fields need not be read.
            corner = variable.isel({a: 0 for a in AXES if a in variable.dims})
            keep |= corner.notnull().any([d for d in corner.dims if d != dimension]).values
            if not keep.all():
                rest = variable.isel({dimension: np.flatnonzero(~keep)})
                keep[~keep] = [rest.isel({dimension: i}).count() for i in range((~keep).sum())]
        if held and not keep.all():
            one = one.isel({dimension: keep})
    return one


def as_run(one: "xr.Dataset") -> "xr.Dataset":
    """A selection from `each_point`, trimmed, and with the attributes of its run's own file."""
    (point,) = _listed(one, "the dataset")
    run = trimmed(one)
    run.attrs = layout.attributes("trajectory", None) | {"config": point["config"]}
    return run


def as_trajectory(sweep: "xr.Dataset", name: str) -> tuple["xr.Dataset", str]:
    """A selection of one point as a trajectory, and its name for messages."""
    if (one := next(each_point(sweep, name), None)) is None:
        raise InputError(f"{name} is a point that the sweep has not run; run the sweep to get it")
    (point,) = _listed(one, name)
    label = ",".join(f"{key}={value}" for key, value in point["at"].items())
    if "u" not in one:
        raise InputError(f"the point {label} has series but no u here; give its file instead")
    one = as_run(one)
    u = one["u"].variable
    if not u.size or (not u.isel(t=0, member=0, missing_dims="ignore").count() and not u.count()):
        raise InputError(f"the point {label} has no snapshot there; choose another time or member")
    return one, label

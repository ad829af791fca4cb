"""The points of a sweep's dataset, each as the trajectory that it came from.

The attribute `points` lists each point's coordinates and config. Unlike a variable of text, it
is no hindrance to arithmetic on the dataset.
"""

import itertools
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from heatspde._errors import InputError
from heatspde._files import layout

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


def as_trajectory(sweep: "xr.Dataset", name: str) -> tuple["xr.Dataset", str]:
    """A selection of one point as a trajectory, and its name for messages."""
    if (one := next(each_point(sweep, name), None)) is None:
        raise InputError(f"{name} is a point that the sweep has not run; run the sweep to get it")
    (point,) = _listed(one, name)
    one = one.drop_vars(list(point["at"]))
    for dimension in {"t", "member"} & set(one.dims):  # those that only other points have
        one = one.dropna(dimension, how="all", subset=["u"])
    label = ",".join(f"{key}={value}" for key, value in point["at"].items())
    if one["u"].isnull().all():
        raise InputError(f"the point {label} has no snapshot there; choose another time or member")
    one.attrs = layout.attributes("trajectory", None) | {"config": point["config"]}
    return one, label

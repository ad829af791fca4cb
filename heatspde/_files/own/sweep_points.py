"""The points of a sweep's dataset, each as the trajectory that it came from.

The dataset has a dimension for each varied parameter, and NaN wherever a point lacks a time or a
member that another has. Its attribute `points` lists the points that were run, as JSON:

    [{"at": {"nu": 1.5}, "config": "{…}"}, …]

Unlike a variable of text, an attribute is no hindrance to arithmetic on the dataset.
"""

import itertools
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

#: A point's label along each varied dimension.
Position = dict[str, float | str]

# The dimensions along which points may differ in length.
_PADDED_DIMENSIONS = ("t", "t_series", "member")


class _ListedPoint(NamedTuple):
    """An entry of the attribute `points`."""

    at: Position
    config: str


def _listed(sweep: "xr.Dataset", name: str) -> list[_ListedPoint]:
    """The points that were run, of which there is at least one. `name` is for messages."""
    try:
        entries = json.loads(sweep.attrs["points"])
        points = [_ListedPoint(dict(entry["at"]), str(entry["config"])) for entry in entries]
        lost = [parameter for parameter in points[0].at if parameter not in sweep.coords]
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
    parameters = _listed(sweep, name)[0].at
    return [parameter for parameter in parameters if sweep[parameter].size != 1]


def has_fields(sweep: "xr.Dataset") -> bool:
    """Whether a sweep's dataset has snapshots. If its grids differ, it has series alone."""
    return all(field_name in sweep for field_name in layout.field_names_of(sweep))


def each_point(sweep: "xr.Dataset", name: str) -> Iterator["xr.Dataset"]:
    """The selection of each point that was run. Its attribute `points` lists that one alone."""
    points = _listed(sweep, name)
    by_labels = {tuple(point.at.values()): point for point in points}
    parameters = list(points[0].at)
    axes = [enumerate(sweep[parameter].values.reshape(-1).tolist()) for parameter in parameters]
    for combination in itertools.product(*axes):
        indices, labels = zip(*combination, strict=True)
        if labels in by_labels:
            where = dict(zip(parameters, indices, strict=True))
            selection = sweep.isel(where, missing_dims="ignore")
            yield selection.assign_attrs(points=json.dumps([by_labels[labels]._asdict()]))


def position(selection: "xr.Dataset") -> Position:
    """The labels of a selection from `each_point`."""
    return _listed(selection, "the dataset")[0].at


def trimmed(selection: "xr.Dataset") -> "xr.Dataset":
    """A selection from `each_point`, without the times and members that only other points have."""
    selection = selection.drop_vars(list(position(selection)))
    for dimension in _PADDED_DIMENSIONS:
        arrays = selection.data_vars.values()
        variables = [array.variable for array in arrays if dimension in array.dims]
        if variables:
            has_values = _has_values(variables, dimension)
            if not has_values.all():
                selection = selection.isel({dimension: has_values})
    return selection


def _has_values(variables: list["xr.Variable"], dimension: str) -> Array:
    """For each position along a dimension, whether any of the variables is not all NaN there."""
    found = np.zeros(variables[0].sizes[dimension], bool)
    for variable in variables:
        if not variable.size:
            continue
        # One corner of the grid settles most positions, so that the fields need not be read.
        corner = variable.isel({axis: 0 for axis in AXES if axis in variable.dims})
        others = [other for other in corner.dims if other != dimension]
        found |= corner.notnull().any(others).values
        for index in np.flatnonzero(~found):
            found[index] = bool(variable.isel({dimension: index}).count())
    return found


def as_run(selection: "xr.Dataset") -> "xr.Dataset":
    """A selection from `each_point`, trimmed, and with the attributes of its run's own file."""
    (point,) = _listed(selection, "the dataset")
    run = trimmed(selection)
    run.attrs = layout.attributes("trajectory", None) | {"config": point.config}
    return run


def as_trajectory(sweep: "xr.Dataset", name: str) -> tuple["xr.Dataset", str]:
    """A selection of one point as a trajectory, and its name for messages."""
    selection = next(each_point(sweep, name), None)
    if selection is None:
        raise InputError(f"{name} is a point that the sweep has not run; run the sweep to get it")
    (point,) = _listed(selection, name)
    label = ",".join(f"{parameter}={value}" for parameter, value in point.at.items())
    field_names = layout.field_names_of(selection)
    for field_name in field_names:
        if field_name not in selection:
            raise InputError(
                f"the point {label} has series but no {field_name} here; give its file instead"
            )
    trajectory = as_run(selection)
    if any(_is_all_missing(trajectory[field_name].variable) for field_name in field_names):
        raise InputError(f"the point {label} has no snapshot there; choose another time or member")
    return trajectory, label


def _is_all_missing(field: "xr.Variable") -> bool:
    """Whether a field has no value but NaN. Its first snapshot mostly spares reading the rest."""
    if not field.size:
        return True
    first = field.isel(t=0, member=0, missing_dims="ignore")
    return not first.count() and not field.count()

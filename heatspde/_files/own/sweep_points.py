"""The points of a sweep's dataset, each as the trajectory that it came from.

The dataset has a dimension for each varied parameter, and NaN wherever a point lacks a time or a
member that another has. Its attribute `points` lists the points that were run, as JSON:

    [{"at": {"nu": 1.5}, "config": "{…}", "samples": […]}, …]

A series may itself be NaN, so `samples` tells where a point has measured (see `SamplesTaken`).
Unlike a variable of text, an attribute is no hindrance to arithmetic on the dataset.
"""

import itertools
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._numerics.timeline import rounded_time
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

#: A point's label along each varied dimension.
Position = dict[str, float | str]

# The dimensions along which points may differ in length.
_PADDED_DIMENSIONS = ("t", "t_series", "member")


class SamplesTaken(NamedTuple):
    """For which members and after which steps a run has measured its series."""

    members: int
    dt: float
    #: Stretches of evenly spaced steps, each as its first, its last and their number.
    stretches: list[tuple[int, int, int]]

    @classmethod
    def of(cls, run: "xr.Dataset", dt: float) -> Self:
        """The samples of a run that has reached all of its `t_series`."""
        steps = np.rint(run["t_series"].values / dt).astype(np.int64)
        after_a_change_of_gap = np.flatnonzero(np.diff(steps, 2)) + 2
        parts = np.split(steps, after_a_change_of_gap)
        stretches = [(int(part[0]), int(part[-1]), len(part)) for part in parts if len(part)]
        return cls(run.sizes.get("member", 1), dt, stretches)

    def includes(self, dimension: str, labels: Array) -> Array:
        """For each of some labels along a dimension, whether samples were taken there."""
        if dimension == "member":
            return labels < self.members
        if dimension != "t_series":
            return np.zeros(len(labels), bool)
        steps = [step for stretch in self.stretches for step in np.linspace(*stretch).round()]
        return np.isin(labels, [rounded_time(float(step) * self.dt) for step in steps])


class _ListedPoint(NamedTuple):
    """An entry of the attribute `points`."""

    at: Position
    config: str
    #: None if it has no series, or if the dataset was saved by a release that did not list them.
    samples: SamplesTaken | None

    @classmethod
    def read(cls, entry: dict[str, Any]) -> Self:
        samples = SamplesTaken(*entry["samples"]) if entry.get("samples") else None
        return cls(dict(entry["at"]), str(entry["config"]), samples)


def _listed(sweep: "xr.Dataset", name: str) -> list[_ListedPoint]:
    """The points that were run, of which there is at least one. `name` is for messages."""
    try:
        entries = json.loads(sweep.attrs["points"])
        points = [_ListedPoint.read(dict(entry)) for entry in entries]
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
    (point,) = _listed(selection, "the dataset")
    selection = selection.drop_vars(list(point.at))
    for dimension in _PADDED_DIMENSIONS:
        arrays = selection.data_vars.values()
        variables = [array.variable for array in arrays if dimension in array.dims]
        if variables:
            is_own = _has_values(variables, dimension)
            if point.samples and not is_own.all():
                is_own |= point.samples.includes(dimension, selection[dimension].values)
            if not is_own.all():
                selection = selection.isel({dimension: is_own})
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
    run.attrs = layout.attributes_like("trajectory", selection) | {"config": point.config}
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

"""The snapshots in data that come without a config. Their coordinates give the grid."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

import grf
from grf._space.bases import BASES
from heatspde._errors import InputError
from heatspde._files.foreign import labels
from heatspde._files.foreign.counted_times import CountedTimes, counted_times
from heatspde._files.foreign.data_choice import DataChoice
from heatspde._files.foreign.dimension_roles import roles_of
from heatspde._files.foreign.even_axes import DEGREE, EvenAxis, even_axis
from heatspde._files.foreign.field_picking import possible_fields, selected
from heatspde._files.snapshots.snapshot_reader import Provenance, Snapshots
from heatspde._types import AXES

if TYPE_CHECKING:
    import xarray as xr


def foreign_snapshots(dataset: "xr.Dataset", source: str, choice: DataChoice) -> Snapshots:
    """One variable of anyone's dataset, as snapshots on an evenly spaced grid. No value is read.

    Its axes become x, y and z with rising coordinates, and its dates become numbers. The box is
    open unless the choice has a boundary. Missing values will be read as NaN. Whatever had to be
    assumed is in the snapshots' `assumptions`. Messages start with `source`.
    """
    try:
        name = _variable_name(dataset, choice.variable)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        return _snapshots_of(dataset[name], source, choice)
    except InputError as error:
        raise InputError(f"{source}, variable {name}: {error}") from None


def variables_on_offer(dataset: "xr.Dataset") -> list[Hashable]:
    """The variables that could be meant. Beside maps, a single row of numbers could not."""
    return possible_fields(dataset, least_ndim=2) or possible_fields(dataset, least_ndim=1)


def _variable_name(dataset: "xr.Dataset", given: str | None) -> Hashable:
    """The variable that the user named, or else the only one on offer."""
    if given is not None and given in dataset.data_vars:
        return given
    offered = variables_on_offer(dataset)
    if not offered:
        raise InputError("it has no variable with an array of real numbers")
    if given is None and len(offered) == 1:
        return offered[0]
    problem = "it has several variables" if given is None else f"it has no variable {given}"
    raise InputError(
        f"{problem}. Set --variable (variable=) to one of {', '.join(map(str, offered))}"
    )


def _snapshots_of(field: "xr.DataArray", source: str, choice: DataChoice) -> Snapshots:
    if field.dtype.kind not in "fiub":
        raise InputError(f"it must hold real numbers, not {field.dtype}")
    if not field.size:
        raise InputError("it is empty")
    field = selected(field, choice.select or {})
    roles = roles_of(field, choice.dims or {})
    field = field.isel({dim: 0 for dim in field.dims if dim not in roles.values()})

    axes = {axis: even_axis(field[roles[axis]]) for axis in AXES if axis in roles}
    grid = _grid(list(axes.values()), choice.boundary or ("open",))
    times = _times(field, roles)
    provenance = Provenance(
        source,
        str(field.name),
        axis_names={axis: str(roles[axis]) for axis in axes},
        has_time=times is not None,
        dates=times.dates if times else None,
        assumptions=tuple(_assumptions(field, roles, axes, times, choice)),
    )
    data = _relabelled(field, roles, axes, grid, times or CountedTimes(np.zeros(1), "1"))
    return Snapshots(data, grid, provenance)


def _grid(axes: list[EvenAxis], boundary: tuple[str, ...]) -> grf.Grid:
    """The grid that has the axes' points. A wall lies half a cell beyond the last of them."""
    if len(boundary) == 1:
        boundary *= len(axes)
    if len(boundary) != len(axes):
        raise InputError(
            f"boundary has {len(boundary)} names, but the axes are {', '.join(AXES[: len(axes)])}; "
            "give one for all, or one for each"
        )
    origin = [
        axis.first - BASES[name].point_offset * axis.spacing
        for axis, name in zip(axes, boundary, strict=True)
    ]
    length = [axis.size * axis.spacing for axis in axes]
    try:
        return grf.Grid([axis.size for axis in axes], length, origin, boundary)
    except ValueError as error:
        raise InputError(str(error)) from None


def _times(field: "xr.DataArray", roles: Mapping[str, Hashable]) -> CountedTimes | None:
    """A field's times: along its time dimension, or else the one that was selected, if any."""
    if "t" in roles:
        return counted_times(field[roles["t"]])
    for coordinate in field.coords.values():
        if not coordinate.ndim and coordinate.dtype.kind not in "US" and labels.is_time(coordinate):
            return counted_times(coordinate)
    return None


def _relabelled(
    field: "xr.DataArray",
    roles: Mapping[str, Hashable],
    axes: Mapping[str, EvenAxis],
    grid: grf.Grid,
    times: CountedTimes,
) -> "xr.DataArray":
    """The field with our names and coordinates. It is not transposed, which would slow reading."""
    coordinates: dict[str, object] = {}
    if "t" in roles:
        coordinates["t"] = ("t", times.numbers, {"units": times.units})
    else:
        coordinates["t"] = ((), times.numbers[0], {"units": times.units})
    if "member" in roles and field[roles["member"]].dtype.kind in "iu":
        coordinates["member"] = field[roles["member"]].values
    for (name, axis), points in zip(axes.items(), grid.coordinates, strict=True):
        coordinates[name] = (name, points, {"units": axis.units})

    bare = field.drop_vars(list(field.coords))
    rising = bare.isel({roles[name]: axis.order for name, axis in axes.items()})
    renamed = rising.rename({dim: role for role, dim in roles.items() if dim != role})
    return renamed.assign_coords(coordinates)


def _assumptions(
    field: "xr.DataArray",
    roles: Mapping[str, Hashable],
    axes: Mapping[str, EvenAxis],
    times: CountedTimes | None,
    choice: DataChoice,
) -> list[str]:
    """What had to be assumed of a field, as sentences for the user."""
    sentences = []
    if renamed := [f"{axis} is {roles[axis]}" for axis in axes if roles[axis] != axis]:
        sentences.append(f"Here {' and '.join(renamed)}.")
    if choice.boundary is None:
        sentences.append(
            "The box is taken as open, a window on a larger field; --boundary (boundary=) says "
            "otherwise."
        )
    if any(axis.units == DEGREE for axis in axes.values()):
        sentences.append(
            "Degrees are taken as plane coordinates, though away from the equator one of "
            "longitude is shorter than one of latitude."
        )
    measured = [dim for role, dim in roles.items() if role != "member"]
    if counted := [str(dim) for dim in measured if dim not in field.coords]:
        sentences.append(f"For want of a coordinate, {' and '.join(counted)} counts in steps of 1.")
    if times and times.dates:
        sentences.append(f"The time t is in {times.dates.units}.")
    return sentences

"""One field out of any netCDF file or xarray object, whoever wrote it.

The user's keys narrow it down in turn: `variable`, then `select`, then `time`. What is left must
have the grid's axes, which `dims` may name, and perhaps one axis of members.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

import numpy as np

import grf
from grf._space.bases import bases_of
from grf._space.data_coordinates import extent_with_points
from heatspde._config.keys.initial_condition import InitialFile
from heatspde._config.reading.spelling import spell_key
from heatspde._errors import InputError, quoted, warn
from heatspde._files.foreign import labels
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

# The main variables of our own files.
_USUAL_VARIABLES = ("u", "field", "mean")
_MEMBER_DIMENSIONS = ("member", "sample")
# A point is the grid's if it is within this share of a cell.
_CELL_TOLERANCE = 1e-3

_Labelled = TypeVar("_Labelled", "xr.DataArray", "xr.Dataset")


class PickedField(NamedTuple):
    """One time of one variable, and the seed that made it if it is one of ours."""

    #: It has the axes ([member,] x, y, z) and is not yet read. `grid.unlabel` will show its
    #: missing values.
    values: "xr.DataArray"
    seed: str | None


def pick_field(
    data: "xr.Dataset | xr.DataArray", given: InitialFile, grid: grf.Grid, key: str
) -> PickedField:
    """The field that the keys of `given` choose. Messages start with `key`."""
    seed = data.attrs.get("seed") if "heatspde_version" in data.attrs else None
    try:
        field = _variable(data, given, grid)
        seed = field.attrs.get("seed", seed)
        axes = [own_spelling(name, field.dims, "dims") for name in given.dims or ()]
        field = selected(field, given.select or {}, axes)
        field = _snapshot(field, given.time, axes)
        field = _arranged(field, axes, grid, bool(given.file))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    _compare_coordinates(field, grid, key)
    return PickedField(field, None if seed is None else str(seed))


def _variable(
    data: "xr.Dataset | xr.DataArray", given: InitialFile, grid: grf.Grid
) -> "xr.DataArray":
    """The variable that is named. Without a name, the only one that could be meant."""
    name = given.variable
    if not hasattr(data, "data_vars"):  # it is a single variable
        return cast("xr.DataArray", data)
    dataset = cast("xr.Dataset", data)
    arrays = {str(own): array for own, array in dataset.data_vars.items() if array.ndim}
    if name in arrays:
        return arrays[name]
    fields = list(map(str, possible_fields(dataset, grid.ndim))) or list(arrays)
    likeliest = [own for own in _USUAL_VARIABLES if own in fields] or fields
    if name is None and len(likeliest) == 1:
        return arrays[likeliest[0]]
    remedy = "set variable to" if given.file else "pass, as dataset[name],"
    raise InputError(f"{remedy} one of its fields: {', '.join(fields) or 'it has none'}")


def possible_fields(dataset: "xr.Dataset", least_ndim: int) -> list[Hashable]:
    """The variables of real numbers with enough dimensions, but for series and cells' edges."""
    bounds = _cell_bounds(dataset)
    names = []
    for name, array in dataset.data_vars.items():
        is_numeric = array.dtype.kind in "fiub"
        has_other_use = name in bounds or "t_series" in array.dims
        if is_numeric and array.ndim >= least_ndim and not has_other_use:
            names.append(name)
    return names


def _cell_bounds(dataset: "xr.Dataset") -> set[str]:
    """The variables that hold the edges of a coordinate's cells, by CF or by their names."""
    names = set()
    for name, variable in dataset.variables.items():
        if str(name).endswith(("_bnds", "_bounds")):
            names.add(str(name))
        for attribute in ("bounds", "climatology"):
            if attribute in variable.attrs:
                names.add(str(variable.attrs[attribute]))
    return names


def own_spelling(name: str, known: Collection[Hashable], option: str) -> Hashable:
    """The file's own spelling of a name, since the keys of a config lose theirs."""
    if name in known:
        return name
    alike = [other for other in known if spell_key(other) == spell_key(name)]
    if len(alike) != 1:
        raise InputError(
            f"{option} names {quoted(name)}, but may name only {', '.join(map(str, known))}"
        )
    return alike[0]


def _scalar_coordinates(field: "xr.DataArray | xr.Dataset") -> list[Hashable]:
    """The coordinates that are down to one label, which a user may still name."""
    return [name for name in field.coords if not field[name].ndim]


def _at_label(field: _Labelled, name: Hashable, label: float | str) -> _Labelled:
    """The field at a label of a coordinate. A scalar coordinate is only checked against it."""
    index = labels.position(field[name], label)
    return field.isel({name: index}) if name in field.dims else field


def selected(
    field: _Labelled, select: Mapping[str, float | str], axes: Collection[Hashable] = ()
) -> _Labelled:
    """The field at the labels of `select`, which may name any coordinate but the grid's `axes`."""
    for name, label in select.items():
        selectable = [dim for dim in field.dims if dim not in axes] + _scalar_coordinates(field)
        field = _at_label(field, own_spelling(name, selectable, "select"), label)
    return field


def _snapshot(
    field: "xr.DataArray", time: float | str | None, axes: list[Hashable]
) -> "xr.DataArray":
    """The field at `time`, or by default at its last time, if it has any."""
    times = [dim for dim in field.dims if dim not in axes and labels.is_time(field[dim])]
    # A forecast has two kinds of time. Take the one with the usual name, or else the one with
    # several labels, and leave the other to `select`.
    times.sort(key=lambda dim: (dim not in ("t", "time"), field.sizes[dim] == 1))
    if time is None:
        return field.isel({times[0]: labels.latest(field[times[0]])}) if times else field
    times += [name for name in _scalar_coordinates(field) if labels.is_time(field[name])]
    if not times:
        raise InputError(
            "it has no dimension t to choose a time from; select chooses along any dimension"
        )
    return _at_label(field, times[0], time)


def _squeezed(field: "xr.DataArray", keep: Iterable[Hashable]) -> "xr.DataArray":
    """The field without its dimensions of length 1, but for those to `keep`."""
    single = {dim for dim, size in field.sizes.items() if size == 1}
    return field.isel(dict.fromkeys(single - set(keep), 0))


def _arranged(
    field: "xr.DataArray", axes: list[Hashable], grid: grf.Grid, has_keys: bool
) -> "xr.DataArray":
    """The field with the dimensions ([member,] x, y, z). `axes` are those that the user named.

    A file `has_keys` such as dims and select, but an object in Python has none.
    """
    others = [dim for dim in field.dims if dim not in axes]
    members = [dim for dim in others if str(dim).lower() in _MEMBER_DIMENSIONS]
    members = members[:1]  # a second one must be selected, like any other dimension
    if 1 not in grid.shape:  # otherwise a dimension of length 1 may be one of the grid's
        field = _squeezed(field, keep=[*axes, *members])
    candidates = [dim for dim in field.dims if dim not in members]
    if not axes and grid.ndim == 1 and len(candidates) == 1:  # whatever its name, it must be x
        axes = candidates
    try:
        field = grid.align(field, cast("list[str]", axes) or None)
    except ValueError as error:
        names = ", ".join(AXES[: grid.ndim])
        remedy = f"Call its axes {names} with .rename, and choose along any other with .sel"
        if has_keys:
            remedy = (
                f"Set dims to the dimensions that are {names}, in that order, and select a label "
                "of any other"
            )
        raise InputError(f"{error} with the shape {grid.shape}. {remedy}") from None
    field = _squeezed(field, keep=[*field.dims[-grid.ndim :], *members])
    if surplus := [dim for dim in field.dims[: -grid.ndim] if dim not in members]:
        example = ", ".join(f"{dim} = …" for dim in surplus)
        example = f"select = {{ {example} }}" if has_keys else f".sel({example})"
        choices = "; ".join(f"{dim} is {labels.listing(field[dim])}" for dim in surplus)
        raise InputError(
            "it has more dimensions than the grid: choose a label of each, as in "
            f"{example}. Its {choices}"
        )
    return field


def _compare_coordinates(field: "xr.DataArray", grid: grf.Grid, key: str) -> None:
    """Warn of each axis on which the field's points are not the grid's."""
    if field.shape[-grid.ndim :] != grid.shape:  # the caller refuses that
        return
    axes = zip(field.dims[-grid.ndim :], bases_of(grid), grid.spacing, strict=True)
    for dim, basis, spacing in axes:
        if dim not in field.coords:
            continue
        own = field[dim].values
        points = basis.points
        if own.dtype.kind in "fiu" and not _are_same_points(own, points, spacing):
            remedy = "its points are uneven, so interpolate it to the grid's first"
            if extent := extent_with_points(own, basis, _CELL_TOLERANCE):
                remedy = (
                    f"to keep its scale, set grid.origin to {extent.origin:.12g} and grid.length "
                    f"to {extent.length:.12g} along that axis"
                )
            warn(
                f"{key}: its {dim} is not the grid's; the values are taken point by point. It runs "
                f"from {own[0]:.10g} to {own[-1]:.10g}, and the grid evenly from {points[0]:.10g} "
                f"to {points[-1]:.10g}: {remedy}"
            )


def _are_same_points(own: Array, points: Array, spacing: float) -> bool:
    """Whether a file's points are the grid's, rounding apart."""
    slack = _CELL_TOLERANCE * spacing
    if own.dtype.kind == "f":
        rounding = 2 * float(np.spacing(np.abs(own).max()))
        slack += min(rounding, 0.1 * spacing)
    with np.errstate(over="ignore"):
        are_close = (np.abs(own - points) <= slack).all()
        return bool(are_close or (own == points.astype(np.float32)).all())

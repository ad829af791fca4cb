"""One field out of any netCDF file or xarray object, whoever wrote it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import grf
from heatspde._config.keys.initial_condition import InitialFile
from heatspde._config.reading.spelling import spell_key
from heatspde._errors import InputError, quoted, warn
from heatspde._files.foreign import labels
from heatspde._types import AXES


def pick_field(data: Any, given: InitialFile, grid: grf.Grid, key: str) -> tuple[Any, str | None]:
    """One time of one variable, with the axes ([member,] x, y, z), and the seed that made it.

    It is not yet read, and `grid.unlabel` will show its missing values.
    """
    seed = data.attrs.get("seed") if "heatspde_version" in data.attrs else None
    try:
        field = _variable(data, given.variable, grid) if hasattr(data, "data_vars") else data
        seed = field.attrs.get("seed", seed)
        dims = [_find(name, field.dims, "dims") for name in given.dims or ()]
        for name, label in (given.select or {}).items():
            single = [other for other in field.coords if not field[other].ndim]
            free = [dim for dim in field.dims if dim not in dims]
            field = _at(field, _find(name, [*free, *single], "select"), label)
        field = _arranged(_snapshot(field, given, dims), dims, grid)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    _compare_coordinates(field, grid, key)
    return field, None if seed is None else str(seed)


def _variable(dataset: Any, name: str | None, grid: grf.Grid) -> Any:
    arrays = {str(name): array for name, array in dataset.data_vars.items() if array.ndim}
    if name in arrays:
        return arrays[name]
    edges = {
        str(variable.attrs.get(kind))
        for variable in dataset.variables.values()
        for kind in ("bounds", "climatology")
    }
    fields = [
        name
        for name, array in arrays.items()
        if array.ndim >= grid.ndim and array.dtype.kind in "fiub" and "t_series" not in array.dims
        if name not in edges and not name.endswith(("_bnds", "_bounds"))
    ] or list(arrays)
    usual = [name for name in ("u", "field", "mean") if name in fields] or fields
    if name is None and len(usual) == 1:
        return arrays[usual[0]]
    raise InputError(f"set variable to one of its fields: {', '.join(fields) or 'it has none'}")


def _find(name: str, known: Iterable[Any], option: str) -> Any:
    """The file's own spelling of a name, since the keys of a config lose theirs."""
    known = list(known)
    found = [other for other in known if spell_key(other) == spell_key(name)]
    if name not in known and len(found) != 1:
        raise InputError(
            f"{option} names {quoted(name)}, but may name only {', '.join(map(str, known))}"
        )
    return name if name in known else found[0]


def _at(field: Any, name: Any, label: float | str) -> Any:
    index = labels.position(field[name], label)
    return field.isel({name: index}) if name in field.dims else field


def _snapshot(field: Any, given: InitialFile, dims: list[Any]) -> Any:
    times = [dim for dim in field.dims if dim not in dims and labels.is_time(field[dim])]
    # A forecast has two kinds of time. The second is left to `select`.
    times.sort(key=lambda dim: (dim not in ("t", "time"), field.sizes[dim] == 1))
    if given.time is None:
        return field.isel({dim: labels.latest(field[dim]) for dim in times[:1]})
    times += [name for name in field.coords if not field[name].ndim and labels.is_time(field[name])]
    if not times:
        raise InputError(
            "it has no dimension t to choose a time from; select chooses along any dimension"
        )
    return _at(field, times[0], given.time)


def _arranged(field: Any, dims: list[Any], grid: grf.Grid) -> Any:
    members = [d for d in field.dims if str(d).lower() in ("member", "sample") and d not in dims][
        :1
    ]

    def squeezed(field: Any, kept: Iterable[Any]) -> Any:
        single = {dim for dim, size in field.sizes.items() if size == 1}
        return field.isel(dict.fromkeys(single - {*kept, *members}, 0))

    if 1 not in grid.shape:
        field = squeezed(field, dims)
    rest = [dim for dim in field.dims if dim not in members]
    try:
        field = grid.align(field, dims or (rest if len(rest) == grid.ndim == 1 else None))
    except ValueError as error:
        raise InputError(
            f"{error} with the shape {grid.shape}. Set dims to the dimensions that are "
            f"{', '.join(AXES[: grid.ndim])}, in that order, and select a label of any other"
        ) from None
    field = squeezed(field, field.dims[-grid.ndim :])
    if others := [dim for dim in field.dims[: -grid.ndim] if dim not in members]:
        choices = "; ".join(f"{dim} is {labels.listing(field[dim])}" for dim in others)
        raise InputError(
            "it has more dimensions than the grid: choose a label of each, as in select = "
            f"{{ {', '.join(f'{dim} = …' for dim in others)} }}. Its {choices}"
        )
    return field


def _compare_coordinates(field: Any, grid: grf.Grid, key: str) -> None:
    """Warn of points that are over a thousandth of a cell from the grid's, rounding apart."""
    if field.shape[-grid.ndim :] != grid.shape:
        return
    axes = zip(field.dims[-grid.ndim :], grid.coordinates, grid.spacing, strict=True)
    for dim, points, spacing in axes:
        if dim not in field.coords or (own := field[dim].values).dtype.kind not in "fiu":
            continue
        rounding = min(2 * float(np.spacing(np.abs(own).max())), 0.1 * spacing)
        slack = 1e-3 * spacing + (rounding if own.dtype.kind == "f" else 0)
        with np.errstate(over="ignore"):
            same = (np.abs(own - points) <= slack).all() or (own == points.astype("f4")).all()
        if not same:
            warn(
                f"{key}: its {dim} is not the grid's; the values are taken point by point. It runs "
                f"from {own[0]:.10g} to {own[-1]:.10g}, and the grid evenly from {points[0]:.10g} "
                f"to {points[-1]:.10g}: set grid.origin and grid.length to keep its scale"
            )

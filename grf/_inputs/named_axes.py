"""Which dimension of a DataArray is which axis of a grid, by its name and its CF attributes."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from grf._inputs.values import Array, is_sequence, plain

#: An `xarray.DataArray`. It is known by what it offers, so that reading one never imports xarray.
DataArray: TypeAlias = Any

_AXES = ("x", "y", "z")
# For each axis, a pattern for its other names.
_OTHER_NAMES = ("lon|longitude", "lat|latitude", "z")
# For each axis, a pattern for the values of CF's standard_name and units that mark it.
_CF_MARKS = (
    r"(grid_)?longitude|projection_x_\w*coordinate|degrees?_?e(ast)?",
    r"(grid_)?latitude|projection_y_\w*coordinate|degrees?_?n(orth)?",
    r"height|depth|altitude|air_pressure|model_level_number",
)


class _AxisClue(NamedTuple):
    """A clue that a dimension is a certain axis."""

    #: The clue's place in the list of clues, where 0 is the strongest.
    rank: int
    axis: int


def axis_names(ndim: int) -> tuple[str, ...]:
    """x, y and z, and then each further axis by its number from 0."""
    return (*_AXES[:ndim], *(f"axis{axis}" for axis in range(len(_AXES), ndim)))


def axis_named(name: object) -> int | None:
    """The axis that a name such as "X" or "lat" stands for, if any."""
    for axis, (own, others) in enumerate(zip(_AXES, _OTHER_NAMES, strict=True)):
        if re.fullmatch(f"{own}|{others}", str(name).lower()):
            return axis
    return None


def align(data: DataArray, ndim: int, dims: Sequence[Hashable] | None = None) -> DataArray:
    """A DataArray whose last dimensions are the axes, each with rising coordinates."""
    if dims is None:
        named = _dimensions_by_axis(data, ndim)
        dims = [named[axis] for axis in range(ndim) if axis in named]
    dims = [plain(dim) for dim in dims] if is_sequence(dims) else [plain(dims)]
    if not len(dims) == len(set(dims) & set(data.dims)) == ndim:
        raise ValueError(
            f"it has the dimensions ({', '.join(map(str, data.dims))}), but the grid has "
            f"({', '.join(axis_names(ndim))})"
        )
    for dim in dims:
        if data[dim].dtype.kind in "fiu":
            order = np.argsort(_unwrapped(data[dim].values.astype(float)), kind="stable")
            if (np.diff(order) < 0).any():
                data = data.isel({dim: order})
    return data.transpose(..., *dims)


def in_grid_order(name: str, data: DataArray, ndim: int) -> DataArray:
    """`data` aligned by its names if they tell all the axes, and otherwise as it is.

    It is refused if the names tell some of the axes, and those are not where the grid has them.
    """
    named = _dimensions_by_axis(data, ndim)
    if all(axis in named for axis in range(ndim)):
        return align(data, ndim)
    if len(named) == ndim:  # a section, such as (y, z)
        return align(data, ndim, [named[axis] for axis in sorted(named)])
    last_dims = dict(enumerate(data.dims[-ndim:]))
    if any(last_dims.get(axis) != dim for axis, dim in named.items()):
        raise ValueError(
            f"{name} has the dimensions ({', '.join(map(str, data.dims))}), which do not tell the "
            f"grid's {ndim} axes: name them x, y, z, or pass .values with the axes last, x first"
        )
    return data


def _dimensions_by_axis(data: DataArray, ndim: int) -> dict[int, Hashable]:
    """For each axis, the dimension with the strongest evidence. A tie leaves the axis out."""
    names = axis_names(max(ndim, len(_AXES)))
    evidence = {dim: _best_evidence(data, dim, names) for dim in data.dims}
    found = {}
    for axis in range(len(names)):
        ranks = {dim: own.rank for dim, own in evidence.items() if own and own.axis == axis}
        strongest = [dim for dim, rank in ranks.items() if rank == min(ranks.values())]
        if len(strongest) == 1:
            found[axis] = strongest[0]
    return found


def _best_evidence(data: DataArray, dim: Hashable, names: Sequence[str]) -> _AxisClue | None:
    """The strongest clue to the axis that a dimension is, if there is any."""
    attrs = data[dim].attrs
    clues = [  # each is a text, and a pattern for each axis
        (str(dim), names),
        (str(dim).lower(), _AXES),
        (str(attrs.get("axis")).lower(), _AXES),
        (str(attrs.get("standard_name")).lower(), _CF_MARKS),
        (str(dim).lower(), _OTHER_NAMES),
        (str(attrs.get("units")).lower(), _CF_MARKS),
    ]
    for rank, (text, patterns) in enumerate(clues):
        for axis, pattern in enumerate(patterns):
            if re.fullmatch(pattern, text):
                return _AxisClue(rank, axis)
    return None


def _unwrapped(positions: Array) -> Array:
    """Longitudes of a region across the 0° or 180° meridian, which sorting would tear apart."""
    joined = np.unwrap(positions, period=360)
    if _is_evenly_spaced(joined) and not _is_evenly_spaced(np.sort(positions)):
        return joined
    return positions


def _is_evenly_spaced(positions: Array) -> bool:
    steps = np.diff(positions)
    return bool(np.allclose(steps, steps[:1], rtol=0.01, atol=0))

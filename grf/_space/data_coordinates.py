"""Where a DataArray's own coordinates put its values, against where a grid has its points."""

import warnings
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.named_axes import DataArray, axis_names, in_grid_order
from grf._inputs.values import Array
from grf._space.bases import Basis

# A coordinate is the grid's if it is within this share of a cell, or within its own rounding.
_CELL_TOLERANCE = 0.01


def at_grid_points(
    fields: ArrayLike, bases: tuple[Basis, ...], *, may_roll: bool, stacklevel: int = 3
) -> ArrayLike:
    """The fields, with a warning if they have coordinates that are not the grid's.

    Along a periodic axis they may start at another of the grid's points, as longitudes from -180
    do. With `may_roll` they are then put into the grid's order.
    """
    if type(fields) is np.ndarray:
        return fields
    if isinstance(fields, list | tuple) and any(hasattr(part, "coords") for part in fields):
        parts: list[DataArray] = [at_grid_points(part, bases, may_roll=may_roll) for part in fields]
        return parts
    if not (hasattr(fields, "dims") and hasattr(fields, "coords")) or len(fields.dims) < len(bases):
        return fields
    data = in_grid_order("fields", fields, len(bases))
    dims = data.dims[-len(bases) :]
    for dim, name, basis in zip(dims, axis_names(len(bases)), bases, strict=True):
        if dim not in data.coords or data[dim].dtype.kind not in "fiu":
            continue
        positions = data[dim].values
        if len(positions) != basis.size:  # the caller refuses the shape
            continue
        shift = _shift_in_cells(positions, basis)
        if shift is None or (shift and not may_roll):
            warnings.warn(_mismatch(str(dim), positions, name, basis), stacklevel=stacklevel)
        elif shift:
            data = data.roll({dim: shift}, roll_coords=False)
    return cast("ArrayLike", data)


def _shift_in_cells(positions: Array, basis: Basis) -> int | None:
    """At which of the axis's points these start. None if they are not its points in turn."""
    spacing = basis.length / basis.size
    rounding = float(np.spacing(np.abs(positions).max())) / spacing
    shifts = (positions - basis.points) / spacing
    if not np.isfinite(shifts).all():
        return None
    shift = round(shifts[0]) % basis.size if basis.wraps else 0
    misses = shifts - shift
    if basis.wraps:
        misses -= basis.size * np.rint(misses / basis.size)
    return shift if np.abs(misses).max() <= _CELL_TOLERANCE + rounding else None


class Extent(NamedTuple):
    """Where an axis starts, and how long it is."""

    origin: float
    length: float


def extent_with_points(positions: Array, basis: Basis, tolerance: float) -> Extent | None:
    """The extent that gives an axis these points, to that share of a cell, if any does."""
    first = float(positions[0])
    step = (float(positions[-1]) - first) / (basis.size - 1) if basis.size > 1 else basis.length
    misses = np.abs(positions - (first + step * np.arange(basis.size)))
    rounding = float(np.spacing(np.abs(positions).max()))
    if not (step > 0 and misses.max() <= tolerance * step + rounding):
        return None
    return Extent(first - basis.point_offset * step, step * basis.size)


def _mismatch(dim: str, positions: Array, axis_name: str, basis: Basis) -> str:
    """The warning for coordinates that are not the axis's points, with the axis that has them."""
    first = float(positions[0])
    last = float(positions[-1])
    remedy = "Interpolate them to grid.coordinates first"
    if extent := extent_with_points(positions, basis, _CELL_TOLERANCE):
        remedy = f"Give that axis length={extent.length:.12g} and origin={extent.origin:.12g}"
    return (
        f"fields has {dim} from {first:.8g} to {last:.8g}, but its values are taken in turn for "
        f"the grid's even {axis_name} from {basis.points[0]:.8g} to {basis.points[-1]:.8g}. "
        f"{remedy}, or drop the coordinate with .drop_vars({dim!r}) if you mean that"
    )

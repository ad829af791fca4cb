"""An axis of a grid, from a coordinate that may fall, be rounded, or cross a meridian."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._files.foreign import labels
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

#: The unit that stands for degrees of any kind, such as degrees_north.
DEGREE = "degree"

# A point may lie this share of a cell from its place, since files round their coordinates.
_CELL_TOLERANCE = 0.01
# The rounding of the coordinate's own type is allowed for too, up to this share of a cell.
_MOST_ROUNDING = 0.25
_DEGREES_IN_A_TURN = 360
# Each unit with a pattern for its other spellings, so that two axes can be seen to share it.
_SPELLINGS = {
    DEGREE: r"deg(rees?)?[_ ]?(n|north|e|east)?",
    "m": r"met(re|er)s?",
    "km": r"kilomet(re|er)s?",
}
_NAMES_IN_DEGREES = ("lon", "longitude", "lat", "latitude")


class EvenAxis(NamedTuple):
    """Evenly spaced, rising points, and where the data have them."""

    #: What selects the data's points in rising order.
    order: slice | Array
    size: int
    first: float
    spacing: float
    units: str


def even_axis(coordinate: "xr.DataArray") -> EvenAxis:
    """The axis that a dimension stands for. Without a coordinate, its points count from 0."""
    name = str(coordinate.name)
    stored = grf.Grid.unlabel(coordinate)
    if stored.dtype.kind not in "fiu" or not np.isfinite(stored).all():
        raise InputError(
            f"its {name} cannot be an axis, since it is not all numbers: "
            f"{labels.listing(coordinate)}. Choose one with --select (select=)"
        )
    units = _units_of(coordinate)
    if stored.size == 1:
        return EvenAxis(slice(None), 1, float(stored[0]), 1.0, units)

    # Aligning the points' positions shows the order in which any field's values would be taken.
    positions = coordinate.copy(data=np.arange(stored.size))
    order = grf.Grid(stored.size).align(positions, [name]).values
    points = stored[order].astype(float)
    if (np.diff(points) < 0).any():  # longitudes across the meridian at which they start again
        points = np.unwrap(points, period=_DEGREES_IN_A_TURN)
    spacing = float(points[-1] - points[0]) / (len(points) - 1)

    slack = _CELL_TOLERANCE * spacing
    if stored.dtype.kind == "f":
        slack += min(float(np.spacing(np.abs(stored).max())), _MOST_ROUNDING * spacing)
    departures = np.abs(points - np.linspace(points[0], points[-1], len(points)))
    if not spacing or departures.max() > slack:
        steps = np.diff(points)
        raise InputError(
            f"its {name} is not evenly spaced: the steps go from {steps.min():.4g} to "
            f"{steps.max():.4g}. Either choose one {name} with --select (select=), or interpolate "
            "to even steps with xarray"
        )
    return EvenAxis(_as_slice_if_possible(order), len(points), float(points[0]), spacing, units)


def _as_slice_if_possible(order: Array) -> slice | Array:
    """An order as a slice, if it is one. netCDF reads a range at once, but a list slowly."""
    for step in (1, -1):
        if (np.diff(order) == step).all():
            return slice(None, None, step)
    return order


def _units_of(coordinate: "xr.DataArray") -> str:
    """A coordinate's units in their usual spelling. Without any, a longitude is in degrees."""
    is_in_degrees = str(coordinate.name).lower() in _NAMES_IN_DEGREES
    units = str(coordinate.attrs.get("units", DEGREE if is_in_degrees else "1")).strip()
    for usual, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, units, re.IGNORECASE):
            return usual
    return units or "1"

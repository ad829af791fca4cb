"""The times of someone's snapshots as numbers, whether they come as numbers, dates or durations."""

import contextlib
import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._files.foreign import labels
from heatspde._files.foreign.dates import CALENDAR_ERRORS, TimeAxis
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


class CountedTimes(NamedTuple):
    """A number for each snapshot, their unit, and what turns them into dates if they are any."""

    numbers: Array
    units: str
    dates: TimeAxis | None = None


def counted_times(coordinate: "xr.DataArray") -> CountedTimes:
    """Stored numbers stay as they are. What xarray has decoded goes back to its file's numbers."""
    values = np.ravel(grf.Grid.unlabel(coordinate))
    name = coordinate.name
    if (values != values).any():  # NaN or NaT
        raise InputError(f"its {name} has missing labels; leave those snapshots out with xarray")
    if len(np.unique(values)) < len(values):
        raise InputError(
            f"its {name} has the same label twice; keep one with .drop_duplicates in xarray"
        )
    if isinstance(values[0], datetime.datetime):  # NumPy's own dates cannot have a time zone
        values = np.array([_without_zone(date) for date in values], "datetime64[us]")
    if values.dtype.kind in "fiu":
        return _with_units(values.astype(float), TimeAxis.of(coordinate))
    if values.dtype.kind == "m":
        seconds = values / np.timedelta64(1, "s")
        unit = _unit_for(seconds, str(coordinate.encoding.get("units")))
        return CountedTimes(seconds / _SECONDS_IN[unit], unit)
    if values.dtype.kind == "M" or hasattr(values[0], "calendar"):
        return _of_dates(values, coordinate)
    raise InputError(
        f"its {name} is neither numbers nor dates: {labels.listing(coordinate)}. Give it such "
        "labels with xarray, or choose one with --select (select=)"
    )


def _without_zone(date: datetime.datetime) -> datetime.datetime:
    """A date converted to UTC, which is how CF takes one that names no zone."""
    return date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date


def _with_units(numbers: Array, axis: TimeAxis) -> CountedTimes:
    """Stored numbers with their unit. They are dates if the axis counts "since" one."""
    unit, since, _ = axis.units.lower().partition(" since ")
    if since:
        return CountedTimes(numbers, unit.strip(), axis)
    return CountedTimes(numbers, axis.units or "1")


def _of_dates(values: Array, coordinate: "xr.DataArray") -> CountedTimes:
    """Decoded dates as the numbers in their file. Those from no file count from the first."""
    import cftime

    if values.dtype.kind == "M":
        dates = values.astype("datetime64[us]").tolist()
        calendar = "proleptic_gregorian"
    else:
        dates = values.tolist()
        calendar = dates[0].calendar
    first = min(dates)
    seconds = np.array([(date - first).total_seconds() for date in dates])

    stored_units = str(coordinate.encoding.get("units"))
    stored = TimeAxis(stored_units, str(coordinate.encoding.get("calendar", calendar)).lower())
    with contextlib.suppress(*CALENDAR_ERRORS):
        numbers = cftime.date2num(dates, stored.units, stored.calendar)
        return _with_units(np.asarray(numbers, float), stored)
    unit = _unit_for(seconds)
    since_first = TimeAxis(f"{unit} since {first}", calendar)
    return CountedTimes(seconds / _SECONDS_IN[unit], unit, since_first)


def _unit_for(seconds: Array, preferred: str | None = None) -> str:
    """The preferred unit if it is one, or else the longest that fits into every step."""
    if preferred in _SECONDS_IN:
        return preferred
    step = np.diff(np.sort(seconds)).min(initial=np.inf)
    return next((unit for unit, length in _SECONDS_IN.items() if length <= step), "seconds")

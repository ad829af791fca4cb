"""One field's snapshots as (time, member, space), however they were sliced or transposed."""

import contextlib
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import grf
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, quoted
from heatspde._files.foreign.dates import CALENDAR_ERRORS, Period, TimeAxis
from heatspde._files.snapshots.raw_reader import RawReader
from heatspde._files.snapshots.stored_precision import StoredPrecision, stored_precision
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

# The attributes that mark values as missing, and all those that change what a stored value means.
_MISSING_MARKS = {"valid_range", "valid_min", "valid_max", "_FillValue", "missing_value"}
_CODING = _MISSING_MARKS | {"scale_factor", "add_offset", "_Unsigned"}
# Just below the value that netCDF leaves in cells that were never written.
_BELOW_FILL = 9.9e36
# A coordinate is the grid's if it is within this share of a cell.
_CELL_TOLERANCE = 1e-3


class Provenance(NamedTuple):
    """What is known of some snapshots, besides their values and their grid."""

    #: The name of their file or dataset, for messages.
    source: str
    #: The name of the field that they show.
    field_name: str
    #: The config that made them, if they are ours.
    config: Config | None = None
    #: Whether they are independent samples along `sample`, which count as members at one time.
    is_noise: bool = False
    #: The names that x, y and z had in someone else's data.
    axis_names: Mapping[str, str] | None = None
    #: False for a map that names no time, and is given t = 0.
    has_time: bool = True
    #: What turns their times into dates, if they are any.
    dates: TimeAxis | None = None
    #: What was assumed in reading them, as sentences for the user.
    assumptions: tuple[str, ...] = ()


class Snapshots:
    """Reads blocks of one field, whose dimensions are any of t, member, x, y and z.

    Times and members are addressed by their positions in `times` and `members`.
    """

    def __init__(self, data: "xr.DataArray", grid: grf.Grid, provenance: Provenance) -> None:
        self.grid = grid
        self.source = provenance.source
        self.field_name = provenance.field_name
        self.config = provenance.config
        self.is_noise = provenance.is_noise
        self.axis_names = provenance.axis_names or {axis: axis for axis in AXES}
        self.has_time = provenance.has_time and not provenance.is_noise
        self.dates = provenance.dates
        self.assumptions = provenance.assumptions
        self._data = data
        self._member_dimension = "sample" if self.is_noise else "member"
        self._raw_reader: RawReader | None = None

        #: The spatial dimensions that the data have, and their coordinates.
        self.axes = {axis: data[axis].values for axis in AXES if axis in data.dims}
        self.shape = tuple(len(points) for points in self.axes.values())
        self._require_usable_dimensions()

        stored_times = np.atleast_1d(0.0 if self.is_noise else data["t"].values).astype(float)
        #: The times, rising and each once, and where each lies in the data.
        self.times, self._time_indices = np.unique(stored_times, return_index=True)
        #: The numbers of the members.
        self.members: Array = np.array([0])
        if self._member_dimension in data.coords or self._member_dimension in data.dims:
            self.members = np.atleast_1d(data[self._member_dimension].values)

    def _require_usable_dimensions(self) -> None:
        data = self._data
        if others := set(data.dims) - {"t", self._member_dimension, *self.axes}:
            raise InputError(f"{self.source}: select one value of {min(map(str, others))} first")
        if 0 in data.shape:
            raise InputError(f"{self.source} holds no snapshots yet")
        if not self.is_noise and "t" not in data.coords:
            raise InputError(
                f"{self.source} has lost its coordinate t; keep it when you select a time"
            )
        if not self.is_noise and data["t"].dtype.kind not in "fiu":
            raise InputError(
                f"{self.source} has dates or durations for t, which must be numbers in the run's "
                "unit of time. Give the file's name, or open it with "
                "xarray.open_dataset(name, decode_times=False, decode_timedelta=False)"
            )

    @property
    def point_count(self) -> int:
        """The number of values in one snapshot of one member."""
        return math.prod(self.shape)

    @property
    def may_have_gaps(self) -> bool:
        """Whether a missing value is a gap in someone's data. In a run it means a failure."""
        return self.config is None

    @cached_property
    def covers_grid(self) -> bool:
        """Whether the data have all the grid's points, in its order."""
        if self.shape != self.grid.shape:
            return False
        return all(map(_same_points, self.axes.values(), self.grid.coordinates, self.grid.spacing))

    @property
    def units(self) -> str:
        """The units of the values."""
        return str(self._data.attrs.get("units", "1"))

    @cached_property
    def coordinate_units(self) -> dict[str, str]:
        """The units of t and of each axis. They are "1" where the data name none."""
        units = dict.fromkeys(("t", *AXES), "1")
        for name, coordinate in self._data.coords.items():
            units[str(name)] = str(coordinate.attrs.get("units", "1"))
        return units

    @cached_property
    def length_units(self) -> str:
        """The units of length: those of the first axis that has a coordinate."""
        for axis in self.axes:
            if axis in self._data.coords:
                return self.coordinate_units[axis]
        return "1"

    @property
    def has_one_length_unit(self) -> bool:
        """Whether all axes have the same units, without which a distance has no meaning."""
        return len({self.coordinate_units[axis] for axis in self.axes}) <= 1

    def period_of(self, key: str, moment: float | str) -> Period:
        """The times that a number or a date spans, as `scalars.moment` reads them for `key`."""
        if not isinstance(moment, str):
            return Period(moment, moment, is_month=False)
        if self.dates is None:
            raise InputError(f"{key}: {self.source} has no dates; give a number")
        try:
            return self.dates.period(moment)
        except CALENDAR_ERRORS as error:
            raise InputError(
                f"{key}: {moment} has no place among {quoted(self.dates.units)} ({error}); give a "
                "number"
            ) from None

    @cached_property
    def precision(self) -> StoredPrecision:
        """How finely the values were stored."""
        return stored_precision(self._data, self.read_one(len(self.times) - 1))

    @property
    def relative_rounding(self) -> float:
        """The relative rounding of one value: the file's, or the run's if that is more."""
        if self.config is None:
            return self.precision.relative
        return max(self.precision.relative, float(np.finfo(self.config.dtype).eps))

    def resolution(self, size: float) -> float:
        """The rounding of values of this size, in the run or in the file.

        The steps in which someone's measurements are stored are part of those, and no rounding.
        """
        if self.config is None:
            return self.relative_rounding * size
        return self.relative_rounding * size + self.precision.absolute

    def read_directly_from(self, path: str) -> None:
        """Bypass the netCDF library from now on, if the file's layout allows that.

        The data must be a whole variable of this file, just as it was opened.
        """
        data = self._data
        if _CODING & {*data.attrs, *data.encoding}:
            return
        if data.dims not in (("t", *self.axes), ("t", self._member_dimension, *self.axes)):
            return
        with contextlib.suppress(OSError, KeyError, EOFError, ValueError):
            reader = RawReader(path, str(data.name), self.shape)
            # The name might have passed to another file since the dataset was opened.
            last_snapshot = reader.read(self._time_indices[-1:], range(1))
            if (last_snapshot == self.read_one(len(self.times) - 1)).all():
                self._raw_reader = reader

    def read(self, times: range, members: range) -> Array:
        """The fields at these positions, in float64, with the shape (times, members, *shape).

        Missing values are NaN.
        """
        time_indices = self._time_indices[times.start : times.stop]
        if self._raw_reader:
            with contextlib.suppress(OSError):  # the library still has the file, or says why not
                values = self._raw_reader.read(time_indices, members)
                if values.max() < _BELOW_FILL:
                    return values
        return self._read_through_xarray(time_indices, members)

    def read_one(self, time: int, member: int = 0) -> Array:
        """The field of one member at one time, both given by their positions."""
        return np.asarray(self.read(range(time, time + 1), range(member, member + 1))[0, 0])

    def _read_through_xarray(self, time_indices: Array, members: range) -> Array:
        selection: dict[str, slice | Array] = {
            "t": time_indices,
            self._member_dimension: slice(members.start, members.stop),
        }
        if (np.diff(time_indices) == 1).all():  # netCDF reads a range at once, but a list slowly
            selection["t"] = slice(time_indices[0], time_indices[-1] + 1)
        block = self._data.variable.isel(selection, missing_dims="ignore").compute()
        block = block.set_dims(["t", self._member_dimension, *self.axes])
        values = block.values

        # xarray leaves netCDF's default fill as it is, and what lies outside a valid range.
        is_packed = "scale_factor" in block.attrs or "scale_factor" in self._data.encoding
        is_coded = is_packed or values.dtype.kind != "f" or _CODING & set(block.attrs)
        if is_coded or not values.max() < _BELOW_FILL:
            block.encoding = self._data.encoding
            values = grf.Grid.unlabel(block)
        return np.ascontiguousarray(values, np.float64)


def _same_points(coordinate: Array, grid_points: Array, spacing: float) -> bool:
    """Whether a coordinate has the grid's points, to a share of a cell."""
    if coordinate.dtype.kind not in "fiu":
        return False
    if coordinate.dtype.kind == "f":
        grid_points = grid_points.astype(coordinate.dtype)
    return bool(np.abs(coordinate - grid_points).max() <= _CELL_TOLERANCE * spacing)

"""A dataset's fields as (time, member, space), however the user has sliced or transposed it."""

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from heatspde._errors import InputError
from heatspde._files.direct import Records
from heatspde._files.own.reader import config_of
from heatspde._files.precision import Precision, precision
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

_RANGES = {"valid_range", "valid_min", "valid_max", "_FillValue", "missing_value"}
_BELOW_FILL = 9.9e36
_CODING = _RANGES | {"scale_factor", "add_offset", "_Unsigned"}


class Series:
    """Reads blocks of one variable, by default the file's main one.

    Samples of noise are members at a single time.
    `untouched` says that the dataset is its whole file, just opened.
    """

    def __init__(
        self, dataset: "xr.Dataset", name: str, variable: str = "", untouched: bool = False
    ) -> None:
        self.name, self.config = name, config_of(dataset, name)
        self.is_noise = (kind := dataset.attrs["kind"]) == "noise"
        variable = variable or {"noise": "field", "moments": "mean"}.get(kind, "u")
        self.grid, data = self.config.grid.build(), dataset[variable]
        self._member = "sample" if self.is_noise else "member"
        #: The spatial dimensions that are left, and their coordinates.
        self.axes = {axis: data[axis].values for axis in AXES if axis in data.dims}
        if others := set(data.dims) - {"t", self._member, *self.axes}:
            raise InputError(f"{name}: select one value of {min(map(str, others))} first")
        if 0 in data.shape:
            raise InputError(f"{name} holds no snapshots yet")
        if not self.is_noise and "t" not in data.coords:
            raise InputError(f"{name} has lost its coordinate t; keep it when you select a time")
        times = np.atleast_1d(0.0 if self.is_noise else data["t"].values).astype(float)
        self.times, self._order = np.unique(times, return_index=True)
        has_members = self._member in data.coords or self._member in data.dims
        #: The numbers of the members.
        self.members: Array = np.atleast_1d(data[self._member].values if has_members else 0)
        self.shape = tuple(len(points) for points in self.axes.values())
        #: Whether the fields cover the whole grid, in its order.
        self.whole = self.shape == self.grid.shape and all(
            map(_same_points, self.axes.values(), self.grid.coordinates, self.grid.spacing)
        )
        #: The units of the values, of `t` and of each axis.
        self.units = {
            str(key): str(array.attrs.get("units", "1"))
            for key, array in {**data.coords, "u": data}.items()
        }
        self._data, self._variable = data, data.variable
        self._records: Records | None = None
        plain = not _CODING & {*data.attrs, *data.encoding}
        in_order = data.dims in (("t", *self.axes), ("t", self._member, *self.axes))
        if untouched and plain and in_order:
            with contextlib.suppress(OSError, KeyError, EOFError, ValueError):
                records = Records(dataset.encoding["source"], variable, self.shape)
                last = range(len(self.times) - 1, len(self.times))
                # The name might have passed to another file since the dataset was opened.
                if (records.read(self._order[-1:], range(1)) == self.read(last, range(1))).all():
                    self._records = records

    @cached_property
    def precision(self) -> Precision:
        """How finely the values were stored."""
        last = len(self.times) - 1
        return precision(self._data, self.read(range(last, last + 1), range(1)))

    def resolution(self, size: float) -> float:
        """The rounding of values of this size, in the run or in the file."""
        relative = max(self.precision.relative, float(np.finfo(self.config.dtype).eps))
        return relative * size + self.precision.absolute

    def read(self, times: range, members: range) -> Array:
        """The fields at these positions, in float64, with the shape (times, members, *shape)."""
        rows = self._order[times.start : times.stop]
        if self._records:
            with contextlib.suppress(OSError):  # the library still has the file, or says why not
                if (values := self._records.read(rows, members)).max() < _BELOW_FILL:
                    return values
        consecutive = rows[-1] - rows[0] == len(rows) - 1 and (np.diff(rows) == 1).all()
        where = {
            "t": slice(rows[0], rows[-1] + 1) if consecutive else rows,
            self._member: slice(members.start, members.stop),
        }
        block = self._variable.isel(where, missing_dims="ignore").compute()
        block = block.set_dims(["t", self._member, *self.axes])
        values = block.values
        # xarray leaves netCDF's default fill as it is, and what lies outside a valid range.
        packed = "scale_factor" in block.attrs or "scale_factor" in self._data.encoding
        if packed or _RANGES & set(block.attrs) or not values.max() < _BELOW_FILL:
            block.encoding = self._data.encoding
            values = self.grid.unlabel(block)
        return np.ascontiguousarray(values, np.float64)


def _same_points(own: Array, points: Array, spacing: float) -> bool:
    """Compared in cells, so that neither the origin nor the unit of length matters."""
    if own.dtype.kind not in "fiu":
        return False
    rounded = points.astype(own.dtype) if own.dtype.kind == "f" else points
    return bool(np.abs(own - rounded).max() <= 1e-3 * spacing)

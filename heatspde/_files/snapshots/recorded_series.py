"""The series that a run has recorded, as read from its dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

_BLOCK = 2**20  # values read at a time


class OverMembers(NamedTuple):
    """A series' mean over the members at each time, their deviation, and the mean's error.

    The last two are NaN if there is only one member.
    """

    mean: Array
    deviation: Array
    stderr: Array


class RecordedSeries:
    """One series, at the times that the run has reached."""

    def __init__(self, dataset: "xr.Dataset", source: str, name: str) -> None:
        data = dataset[name]
        if others := set(data.dims) - {"t_series", "member"}:
            raise InputError(f"{source}: select one value of {min(map(str, others))} first")
        self.formula = str(data.attrs.get("long_name", name))
        self.units = str(data.attrs.get("units", "1"))
        self.time_units = str(data["t_series"].attrs.get("units", "1"))
        #: The numbers of the members.
        self.members = np.atleast_1d(data["member"].values if "member" in data.dims else 0)
        #: Whether the values are already means over members, as in a moments file.
        self.is_averaged: bool = dataset.attrs["kind"] == "moments"
        self._values = data.variable
        self._dataset = dataset
        self._name = name

        # The file has a place for every time from the start, with NaN until the run gets there.
        stored_times = data["t_series"].values.astype(float)
        all_times, self._time_indices = np.unique(stored_times, return_index=True)
        reached = np.flatnonzero(~np.isnan(self.read_member(0)))
        count = reached[-1] + 1 if reached.size else 0
        #: The times, rising and each once.
        self.times = all_times[:count]
        self._time_indices = self._time_indices[:count]

    def read_member(self, position: int) -> Array:
        """The values of the member at this position in `members`."""
        return self._read(self._values, range(position, position + 1))[:, 0]

    def blocks(self) -> Iterator[Array]:
        """The values of all members, some at a time, each block with the shape (times, members)."""
        size = max(1, _BLOCK // self._values.sizes.get("t_series", 1))
        for first in range(0, len(self.members), size):
            yield self._read(self._values, range(first, first + size))

    @np.errstate(all="ignore")
    def over_members(self) -> OverMembers:
        """The ensemble's mean and spread."""
        if self.is_averaged:
            stored = {
                statistic: self._read(self._dataset.variables[variable], range(1))[:, 0]
                for statistic, variable in _variables_in_moments(self._name).items()
            }
            return OverMembers(stored["mean"], np.sqrt(stored["variance"]), stored["mean_stderr"])
        moments = Moments.of_blocks(block.T for block in self.blocks())
        stderr = moments.deviation / np.sqrt(moments.count)
        return OverMembers(moments.sums[0], moments.deviation, stderr)

    def _read(self, variable: "xr.Variable", members: range) -> Array:
        block = variable.isel(member=slice(members.start, members.stop), missing_dims="ignore")
        return np.asarray(block.set_dims(["t_series", "member"]).values[self._time_indices], float)


def _variables_in_moments(name: str) -> dict[str, str]:
    """The variable of a moments file that holds each statistic of a series."""
    return {statistic: name + ending for ending, statistic in layout.OF_SERIES.items()}


def recorded_series(dataset: "xr.Dataset", source: str) -> dict[str, RecordedSeries]:
    """The series that a dataset still has, by name."""
    if "t_series" not in dataset.coords or not dataset["t_series"].size:
        return {}
    names = [
        str(name)
        for name, variable in dataset.items()
        if "t_series" in variable.dims and variable.dtype.kind == "f"
    ]
    if dataset.attrs["kind"] == "moments":  # the others are their errors and variances
        names = [name for name in names if set(_variables_in_moments(name).values()) <= set(names)]
    return {name: RecordedSeries(dataset, source, name) for name in names}

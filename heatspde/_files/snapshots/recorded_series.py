"""The series that a run has recorded, as read from its dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._files.own.units import UNKNOWN_UNITS
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

_BLOCK = 2**20  # values read at a time
# Two times are the same if they differ by less than this share, or by the rounding of their type.
_SAME_TIME = 1e-14


class OverMembers(NamedTuple):
    """A series' mean over the members at each time, their deviation, and the mean's error.

    The last two are NaN if there is only one member.
    """

    mean: Array
    deviation: Array
    stderr: Array


class RecordedSeries:
    """One series, from the first of its dataset's snapshots to the last."""

    def __init__(self, dataset: "xr.Dataset", source: str, name: str) -> None:
        data = dataset[name]
        if others := set(data.dims) - {"t_series", "member"}:
            raise InputError(f"{source}: select one value of {min(map(str, others))} first")
        self.formula = str(data.attrs.get("long_name", name))
        self.units = str(data.attrs.get("units", UNKNOWN_UNITS))
        self.time_units = str(data["t_series"].attrs.get("units", "1"))
        #: The numbers of the members.
        self.members = np.atleast_1d(data["member"].values if "member" in data.dims else 0)
        #: Whether the values are already means over members, as in a moments file.
        self.is_averaged: bool = dataset.attrs["kind"] == "moments"
        self._values = data.variable
        self._dataset = dataset
        self._name = name

        stored_times = data["t_series"].values.astype(float)
        all_times, indices = np.unique(stored_times, return_index=True)
        is_spanned = np.ravel(within_snapshots(dataset))[indices]
        #: The times, rising and each once.
        self.times = all_times[is_spanned]
        self._time_indices = indices[is_spanned]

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
        return OverMembers(moments.sums[0], moments.deviation, moments.stderr)

    def _read(self, variable: "xr.Variable", members: range) -> Array:
        block = variable.isel(member=slice(members.start, members.stop), missing_dims="ignore")
        return np.asarray(block.set_dims(["t_series", "member"]).values[self._time_indices], float)


def _variables_in_moments(name: str) -> dict[str, str]:
    """The variable of a moments file that holds each statistic of a series."""
    return {statistic: name + ending for ending, statistic in layout.OF_SERIES.items()}


def within_snapshots(dataset: "xr.Dataset") -> Array:
    """For each of `t_series`, whether it lies between a dataset's first and last snapshot.

    A run saves its samples with the snapshot that follows them. So in a whole file these are the
    times that it has reached, whatever their values, and in a slice in t those of the slice.
    """
    sample_times = dataset.variables["t_series"].values
    if "t" not in dataset.variables:
        return np.ones(sample_times.shape, bool)
    snapshot_times = dataset.variables["t"].values
    is_single_precision = np.float32 in (sample_times.dtype, snapshot_times.dtype)
    rounding = float(np.finfo(np.float32).eps) if is_single_precision else _SAME_TIME
    first = snapshot_times.astype(float).min(initial=np.inf)
    last = snapshot_times.astype(float).max(initial=-np.inf)
    times = sample_times.astype(float)
    slack = rounding * np.abs(times)
    return np.asarray((times + slack >= first) & (times - slack <= last))


def _means_among(names: list[str]) -> list[str]:
    """The variables of a moments file that are series, and not their errors or variances."""
    unclaimed = set(names)
    means = set()
    for name in sorted(names, key=len):
        variables = set(_variables_in_moments(name).values())
        if variables <= unclaimed:
            unclaimed -= variables
            means.add(name)
    return [name for name in names if name in means]


def recorded_series(dataset: "xr.Dataset", source: str) -> dict[str, RecordedSeries]:
    """The series that a dataset still has, by name."""
    if "t_series" not in dataset.coords or not dataset["t_series"].size:
        return {}
    names = [
        str(name)
        for name, variable in dataset.items()
        if "t_series" in variable.dims and variable.dtype.kind == "f"
    ]
    if dataset.attrs["kind"] == "moments":
        names = _means_among(names)
    return {name: RecordedSeries(dataset, source, name) for name in names}

"""The series that a run has recorded, as read from its dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._errors import InputError
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

_BLOCK = 2**20  # values read at a time


class Summary(NamedTuple):
    """Over the members, at each time. One member has NaN for the other two."""

    mean: Array
    deviation: Array
    stderr: Array


class Recorded:
    """One series, at the times that the run has reached."""

    def __init__(self, dataset: "xr.Dataset", source: str, name: str) -> None:
        data = dataset[name]
        if others := set(data.dims) - {"t_series", "member"}:
            raise InputError(f"{source}: select one value of {min(map(str, others))} first")
        self.formula = str(data.attrs.get("long_name", name))
        self.units = str(data.attrs.get("units", "1"))
        self.time_units = str(data["t_series"].attrs.get("units", "1"))
        self._values = data.variable
        #: Whether these are already means over members, as in a moments file.
        self.is_averaged = dataset.attrs["kind"] == "moments"
        self._spreads = [dataset.variables.get(f"{name}_{k}") for k in ("variance", "stderr")]
        #: The numbers of the members.
        self.members = np.atleast_1d(data["member"].values if "member" in data.dims else 0)
        times, self._rows = np.unique(data["t_series"].values.astype(float), return_index=True)
        reached = np.flatnonzero(~np.isnan(self.read(range(1))[:, 0]))
        count = reached[-1] + 1 if reached.size else 0
        self.times, self._rows = times[:count], self._rows[:count]

    def _read(self, variable: "xr.Variable", members: range) -> Array:
        block = variable.isel(member=slice(members.start, members.stop), missing_dims="ignore")
        return np.asarray(block.set_dims(["t_series", "member"]).values[self._rows], float)

    def read(self, members: range) -> Array:
        """The values of the members at these positions, with the shape (times, members)."""
        return self._read(self._values, members)

    def blocks(self) -> Iterator[Array]:
        """The same for all members, some at a time."""
        size = max(1, _BLOCK // self._values.sizes.get("t_series", 1))
        return (self.read(range(i, i + size)) for i in range(0, len(self.members), size))

    @np.errstate(all="ignore")
    def summary(self) -> Summary:
        """The ensemble's mean and spread."""
        if self.is_averaged:
            mean = self.read(range(1))[:, 0]
            variance, stderr = (
                mean * np.nan if spread is None else self._read(spread, range(1))[:, 0]
                for spread in self._spreads
            )
            return Summary(mean, np.sqrt(variance), stderr)
        total = Moments.of_blocks(block.T for block in self.blocks())
        return Summary(total.sums[0], total.deviation, total.deviation / np.sqrt(total.count))


def recorded(dataset: "xr.Dataset", source: str) -> dict[str, Recorded]:
    """The series that a dataset still has, by name."""
    if "t_series" not in dataset.coords or not dataset["t_series"].size:
        return {}
    names = [str(k) for k, v in dataset.items() if "t_series" in v.dims and v.dtype.kind == "f"]
    if dataset.attrs["kind"] == "moments":  # the others are their errors and variances
        names = [name for name in names if {f"{name}_stderr", f"{name}_variance"} <= set(names)]
    return {name: Recorded(dataset, source, name) for name in names}

"""Results read back from a dataset, which the user may have saved, sliced or cut down.

Nothing else takes the names of a result's variables apart. What has been lost raises KeyError.
"""

from dataclasses import dataclass
from typing import Self

import xarray as xr

from heatspde._analysis.results.quantities import MEAN_SQUARE, Quantity
from heatspde._analysis.results.statistic import Part, SeriesAverage, Statistic
from heatspde._analysis.results.to_dataset import NAMING
from heatspde._files.own.units import UNKNOWN_UNITS
from heatspde._types import Array


def read_statistic(dataset: xr.Dataset, name: str, needs_stderr: bool = False) -> Statistic:
    """The variable of this name, with its error and its theory as far as the dataset has them."""
    needed = {"value", "stderr"} if needs_stderr else {"value"}
    parts: dict[str, Array] = {
        part: dataset[name + naming.suffix].values
        for part, naming in NAMING.items()
        if part in needed or name + naming.suffix in dataset
    }
    return Statistic(**parts)


def studied_series(study: xr.Dataset) -> list[str]:
    """The series whose errors a convergence study holds, as NAME_strong_error and so on."""
    return [
        str(name).removesuffix("_strong_error")
        for name, variable in study.items()
        if "formula" in variable.attrs and str(name).endswith("_strong_error")
    ]


@dataclass(frozen=True)
class AnalysisReader:
    """The results in an analysis's dataset, by their quantity."""

    dataset: xr.Dataset

    def has(self, quantity: Quantity, part: Part = "value") -> bool:
        """Whether the dataset has a result, or that part of it."""
        return quantity.name + NAMING[part].suffix in self.dataset

    def statistic(self, quantity: Quantity, needs_stderr: bool = False) -> Statistic:
        """A result with its error and its theory."""
        return read_statistic(self.dataset, quantity.name, needs_stderr)

    def values(self, quantity: Quantity) -> Array:
        """A result's values alone."""
        return self.dataset[quantity.name].values

    def units(self, quantity: Quantity) -> str:
        """A result's units, or "1" if it has none."""
        return str(self.dataset[quantity.name].attrs.get("units", "1"))

    @property
    def field_names(self) -> list[str]:
        """The fields that have their own results. One that is alone has the empty name."""
        named = [
            variable.attrs["field"]
            for name, variable in self.dataset.items()
            if "field" in variable.attrs and str(name).endswith(MEAN_SQUARE.name)
        ]
        return named or [""]

    def of_field(self, field_name: str) -> Self:
        """The results of one of the `field_names`, under the names of a field that is alone."""
        bare_names = {}
        of_others = []
        for name, variable in self.dataset.variables.items():
            if variable.attrs.get("field") == field_name:
                bare_names[name] = str(name).removeprefix(f"{field_name}_")
            elif "field" in variable.attrs:
                of_others.append(name)
        return type(self)(self.dataset.drop_vars(of_others).rename(bare_names))

    def series_averages(self) -> dict[str, SeriesAverage]:
        """The results that are a recorded series' mean over the window, by name."""
        averages = {}
        for name, variable in self.dataset.items():
            if "formula" in variable.attrs:
                read = read_statistic(self.dataset, str(name))
                # A series has no theory: a variable that is named like it is another series.
                statistic = Statistic(read.value, read.stderr)
                units = str(variable.attrs.get("units", UNKNOWN_UNITS))
                averages[str(name)] = SeriesAverage(statistic, variable.attrs["formula"], units)
        return averages

    @property
    def time_count(self) -> int:
        """The number of times that the results run along. Those of noise have none."""
        return self.dataset.sizes.get("t", 0)

    def at_time(self, position: int) -> "AnalysisReader":
        """The results at one of those times, together with all that do not depend on time."""
        return AnalysisReader(self.dataset.isel(t=position, missing_dims="ignore"))

    @property
    def is_side_by_side(self) -> bool:
        """Whether the results run along `file`."""
        return "file" in self.dataset.dims

    def each_file(self) -> list["FileAnalysisReader"]:
        """The analysis of each file, with only the times and results that are its own."""
        if "file" not in self.dataset.coords:
            return [FileAnalysisReader(self.dataset)]
        joined = self.dataset if self.is_side_by_side else self.dataset.expand_dims("file")
        return [
            FileAnalysisReader(_one_file(joined, position))
            for position in range(joined.sizes["file"])
        ]


class FileAnalysisReader(AnalysisReader):
    """The results of a single file, and its verdict."""

    @property
    def source(self) -> str:
        """The name of the file that was analysed."""
        return str(self.dataset.attrs["source"])

    @property
    def member_count(self) -> int:
        """The number of its members, or of its samples."""
        return int(self.dataset.attrs["members"])

    @property
    def agrees(self) -> str:
        """Whether it agrees with its theory: "yes", "no" or "unknown"."""
        return str(self.dataset.attrs["agrees"])

    @property
    def stationary(self) -> str:
        """Whether it is stationary: "yes", "no" or "unknown"."""
        return str(self.dataset.attrs["stationary"])

    @property
    def sentences(self) -> list[str]:
        """The verdict in words."""
        return str(self.dataset.attrs["verdict"]).split("\n")


def _one_file(joined: xr.Dataset, position: int) -> xr.Dataset:
    """Undo `side_by_side` for one file: its texts become attributes, and the NaN filling goes."""
    one = joined.isel(file=position, drop=True)
    texts = {
        str(name): variable.item()
        for name, variable in one.data_vars.items()
        if variable.dtype.kind in "UO"
    }
    one = one.drop_vars(list(texts))
    one = one.assign_attrs(texts, source=str(joined["file"].values[position]))
    for dimension in list(one.dims):
        one = one.dropna(dimension, how="all")
    one = one.drop_vars([name for name in one if _is_filling(str(name), one[name])])
    return one.drop_dims([dimension for dimension, size in one.sizes.items() if not size])


def _is_filling(name: str, variable: xr.DataArray) -> bool:
    """Whether a variable is all NaN because only other files have it.

    That is so for theory, and for what is measured along t. Any other NaN may be a result.
    """
    is_theory = name.endswith((NAMING["scheme"].suffix, NAMING["exact"].suffix))
    is_error = name.endswith(NAMING["stderr"].suffix)
    is_measured_in_time = variable.dims == ("t",) and not is_error
    return (is_theory or is_measured_in_time) and bool(variable.isnull().all())

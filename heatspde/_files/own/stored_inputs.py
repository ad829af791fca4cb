"""The maps, tables and media in an output, which so needs none of the files that they came from.

Each is a variable with its input's name. A table has its times beside it, as `t_NAME`. The
attribute `input_checksums` lists a checksum of each map and table, and is itself covered by the
file's own. Media are stored for the user: a run that is resumed draws them again.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config import build
from heatspde._config.inputs.input_kinds import (
    DataInput,
    MapInput,
    MediumInput,
    TableInput,
    time_axis_of,
)
from heatspde._config.schema.config import Config
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._numerics.inputs.steady_map import GivenMap
from heatspde._numerics.inputs.time_table import TimeTable
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

_CHECKSUMS = "input_checksums"


def _variables_of(name: str, given: DataInput) -> dict[str, Array]:
    """The variables that hold a map or a table, if its data are at hand."""
    if isinstance(given, MapInput) and given.data:
        return {name: given.data.values}
    if isinstance(given, TableInput) and given.data:
        return {time_axis_of(name): given.data.times, name: given.data.values}
    return {}


def input_checksums(config: Config) -> dict[str, int]:
    """A checksum of each map and table whose data are at hand, by its name."""
    checksums = {}
    for name, given in config.data_inputs.items():
        if variables := _variables_of(name, given):
            checksum = Checksum({})
            for variable, values in variables.items():
                checksum.add(variable, values)
            checksums[name] = checksum.value
    return checksums


def input_attributes(config: Config) -> dict[str, str]:
    """The global attributes by which a file vouches for its maps and tables."""
    checksums = input_checksums(config)
    return {_CHECKSUMS: json.dumps(checksums, sort_keys=True)} if checksums else {}


def input_edit(dataset: "xr.Dataset", stored: Config) -> str | None:
    """The reason to think that the maps or tables of a dataset were edited. `stored` is its own."""
    if name := next(unread_inputs(stored), None):
        return f"the values of its input {name} were dropped, cut or changed"
    if input_attributes(stored).get(_CHECKSUMS) != dataset.attrs.get(_CHECKSUMS):
        return "its maps or tables are not those that its checksum was taken of"
    return None


def unread_inputs(config: Config) -> Iterator[str]:
    """The names of the inputs whose data are not at hand."""
    return (name for name, given in config.data_inputs.items() if given.data is None)


def write_inputs(file: RecordFile, config: Config) -> None:
    """Fill in the variables that a new file has for its inputs."""
    for name, given in config.data_inputs.items():
        for variable, values in _variables_of(name, given).items():
            file.write(variable, values)
        if isinstance(given, MediumInput) and given.data and name in file.header.slots:
            for member in range(1 if given.shared else config.members or 1):
                file.write(name, given.data.of_member(member).values, row=member)


def with_stored_inputs(config: Config, dataset: "xr.Dataset") -> Config:
    """A dataset's own config, with the data of those inputs that it still holds whole."""
    inputs = dict(config.inputs)
    for name, given in config.data_inputs.items():
        if isinstance(given, MediumInput):
            inputs[name] = replace(given, data=build.medium(config, name, given))
        elif isinstance(given, MapInput):
            inputs[name] = replace(given, data=_stored_map(dataset, name, config))
        else:
            inputs[name] = replace(given, data=_stored_table(dataset, name))
    return config.replace(inputs=inputs)


def _finite_values(dataset: "xr.Dataset", name: str, dimensions: tuple[str, ...]) -> Array | None:
    """A variable's values, if it is there with these dimensions and has no holes."""
    variable = dataset.variables.get(name)
    if variable is None or set(variable.dims) != set(dimensions) or variable.dtype.kind != "f":
        return None
    values = np.array(variable.transpose(*dimensions).values, np.float64)
    return values if values.size and np.isfinite(values).all() else None


def _stored_map(dataset: "xr.Dataset", name: str, config: Config) -> GivenMap | None:
    values = _finite_values(dataset, name, AXES[: len(config.grid.shape)])
    if values is None or values.shape != config.grid.shape:
        return None
    return GivenMap.of(config.grid.build(), values)


def _stored_table(dataset: "xr.Dataset", name: str) -> TimeTable | None:
    axis = time_axis_of(name)
    times = _finite_values(dataset, axis, (axis,))
    values = _finite_values(dataset, name, (axis,))
    if times is None or values is None:
        return None
    return TimeTable(times, values)

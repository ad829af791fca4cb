"""Opening one of our own files or datasets, once it is known to be of a kind that will do."""

import contextlib
import os
import sys
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple, Union, cast

from heatspde._config.load import stored
from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import layout, other_outputs, sweep_points
from heatspde._files.own.stored_inputs import with_stored_inputs

if TYPE_CHECKING:
    import xarray as xr

#: What the commands that read take: the path of a file, or a dataset.
Data = Union[PathLike, "xr.Dataset"]
#: What those take that read anyone's data too.
AnyData = Union[Data, "xr.DataArray"]

#: The kind of all data that do not say that they are ours.
FOREIGN = "foreign"
ANY_KIND = (*layout.KINDS, FOREIGN)

# Python refuses to read a number of thousands of digits.
_MOST_VERSION_DIGITS = 9


class OpenDataset(NamedTuple):
    """A dataset, the name that messages call it by, and its kind."""

    dataset: "xr.Dataset"
    name: str
    kind: str


@contextlib.contextmanager
def opened(data: AnyData, kinds: Collection[str] = layout.KINDS) -> Iterator[OpenDataset]:
    """A dataset, from a path or as given. A file is closed again afterwards.

    The kind must be one of `kinds`. One point of a sweep's dataset comes as a trajectory,
    unless it has series alone and `kinds` takes a sweep.
    """
    if isinstance(data, str | os.PathLike):
        path = as_text(data)
        if other := other_outputs.about_path(path):
            raise InputError(f"{path} is {other}")
        with open_netcdf(path) as dataset:
            yield as_one_of(kinds, dataset, path)
    elif _is_xarray(data, "Dataset"):
        yield as_one_of(kinds, cast("xr.Dataset", data), "the dataset")
    elif _is_xarray(data, "DataArray") and FOREIGN in kinds:
        yield OpenDataset(_as_dataset(cast("xr.DataArray", data)), "the array", FOREIGN)
    else:
        raise InputError(other_outputs.about_object(data))


def config_of(dataset: "xr.Dataset", name: str, **overrides: object) -> Config:
    """The config that made a dataset, with the data of the inputs that the dataset holds."""
    config = stored(str(dataset.attrs.get("config")), name, overrides)
    return with_stored_inputs(config, dataset)


def _is_xarray(data: object, class_name: str) -> bool:
    """Whoever has one of xarray's objects has imported it, which is too slow to do just to ask."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, getattr(xarray, class_name))


def _as_dataset(array: "xr.DataArray") -> "xr.Dataset":
    has_free_name = array.name is not None and array.name not in {*array.coords, *array.dims}
    return array.to_dataset(name=str(array.name) if has_free_name else "values")


def as_one_of(kinds: Collection[str], dataset: "xr.Dataset", name: str) -> OpenDataset:
    """An open dataset with its kind, which must be one of `kinds`."""
    kind = _kind_of(dataset, name)
    if kind == FOREIGN:
        if FOREIGN not in kinds:
            raise InputError(
                f"{name} is not a heatspde file, or has lost its config. Use the original; "
                "info, analyse, plot and animate take any data, and a field in them can start a "
                "new run, with initial = { file = ... }"
            )
        return OpenDataset(dataset, name, kind)
    _require_variables(dataset, name, kind)
    is_one_point = kind == "sweep" and not sweep_points.varied(dataset, name)
    if is_one_point and (sweep_points.has_fields(dataset) or "sweep" not in kinds):
        dataset, name = sweep_points.as_trajectory(dataset, name)
        kind = "trajectory"
    if kind not in kinds:
        raise InputError(
            f"{name} is of the kind {kind}, but this takes {' or '.join(kinds)}. It holds "
            f"{other_outputs.USES[kind]}"
        )
    return OpenDataset(dataset, name, kind)


def _kind_of(dataset: "xr.Dataset", name: str) -> str:
    """The kind that a dataset's attributes declare. One in a newer format is refused."""
    version = str(dataset.attrs.get("format_version", ""))
    kind = str(dataset.attrs.get("kind"))
    is_ours = "heatspde_version" in dataset.attrs and version.isdecimal()
    if is_ours and int(version[:_MOST_VERSION_DIGITS]) > layout.FORMAT_VERSION:
        raise InputError(
            f"{name} has the newer format version {version}, and this heatspde reads up to "
            f"{layout.FORMAT_VERSION}: upgrade heatspde"
        )
    return kind if is_ours and kind in layout.KINDS else FOREIGN


def _require_variables(dataset: "xr.Dataset", name: str, kind: str) -> None:
    """Refuse a dataset without the variables that every use of its kind needs."""
    field_names = layout.field_names_of(dataset)
    statistics = [
        layout.result_name(dataset, field_name, statistic)
        for field_name in field_names
        for statistic in ("mean", "variance")
    ]
    needed = {
        "trajectory": [*field_names, "t"],
        "moments": [*statistics, "t"],
        "noise": ["field"],
        "convergence": [layout.result_name(dataset, name, "strong_error") for name in field_names],
    }
    for variable in needed.get(kind, []):
        if variable not in dataset.variables:
            raise InputError(
                f"{name} has lost its variable {variable}, so it was edited. Use the original; a "
                "field that is left can start a new run, with initial = { file = ... }"
            )

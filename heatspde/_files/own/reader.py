"""Opening one of our own files or datasets, once it is known to be of a kind that will do."""

import contextlib
import os
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple, Union

from heatspde._config.load import stored
from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import layout, other_outputs, sweep_points

if TYPE_CHECKING:
    import xarray as xr

#: What the commands that read take: the path of a file, or a dataset.
Data = Union[PathLike, "xr.Dataset"]

# Python refuses to read a number of thousands of digits.
_MOST_VERSION_DIGITS = 9


class OpenDataset(NamedTuple):
    """One of our datasets, the name that messages call it by, and which of the `KINDS` it is."""

    dataset: "xr.Dataset"
    name: str
    kind: str


@contextlib.contextmanager
def opened(data: Data, kinds: Collection[str] = layout.KINDS) -> Iterator[OpenDataset]:
    """One of our datasets, from a path or as given. A file is closed again afterwards.

    The kind must be one of `kinds`. One point of a sweep's dataset comes as a trajectory,
    unless it has series alone and `kinds` takes a sweep.
    """
    if isinstance(data, str | os.PathLike):
        path = as_text(data)
        if other := other_outputs.about_path(path):
            raise InputError(f"{path} is {other}")
        with open_netcdf(path) as dataset:
            yield _as_one_of(kinds, dataset, path)
    elif hasattr(data, "data_vars"):
        yield _as_one_of(kinds, data, "the dataset")
    else:
        raise InputError(other_outputs.about_object(data))


def config_of(dataset: "xr.Dataset", name: str, **overrides: object) -> Config:
    """The config that made a dataset."""
    return stored(str(dataset.attrs.get("config")), name, overrides)


def _as_one_of(kinds: Collection[str], dataset: "xr.Dataset", name: str) -> OpenDataset:
    kind = _kind_of(dataset, name)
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
    """The kind that a dataset's attributes declare. One in no format that we know is refused."""
    version = str(dataset.attrs.get("format_version", ""))
    kind = str(dataset.attrs.get("kind"))
    is_ours = "heatspde_version" in dataset.attrs and version.isdecimal()
    if is_ours and int(version[:_MOST_VERSION_DIGITS]) > layout.FORMAT_VERSION:
        raise InputError(
            f"{name} has the newer format version {version}, and this heatspde reads up to "
            f"{layout.FORMAT_VERSION}: upgrade heatspde"
        )
    if is_ours and kind in layout.KINDS:
        return kind
    origin = "is not a heatspde file, or"
    if _has_traces_of_ours(dataset):
        origin = "was made from heatspde's output, but"
    raise InputError(
        f"{name} {origin} has lost the attributes that say what it holds. Some xarray "
        "operations drop them; copy .attrs over from the original"
    )


def _has_traces_of_ours(dataset: "xr.Dataset") -> bool:
    """Whether a dataset names our version, or has a variable with the attributes of our fields."""
    if "heatspde_version" in dataset.attrs:
        return True
    return any({"seed", "long_name"} <= set(array.attrs) for array in dataset.data_vars.values())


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

"""Opening netCDF files, with a message that says what is wrong with one that cannot be used."""

import contextlib
import os
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Union

from heatspde._config.load import stored
from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import other_outputs
from heatspde._files.own import sweep_points as points
from heatspde._files.own.layout import FORMAT_VERSION, KINDS

if TYPE_CHECKING:
    import xarray as xr

Data = Union[PathLike, "xr.Dataset"]

_NEEDED = {
    "trajectory": ("u", "t"),
    "noise": ("field",),
    "moments": ("mean", "variance", "t"),
    "convergence": ("strong_error",),
    "analysis": (),
    "sweep": (),
}


def _kind_of(dataset: "xr.Dataset", name: str) -> str:
    version, kind = str(dataset.attrs.get("format_version", "")), str(dataset.attrs.get("kind"))
    ours = "heatspde_version" in dataset.attrs and version.isdecimal()
    if ours and int(version[:9]) > FORMAT_VERSION:
        raise InputError(
            f"{name} has the newer format version {version}, and this heatspde reads up to "
            f"{FORMAT_VERSION}: upgrade heatspde"
        )
    if not ours or kind not in KINDS:
        marked = "heatspde_version" in dataset.attrs or any(
            {"seed", "long_name"} <= set(variable.attrs) for variable in dataset.data_vars.values()
        )
        what = "was made from heatspde's output, but" if marked else "is not a heatspde file, or"
        raise InputError(
            f"{name} {what} has lost the attributes that say what it holds. Some xarray "
            "operations drop them; copy .attrs over from the original"
        )
    if missing := [variable for variable in _NEEDED[kind] if variable not in dataset.variables]:
        raise InputError(
            f"{name} has lost its variable {missing[0]}, so it was edited. Use the original; a "
            "field that is left can start a new run, with initial = { file = ... }"
        )
    return kind


def config_of(dataset: "xr.Dataset", name: str, **overrides: object) -> Config:
    """The config that made a dataset."""
    return stored(str(dataset.attrs.get("config")), name, overrides)


@contextlib.contextmanager
def opened(data: Data, kinds: Collection[str] = KINDS) -> Iterator[tuple["xr.Dataset", str, str]]:
    """One of our datasets, its name for messages and its kind, from a path or as given.

    The kind must be one of `kinds`. One point of a sweep's dataset comes as a trajectory,
    unless it has series alone and `kinds` takes a sweep.
    """
    with contextlib.ExitStack() as stack:
        if isinstance(data, str | os.PathLike):
            if other := other_outputs.about_path(name := as_text(data)):
                raise InputError(f"{name} is {other}")
            dataset = stack.enter_context(open_netcdf(name))
        elif hasattr(data, "data_vars"):
            dataset, name = data, "the dataset"
        else:
            raise InputError(other_outputs.about_object(data))
        kind = _kind_of(dataset, name)
        one_point = kind == "sweep" and not points.varied(dataset, name)
        if one_point and ("u" in dataset or kind not in kinds):
            (dataset, name), kind = points.as_trajectory(dataset, name), "trajectory"
        if kind not in kinds:
            raise InputError(
                f"{name} is of the kind {kind}, but this takes {' or '.join(kinds)}. It holds "
                f"{other_outputs.USES[kind]}"
            )
        yield dataset, name, kind

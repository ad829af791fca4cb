"""Opening netCDF files, with a message that says what is wrong with one that cannot be used."""

import contextlib
import os
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any, Union

from heatspde._config.load import stored
from heatspde._config.schema import Config
from heatspde._errors import InputError, quoted
from heatspde._files.classic import read_header
from heatspde._files.layout import FORMAT_VERSION, KINDS
from heatspde._files.output import PathLike, as_text

if TYPE_CHECKING:
    import xarray as xr

Data = Union[PathLike, "xr.Dataset"]

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_NEEDED = {
    "trajectory": ("u", "t"),
    "noise": ("field",),
    "moments": ("mean", "variance", "t"),
    "convergence": ("strong_error",),
    "analysis": (),
}


def is_classic(path: str) -> bool:
    """Whether a file is netCDF-3 rather than netCDF-4. A truncated or foreign one is refused."""
    truncated = "is truncated: {}. Copy it again from where it was written"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is a folder or a device; give the name of a netCDF file")
        with open(path, "rb") as file:
            magic = file.read(4)
            if magic == b"\x89HDF":
                return False
            if not any(known.startswith(magic) for known in _CLASSIC):
                raise InputError(f"{path} is not a netCDF file, so not one that heatspde wrote")
            header = read_header(file)
            size, needed = file.seek(0, 2), header.size(header.records)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except EOFError:
        cut = "it ends within its header" if magic else "it is empty"
        raise InputError(f"{path} {truncated.format(cut)}") from None
    except ValueError:
        raise InputError(f"{path} is damaged: its netCDF header makes no sense") from None
    if size < needed:
        raise InputError(f"{path} {truncated.format(f'it has {size:,} of {needed:,} bytes')}")
    return True


def open_netcdf(path: str, **options: Any) -> "xr.Dataset":
    """Any sound netCDF file, read lazily. Times stay numbers, unless xarray's `options` differ."""
    is_classic(path)
    import xarray as xr

    options = {"decode_times": False, "decode_timedelta": False} | options
    try:
        # An absolute path can never be taken for a URL.
        return xr.open_dataset(os.path.abspath(path), engine="netcdf4", **options)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged: netCDF says {error}") from None


def kind_of(dataset: "xr.Dataset", name: str, kinds: Collection[str] = KINDS) -> str:
    """Which of our kinds of file a dataset is. It must be one of `kinds`."""
    version, kind = str(dataset.attrs.get("format_version", "")), str(dataset.attrs.get("kind"))
    ours = "heatspde_version" in dataset.attrs and version.isdecimal()
    if ours and int(version[:9]) > FORMAT_VERSION:
        raise InputError(
            f"{name} has the newer format version {version}, and this heatspde reads up to "
            f"{FORMAT_VERSION}: upgrade heatspde"
        )
    if not ours or kind not in KINDS:
        raise InputError(
            f"{name} is not a heatspde file: it lacks the attributes that heatspde writes. "
            "Some xarray operations drop them; copy .attrs over from the original"
        )
    if kind not in kinds:
        raise InputError(f"{name} is of the kind {kind}, but this takes {' or '.join(kinds)}")
    if missing := [variable for variable in _NEEDED[kind] if variable not in dataset.variables]:
        raise InputError(f"{name} has lost its variable {missing[0]}")
    return kind


def config_of(dataset: "xr.Dataset", name: str, **overrides: object) -> Config:
    """The config that made a dataset."""
    return stored(str(dataset.attrs.get("config")), name, overrides)


@contextlib.contextmanager
def opened(data: Data, kinds: Collection[str] = KINDS) -> Iterator[tuple["xr.Dataset", str, str]]:
    """One of our datasets, its name for messages and its kind, from a path or as given."""
    if isinstance(data, str | os.PathLike):
        name = as_text(data)
        with open_netcdf(name) as dataset:
            yield dataset, name, kind_of(dataset, name, kinds)
    elif hasattr(data, "data_vars"):
        yield data, "the dataset", kind_of(data, "the dataset", kinds)
    else:
        raise InputError(f"expected a path or a whole xarray.Dataset, not {quoted(type(data))}")

"""Opening netCDF files, with a message that says what is wrong with one that cannot be used."""

import os
from typing import TYPE_CHECKING, Any

from heatspde._errors import InputError
from heatspde._files.netcdf.classic_header import read_header

if TYPE_CHECKING:
    import xarray as xr

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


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
                raise InputError(f"{path} is not a netCDF file")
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
    from heatspde._files.netcdf.lazy_dataset import lazy_dataset

    options = {"decode_times": False, "decode_timedelta": False} | options
    try:
        # An absolute path can never be taken for a URL.
        return lazy_dataset(os.path.realpath(path), **options)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged: netCDF says {error}") from None

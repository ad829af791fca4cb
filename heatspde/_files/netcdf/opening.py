"""Opening netCDF files, with a message that says what is wrong with one that cannot be used.

The library reads a truncated netCDF-3 file as if the rest were zeros, so its length is checked
against its header first.
"""

import os
from typing import TYPE_CHECKING, BinaryIO

from heatspde._errors import InputError
from heatspde._files.netcdf.classic_header import CLASSIC_SIGNATURES, HDF5_SIGNATURE, read_header

if TYPE_CHECKING:
    import xarray as xr


def open_netcdf(path: str, **options: object) -> "xr.Dataset":
    """Any sound netCDF file, read lazily. Times stay numbers, unless xarray's `options` differ."""
    is_classic(path)  # for its refusals
    from heatspde._files.netcdf.lazy_dataset import lazy_dataset

    options = {"decode_times": False, "decode_timedelta": False} | options
    try:
        # An absolute path can never be taken for a URL.
        return lazy_dataset(os.path.realpath(path), **options)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged: netCDF says {error}") from None


def is_classic(path: str) -> bool:
    """Whether a file is netCDF-3 rather than netCDF-4. A truncated or foreign one is refused."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is a folder or a device; give the name of a netCDF file")
    try:
        with open(path, "rb") as file:
            signature = file.read(len(HDF5_SIGNATURE))
            if signature == HDF5_SIGNATURE:
                return False
            if not signature:
                raise _truncated(path, "it is empty")
            if not any(known.startswith(signature) for known in CLASSIC_SIGNATURES):
                raise InputError(f"{path} is not a netCDF file")
            _require_whole(file, path)
    except InputError:
        raise
    except EOFError:
        raise _truncated(path, "it ends within its header") from None
    except ValueError:
        raise InputError(f"{path} is damaged: its netCDF header makes no sense") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return True


def _require_whole(file: BinaryIO, path: str) -> None:
    """Refuse a netCDF-3 file that is shorter than its header says."""
    header = read_header(file)
    size = file.seek(0, os.SEEK_END)
    needed = header.size(header.records)
    if size < needed:
        raise _truncated(path, f"it has {size:,} of {needed:,} bytes")


def _truncated(path: str, evidence: str) -> InputError:
    return InputError(f"{path} is truncated: {evidence}. Copy it again from where it was written")

"""Opening a field that is stored anywhere, and fitting it to a run's grid and members."""

import contextlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Union

import numpy as np

import grf
from heatspde._config.keys.initial_condition import InitialArray, InitialFile
from heatspde._errors import InputError
from heatspde._files.disk.paths import suffix
from heatspde._files.foreign.field_picking import pick_field
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

#: Values that may still be on the disk. `grid.unlabel` reads a part of them.
StoredArray = Union[Array, "xr.DataArray"]

#: To be added to the error for a value that is not finite.
ABOUT_MISSING_VALUES = (
    ". A value counts as NaN if it is masked, a fill value, missing_value, or outside the valid "
    "range in its attributes: fill such cells in, or correct the attribute"
)


def open_stored(
    given: "InitialFile | InitialArray",
    name: str,
    grid: grf.Grid,
    key: str,
    open_files: contextlib.ExitStack,
) -> tuple[StoredArray, str | None]:
    """The values of a file, an array or an xarray object, and their seed if they are ours.

    `name` is that of the field or the input that they are for. Messages start with `key`.
    """
    if isinstance(given, np.ndarray):
        return given, None
    if not isinstance(given, InitialFile):
        return pick_field(given, _preferring(name, InitialFile(""), given), grid, key)
    if suffix(given.file) == ".npy":
        return _open_npy(given, key), None
    try:
        dataset = open_files.enter_context(open_netcdf(given.file))
    except InputError as error:
        key_alone = key.removesuffix(f": {given.file}")  # the error names the file itself
        raise InputError(f"{key_alone}: {error}") from None
    return pick_field(dataset, _preferring(name, given, dataset), grid, key)


def _preferring(name: str, choices: InitialFile, data: object) -> InitialFile:
    """The choices, with the variable that has this name, unless another was chosen."""
    variables = getattr(data, "data_vars", ())
    for candidate in (name, f"{name}_mean"):
        if choices.variable is None and candidate in variables:
            return replace(choices, variable=candidate)
    return choices


def _open_npy(given: InitialFile, key: str) -> Array:
    """The array in a .npy file, mapped into memory. Messages start with `key`."""
    if any(choice is not None for choice in (given.variable, given.time, given.select, given.dims)):
        raise InputError(
            f"{key}: a .npy file has no variable or time to choose, nor select or dims"
        )
    try:
        values: Array = np.lib.format.open_memmap(given.file, mode="r")
    except OSError as error:
        raise InputError(f"{key}: cannot be read: {error.strerror}") from None
    except Exception:  # NumPy's parser has many ways to fail
        raise InputError(f"{key}: this is not a whole .npy file of numbers") from None
    return values


def fit_to_run(
    values: StoredArray, grid: grf.Grid, members: int, chosen: int | None, key: str
) -> StoredArray:
    """The values for a run of so many `members`, which all start from the `chosen` one, if any.

    One field for all is read, and has the grid's shape. One for each is left unread, along a
    leading axis that may be longer than needed. Messages start with `key`.
    """
    if values.dtype.kind not in "fiub":
        raise InputError(f"{key}: it must hold real numbers, not {values.dtype}")
    numbers = _member_numbers(values, grid)
    available = len(numbers)
    has_grid_shape = values.shape[-grid.ndim :] == grid.shape and values.ndim <= grid.ndim + 1
    # Only a named dimension is known to count members; a bare axis must have just their number.
    is_bare = isinstance(values, np.ndarray)
    has_unexplained_axis = is_bare and chosen is None and available not in (1, members)
    if has_unexplained_axis or not has_grid_shape:
        raise InputError(
            f"{key}: it has the shape {values.shape}, but grid.shape is {grid.shape}. Make them "
            f"equal; a leading axis needs the run's {members} member(s), or in a file the key "
            "member"
        )
    if chosen is not None and chosen not in numbers:
        raise InputError(f"{key}: it has no member {chosen} among its {available}")

    if values.ndim == grid.ndim:
        return np.array(grid.unlabel(values))
    if chosen is not None:
        return np.array(grid.unlabel(values[numbers.index(chosen)]))
    if 1 < available < members:
        raise InputError(
            f"{key}: it has {available} members for an ensemble of {members}; lower members, or "
            "start them all from one: in a file by the key member, and in Python with .isel"
        )
    if available > members:
        logging.getLogger("heatspde").info(
            "%s: using %d of its %d members", key, members, available
        )
    if available == 1 or members == 1:
        return np.array(grid.unlabel(values[0]))
    return values


def _member_numbers(values: StoredArray, grid: grf.Grid) -> Sequence[int]:
    """The numbers of the members that an array holds. A single field is member 0."""
    if values.ndim <= grid.ndim:
        return range(1)
    if isinstance(values, np.ndarray):
        return range(len(values))
    return list(values[values.dims[0]].values.tolist())

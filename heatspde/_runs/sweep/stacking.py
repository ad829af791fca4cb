"""One variable of all a sweep's files, as a single array that reads only what is asked for.

The array's first axes are the varied keys, and a position on those picks a file. The others are
the variable's own. Files may differ in their times and members, so along each of those the array
has the union of all files' coordinates, and is NaN where a file lacks one.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._execution.budget import Budget, Remedy
from heatspde._files.netcdf.xarray_internals import OuterKey, lazy_array
from heatspde._types import Array

# Up to this many bytes are read without asking whether the memory has room.
_SMALL_READ = 2**24


class StackedPart(NamedTuple):
    """The variable of one file."""

    variable: xr.Variable
    #: For each of its axes: at each position in the union, its own index, or -1 if it has none.
    indices: list[Array]


class _StackReader:
    """Reads parts of the array. It is a class so that a lazy dataset can be pickled."""

    def __init__(
        self, parts: Mapping[tuple[int, ...], StackedPart], shape: tuple[int, ...]
    ) -> None:
        self._parts = parts
        self._shape = shape
        self._varied_axes = len(next(iter(parts)))
        self.dtype = np.result_type(*{part.variable.dtype for part in parts.values()})

    def __call__(self, key: OuterKey) -> Array:
        chosen = [np.arange(size)[index] for size, index in zip(self._shape, key, strict=True)]
        positions = [np.atleast_1d(along_axis) for along_axis in chosen]
        shape = [len(along_axis) for along_axis in positions]
        size = 1.1 * self.dtype.itemsize * math.prod(shape)  # with a margin for what is being read
        if size > _SMALL_READ:
            Budget(size, 0).require(None, [Remedy("select a part with .sel or .isel", 0)])
        result = np.full(shape, np.nan, self.dtype)
        of_files = positions[: self._varied_axes]
        within_files = positions[self._varied_axes :]
        for place in np.ndindex(*shape[: self._varied_axes]):
            point = tuple(int(axis[index]) for axis, index in zip(of_files, place, strict=True))
            if point in self._parts:
                _fill(result[place], self._parts[point], within_files)
        # An axis that was given a single index, and not a slice or a list, is dropped.
        return result.reshape([len(along_axis) for along_axis in chosen if along_axis.ndim])


def _fill(target: Array, part: StackedPart, positions: list[Array]) -> None:
    """Copy what a file has at these positions of each axis, and leave the rest of `target`."""
    own = [indices[wanted] for indices, wanted in zip(part.indices, positions, strict=True)]
    present = [indices >= 0 for indices in own]
    if all(mask.any() for mask in present):
        key = tuple(_as_slice(indices[mask]) for indices, mask in zip(own, present, strict=True))
        target[np.ix_(*present)] = part.variable[key].values


def _as_slice(indices: Array) -> slice | Array:
    """The indices as a slice if they are one: netCDF reads that at once, but a list one by one."""
    if (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices


def stacked_array(parts: Mapping[tuple[int, ...], StackedPart], shape: tuple[int, ...]) -> object:
    """Lazy data for an `xarray.Variable`, from each file's part by its position in the sweep."""
    reader = _StackReader(parts, shape)
    return lazy_array(reader, shape, reader.dtype)

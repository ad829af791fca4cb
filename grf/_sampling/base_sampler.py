"""The methods that all samplers share."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array, as_range, integer
from grf._kernels.machine import require_memory, useful_threads
from grf._kernels.noise_inputs import DRAWING_COST
from grf._kernels.threads import fork_safe_lock, share
from grf._sampling.read_ahead import ReadAhead
from grf._sampling.source import FieldSource
from grf._space import transforms
from grf._space.bases import open_axes
from grf._space.grid import Grid
from grf._space.interpolation import checked_tolerance
from grf._space.scattered import locate

# Points per block of a batch: it is drawn and transformed while it is still in cache.
_BLOCK = 2**16
# A field of more points is shared among the threads, so that they need no memory for one each.
_LARGEST_FOR_ONE_THREAD = 2**22
#: The longest range of fields that one call may ask for.
LONGEST_RANGE = 2**62


class BaseSampler:
    """Checks what users ask of a `FieldSource`, and shares the work among threads.

    A subclass calls this constructor last, since the public attributes are fixed from then on.
    """

    def __init__(self, source: FieldSource) -> None:
        self.grid: Grid = source.grid
        self.seed: int = source.settings.seed
        self.stream: int = source.settings.stream
        self.dtype: np.dtype[np.floating] = source.dtype
        self.threads: int = source.settings.threads
        self._next_index = 0
        self._read_ahead = ReadAhead(source) if ReadAhead.suits(source) else None
        self._source = source

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and hasattr(self, "_source"):
            raise AttributeError(
                f"a {type(self).__name__}'s settings are fixed: make a new one to set {name}"
            )
        super().__setattr__(name, value)

    if not TYPE_CHECKING:  # a type checker would take any attribute as valid

        def __getattr__(self, name: str) -> None:
            message = f"{type(self).__name__} has no attribute {name!r}"
            if name in ("transform", "condition", "evolve"):
                message += (
                    ": a Sampler can transform, and then either condition or evolve, and a "
                    "VectorSampler can evolve"
                )
            raise AttributeError(message)

    def sample(self, n: int | None = None, *, out: Array | None = None) -> Array:
        """The next field, or the next n.

        Args:
            n: How many fields, or None for one without a leading axis.
            out: An array to fill, with the shape and dtype of the result.

        Returns:
            An array of shape `grid.shape`, or (n, *grid.shape). Vector fields have an axis for
            their components before the grid's.
        """
        batch_shape = () if n is None else (integer("n", n),)
        out = self._result_array(batch_shape, self.grid.shape, out)
        batch = out[np.newaxis] if n is None else out
        with fork_safe_lock:
            first = self._next_index
            self._next_index += len(batch)
        if n is None and self._read_ahead:
            out[...] = self._read_ahead.field(first)
        else:
            self._fill(first, batch)
        return out

    def at(self, index: int, *, out: Array | None = None) -> Array:
        """One field by its number. It does not move `sample` on.

        Args:
            index: The field's number, from 0 to 2⁶⁴ − 1.
            out: An array to fill, with the shape and dtype of the result.

        Returns:
            An array like that of `sample()`.
        """
        index = integer("index", index, below=self._source.count)
        out = self._result_array((), self.grid.shape, out)
        self._fill(index, out[np.newaxis])
        return out

    def at_points(
        self,
        points: ArrayLike,
        index: int | range = 0,
        *,
        tolerance: float = 1e-9,
        out: Array | None = None,
    ) -> Array:
        """Fields anywhere in the box, such as at the nodes of a mesh. It does not move `sample` on.

        At the grid's own points they are `at(index)`, and between these they are smooth.

        Args:
            points: Coordinates in the grid's unit of length, of shape (n, ndim), or (n,) on a
                line. Periodic axes wrap around; along others the points must lie in the box.
            index: A field's number, or a range of numbers.
            tolerance: The largest error, as a share of the Gaussian field's largest value.
            out: An array to fill, with the shape and dtype of the result.

        Returns:
            An array of shape (n,), or (len(index), n) for a range. Vector fields have an axis
            for their components before the last.
        """
        source = self._source
        cells, points_shape = locate(self.grid, points)
        index = as_range(index)
        numbers = self._checked_numbers(index)
        _warn_of_wrapping(source, cells)
        if isinstance(index, range):
            out = batch = self._result_array((len(numbers),), points_shape, out)
        else:
            out = self._result_array((), points_shape, out)
            batch = out[np.newaxis]
        draw = source.point_drawer(cells, checked_tolerance(tolerance))
        block = max(1, _BLOCK // (self.grid.ndim * source.torus.size + cells.shape[1]))
        for first in range(0, len(numbers), block):
            part = slice(first, first + block)
            values = draw(np.array(numbers[part], np.uint64), self.threads)
            batch[part] = values.reshape(batch[part].shape)
        return out

    def _checked_numbers(self, index: int | range) -> range:
        """The numbers of the fields that a user's number or range asks for."""
        name = "index, unless it is a range,"
        if not isinstance(index, range):
            only = integer(name, index, below=self._source.count)
            return range(only, only + 1)
        if index:
            integer(name, index[0], below=self._source.count)
            integer(name, index[-1], below=self._source.count)
        if index[LONGEST_RANGE:]:  # len() would overflow
            raise ValueError(f"index is too long a range: {index}")
        return index

    def _result_array(
        self, batch_shape: tuple[int, ...], points_shape: tuple[int, ...], out: Array | None
    ) -> Array:
        """A new array for some fields, or the user's once it is known to fit."""
        shape = batch_shape + self._source.components + points_shape
        if out is None:
            remedy = "use a smaller shape"
            if math.prod(batch_shape) > 1:
                remedy += ", or fewer fields at a time"
            if self.dtype != np.float32:
                remedy += ", or dtype float32"
            size = math.prod(shape) * self.dtype.itemsize
            require_memory(size, f"an array of shape {shape}", remedy)
        return transforms.output(out, shape, self.dtype)

    def _fill(self, first: int, out: Array) -> None:
        """Draw len(out) consecutive fields, with threads across them where that shares well."""
        source = self._source
        size = source.torus.size * math.prod(source.components)
        threads = useful_threads(self.threads, DRAWING_COST * len(out) * size)
        has_enough_fields = len(out) >= 2 * threads
        if has_enough_fields and size <= _LARGEST_FOR_ONE_THREAD and not source.is_sequential:
            threads_across, threads_within = threads, 1
        else:
            threads_across, threads_within = 1, threads
        block = max(1, _BLOCK // size)

        def work(begin: int, end: int) -> None:
            for start in range(begin, end, block):
                stop = min(start + block, end)
                indices = np.arange(first + start, first + stop, dtype=np.uint64)
                source.fill(indices, out[start:stop], threads_within)

        share(work, len(out), threads_across)


def _warn_of_wrapping(source: FieldSource, cells: Array) -> None:
    """A covariance that dies within a cell gets no margin, so the last cell ends at the first."""
    for axis in open_axes(source.grid):
        size = source.grid.shape[axis]
        if source.torus.shape[axis] == size and (cells[axis] > size - 1 + 1e-6).any():
            warnings.warn(
                f"the grid does not resolve this model, and so beyond its last point along axis "
                f"{axis} the field returns to its first: make the box a few cells longer",
                stacklevel=3,
            )

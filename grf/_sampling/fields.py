"""The methods that all samplers share."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array, integer
from grf._kernels.machine import require_memory, useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._sampling.law import Law
from grf._space import transforms
from grf._space.grid import Grid
from grf._space.points import locate
from grf._space.series import checked_tolerance

# Points per block of a batch: it is drawn and transformed while it is still in cache.
_BLOCK = 2**16


def _warn_of_wrapping(law: Law, cells: Array) -> None:
    """A covariance that dies within a cell gets no margin, so the last cell ends at the first."""
    for axis, (n, kind) in enumerate(zip(law.grid.shape, law.grid.boundary, strict=True)):
        if kind == "open" and law.torus.shape[axis] == n and (cells[axis] > n - 1 + 1e-6).any():
            warnings.warn(
                f"the grid does not resolve this model, and so beyond its last point along axis "
                f"{axis} the field returns to its first: make the box a few cells longer",
                stacklevel=3,
            )


class Fields:
    """Checks what users ask of a law, and shares the work among threads."""

    grid: Grid
    seed: int
    stream: int
    dtype: np.dtype[Any]
    threads: int

    def _start(self, law: Law) -> None:
        """The last step of making a sampler. Its public attributes are fixed from here on."""
        for name in Fields.__annotations__:
            setattr(self, name, getattr(law, name))
        self._law, self._next = law, 0

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and hasattr(self, "_law"):
            raise AttributeError(
                f"a {type(self).__name__}'s settings are fixed: make a new one to set {name}"
            )
        super().__setattr__(name, value)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            hint = (
                ": a Sampler can transform, and then either condition or evolve, and a "
                "VectorSampler can evolve"
            ) * (name in ("transform", "condition", "evolve"))
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{hint}")

    def sample(self, n: int | None = None, *, out: Array | None = None) -> Array:
        """The next field, or the next n.

        Args:
            n: How many fields, or None for one without a leading axis.
            out: An array to fill, with the shape and dtype of the result.

        Returns:
            An array of shape `grid.shape`, or (n, *grid.shape). Vector fields have an axis for
            their components before the grid's.
        """
        out = self._output(n, out)
        with fork_safe_lock:
            first = self._next
            self._next += 1 if n is None else len(out)
        self._fill(first, out[np.newaxis] if n is None else out)
        return out

    def at(self, index: int, *, out: Array | None = None) -> Array:
        """One field by its number. It does not move `sample` on.

        Args:
            index: The field's number, from 0 to 2⁶⁴ − 1.
            out: An array to fill, with the shape and dtype of the result.

        Returns:
            An array like that of `sample()`.
        """
        index, out = integer("index", index, below=self._law.count), self._output(None, out)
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
        law, (cells, shape) = self._law, locate(self.grid, points)
        several = isinstance(index, range)
        numbers = index if isinstance(index, range) else [index]
        for end in (*numbers[:1], *numbers[-1:]):
            integer("index, unless it is a range,", end, below=law.count)
        if numbers[2**62 :]:
            raise ValueError(f"index is too long a range: {index}")
        _warn_of_wrapping(law, cells)
        out = self._array((len(numbers),) * several + law.components + shape, out)
        read, rows = law.reader(cells, checked_tolerance(tolerance)), out if several else out[None]
        block = max(1, _BLOCK // (self.grid.ndim * law.torus.size + cells.shape[1]))
        for first in range(0, len(numbers), block):
            own, part = np.array(numbers[first : first + block], np.uint64), rows[first:][:block]
            part[...] = read(own, self.threads).reshape(part.shape)
        return out

    def _array(self, shape: tuple[int, ...], out: Array | None) -> Array:
        if out is None:
            require_memory(math.prod(shape) * self.dtype.itemsize, f"an array of shape {shape}")
        return transforms.output(out, shape, self.dtype)

    def _output(self, n: int | None, out: Array | None) -> Array:
        batch = () if n is None else (integer("n", n),)
        return self._array(batch + self._law.components + self.grid.shape, out)

    def _fill(self, first: int, out: Array) -> None:
        """Draw len(out) consecutive fields, with threads across them where that shares well."""
        law = self._law
        size = law.torus.size * math.prod(law.components)
        threads = useful_threads(self.threads, len(out) * size)
        across = len(out) >= 2 * threads and size <= 2**22 and not law.sequential
        inside, block = 1 if across else threads, max(1, _BLOCK // size)

        def work(begin: int, end: int) -> None:
            for i in range(begin, end, block):
                n = min(block, end - i)
                indices = np.arange(first + i, first + i + n, dtype=np.uint64)
                law.fill(indices, out[i : i + n], inside)

        share(work, len(out), threads if across else 1)

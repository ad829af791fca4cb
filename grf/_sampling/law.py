"""What every kind of field can do: be drawn by its number, on the grid or at any points."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from grf._inputs.values import Array
from grf._kernels.scratch import Workspace
from grf._space.axes import spectral_dtype
from grf._space.grid import Grid
from grf._space.series import Series
from grf._space.transforms import transform_of

#: From the numbers of some fields, and threads, to their values at fixed points.
Reader = Callable[[Array, int], Array]


class Law:
    """A numbered sequence of fields. Numbers come as arrays of uint64, and were checked."""

    #: The grid of the fields, and the one without open axes on which they are drawn.
    grid: Grid
    torus: Grid
    seed: int
    stream: int
    dtype: np.dtype[Any]
    threads: int
    #: The axes of a field that come before the grid's.
    components: tuple[int, ...] = ()
    #: How many fields there are.
    count: int = 2**64
    #: Whether a field is cheap only after the one before it.
    sequential = False

    def adopt(self, other: "Law") -> None:
        """Take over the settings of the law that this one is made from."""
        for name in Law.__annotations__:
            setattr(self, name, getattr(other, name))

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        """Draw these fields into `out`."""
        raise NotImplementedError

    def reader(self, cells: Array, tolerance: float) -> Reader:
        """What gives the fields at these points."""
        raise NotImplementedError

    def deviation_at(self, cells: Array | None) -> Array:
        """The standard deviation before any conditioning, at these points or on the grid."""
        raise NotImplementedError


class Spectral(Law):
    """A law whose fields are series on the torus."""

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(spectral_dtype(self.dtype, self.torus.boundary))

    def draw(self, indices: Array, spectra: Array, threads: int) -> None:
        """Draw the coefficients of these fields into `spectra`, which is C-contiguous."""
        raise NotImplementedError

    def spectra(self, indices: Array, threads: int) -> Array:
        """The same in a new array."""
        shape = (len(indices), *self.components, *self.torus.spectral_shape)
        spectra = np.empty(shape, spectral_dtype(self.dtype, self.torus.boundary))
        self.draw(indices, spectra, threads)
        return spectra

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        torus = self.torus
        with self._workspace.lend(len(indices), *self.components, *torus.spectral_shape) as spectra:
            self.draw(indices, spectra, threads)
            transform_of(torus).inverse(spectra, out, threads, self.grid.shape)

    def reader(self, cells: Array, tolerance: float) -> Reader:
        series = Series(self.torus, cells, tolerance)

        def read(indices: Array, threads: int) -> Array:
            spectra = self.spectra(indices, threads).reshape(-1, *self.torus.spectral_shape)
            return series(spectra, threads).reshape(len(indices), *self.components, series.count)

        return read

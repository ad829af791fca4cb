"""Filters on a torus, without the rows in its padding that no datum reaches."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from grf._inputs.values import Array
from grf._kernels.fft.column_filter import ColumnFilter
from grf._kernels.scratch import Workspace
from grf._space.axes import fourier_axes
from grf._space.bases import bases_of
from grf._space.grid import Grid
from grf._space.transforms import GridTransform, transform_of


class Slab:
    """The rows along axis 0, but for the longest run beyond `least` that no matrix reads."""

    def __init__(self, torus: Grid, least: int, *matrices: Any) -> None:
        self.torus, rows = torus, torus.shape[0]
        self._row, used = math.prod(torus.shape[1:]), np.ones(rows + 1, bool)
        #: Whether axis 0 takes complex values to complex modes, at a length that our kernel has.
        self.fused = fourier_axes(torus.boundary)[:-1][:1] == (0,) and ColumnFilter.takes(rows)
        if self.fused:
            used[least:rows] = False
            for matrix in matrices:
                used[matrix.indices // self._row] = True
        places = np.flatnonzero(used)
        widest = int(np.diff(places).argmax())
        self._first, self._stop = int(places[widest]) + 1, int(places[widest + 1])
        self.rows = np.r_[: self._first, self._stop : rows]
        self.shape, self.room = (len(self.rows), *torus.shape[1:]), Workspace(np.dtype(complex))

    def narrowed(self, matrix: Any) -> Any:
        """A matrix on the flat torus as one on the flat slab. It is destroyed."""
        indices = matrix.indices
        indices[indices >= self._stop * self._row] -= (self._stop - self._first) * self._row
        shape = matrix.shape[0], math.prod(self.shape)
        return scipy.sparse.csr_array((matrix.data, indices, matrix.indptr), shape=shape)


class Filter:
    """Multiplies each mode by a real factor, or by none, and gives the slab's first points."""

    def __init__(self, slab: Slab, factors: Array | None, shape: tuple[int, ...]) -> None:
        self._slab, self._factors, self._shape = slab, factors, shape
        self._passes: dict[bool, ColumnFilter] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_passes": {}}  # they hold addresses

    def __call__(self, source: Array, out: Array, threads: int = 1) -> Array:
        """From a batch of values on the slab, or of the torus's coefficients, to `out`."""
        slab, torus, real = self._slab, self._slab.torus, source.dtype.kind == "f"
        if not slab.fused:
            spectra = transform_of(torus).forward(source, None, threads) if real else source
            spectra = spectra * (1 if self._factors is None else self._factors)
            return transform_of(torus).inverse(spectra, out, threads, self._shape)
        later_axes = GridTransform(bases_of(torus)[1:])
        modes, rows = torus.spectral_shape[1:], self._shape[0]
        if real not in self._passes:
            given = slab.rows if real else None
            self._passes[real] = ColumnFilter(
                torus.spectral_shape, given, self._factors, slab.rows[:rows], len(slab.rows)
            )
        with slab.room.lend(len(source), len(slab.rows), *modes) as between:
            if real:
                source = later_axes.forward(source, between, threads)
            self._passes[real](source, between, threads)
            return later_axes.inverse(between[:, :rows], out, threads, self._shape[1:])

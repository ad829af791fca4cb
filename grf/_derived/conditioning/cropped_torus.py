"""Filters on a torus, without the rows in its padding that no datum reaches.

Along axis 0, the torus has the grid's rows and then the padding. Data near an end of the box reach
a little into the padding, on either side. The *gap* between is neither stored nor transformed:

    0            grid's rows            | reached |     gap     | reached | torus.shape[0]
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from grf._inputs.values import Array
from grf._kernels.fft.column_filter import ColumnFilter
from grf._kernels.scratch import Workspace
from grf._space.bases import bases_of
from grf._space.grid import Grid
from grf._space.transforms import GridTransform, transform_of


class CroppedTorus:
    """A torus less the longest run of rows, beyond the grid's, that none of the matrices reads."""

    def __init__(self, torus: Grid, grid_rows: int, matrices: Sequence[csr_array]) -> None:
        self.torus = torus
        self._row_size = math.prod(torus.shape[1:])
        first = bases_of(torus)[0]
        #: Whether axis 0 takes complex values to complex modes, at a length that our kernel has.
        #: Only that kernel can skip rows, so that without it there is no gap.
        self.has_column_filter = (
            not first.has_walls and not first.halved and ColumnFilter.takes(first.size)
        )

        is_used = np.ones(first.size + 1, bool)  # the extra one ends a gap that runs to the end
        if self.has_column_filter:
            is_used[grid_rows : first.size] = False
            for matrix in matrices:
                is_used[matrix.indices // self._row_size] = True
        used = np.flatnonzero(is_used)
        before_gap = int(np.diff(used).argmax())
        self._gap = range(int(used[before_gap]) + 1, int(used[before_gap + 1]))

        #: The torus's rows that are kept.
        self.rows = np.r_[: self._gap.start, self._gap.stop : first.size]
        self.shape = (len(self.rows), *torus.shape[1:])
        #: Complex working memory, which all its filters share.
        self.workspace = Workspace(np.dtype(complex))

    def crop_columns(self, matrix: csr_array) -> csr_array:
        """A matrix on the flattened torus, which it destroys, as one on the flattened crop."""
        indices = matrix.indices
        indices[indices >= self._gap.stop * self._row_size] -= len(self._gap) * self._row_size
        shape = (matrix.shape[0], math.prod(self.shape))
        return csr_array((matrix.data, indices, matrix.indptr), shape=shape)


class ModeFilter:
    """Multiplies each mode of the torus by a real factor, or by none.

    It gives the first points of the cropped torus, in the shape `out_shape`.
    """

    def __init__(
        self, cropped: CroppedTorus, factors: Array | None, out_shape: tuple[int, ...]
    ) -> None:
        self._cropped = cropped
        self._factors = factors
        self._out_shape = out_shape
        # The kernel for values (True) and for coefficients (False), each made when first needed.
        self._column_filters: dict[bool, ColumnFilter] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_column_filters": {}}  # they hold addresses

    def of_values(self, values: Array, out: Array, threads: int = 1) -> Array:
        """Filter a batch of values on the cropped torus into `out`."""
        if self._cropped.has_column_filter:
            return self._by_columns(values, out, threads, from_values=True)
        spectra = transform_of(self._cropped.torus).forward(values, None, threads)
        return self.of_spectra(spectra, out, threads)

    def of_spectra(self, spectra: Array, out: Array, threads: int = 1) -> Array:
        """Filter a batch of the torus's coefficients, which are kept, into `out`."""
        if self._cropped.has_column_filter:
            return self._by_columns(spectra, out, threads, from_values=False)
        filtered = spectra.copy() if self._factors is None else spectra * self._factors
        return transform_of(self._cropped.torus).inverse(filtered, out, threads, self._out_shape)

    def _by_columns(self, source: Array, out: Array, threads: int, from_values: bool) -> Array:
        """Filter axis 0 in one pass, between the transforms of the later axes."""
        cropped = self._cropped
        later_axes = GridTransform(bases_of(cropped.torus)[1:])
        shape = (len(source), len(cropped.rows), *cropped.torus.spectral_shape[1:])
        with cropped.workspace.lend(*shape) as columns:
            if from_values:
                source = later_axes.forward(source, columns, threads)
            self._column_filter(from_values)(source, columns, threads)
            wanted = columns[:, : self._out_shape[0]]
            return later_axes.inverse(wanted, out, threads, self._out_shape[1:])

    def _column_filter(self, from_values: bool) -> ColumnFilter:
        if from_values not in self._column_filters:
            rows = self._cropped.rows
            self._column_filters[from_values] = ColumnFilter(
                self._cropped.torus.spectral_shape,
                given=rows if from_values else None,
                factors=self._factors,
                wanted=rows[: self._out_shape[0]],
                target_rows=len(rows),
            )
        return self._column_filters[from_values]

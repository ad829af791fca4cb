"""The layout of one long line, folded into a table as `grf._kernels.fft.long_lines` shows.

The table is that of the fine grid, whose n points make rows of the length L. Each strip has eight
of its columns, and the lane in row r of column c holds the mode k = c + L·r of the line's FFT:

              strip 0                 strip 1
    row 0     0    1    …  7          8     9     …
    row 1     L    L+1  …  L+7        L+8   L+9   …

Without walls, a mode beyond n/2 is kept as the conjugate of the stored mode n - k. Lanes that have
no mode of the coarser grid hold zeros.

Between walls the points are in Makhoul's order, as `grf._kernels.fft.line_tables` explains. Once it
is turned, the FFT's mode k then has the wave k in its real part and the wave n - k in its imaginary
part. If the high wall holds the field, the sign of every other point must change too, which the
pointwise loop does. Between walls of two kinds, each k is larger by ½.
"""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.fft import kinds
from grf._kernels.fft.line_tables import (
    cosine_turn,
    line_tables,
    makhoul_order,
    point_signs,
    wavenumber_shift,
)
from grf._kernels.fft.long_lines import best_folding, strip_pitch, transposed_offsets
from grf._kernels.tape.writer import Factors, Place, Tape
from grf._kernels.vectors import LANES, ROW, vectors_for
from grf._space.bases import bases_of, walls_of
from heatspde._numerics.executors.compiled.layouts.axis_writer import (
    AxisWriter,
    CrossLines,
    PaddedLine,
    fft_rows_of_real_line,
    strip_offsets,
)
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    IMAGINARY_PART,
    PARTS,
    REAL_PART,
    LayoutSizes,
    LoopWriter,
    PointTable,
    StripLayout,
    in_vectors,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


def _has_sines(grid: grf.Grid) -> bool:
    return any(basis.is_sines for basis in walls_of(grid).values())


class LongLine(StripLayout):
    """One member of a one-dimensional grid, treated like a plane."""

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        self._fold = fold = best_folding(fine.size)
        self._pitch = strip_pitch(fold.rows)
        strips = vectors_for(fold.columns)
        sizes = LayoutSizes(
            strips=strips,
            rows=fold.rows,
            point_units=vectors_for(fold.rows),
            line_length=fold.length,
            halfway_reals=strips * self._pitch,
        )
        super().__init__(tape, grid, fine, sizes)

        self._shift = wavenumber_shift(bases_of(fine)[0].transform)
        row_transform = kinds.SHIFTED_FOURIER if self._shift else kinds.FOURIER
        row_tables = line_tables(fold.length, row_transform, is_real=True)
        columns = np.arange(strips * LANES).reshape(strips, 1, LANES)
        #: For each lane, as (strips, rows, 8): its k, and whether the table has such a column.
        self._k = columns + self._shift + fold.length * np.arange(fold.rows)[:, np.newaxis]
        self._in_table = 2 * columns < row_tables.coefficient_reals
        is_conjugate = self.has_complex_modes & (2 * self._k > fine.size)
        self._conjugation = np.where(is_conjugate, -1, 1).astype(np.int8)
        self._own_indices = [self._find_indices(part, grid) for part in PARTS]

        self._writer = AxisWriter(tape, max(fold.rows, fft_rows_of_real_line(fold.length)))
        self._rows = CrossLines(tape, self._writer, fold.length, strips, self._pitch)
        in_strip = strip_offsets(fold.rows)
        self._along_column = PaddedLine(
            line_tables(fold.rows, kinds.FOURIER, is_real=False), slots=in_strip, offsets=in_strip
        )
        self._along_row = PaddedLine(
            row_tables,
            slots=transposed_offsets(row_tables.coefficient_reals),
            offsets=transposed_offsets(strips * ROW),
        )

    # Between NumPy's arrays and strips.

    def _wavenumbers(self, part: int) -> Array:
        """Which wave each lane holds in one part of its row."""
        mirrored = self.fine.size - self._k
        if self.has_complex_modes:
            return np.asarray(np.minimum(self._k, mirrored))
        return self._k if part == REAL_PART else mirrored

    def _find_indices(self, part: int, grid: grf.Grid) -> Array:
        """Which of a grid's coefficients each lane holds. One past the last stands for none."""
        (basis,) = bases_of(grid)
        indices = (self._wavenumbers(part) - basis.wavenumbers[0]).astype(int)
        exists = self._in_table & (indices >= 0) & (indices < basis.mode_count)
        return np.where(exists, indices, basis.mode_count)

    def _indices(self, part: int, grid: grf.Grid) -> Array:
        return self._own_indices[part] if grid == self.grid else self._find_indices(part, grid)

    def in_lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        """The value for each lane's mode. Here `values` may have leading axes, which are kept."""
        indices = self._indices(part, grid)
        with_zero = np.zeros((*values.shape[:-1], grid.spectral_shape[0] + 1), values.dtype)
        with_zero[..., :-1] = values
        return with_zero[..., indices]

    @property
    def conjugation(self) -> Array:
        return self._conjugation

    def store(self, spectra: Array, strips: Array, grid: grf.Grid) -> None:
        second = spectra.imag if self.has_complex_modes else spectra
        strips[..., REAL_PART, :] = self.in_lanes(spectra.real, REAL_PART, grid)
        in_lanes = self.in_lanes(second, IMAGINARY_PART, grid)
        strips[..., IMAGINARY_PART, :] = in_lanes * self._conjugation

    def load(self, strips: Array, spectra: Array, grid: grf.Grid) -> None:
        # The extra coefficient takes what the empty lanes hold.
        longer = np.empty((len(spectra), spectra.shape[-1] + 1), spectra.dtype)
        second = longer.imag if self.has_complex_modes else longer
        first_indices, second_indices = (self._indices(part, grid) for part in PARTS)
        longer.real[:, first_indices] = strips[..., REAL_PART, :]
        second[:, second_indices] = strips[..., IMAGINARY_PART, :] * self._conjugation
        spectra[...] = longer[:, :-1]

    def point_table(self, values: Array) -> PointTable:
        values = np.broadcast_to(values, self.fine.shape)
        if not self.has_complex_modes:
            values = values[makhoul_order(self.fine.size)]
        by_point = in_vectors(values.reshape(self._fold.length, self._fold.rows))
        return PointTable(by_point.swapaxes(0, 1), per_unit=self._fold.length, per_group=0)

    def point_signs(self, fine: grf.Grid) -> Array | None:
        signs = point_signs(fine.size, bases_of(fine)[0].transform)
        return signs if (signs != 1).any() else None

    # Products with symbols.

    def _passage_factors(
        self, symbol: Array, coarse: grf.Grid, fine: grf.Grid, to_points: bool
    ) -> Factors:
        """The tables of a symbol that is applied just before a transform, or just after one.

        Every lane takes part in the FFT, so they also drop the modes that the two grids do not
        share. Between walls, they convert between the orthonormal waves and the FFT's modes.
        """
        is_shared = np.zeros(coarse.spectral_shape)
        for in_coarse, _ in bases_of(coarse)[0].shared_modes(bases_of(fine)[0]):
            is_shared[in_coarse] = 1
        if self.has_complex_modes:
            return self._factor_tables(symbol * is_shared, coarse)
        weights = []
        for part in PARTS:
            is_ordinary_wave = self._wavenumbers(part) % fine.size != 0
            weights.append(np.where(is_ordinary_wave, 2.0, 1.0) ** (-0.5 if to_points else 0.5))
        if not _has_sines(fine):  # the imaginary part is minus the cosine's coefficient
            weights[IMAGINARY_PART] = -weights[IMAGINARY_PART]
        return self._factor_tables(symbol * is_shared, coarse, weights)

    def _input_factors(self, symbol: Array, move: Transfer) -> Factors:
        def make() -> Factors:
            return self._passage_factors(symbol, move.source, move.target, to_points=True)

        return self._once(symbol, ("input", move), make)

    def _output_factors(self, symbol: Array, move: Transfer) -> Factors:
        def make() -> Factors:
            return self._passage_factors(symbol, move.target, move.source, to_points=False)

        return self._once(symbol, ("output", move), make)

    # Transforms.

    def _write_turn(self, strip: Place, fine: grf.Grid, undo: bool) -> None:
        """Between walls, turn each of the FFT's modes so that its parts are two real waves."""
        if self.has_complex_modes:
            return
        turn = cosine_turn(self._k, fine.size)
        if _has_sines(fine):  # they come in the opposite order, so the parts change places
            turn = 1j * turn
        if undo:
            turn = turn.conj()
        along = self._strip_table(turn.real)
        factors = Factors(along, along, across=self._strip_table(turn.imag))
        self.tape.scale(strip, strip, self.sizes.rows, factors)

    def write_to_halfway(self, strip: Place, symbol: Array, move: Transfer, halfway: Place) -> None:
        """Start a strip on its way to the points. Here even a single number needs its tables."""
        self.tape.scale(self.work_strip, strip, self.sizes.rows, self._input_factors(symbol, move))
        self._write_turn(self.work_strip, move.target, undo=True)
        self._write_inverse_columns(self.work_strip, move, halfway)

    def _write_inverse_columns(
        self, strip: Place, move: Transfer, halfway: Place, scale: float = 1.0
    ) -> None:
        columns = halfway.moving(per_inner=self._pitch)
        self._writer.to_points(self._along_column, strip, columns, scale)
        self._fold.write_twiddle(self.tape, columns, inverse=True, shift=self._shift)

    def write_at_points(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        halfway: Sequence[Place],
        write_loop: LoopWriter,
    ) -> None:
        self._rows.write(
            inputs=[self._along_row] * len(inputs),
            outputs=[self._along_row] * len(outputs),
            write_loop=write_loop,
            first_rows=[field.moving(per_inner=LANES * ROW) for field in halfway],
            group=0,
        )

    def write_from_halfway(self, halfway: Place, move: Transfer) -> None:
        columns = halfway.moving(per_inner=self._pitch)
        self._fold.write_twiddle(self.tape, columns, inverse=False, shift=self._shift)
        self._writer.to_modes(self._along_column, columns, self.work_strip)
        self._write_turn(self.work_strip, move.source, undo=False)

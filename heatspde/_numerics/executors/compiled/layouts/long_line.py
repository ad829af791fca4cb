"""The layout of one long line, folded into a table as `grf._kernels.fft.long_lines` shows.

The table is that of the fine grid, whose n points make rows of the length L. Each strip has eight
of its columns, and the lane in row r of column c holds the mode k = c + L·r of the line's FFT:

              strip 0                 strip 1
    row 0     0    1    …  7          8     9     …
    row 1     L    L+1  …  L+7        L+8   L+9   …
"""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.fft import kinds
from grf._kernels.fft.line_tables import line_tables
from grf._kernels.fft.long_lines import best_folding, strip_pitch, transposed_offsets
from grf._kernels.tape.writer import Place, Tape
from grf._kernels.vectors import LANES, ROW, vectors_for
from heatspde._numerics.executors.compiled.layouts.axis_writer import (
    AxisWriter,
    CrossLines,
    PaddedLine,
    fft_rows_of_real_line,
    strip_offsets,
)
from heatspde._numerics.executors.compiled.layouts.single_line import (
    LaneModes,
    SingleLine,
    shift_of,
)
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    LayoutSizes,
    LoopWriter,
    PointTable,
    in_vectors,
    lanes_of_strips,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class LongLine(SingleLine):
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
        self._shift = shift_of(fine)
        row_transform = kinds.SHIFTED_FOURIER if self._shift else kinds.FOURIER
        row_tables = line_tables(fold.length, row_transform, is_real=True)
        columns = np.arange(strips * LANES).reshape(strips, 1, LANES)
        modes = LaneModes(
            numbers=columns + fold.length * np.arange(fold.rows)[:, np.newaxis],
            is_used=2 * columns < row_tables.coefficient_reals,
        )
        super().__init__(tape, grid, fine, sizes, modes)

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

    def lanes_in_use(self) -> Array:
        return lanes_of_strips(self._fold.columns)

    def point_table(self, values: Array) -> PointTable:
        values = self._in_fft_order(values)
        by_point = in_vectors(values.reshape(self._fold.length, self._fold.rows))
        return PointTable(by_point.swapaxes(0, 1), per_unit=self._fold.length, per_group=0)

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

    def _write_forward_columns(self, halfway: Place) -> None:
        columns = halfway.moving(per_inner=self._pitch)
        self._fold.write_twiddle(self.tape, columns, inverse=False, shift=self._shift)
        self._writer.to_modes(self._along_column, columns, self.work_strip)

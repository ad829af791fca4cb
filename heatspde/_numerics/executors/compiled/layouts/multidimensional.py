"""The layout of a grid with two or three axes.

*Lines* run along the halved axis, or along the last if all have walls. *Columns* run along the
first of the other axes. A strip is eight neighbouring columns:

                   ── modes along the lines ──→
                   strip 0       strip 1
        │  row 0   0 1 … 7       8 9 … 15
     columns
        ↓  row 1   0 1 … 7       8 9 … 15

If all axes have walls, a strip has sixteen real columns: the even ones pass for real parts, and the
odd ones for imaginary parts. A halfway array has the same strips, with a row for each fine point.

With two axes, a unit at the points is eight lines. With three, those strips are repeated for each
mode of the *middle* axis. A unit is then one row of all the strips, which is a plane. It is
transformed along the middle axis into scratch memory, and then treated like a grid with two axes.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

import grf
from grf._kernels.fft.long_lines import strip_pitch, transposed_offsets
from grf._kernels.tape.writer import Place, Tape
from grf._kernels.vectors import LANES, ROW, vectors_for
from grf._space.bases import bases_of, fourier_axes
from heatspde._kernels.stepping.step_instructions import UseLanes
from heatspde._numerics.executors.compiled.layouts.axis_writer import (
    AxisWriter,
    CrossLines,
    PaddedLine,
    fft_rows_of_real_line,
    padded_line,
    strip_offsets,
)
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    PARTS,
    LayoutSizes,
    LoopWriter,
    PointTable,
    StripLayout,
    in_vectors,
    lanes_of_strips,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

# The roles of the axes, in the layout's own order of them. Only three axes have a middle one.
_COLUMN = 0
_MIDDLE = 1
_LINE = -1


class Multidimensional(StripLayout):
    """One member of a grid with several axes."""

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        without_walls = fourier_axes(grid)
        line_axis = without_walls[-1] if without_walls else grid.ndim - 1
        #: The grid's axes in the order of their roles. The two lists below follow it.
        self._axes = [*(axis for axis in range(grid.ndim) if axis != line_axis), line_axis]
        self._modes = [grid.spectral_shape[axis] for axis in self._axes]
        self._points = [fine.shape[axis] for axis in self._axes]
        self._has_middle_axis = grid.ndim == 3
        columns = self._modes[_LINE] if without_walls else math.ceil(self._modes[_LINE] / 2)
        self._strips_per_line = vectors_for(columns)
        self._lanes_along_line = lanes_of_strips(columns)
        #: From one strip to the next in a halfway array, and in what the lines are taken from.
        self._halfway_pitch = strip_pitch(self._points[_COLUMN])
        self._plane_pitch = self._halfway_pitch

        strips = self._strips_per_line
        point_units = vectors_for(self._points[_COLUMN])
        if self._has_middle_axis:
            strips *= self._modes[_MIDDLE]
            point_units = self._points[_COLUMN]
            self._plane_pitch = strip_pitch(self._points[_MIDDLE])
        length = self._points[_LINE]
        sizes = LayoutSizes(
            strips=strips,
            rows=self._modes[_COLUMN],
            point_units=point_units,
            line_length=length,
            halfway_reals=strips * self._halfway_pitch,
        )
        super().__init__(tape, grid, fine, sizes)
        self._writer = AxisWriter(tape, max(*self._points[:_LINE], fft_rows_of_real_line(length)))
        self._lines = CrossLines(
            tape, self._writer, length, self._strips_per_line, self._plane_pitch
        )
        self._planes: list[Place] = []

    # Between NumPy's arrays and strips.

    def in_lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        values = np.broadcast_to(values, grid.spectral_shape).transpose(self._axes)
        if not self.has_complex_modes:
            padded = in_vectors(values).reshape(*values.shape[:-1], -1)
            values = padded[..., part::2]
        by_strip = np.moveaxis(in_vectors(values), _COLUMN, -2)
        return np.ascontiguousarray(by_strip).reshape(self.sizes.strips, self.sizes.rows, LANES)

    def lanes_in_use(self) -> Array:
        return np.resize(self._lanes_along_line, self.sizes.strips)

    def store(self, spectra: Array, strips: Array, grid: grf.Grid) -> None:
        for in_spectra, in_strips in self._matching_views(spectra, strips):
            in_strips[...] = in_spectra

    def load(self, strips: Array, spectra: Array, grid: grf.Grid) -> None:
        for in_spectra, in_strips in self._matching_views(spectra, strips):
            in_spectra[...] = in_strips

    def _matching_views(self, spectra: Array, strips: Array) -> Iterator[tuple[Array, Array]]:
        """Pairs of views that have the same modes in the same order, and together have them all."""
        ordered = spectra.transpose(0, *(axis + 1 for axis in self._axes))
        if self.has_complex_modes:
            parts = (ordered.real, ordered.imag)
        else:
            parts = (ordered[..., 0::2], ordered[..., 1::2])
        middle = self._modes[_MIDDLE:_LINE]
        shape = (len(spectra), *middle, self._strips_per_line, self.sizes.rows, len(PARTS), LANES)
        # This has the axes (member, row, [middle], strip along the line, part, lane).
        by_row = np.moveaxis(strips.reshape(shape), -3, 1)
        for part, values in zip(PARTS, parts, strict=True):
            full_strips, rest = divmod(values.shape[-1], LANES)
            full = values[..., : full_strips * LANES]
            full = full.reshape(*values.shape[:-1], full_strips, LANES)
            yield full, by_row[..., :full_strips, part, :]
            if rest:
                yield values[..., -rest:], by_row[..., full_strips, part, :rest]

    def point_table(self, values: Array) -> PointTable:
        """Arrange values, without repeating them along the axes on which they are constant."""
        values = values.transpose(self._axes)
        varies_between_lines = values.shape[-2] > 1
        if not varies_between_lines:
            values = values.repeat(LANES, axis=-2)
        # This has the axes ([plane], group of eight lines, point along the line, lane).
        vectors = in_vectors(values.swapaxes(-1, -2)).swapaxes(-3, -2)
        groups, points = vectors.shape[-3:-1]
        per_group = points if varies_between_lines else 0
        if not self._has_middle_axis:
            return PointTable(vectors, per_unit=per_group, per_group=0)
        per_plane = groups * points if len(vectors) > 1 else 0
        return PointTable(vectors, per_unit=per_plane, per_group=per_group)

    # Transforms.

    def _along(self, role: int, coarse: grf.Grid, fine: grf.Grid) -> PaddedLine:
        """The transform along the axis that has this role."""
        if role == _COLUMN:
            offsets = strip_offsets(self.sizes.rows)
        elif role == _MIDDLE:  # from one of its modes to the next lie all the strips of a line
            row_starts = np.arange(self._modes[_MIDDLE]) * self._strips_per_line
            offsets = np.add.outer(row_starts * self._halfway_pitch, strip_offsets(1)).ravel()
        else:
            offsets = transposed_offsets(self._strips_per_line * ROW)
        axis = self._axes[role]
        coarse_basis = bases_of(coarse)[axis]
        return padded_line(coarse_basis, bases_of(fine)[axis], offsets, is_real=role == _LINE)

    def _of_inputs(self, role: int, moves: Sequence[Transfer]) -> list[PaddedLine]:
        return [self._along(role, move.source, move.target) for move in moves]

    def _of_outputs(self, role: int, moves: Sequence[Transfer]) -> list[PaddedLine]:
        return [self._along(role, move.target, move.source) for move in moves]

    def _write_inverse_columns(
        self, strip: Place, move: Transfer, halfway: Place, scale: float = 1.0
    ) -> None:
        column = self._along(_COLUMN, move.source, move.target)
        self._writer.to_points(column, strip, halfway.moving(per_inner=self._halfway_pitch), scale)

    def write_from_halfway(self, halfway: Place, move: Transfer) -> None:
        column = self._along(_COLUMN, move.target, move.source)
        points = halfway.moving(per_inner=self._halfway_pitch)
        self._writer.to_modes(column, points, self.work_strip)

    def write_at_points(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        halfway: Sequence[Place],
        write_loop: LoopWriter,
    ) -> None:
        input_lines = self._of_inputs(_LINE, inputs)
        output_lines = self._of_outputs(_LINE, outputs)
        write_lines = functools.partial(self._lines.write, input_lines, output_lines, write_loop)
        if not self._has_middle_axis:
            first_rows = [field.moving(per_inner=LANES * ROW) for field in halfway]
            write_lines(first_rows, group=0)
            return

        while len(self._planes) < max(len(inputs), len(outputs)):
            self._planes.append(self.tape.scratch(self._strips_per_line * self._plane_pitch))
        for number, line in enumerate(self._of_inputs(_MIDDLE, inputs)):
            for modes, points in self._middle_columns(halfway[number], self._planes[number]):
                self._writer.to_points(line, modes, points)
        for group in range(vectors_for(self._points[_MIDDLE])):
            first_rows = [plane.at(group * LANES * ROW) for plane in self._planes]
            write_lines(first_rows, group=group)
        for number, line in enumerate(self._of_outputs(_MIDDLE, outputs)):
            for modes, points in self._middle_columns(halfway[number], self._planes[number]):
                self._writer.to_modes(line, points, modes)

    def _middle_columns(self, halfway: Place, plane: Place) -> Iterator[tuple[Place, Place]]:
        """For each strip of the unit's plane: its first mode, and where its points go.

        What is written for a strip uses only its lanes.
        """
        for strip, lanes in enumerate(self._lanes_along_line):
            self._use_lanes(lanes)
            modes = halfway.at(strip * self._halfway_pitch).moving(per_inner=ROW)
            yield modes, plane.at(strip * self._plane_pitch)
        self._use_lanes(LANES)

    def _use_lanes(self, count: int) -> None:
        self.tape.add(UseLanes(self.tape.table([count], np.int64)))

"""Transforms along one axis, between the modes of a grid and the points of a finer one.

Padding and its removal cost nothing here. The transform has the finer size, and those of its
coefficients that the grid lacks are marked as absent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grf._kernels.fft.line_tables import LineTables, line_tables
from grf._kernels.fft.lines import LineWriter
from grf._kernels.fft.rows import consecutive
from grf._kernels.tape.instructions import Transpose
from grf._kernels.tape.writer import ABSENT, Place, Tape, Vectors
from grf._kernels.vectors import LANES, ROW
from grf._space.bases import Basis
from heatspde._numerics.executors.compiled.layouts.strip_layout import LoopWriter
from heatspde._types import Array


class PaddedLine(NamedTuple):
    """The transform of eight lines, and where its coefficients lie. Offsets count reals."""

    tables: LineTables
    #: For each real of the transform's coefficients, the offset of its vector, or `ABSENT`.
    slots: Array
    #: The offsets of all the vectors that hold the lines' modes. Some may be in no slot.
    offsets: Array


def padded_line(coarse: Basis, fine: Basis, offsets: Array, *, is_real: bool) -> PaddedLine:
    """From the modes of one basis, whose reals lie at these offsets, to the points of another."""
    reals_per_mode = 1 if is_real and fine.has_walls else 2
    by_mode = offsets[: coarse.mode_count * reals_per_mode].reshape(-1, reals_per_mode)
    slots = np.full((fine.mode_count, reals_per_mode), ABSENT)
    for in_coarse, in_fine in coarse.shared_modes(fine):
        slots[in_fine] = by_mode[in_coarse]
    return PaddedLine(line_tables(fine.size, fine.transform, is_real), slots.ravel(), offsets)


def strip_offsets(rows: int) -> Array:
    """The offset of each vector of a strip."""
    return np.arange(2 * rows) * LANES


class AxisWriter:
    """Writes transforms whose points are consecutive vectors, with FFTs of up to `longest` rows."""

    def __init__(self, tape: Tape, longest: int) -> None:
        self._tape = tape
        self._lines = LineWriter(tape, longest)

    def to_points(self, line: PaddedLine, modes: Place, points: Place, scale: float = 1.0) -> None:
        """The inverse transform, times a scale. The modes stay as they are."""
        vectors = consecutive(points, 2 * line.tables.fft_size)
        self._lines.inverse(line.tables, Vectors(modes, line.slots), vectors, scale=scale)

    def to_modes(self, line: PaddedLine, points: Place, modes: Place) -> None:
        """The forward transform. Modes that it does not give become zero."""
        vectors = consecutive(points, 2 * line.tables.fft_size)
        self._lines.forward(line.tables, vectors, Vectors(modes, line.slots))
        unfilled = Vectors(modes, np.setdiff1d(line.offsets, line.slots))
        filled = line.slots[line.slots != ABSENT]
        if len(filled):
            # Zero times another mode passes a NaN on, and a blow-up must show in every mode.
            self._tape.move(unfilled, Vectors(modes, filled[:1]), weights=0.0)
        else:
            self._tape.clear(unfilled)


def fft_rows_of_real_line(length: int) -> int:
    """The size of the FFT that transforms a real line. One of even length is packed into half."""
    return length if length % 2 else length // 2


class CrossLines:
    """Takes lines that run across several strips to their points, eight at a time, and back.

    One row of each strip has eight modes of one line, so the lines have to be transposed:

                 strip 0     strip 1                    lane 0   lane 1  …  lane 7
        row 0   a0 … a7     a8 … a15          vector 0    a0       b0         h0
        row 1   b0 … b7     b8 … b15     →    vector 1    a1       b1         h1
          …                                      …
        row 7   h0 … h7     h8 … h15          vector 15   a15      b15        h15
    """

    def __init__(
        self, tape: Tape, writer: AxisWriter, length: int, strips: int, pitch: int
    ) -> None:
        """The lines have `length` points, and cross this many strips that are `pitch` apart."""
        self._tape = tape
        self._writer = writer
        self._length = length
        self._pitch = pitch
        self._reals = strips * ROW
        self._modes = tape.scratch(self._reals * LANES)
        self._points: list[Place] = []

    def write(
        self,
        inputs: Sequence[PaddedLine],
        outputs: Sequence[PaddedLine],
        write_loop: LoopWriter,
        first_rows: Sequence[Place],
        group: int,
    ) -> None:
        """Write one group of lines. Input and output i have its rows from first_rows[i] on."""
        while len(self._points) < max(len(inputs), len(outputs)):
            self._points.append(self._tape.scratch(LANES * self._length))
        for number, line in enumerate(inputs):
            self._transpose(first_rows[number], into_lanes=True)
            self._writer.to_points(line, self._modes, self._points[number])
        write_loop(self._points, group)
        for number, line in enumerate(outputs):
            self._writer.to_modes(line, self._points[number], self._modes)
            self._transpose(first_rows[number], into_lanes=False)

    def _transpose(self, first_row: Place, into_lanes: bool) -> None:
        itemsize = self._tape.dtype.itemsize
        self._tape.add(
            Transpose(
                length=self._reals,
                into_strip=into_lanes,
                line_bytes=ROW * itemsize,
                piece_bytes=self._pitch * itemsize,
                ragged=False,
                strip=self._modes,
                array=first_row,
            )
        )

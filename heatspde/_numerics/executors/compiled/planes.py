"""How modes and points lie in vectors, and the instructions that go between them.

Modes lie in strips: rows of eight columns, with each row's real parts before its imaginary ones.
Between walls, two real coefficients pass for one complex number.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

import grf
from grf._kernels.fft import lines
from grf._kernels.fft.long_lines import column_slots, groups
from grf._kernels.fft.tape import LANES, ROW, Op, Place, Tape
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

#: The (p, r, q) of `Tape.scale`.
Factors = tuple[Place, Place, Place | None]
#: Adds the pointwise program, given the strips of points and which group of lines they hold.
Middle = Callable[[Sequence[Place], int], None]


def in_lanes(values: Array) -> Array:
    """The last axis in groups of eight, filled up with zeros."""
    whole = np.zeros((*values.shape[:-1], groups(values.shape[-1]) * LANES), values.dtype)
    whole[..., : values.shape[-1]] = values
    return whole.reshape(*values.shape[:-1], -1, LANES)


class Planes:
    """For two or three axes. The lines run along the halved axis, and the columns along the first
    of the others. A third axis is transformed with the lines, a plane at a time.
    """

    #: How many members share a strip.
    members = 1

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        self._tape, self._grid, self._fine = tape, grid, fine
        periodic = [axis for axis, kind in enumerate(grid.boundary) if kind == "periodic"]
        last = (periodic or [grid.ndim - 1])[-1]
        self._axes, self.complex = [*sorted(set(range(grid.ndim)) - {last}), last], bool(periodic)
        self._modes = [grid.spectral_shape[axis] for axis in self._axes]
        self._points = [fine.shape[axis] for axis in self._axes]
        self._groups = groups(self._modes[-1] if self.complex else -(-self._modes[-1] // 2))
        self._prepare(self._modes[0], self._groups * math.prod(self._modes[1:-1]))

    def _prepare(self, rows: int, strips: int) -> None:
        #: The rows of a strip, the number of strips, and the points of a line.
        self.rows, self.strips, self.length = rows, strips, self._points[-1]
        #: The units of the phase at the points.
        self.sheets = self._points[0] if len(self._points) == 3 else groups(self._points[0])
        # The spare row keeps the strips off each other's cache sets.
        self._pitch = (groups(self._points[0]) * LANES + 1) * ROW
        #: The size of a field between the two phases.
        self.between = self.strips * self._pitch
        longest = max(*self._points[:-1], self.length if self.length % 2 else self.length // 2)
        self._work = self._tape.scratch(ROW * longest)
        self._line = self._tape.scratch(ROW * LANES * self._groups)
        self._room: dict[object, Place] = {}

    def _scratch(self, key: object, size: int) -> Place:
        if key not in self._room:
            self._room[key] = self._tape.scratch(size)
        return self._room[key]

    #: -1 where a strip holds the conjugate of a stored mode.
    conjugate: Array | int = 1

    def lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        """A real for each of a grid's modes, as (strips, rows, 8), for one part of a row."""
        values = np.broadcast_to(values, grid.spectral_shape).transpose(self._axes)
        if not self.complex:
            values = in_lanes(values).reshape(*values.shape[:-1], -1)[..., part::2]
        grouped = np.moveaxis(in_lanes(values), 0, -2)
        return np.ascontiguousarray(grouped).reshape(self.strips, self.rows, LANES)

    def store(self, spectra: Array, out: Array, grid: grf.Grid) -> None:
        """Lay several spectra out as (strips, rows, 2, 8) each."""
        for piece, there in self._pieces(spectra, out):
            there[...] = piece

    def store_for_all(self, spectra: Array, out: Array, grid: grf.Grid) -> None:
        """The same, for spectra that are those of every member."""
        self.store(spectra.repeat(self.members, 0), out, grid)

    def load(self, strips: Array, out: Array) -> None:
        """The reverse."""
        for piece, there in self._pieces(out, strips):
            piece[...] = there

    def _pieces(self, spectra: Array, strips: Array) -> list[tuple[Array, Array]]:
        """Views of the same values in both layouts: whole groups and the rest, part by part."""
        natural = spectra.transpose(0, *np.add(self._axes, 1))
        parts = (
            (natural.real, natural.imag)
            if self.complex
            else (natural[..., ::2], natural[..., 1::2])
        )
        shape = (len(spectra), *self._modes[1:-1], self._groups, self.rows, 2, LANES)
        ours, pieces = np.moveaxis(strips.reshape(shape), -3, 1), []
        for part, values in enumerate(parts):
            whole, rest = divmod(values.shape[-1], LANES)
            grouped = values[..., : whole * LANES].reshape(*values.shape[:-1], whole, LANES)
            pieces.append((grouped, ours[..., :whole, part, :]))
            pieces += [(values[..., -rest:], ours[..., whole, part, :rest])] if rest else []
        return pieces

    def at_points(self, values: Array) -> tuple[Array, int, int]:
        """A table over the finer grid as vectors, and how many a unit and a group move on."""
        values = values.transpose(self._axes)
        varies = values.shape[-2] > 1
        values = values if varies else values.repeat(LANES, -2)
        table = np.moveaxis(in_lanes(values.swapaxes(-1, -2)), -3, -2)
        group = table.shape[-2] * varies
        if values.ndim == 2:
            return table, group, 0
        return table, math.prod(table.shape[1:3]) * (len(table) > 1), group

    def factors(
        self, symbol: Array, move: Transfer | None, grid: grf.Grid, inward: bool = False
    ) -> Factors:
        """Tables that multiply strips by a symbol, before or after that move."""
        return self._tables(symbol, grid)

    def _tables(
        self, symbol: Array, grid: grf.Grid, weights: Sequence[Array | int] = (1, 1)
    ) -> Factors:
        def table(values: Array) -> Place:
            return self._tape.table(values).at(0, inner=self.rows * LANES)

        p = table(self.lanes(symbol.real, 0, grid) * weights[0])
        r = p if self.complex else table(self.lanes(symbol.real, 1, grid) * weights[1])
        if symbol.dtype.kind == "f":
            return p, r, None
        return p, r, table(self.lanes(symbol.imag, 0, grid) * (self.conjugate * weights[0]))

    def _axis(
        self, position: int, move: Transfer, inward: bool, offsets: Array
    ) -> tuple[lines.Line, Array]:
        """The transform along an axis, and for its coefficients the `offsets` of the grid's own."""
        axis, fine = self._axes[position], move.target if inward else move.source
        real, n = position == len(self._axes) - 1, fine.spectral_shape[axis]
        slots = np.full((n, 2 if self.complex or not real else 1), -1)
        offsets = offsets.ravel()[: self._modes[position] * slots.shape[1]].reshape(
            -1, slots.shape[1]
        )
        for pair in move.shared(axis):
            own, finer = pair if inward else pair[::-1]
            slots[finer] = offsets[own]
        return lines.line(fine.shape[axis], fine.boundary[axis], real), slots.ravel()

    def _forward(
        self, axis: tuple[lines.Line, Array], source: Place, target: Place, offsets: Array
    ) -> None:
        """Along an axis, with zeros at those of the `offsets` that get nothing."""
        line, slots = axis
        line.forward(
            self._tape, source, np.arange(2 * len(line.points)) * LANES, self._work, target, slots
        )
        lines.move(
            self._tape, target, self._work, np.setdiff1d(offsets, slots), np.zeros(1, int), 0.0
        )

    def _inverse(
        self, axis: tuple[lines.Line, Array], source: Place, target: Place, scale: float = 1.0
    ) -> None:
        line, slots = axis
        line.inverse(
            self._tape,
            source,
            slots,
            self._work,
            target,
            np.arange(len(line.points)) * LANES,
            scale,
        )

    def columns_in(self, strip: Place, move: Transfer, between: Place, scale: float = 1.0) -> None:
        """Take the unit's strip of modes to the points along its columns."""
        axis = self._axis(0, move, True, np.arange(2 * self.rows) * LANES)
        self._inverse(axis, strip, between.at(0, inner=self._pitch), scale)

    def columns_out(self, between: Place, move: Transfer, strip: Place) -> None:
        """The reverse."""
        offsets = np.arange(2 * self.rows) * LANES
        self._forward(
            self._axis(0, move, False, offsets), between.at(0, inner=self._pitch), strip, offsets
        )

    def _line_axis(self, move: Transfer, inward: bool) -> tuple[lines.Line, Array]:
        return self._axis(len(self._axes) - 1, move, inward, column_slots(ROW * self._groups))

    def sheet(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        between: Sequence[Place],
        middle: Middle,
    ) -> None:
        """Take the unit's lines to their points, through `middle`, and back."""
        tape, size, count = self._tape, self._tape.dtype.itemsize, max(len(inputs), len(outputs))
        points = [self._scratch(("points", i), LANES * self.length) for i in range(count)]
        solid, pitch, planes = len(self._points) == 3, self._pitch, list(between)
        if solid:
            pitch = (groups(self._points[1]) * LANES + 1) * ROW
            planes = [self._scratch(("plane", i), pitch * self._groups) for i in range(count)]
            across = np.add.outer(
                np.arange(self._modes[1]) * self._groups * self._pitch, [0, LANES]
            )

        def column(i: int, group: int) -> tuple[Place, Place]:
            return between[i].at(group * self._pitch, inner=ROW), planes[i].at(group * pitch)

        for i, move in enumerate(inputs if solid else ()):
            for group in range(self._groups):
                self._inverse(self._axis(1, move, True, across), *column(i, group))
        shape = ROW * self._groups, ROW * size, pitch * size, False
        for group in range(groups(self._points[1]) if solid else 1):
            here = [
                plane.at(group * LANES * ROW, inner=0 if solid else LANES * ROW) for plane in planes
            ]
            for move, source, target in zip(inputs, here, points, strict=False):
                tape.add(Op.GATHER, [self._line, source], *shape)
                self._inverse(self._line_axis(move, True), self._line, target)
            middle(points, group)
            for move, source, target in zip(outputs, points, here, strict=False):
                self._forward(
                    self._line_axis(move, False), source, self._line, np.arange(shape[0]) * LANES
                )
                tape.add(Op.SCATTER, [self._line, target], *shape)
        for i, move in enumerate(outputs if solid else ()):
            for group in range(self._groups):
                self._forward(self._axis(1, move, False, across), *column(i, group)[::-1], across)

    def sign(self, move: Transfer, inward: bool) -> Array | None:
        """What the values at the points must be multiplied by, if anything."""
        return None

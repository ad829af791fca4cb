"""The layout of a single line."""

from functools import cached_property

import numpy as np

import grf
from grf._kernels.fft import lines
from grf._kernels.fft.long_lines import column_slots, folding, groups
from grf._kernels.fft.tape import LANES, Place, Tape
from heatspde._numerics.executors.compiled.planes import Factors, Planes, in_lanes
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class Folded(Planes):
    """For one axis: the finer grid's line, folded into a table as `long_lines` describes.

    Between walls the points are in Makhoul's order, and the mode k of their FFT, once it is
    turned, holds the waves k and n - k. Sines need every other point's sign changed too.
    """

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        self._tape, self._grid, self._fine, self._axes = tape, grid, fine, [0]
        self._fold, self.complex = folding(fine.size), grid.boundary[0] == "periodic"
        self._points, self._groups = list(self._fold), groups(self._fold.columns)
        self._prepare(self._fold.rows, self._groups)
        columns = np.arange(self._groups * LANES).reshape(-1, 1, LANES)
        self._k = columns + self.length * np.arange(self.rows)[:, np.newaxis]
        self._used = np.broadcast_to(columns < self._fold.columns, self._k.shape)
        self.conjugate = np.where(self.complex & (2 * self._k > fine.size), -1, 1).astype(np.int8)

    def _waves(self, part: int) -> Array:
        n, k = self._fine.size, self._k
        return np.minimum(k, n - k) if self.complex else n - k if part else k

    def _index(self, part: int, grid: grf.Grid) -> Array:
        """Which of a grid's coefficients each lane holds. One past the last stands for none."""
        index, count = self._waves(part) - (grid.boundary[0] == "dirichlet"), grid.spectral_shape[0]
        return np.where(self._used & (index >= 0) & (index < count), index, count)

    def lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        """See `Planes`. Leading axes of `values` are kept."""
        longer = np.zeros((*values.shape[:-1], grid.spectral_shape[0] + 1), values.dtype)
        longer[..., :-1] = values
        return longer[..., self._own[part] if grid == self._grid else self._index(part, grid)]

    @cached_property
    def _own(self) -> list[Array]:
        return [self._index(part, self._grid) for part in range(2)]

    def store(self, spectra: Array, out: Array, grid: grf.Grid) -> None:
        """See `Planes`."""
        out[..., 0, :] = self.lanes(spectra.real, 0, grid)
        out[..., 1, :] = (
            self.lanes(spectra.imag if self.complex else spectra, 1, grid) * self.conjugate
        )

    def load(self, strips: Array, out: Array) -> None:
        """See `Planes`."""
        longer = np.empty((len(out), out.shape[-1] + 1), out.dtype)
        longer.real[:, self._own[0]] = strips[..., 0, :]
        (longer.imag if self.complex else longer)[:, self._own[1]] = (
            strips[..., 1, :] * self.conjugate
        )
        out[...] = longer[:, :-1]

    def at_points(self, values: Array) -> tuple[Array, int, int]:
        """See `Planes`."""
        values = values if self.complex else np.concatenate([values[::2], values[1::2][::-1]])
        table = in_lanes(np.broadcast_to(values, self._fine.shape).reshape(self.length, self.rows))
        return table.swapaxes(0, 1), self.length, 0

    def factors(
        self, symbol: Array, move: Transfer | None, grid: grf.Grid, inward: bool = False
    ) -> Factors:
        """See `Planes`. These also drop what the move drops, and scale waves for the FFT."""
        if move is None:
            return self._tables(symbol, grid)
        shared = np.zeros(grid.spectral_shape)
        for pair in move.shared(0):
            shared[pair[0 if inward else 1]] = 1
        if self.complex:
            return self._tables(symbol * shared, grid)
        scales = [np.where(self._waves(part) % self._fine.size, 2.0, 1.0) for part in range(2)]
        first, second = (scale ** (-0.5 if inward else 0.5) for scale in scales)
        return self._tables(
            symbol * shared, grid, [first, second if _sines(move, inward) else -second]
        )

    def _turn(self, strip: Place, move: Transfer, inward: bool) -> None:
        if not self.complex:
            turn = np.exp(-0.5j * np.pi * (self._k / self._fine.size - _sines(move, inward)))
            p, q = (
                self._tape.table(v).at(0, inner=self.rows * LANES)
                for v in (turn.real, -turn.imag if inward else turn.imag)
            )
            self._tape.scale(strip, strip, self.rows, (p, p, q))

    @property
    def _column(self) -> tuple[lines.Line, Array]:
        return lines.line(self.rows, "periodic", False), np.arange(2 * self.rows) * LANES

    def columns_in(self, strip: Place, move: Transfer, between: Place, scale: float = 1.0) -> None:
        """See `Planes`. It overwrites the strip."""
        self._turn(strip, move, True)
        self._inverse(self._column, strip, between.at(0, inner=self._pitch), scale)
        self._fold.twiddle(self._tape, between.at(0, inner=self._pitch), inverse=True)

    def columns_out(self, between: Place, move: Transfer, strip: Place) -> None:
        """See `Planes`."""
        self._fold.twiddle(self._tape, between.at(0, inner=self._pitch), inverse=False)
        self._forward(self._column, between.at(0, inner=self._pitch), strip, self._column[1])
        self._turn(strip, move, False)

    def _line_axis(self, move: Transfer, inward: bool) -> tuple[lines.Line, Array]:
        return lines.line(self.length, "periodic", True), column_slots(2 * self._fold.columns)

    def sign(self, move: Transfer, inward: bool) -> Array | None:
        """See `Planes`."""
        return (-1.0) ** np.arange(self._fine.size) if _sines(move, inward) else None


def _sines(move: Transfer, inward: bool) -> bool:
    return (move.target if inward else move.source).boundary[0] == "dirichlet"

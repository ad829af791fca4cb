"""What the layouts of one long line share: each lane holds a mode k of the line's own FFT.

That FFT has the n points of the fine grid. Without walls, a mode beyond n/2 is kept as the
conjugate of the stored mode n - k. Lanes that have no mode of the coarser grid hold zeros.

Between walls the points are in Makhoul's order, as `grf._kernels.fft.line_tables` explains. Once it
is turned, the FFT's mode k then has the wave k in its real part and the wave n - k in its imaginary
part. If the high wall holds the field, the sign of every other point must change too, which the
pointwise loop does. Between walls of two kinds, each k is larger by ½.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.fft.line_tables import (
    makhoul_order,
    point_signs,
    wall_turn,
    wavenumber_shift,
)
from grf._kernels.tape.writer import Factors, Place, Tape
from grf._space.bases import bases_of, walls_of
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    IMAGINARY_PART,
    PARTS,
    REAL_PART,
    LayoutSizes,
    StripLayout,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class LaneModes(NamedTuple):
    """Which of the FFT's modes each lane holds. Both broadcast to (strips, rows, 8)."""

    #: They count from 0.
    numbers: Array
    is_used: Array


def _has_sines(grid: grf.Grid) -> bool:
    return any(basis.is_sines for basis in walls_of(grid).values())


def shift_of(grid: grf.Grid) -> float:
    """What the wavenumbers of a line have beyond a whole number."""
    return wavenumber_shift(bases_of(grid)[0].transform)


class SingleLine(StripLayout):
    """One member of a one-dimensional grid, which fills the lanes by itself."""

    def __init__(
        self, tape: Tape, grid: grf.Grid, fine: grf.Grid, sizes: LayoutSizes, modes: LaneModes
    ) -> None:
        super().__init__(tape, grid, fine, sizes)
        self._k = modes.numbers + shift_of(fine)
        self._is_used = modes.is_used
        is_conjugate = self.has_complex_modes & (2 * self._k > fine.size)
        self._conjugation = np.where(is_conjugate, -1, 1).astype(np.int8)
        self._own_indices = [self._find_indices(part, grid) for part in PARTS]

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
        exists = self._is_used & (indices >= 0) & (indices < basis.mode_count)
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

    def _in_fft_order(self, values: Array) -> Array:
        """Values that broadcast to the fine grid, in the order in which the FFT has the points."""
        values = np.broadcast_to(values, self.fine.shape)
        return values if self.has_complex_modes else values[makhoul_order(self.fine.size)]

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
        turn = wall_turn(self._k, fine.size, bases_of(fine)[0].transform)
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

    def write_from_halfway(self, halfway: Place, move: Transfer) -> None:
        self._write_forward_columns(halfway)
        self._write_turn(self.work_strip, move.source, undo=False)

    @abstractmethod
    def _write_forward_columns(self, halfway: Place) -> None:
        """Finish the FFT of a halfway array, for the unit's strip, into `work_strip`."""

"""The layout of a short line, which would leave most lanes empty if it were folded.

Each lane is another member, and the whole spectrum is one strip:

              member 0   member 1   …   member 7
    row 0      mode 0     mode 0         mode 0
    row 1      mode 1     mode 1         mode 1

Between walls, row r has the real coefficients 2r and 2r + 1. The transform of the columns is the
whole transform, so the halfway array holds the points.

Lanes never mix, so a member's bits do not depend on the others. Spare lanes repeat the bundle's
first member: zeros could turn into NaN, or into numbers so small that they slow the processor down.
A register of nothing but spare lanes is skipped.
"""

import math
from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.tape.writer import Place, Tape
from grf._kernels.vectors import LANES
from grf._space.bases import bases_of
from heatspde._numerics.executors.compiled.layouts.axis_writer import (
    AxisWriter,
    PaddedLine,
    padded_line,
    strip_offsets,
)
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    LayoutSizes,
    LoopWriter,
    PointTable,
    StripLayout,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class ShortLines(StripLayout):
    """Eight members of a one-dimensional grid, side by side."""

    members_per_bundle = LANES

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        (basis,) = bases_of(grid)
        sizes = LayoutSizes(
            strips=1,
            rows=math.ceil(basis.mode_count / 2) if basis.has_walls else basis.mode_count,
            point_units=1,
            line_length=fine.size,
            halfway_reals=LANES * fine.size,
        )
        super().__init__(tape, grid, fine, sizes)
        self._writer = AxisWriter(tape, fine.size)

    def _in_pairs(self, values: Array) -> Array:
        """Values for the real coefficients between walls, as (…, rows, 2)."""
        *leading, count = values.shape
        padded = np.zeros((*leading, 2 * self.sizes.rows), values.dtype)
        padded[..., :count] = values
        return padded.reshape(*leading, -1, 2)

    def in_lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        values = np.broadcast_to(values, grid.spectral_shape)
        by_row = values if self.has_complex_modes else self._in_pairs(values)[:, part]
        return by_row.reshape(1, -1, 1).repeat(LANES, axis=-1)

    def store(self, spectra: Array, strips: Array, grid: grf.Grid) -> None:
        spare_lanes = -len(spectra) % LANES
        first_of_last_bundle = len(spectra) + spare_lanes - LANES
        spectra = np.concatenate([spectra, spectra[[first_of_last_bundle] * spare_lanes]])
        if self.has_complex_modes:
            rows = np.stack([spectra.real, spectra.imag], axis=-1)
        else:
            rows = self._in_pairs(spectra)
        by_bundle = rows.reshape(-1, LANES, self.sizes.rows, 2)
        strips[:, 0] = np.moveaxis(by_bundle, 1, -1)

    def load(self, strips: Array, spectra: Array, grid: grf.Grid) -> None:
        reals = spectra.view(strips.dtype).reshape(len(strips), LANES, -1)
        by_lane = strips.reshape(len(strips), -1, LANES).swapaxes(1, 2)
        reals[...] = by_lane[..., : reals.shape[-1]]

    def point_table(self, values: Array) -> PointTable:
        return PointTable(values[:, np.newaxis].repeat(LANES, axis=-1), per_unit=0, per_group=0)

    def _line(self, coarse: grf.Grid, fine: grf.Grid) -> PaddedLine:
        offsets = strip_offsets(self.sizes.rows)
        return padded_line(bases_of(coarse)[0], bases_of(fine)[0], offsets, is_real=True)

    def _write_inverse_columns(
        self, strip: Place, move: Transfer, halfway: Place, scale: float = 1.0
    ) -> None:
        self._writer.to_points(self._line(move.source, move.target), strip, halfway, scale)

    def write_at_points(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        halfway: Sequence[Place],
        write_loop: LoopWriter,
    ) -> None:
        write_loop(halfway, 0)

    def write_from_halfway(self, halfway: Place, move: Transfer) -> None:
        self._writer.to_modes(self._line(move.target, move.source), halfway, self.work_strip)

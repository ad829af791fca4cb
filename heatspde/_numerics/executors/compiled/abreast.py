"""The layout of a short line, which would leave most lanes empty if it were folded."""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.fft.tape import LANES, ROW, Place, Tape
from heatspde._numerics.executors.compiled.planes import Middle, Planes
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

#: Beyond this many points, a single member would be slower abreast than folded.
SHORT = 160


class Abreast(Planes):
    """Each lane is another member. Lanes never mix, so a member's bits do not depend on the others.

    Spare lanes repeat the first: zeros could turn into NaN, or into numbers so small that they
    slow the processor down.
    """

    members = LANES

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        self._tape, self._axes, self.complex = tape, [0], grid.boundary[0] == "periodic"
        self._modes, self.length = list(grid.spectral_shape), fine.size
        self.rows = self._modes[0] if self.complex else -(-self._modes[0] // 2)
        self.strips, self.sheets, self.between = 1, 1, LANES * fine.size
        self._work, self._offsets = tape.scratch(ROW * fine.size), np.arange(2 * self.rows) * LANES

    def _pairs(self, values: Array) -> Array:
        """Real coefficients as (…, rows, 2)."""
        whole = np.zeros((*values.shape[:-1], 2 * self.rows), values.dtype)
        whole[..., : values.shape[-1]] = values
        return whole.reshape(*values.shape[:-1], -1, 2)

    def lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        """See `Planes`."""
        values = np.broadcast_to(values, grid.spectral_shape)
        rows = values if self.complex else self._pairs(values)[:, part]
        return rows.reshape(1, -1, 1).repeat(LANES, -1)

    def store(self, spectra: Array, out: Array, grid: grf.Grid) -> None:
        """See `Planes`. One strip takes eight spectra."""
        spare = -len(spectra) % LANES
        spectra = np.concatenate([spectra, spectra[[spare - LANES] * spare]])
        rows = np.stack([spectra.real, spectra.imag], -1) if self.complex else self._pairs(spectra)
        out[:, 0] = np.moveaxis(rows.reshape(-1, LANES, self.rows, 2), 1, -1)

    def load(self, strips: Array, out: Array) -> None:
        """See `Planes`."""
        reals = out.view(strips.dtype).reshape(len(strips), LANES, -1)
        reals[...] = strips.reshape(len(strips), -1, LANES).swapaxes(1, 2)[..., : reals.shape[-1]]

    def at_points(self, values: Array) -> tuple[Array, int, int]:
        """See `Planes`."""
        return values[:, np.newaxis].repeat(LANES, -1), 0, 0

    def columns_in(self, strip: Place, move: Transfer, between: Place, scale: float = 1.0) -> None:
        """The whole transform."""
        self._inverse(self._axis(0, move, True, self._offsets), strip, between, scale)

    def columns_out(self, between: Place, move: Transfer, strip: Place) -> None:
        """The reverse."""
        self._forward(self._axis(0, move, False, self._offsets), between, strip, self._offsets)

    def sheet(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        between: Sequence[Place],
        middle: Middle,
    ) -> None:
        """The fields are at their points already."""
        middle(between, 0)

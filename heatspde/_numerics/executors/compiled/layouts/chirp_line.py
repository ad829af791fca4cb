"""The layout of one long line that cannot be folded well, such as one of a prime length.

Its transform is `grf._kernels.fft.chirp`. The whole spectrum is one strip, in its natural order:

    row 0    0  1  …  7
    row 1    8  9  …  15

The halfway array holds the points, in their natural order too. Zeros in the lanes after the last
point could turn into NaN in the pointwise loop, and the transform mixes the lanes. So for that loop
the last vector is filled with the last eight points, of which the vector before has some as well.
"""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.fft.chirp import ChirpWriter, Waves
from grf._kernels.tape.writer import Place, Tape, Vectors
from grf._kernels.vectors import LANES, vectors_for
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
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class ChirpLine(SingleLine):
    """One member of a one-dimensional grid of any length from 8 on."""

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid) -> None:
        waves = Waves.fourier(fine.size, shift_of(fine))
        count = len(waves.factors)
        vectors = vectors_for(fine.size)
        sizes = LayoutSizes(
            strips=1,
            rows=vectors_for(count),
            point_units=1,
            line_length=vectors,
            halfway_reals=vectors * LANES,
        )
        numbers = np.arange(sizes.rows * LANES).reshape(1, sizes.rows, LANES)
        super().__init__(tape, grid, fine, sizes, LaneModes(numbers, is_used=numbers < count))
        self._writer = ChirpWriter(tape, waves)

    def point_table(self, values: Array) -> PointTable:
        values = self._in_fft_order(values)
        vectors = in_vectors(values)
        vectors[-1] = values[-LANES:]
        return PointTable(vectors, per_unit=0, per_group=0)

    def _write_inverse_columns(
        self, strip: Place, move: Transfer, halfway: Place, scale: float = 1.0
    ) -> None:
        self._writer.inverse(strip, halfway, scale)

    def write_at_points(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        halfway: Sequence[Place],
        write_loop: LoopWriter,
    ) -> None:
        last_points = np.array([self.fine.size - LANES])
        last_vector = np.array([self.sizes.halfway_reals - LANES])
        for field in halfway[: len(inputs)]:
            self.tape.move(Vectors(field, last_vector), Vectors(field, last_points))
        write_loop(halfway, 0)
        for field in halfway[: len(outputs)]:
            self.tape.move(Vectors(field, last_points), Vectors(field, last_vector))

    def _write_forward_columns(self, halfway: Place) -> None:
        self._writer.forward(halfway, self.work_strip)

"""The instructions for the orthonormal transform of eight lines, one in each lane.

The points and the coefficients may lie anywhere. Each is a sequence of reals, in which a complex
number takes two, and each real is one vector. One that is `ABSENT` is read as zero, and not
written. That is how lines are padded and cropped at no cost.
"""

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.complex_fft import input_rows, write_fft
from grf._kernels.fft.line_tables import LineTables
from grf._kernels.fft.rows import as_matrices, consecutive, in_blocks, rows_at
from grf._kernels.tape.writer import Tape, Vectors
from grf._kernels.vectors import ROW


def _turn_matrices(line: LineTables, ragged: bool) -> Array:
    """For each input of the FFT: the 2×2 matrix that makes it from its two points."""
    assert line.turns is not None
    assert not ragged, "only `Move` can stop short of a whole vector"
    return np.asarray(as_matrices(line.turns) * line.signs.reshape(-1, 1, 2))


class LineWriter:
    """Writes transforms on a tape. They share one strip of scratch, for FFTs of up to `rows`."""

    def __init__(self, tape: Tape, rows: int) -> None:
        self._tape = tape
        self._work = tape.scratch(ROW * rows)

    def forward(
        self, line: LineTables, points: Vectors, coefficients: Vectors, *, ragged: bool = False
    ) -> None:
        """From points to coefficients, which may replace them. The points may be `ragged`."""
        fft_input = rows_at(self._work, input_rows(line.fft_size))
        given = points.take(line.points)
        if line.turns is None:
            self._tape.move(fft_input, given, line.signs, ragged)
        else:
            self._tape.mix(in_blocks(fft_input), in_blocks(given), _turn_matrices(line, ragged))
        write_fft(self._tape, self._work, line.fft_size)
        fft_result = consecutive(self._work, 2 * line.fft_size)
        blocks = line.blocks
        self._apply(
            coefficients.take(blocks.coefficients), fft_result.take(blocks.results), blocks.matrices
        )

    def inverse(
        self,
        line: LineTables,
        coefficients: Vectors,
        points: Vectors,
        *,
        scale: float = 1.0,
        ragged: bool = False,
    ) -> None:
        """From coefficients to `scale` times their points, elsewhere. Those may be `ragged`."""
        wanted = points.take(line.points)
        fft_result = consecutive(self._work, 2 * line.fft_size)
        # If the points are laid out like the FFT's result, it runs there, and no copy is needed.
        in_order = np.array_equal(wanted.offsets, fft_result.offsets)
        has_factors = line.turns is not None or bool((line.signs != 1).any())
        runs_in_place = in_order and not has_factors and not ragged
        strip = points.place if runs_in_place else self._work

        blocks = line.blocks
        weighted = blocks.matrices * line.multiplicity[blocks.coefficients][..., np.newaxis]
        fft_input = rows_at(strip, input_rows(line.fft_size, inverse=True))
        self._apply(
            fft_input.take(blocks.results),
            coefficients.take(blocks.coefficients),
            scale * weighted.swapaxes(1, 2),
        )
        write_fft(self._tape, strip, line.fft_size)
        if line.turns is not None:
            matrices = _turn_matrices(line, ragged).swapaxes(1, 2)
            self._tape.mix(in_blocks(wanted), in_blocks(fft_result), matrices)
        elif not runs_in_place:
            self._tape.move(wanted, fft_result, line.signs, ragged)

    def _apply(self, target: Vectors, source: Vectors, matrices: Array) -> None:
        """Multiply by blocks, which may be single factors."""
        if matrices.shape[1] == 1:
            self._tape.move(target, source, matrices[:, 0])
        else:
            self._tape.mix(target, source, matrices)

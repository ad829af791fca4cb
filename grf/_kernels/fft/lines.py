"""The instructions for the orthonormal transform of eight lines, one in each lane.

The points and the coefficients may lie anywhere. Each is a sequence of reals, in which a complex
number takes two, and each real is one vector. One that is `ABSENT` is read as zero, and not
written. That is how lines are padded and cropped at no cost.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.complex_fft import convolution_size, input_rows, write_fft, write_fft_of
from grf._kernels.fft.line_tables import LineTables
from grf._kernels.fft.primes import hartley_matrices, rader_order
from grf._kernels.fft.rows import as_matrices, consecutive, in_blocks, rows_at
from grf._kernels.tape.writer import Place, Tape, Vectors
from grf._kernels.vectors import ROW


class _Core(ABC):
    """The bare transform between a line's points and its blocks, or its transpose."""

    #: Where it wants each of its input reals, and where it leaves each of its results.
    inputs: Vectors
    results: Vectors

    @abstractmethod
    def write(self, tape: Tape) -> None:
        """Append its instructions."""

    def write_for(self, tape: Tape, given: Vectors, signs: Array, ragged: bool) -> None:
        """Append its instructions, for inputs that lie elsewhere."""
        tape.move(self.inputs, given, signs, ragged)
        self.write(tape)


class _Fft(_Core):
    """The complex FFT, in place."""

    def __init__(self, strip: Place, size: int, inverse: bool) -> None:
        self._size = size
        self._inverse = inverse
        self.inputs = rows_at(strip, input_rows(size, inverse))
        self.results = consecutive(strip, 2 * size)

    def write(self, tape: Tape) -> None:
        write_fft(tape, self.results.place, self._size)

    def write_for(self, tape: Tape, given: Vectors, signs: Array, ragged: bool) -> None:
        if ragged:
            super().write_for(tape, given, signs, ragged)
        else:
            write_fft_of(tape, self.results.place, given, signs, self._inverse)


class _Hartley(_Core):
    """Hartley's transform of a prime size, as `primes` explains. It is its own transpose.

    It works in two strips. After the FFT's rows, one has the first input, and one the first result.
    """

    def __init__(self, tape: Tape, prime: int) -> None:
        self._prime = prime
        self._size = size = convolution_size(prime // 2)
        self._terms = tape.once(("real terms", prime), lambda: tape.scratch(ROW * (size + 1)))
        self._sums = tape.once(("real sums", prime), lambda: tape.scratch(ROW * (size + 1)))
        order = rader_order(prime)
        terms = rows_at(self._terms, np.append(input_rows(size), size))
        sums = consecutive(self._sums, 2 * size + 1)
        self.inputs = terms.take(np.append(2 * size, np.argsort(order.inputs)))
        self.results = sums.take(np.append(2 * size, np.argsort(order.results)))

    def write(self, tape: Tape) -> None:
        tape.repeatable(self._terms, lambda: self._write_convolution(tape))

    def _write_convolution(self, tape: Tape) -> None:
        size = self._size
        tape.clear(rows_at(self._terms, input_rows(size)[self._prime // 2 :]))
        write_fft(tape, self._terms, size)
        k = np.arange(size // 2 + 1)
        pairs = np.column_stack([k, size - k])  # so the row after the FFT's goes with k = 0
        scrambled = np.append(input_rows(size, inverse=True), size)
        tape.mix(
            in_blocks(rows_at(self._sums, scrambled[pairs]), width=4),
            in_blocks(rows_at(self._terms, pairs), width=4),
            hartley_matrices(self._prime, size),
        )
        write_fft(tape, self._sums, size)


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

    def _core(self, line: LineTables, strip: Place, inverse: bool) -> _Core:
        if line.by_hartley:
            return _Hartley(self._tape, line.fft_size)
        return _Fft(strip, line.fft_size, inverse)

    def forward(
        self, line: LineTables, points: Vectors, coefficients: Vectors, *, ragged: bool = False
    ) -> None:
        """From points to coefficients, which may replace them. The points may be `ragged`."""
        blocks = line.blocks
        if blocks is None:
            self._complex_fourier(points, coefficients, inverse=False)
            return
        core = self._core(line, self._work, inverse=False)
        given = points.take(line.points)
        if line.turns is None:
            core.write_for(self._tape, given, line.signs, ragged)
        else:
            self._tape.mix(in_blocks(core.inputs), in_blocks(given), _turn_matrices(line, ragged))
            core.write(self._tape)
        results = core.results.take(blocks.results)
        self._tape.mix(coefficients.take(blocks.coefficients), results, blocks.matrices)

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
        blocks = line.blocks
        if blocks is None:
            self._complex_fourier(coefficients, points, inverse=True, scale=scale)
            return
        wanted = points.take(line.points)
        # If the points are laid out like the FFT's result, it runs there, and no copy is needed.
        like_result = consecutive(points.place, 2 * line.fft_size)
        in_order = np.array_equal(wanted.offsets, like_result.offsets)
        has_factors = line.turns is not None or bool((line.signs != 1).any())
        runs_in_place = in_order and not has_factors and not ragged
        core = self._core(line, points.place if runs_in_place else self._work, inverse=True)

        weighted = blocks.matrices * line.multiplicity[blocks.coefficients][..., np.newaxis]
        self._tape.mix(
            core.inputs.take(blocks.results),
            coefficients.take(blocks.coefficients),
            scale * weighted.swapaxes(1, 2),
        )
        in_no_block = np.setdiff1d(np.arange(len(line.points)), blocks.results)
        self._tape.clear(core.inputs.take(in_no_block))
        core.write(self._tape)
        if line.turns is not None:
            matrices = _turn_matrices(line, ragged).swapaxes(1, 2)
            self._tape.mix(in_blocks(wanted), in_blocks(core.results), matrices)
        elif not runs_in_place:
            self._tape.move(wanted, core.results, line.signs, ragged)

    def _complex_fourier(
        self, source: Vectors, target: Vectors, inverse: bool, scale: float = 1.0
    ) -> None:
        """The transform that is the FFT itself. It runs in the target, if that is a whole strip."""
        reals = len(source.offsets)
        is_strip = np.array_equal(target.offsets, consecutive(target.place, reals).offsets)
        runs_in_target = is_strip and target.place != source.place
        strip = target.place if runs_in_target else self._work
        write_fft_of(self._tape, strip, source, scale / math.sqrt(reals // 2), inverse)
        if not runs_in_target:
            self._tape.move(target, consecutive(strip, reals))

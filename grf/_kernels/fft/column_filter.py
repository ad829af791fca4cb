"""A filter along the first axis in one pass: forward, a factor on each mode, and back.

Columns of a large array cost more to fetch than to transform, so eight go through all of that
while they are in the cache. Rows that are zero are not read, nor unwanted ones written.
"""

import math
from collections.abc import Sequence

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.complex_fft import input_rows, write_fft
from grf._kernels.fft.long_lines import LONGEST_CACHED
from grf._kernels.fft.rows import consecutive, rows_at
from grf._kernels.machine import useful_threads
from grf._kernels.tape.array_pass import ArrayPass
from grf._kernels.tape.instructions import FIRST_ARRAY_BASE
from grf._kernels.tape.writer import Factors, Place, Tape, Vectors
from grf._kernels.vectors import LANES, ROW

_SOURCE = FIRST_ARRAY_BASE
_TARGET = FIRST_ARRAY_BASE + 1


class ColumnFilter:
    """Filters batches of complex128 arrays, whose spectra have this `shape`.

    Args:
        given: The numbers of the points that the source holds along its first axis. With None it
            holds all the modes instead.
        factors: A real factor for each mode, or None for no filter.
        wanted: The numbers of the points that go to the first rows of the target.
        target_rows: How many rows the target has in all.
    """

    @staticmethod
    def takes(size: int) -> bool:
        """Whether columns may have this length."""
        return 8 <= size <= LONGEST_CACHED

    def __init__(
        self,
        shape: Sequence[int],
        given: Array | None,
        factors: Array | None,
        wanted: Array,
        target_rows: int,
    ) -> None:
        self._size = size = shape[0]
        self._row_reals = 2 * math.prod(shape[1:])
        tape = Tape(np.dtype(np.float64))
        # The modes go straight into the order in which the inverse FFT wants them.
        strip = tape.scratch(ROW * size)
        mode_rows = input_rows(size, inverse=True)
        if given is None:
            source = self._rows_in_array(tape, _SOURCE, size, size)
            tape.interleave(Vectors(strip, mode_rows * ROW), source, into_strip=True)
        else:
            self._write_forward(tape, given, rows_at(strip, mode_rows))
        if factors is not None:
            table = self._factor_table(tape, factors, mode_rows)
            tape.scale(strip, strip, size, Factors(table, table))
        write_fft(tape, strip, size)
        target = self._rows_in_array(tape, _TARGET, len(wanted), target_rows)
        tape.interleave(Vectors(strip, wanted * ROW), target, into_strip=False, weight=size**-0.5)
        self._pass = ArrayPass(tape, ROW)

    def _rows_in_array(self, tape: Tape, base: int, count: int, rows: int) -> Vectors:
        """The unit's eight columns, in the first `count` of an array's `rows`."""
        start = tape.base(base).moving(per_outer=rows * self._row_reals, per_inner=ROW)
        return Vectors(start, np.arange(count) * self._row_reals)

    def _write_forward(self, tape: Tape, given: Array, modes: Vectors) -> None:
        """From the `given` points, with zeros at all others, to the modes."""
        work = tape.scratch(ROW * self._size)
        point_rows = input_rows(self._size)
        source = self._rows_in_array(tape, _SOURCE, len(given), len(given))
        tape.clear(rows_at(work, np.delete(point_rows, given)))
        tape.interleave(Vectors(work, point_rows[given] * ROW), source, into_strip=True)
        write_fft(tape, work, self._size)
        tape.move(modes, consecutive(work, 2 * self._size), self._size**-0.5)

    def _factor_table(self, tape: Tape, factors: Array, mode_rows: Array) -> Place:
        """The factors of each unit's eight columns, in the order of the strip."""
        columns = factors.reshape(self._size, -1)
        columns = np.pad(columns, [(0, 0), (0, -columns.shape[1] % LANES)])
        by_row = columns[np.argsort(mode_rows)].reshape(self._size, -1, LANES)
        return tape.table(by_row.swapaxes(0, 1)).moving(per_inner=self._size * LANES)

    def __call__(self, source: Array, target: Array, threads: int) -> None:
        """Filter a batch. Both arrays are C-contiguous, and may be the same."""
        threads = useful_threads(threads, 2 * source.size)
        addresses = [source.ctypes.data, target.ctypes.data]
        self._pass.run(addresses, len(source), self._row_reals, threads)

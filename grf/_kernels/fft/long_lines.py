"""One long real line, folded into a table so that it can fill the lanes by itself.

A line of rows·length points is dealt out to the rows like cards. Here rows = 3 and length = 4:

    row 0:  x0  x3  x6  x9      real FFT along each row,       column 0   column 1   column 2
    row 1:  x1  x4  x7  x10     a twiddle, and then a      →     X0         X1         X2
    row 2:  x2  x5  x8  x11     complex FFT down each            X4         X5         X6
                                column                           X8         X9         X10

So row r of column c ends as the mode c + length·r. Those modes and their conjugates are all there
are. Eight rows are transformed at once, and then eight columns: a line is treated like a plane.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.complex_fft import extra_passes
from grf._kernels.fft.primes import prime_factors
from grf._kernels.tape.instructions import Twiddle
from grf._kernels.tape.writer import Place, Tape
from grf._kernels.vectors import LANES, ROW, vectors_for

#: Eight longer lines no longer fit in the cache.
LONGEST_CACHED = 2**13
#: A line that is not folded takes about a kilobyte for each point. Beyond this length that buys
#: little, since the libraries are nearly as fast.
LONGEST_UNFOLDED = 2**17

# About how many passes over its rows a transform takes, with its copies, if all radices are small.
_USUAL_PASSES = 6
# The time of Bluestein's method for each point, in the measure of `_cost`.
_CHIRP_COST = 0.9


class Folding(NamedTuple):
    """The shape of the table of points."""

    rows: int
    length: int

    @property
    def columns(self) -> int:
        """The modes that each row has."""
        return self.length // 2 + 1

    def write_twiddle(self, tape: Tape, strip: Place, inverse: bool, shift: float = 0) -> None:
        """Turn the unit's eight columns, whose wavenumbers are their numbers plus `shift`.

        Two small tables stand for one of the line's size.
        """
        sign = 1 if inverse else -1
        turns = np.arange(self.rows) * (sign * 2j * np.pi / (self.rows * self.length))
        by_lane = np.exp(np.outer(turns, np.arange(LANES)))
        first_columns = LANES * np.arange(vectors_for(self.columns)) + shift
        by_row = np.exp(np.outer(first_columns, turns))
        tape.add(
            Twiddle(
                rows=self.rows,
                strip=strip,
                by_lane=tape.table(np.stack([by_lane.real, by_lane.imag], axis=1)),
                by_row=tape.table(by_row.view(float)).moving(per_inner=2 * self.rows),
            )
        )


def transposed_offsets(reals: int) -> Array:
    """Where each real of a line of modes lies, once `Transpose` has fetched it from strips.

    Strips hold eight neighbouring modes in a row, so the line arrives as the real parts of eight
    modes, their imaginary parts, the real parts of the next eight, and so on.
    """
    mode, part = np.divmod(np.arange(reals), 2)
    group, lane = np.divmod(mode, LANES)
    return np.asarray((group * ROW + part * LANES + lane) * LANES)


def strip_pitch(rows: int) -> int:
    """The reals from one strip to the next, where `Transpose` reads them eight rows at a time.

    A spare row keeps the strips off each other's cache sets.
    """
    return (vectors_for(rows) * LANES + 1) * ROW


def _cost(fold: Folding) -> float:
    """A rough measure of a folding's time."""
    of_columns = 2.0 * vectors_for(fold.columns) * (fold.rows + 2)
    of_rows = vectors_for(fold.rows) * (fold.length + 8) / 2
    of_columns *= 1 + extra_passes(fold.rows) / _USUAL_PASSES
    of_rows *= 1 + extra_passes(fold.length) / _USUAL_PASSES
    cache_misses = 1 + (2 * fold.rows + fold.length) / 8192
    unpacked_rows = 1.5 if fold.length % 2 else 1.0
    return (of_columns + of_rows) * cache_misses * unpacked_rows


@functools.lru_cache(maxsize=64)
def best_folding(size: int) -> Folding:
    """The folding that leaves the fewest lanes idle, and keeps both transforms in the cache."""
    candidates = []
    for divisor in range(1, math.isqrt(size) + 1):
        if size % divisor == 0:
            candidates += [Folding(divisor, size // divisor), Folding(size // divisor, divisor)]
    return min(candidates, key=_cost)


def folds_well(size: int) -> bool:
    """Whether a line is faster folded than by `chirp`. One of a prime length is not."""
    if not extra_passes(size):
        return True
    if max(prime_factors(size)) > LONGEST_CACHED:
        return False
    return size > LONGEST_UNFOLDED or _cost(best_folding(size)) < _CHIRP_COST * size


def fills_the_lanes(size: int) -> bool:
    """Whether one line of this length can fill the lanes by itself, folded or by `chirp`."""
    return size <= LONGEST_UNFOLDED or folds_well(size)

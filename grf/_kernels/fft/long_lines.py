"""One real line of n = rows·length points as a table, so that it can fill the lanes by itself.

Point j₀ + rows·j₁ lies in row j₀. Each row has a real transform to the columns k₁ ≤ length/2, and
after a twiddle each column has a complex one, to the mode k₁ + length·k₀. Those modes and their
conjugates are all there are.
"""

import functools
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.tape import LANES, Op, Place, Tape


def groups(count: int) -> int:
    """The vectors that hold this many lanes."""
    return -(-count // LANES)


class Folding(NamedTuple):
    """The shape of that table."""

    rows: int
    length: int

    @property
    def columns(self) -> int:
        """How many there are."""
        return self.length // 2 + 1

    def twiddle(self, tape: Tape, strip: Place, inverse: bool) -> None:
        """Turn the unit's eight columns. Two small tables stand for one of the line's size."""
        turns = np.arange(self.rows) * (
            (2j if inverse else -2j) * np.pi / (self.rows * self.length)
        )
        by_lane = np.exp(np.outer(turns, np.arange(LANES)))
        by_group = np.exp(np.outer(LANES * np.arange(groups(self.columns)), turns))
        tables = (
            tape.table(np.stack([by_lane.real, by_lane.imag], 1)),
            tape.table(by_group.view(float)),
        )
        tape.add(Op.TWIDDLE, [strip, tables[0], tables[1].at(0, inner=2 * self.rows)], self.rows)


def column_slots(count: int) -> Array:
    """The offsets of `count` reals in a line that is cut into rows: 8 re, 8 im, and so on."""
    index, part = np.divmod(np.arange(count), 2)
    return np.asarray((index // LANES * 2 * LANES + part * LANES + index % LANES) * LANES)


@functools.lru_cache(maxsize=64)
def folding(n: int) -> Folding:
    """The one that leaves the fewest lanes idle, and keeps both transforms in the cache."""

    def cost(fold: Folding) -> float:
        idle = (
            2 * groups(fold.columns) * (fold.rows + 2) + groups(fold.rows) * (fold.length + 8) / 2
        )
        return idle * (1 + (2 * fold.rows + fold.length) / 8192) * (1 + fold.length % 2 / 2)

    divisors = [d for d in range(1, int(n**0.5) + 1) if n % d == 0]
    return min((Folding(*pair) for d in divisors for pair in ((d, n // d), (n // d, d))), key=cost)

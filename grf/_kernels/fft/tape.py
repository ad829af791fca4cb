"""A list of vector operations, to be repeated for many units of work. It loads no compiler."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from grf._inputs.values import Array

LANES = 8
#: A row of a strip is a vector of real parts and one of imaginary parts.
ROW = 2 * LANES
#: The most places that one instruction may have.
MAX_PLACES = 512
_HUGE = 2**21


class Op(IntEnum):
    """`operations` defines all but the last three, which are the solver's."""

    MOVE, SPLIT, MERGE, MIX, BUTTERFLIES, GATHER, SCATTER, SCALE, TWIDDLE, NOISE, CALL, WATCH = (
        range(12)
    )


class Place(NamedTuple):
    """An address: that of a base, plus bytes, plus so many more for each outer and inner unit."""

    base: int
    itemsize: int
    offset: int = 0
    outer: int = 0
    inner: int = 0

    def at(self, index: int, outer: int = 0, inner: int = 0) -> "Place":
        """So many values further on, and that many more for each unit."""
        size = self.itemsize
        return Place(
            self.base,
            size,
            self.offset + index * size,
            self.outer + outer * size,
            self.inner + inner * size,
        )


def aligned(size: int, dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two.

    Large ones start on a huge page, which NumPy asks for from 4 MiB on. Columns would otherwise
    need a page for each row, far more than a processor keeps track of.
    """
    wanted = size * np.dtype(dtype).itemsize
    line = 64 if wanted < _HUGE // 2 else _HUGE
    room = np.empty(wanted + (line if line == 64 else 2 * line), np.uint8)
    start = -room.ctypes.data % line
    result: Array = room[start : start + wanted].view(dtype)
    result.fill(0)
    return result


class Tape:
    """Base 0 is the address 0, for the tape's own tables, and base 1 is each thread's scratch.

    An instruction is its operation, its numbers of places and of parameters, four words for each
    place, and the parameters.
    """

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype, self.scratch_size = dtype, 0
        self.words: list[int] = []
        #: They must outlive every run of the tape.
        self.tables: dict[object, Array] = {}

    def base(self, number: int) -> Place:
        """The start of an array of the tape's type that is given at run time."""
        return Place(number, self.dtype.itemsize)

    def scratch(self, size: int) -> Place:
        """Room for this many values. The spare row keeps strips off each other's cache sets."""
        place = self.base(1).at(self.scratch_size)
        self.scratch_size += (size // ROW + 5) * ROW
        return place

    def table(self, values: Array, dtype: Any = None) -> Place:
        """A copy of fixed values, by default in the tape's type. Small equal ones are shared."""
        kept = aligned(values.size, dtype or self.dtype)
        kept.reshape(values.shape)[...] = values
        kept = self.tables.setdefault(kept.tobytes() if kept.size < 2**14 else id(kept), kept)
        return Place(0, np.dtype(dtype or self.dtype).itemsize, kept.ctypes.data)

    def add(self, op: Op, places: Sequence[Place], *parameters: int) -> None:
        """Append an instruction."""
        assert len(places) <= MAX_PLACES
        self.words += [op, len(places), len(parameters)]
        for base, _, offset, outer, inner in places:
            self.words += [base, offset, outer, inner]
        self.words += map(int, parameters)

    def scale(
        self,
        target: Place,
        source: Place,
        rows: int,
        factors: tuple[Place, Place, Place | None],
        add: bool = False,
        gain: Place | None = None,
    ) -> None:
        """target [+]= gain · (p·re - q·im, r·im + q·re), with a vector of (p, r, q) for each row.

        q may be None, for a real factor. `gain` is one float64.
        """
        p, r, q = factors
        one = gain or self.table(np.ones(1), float)
        self.add(Op.SCALE, [target, source, p, r, q or p, one], rows, q is not None, add)

"""Writing a tape, with its tables and its scratch memory. It loads no compiler."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from grf._inputs.values import Array
from grf._kernels.scratch import aligned
from grf._kernels.tape.instructions import (
    INSTRUCTIONS,
    MAX_OPERANDS,
    SCRATCH_BASE,
    TABLES_BASE,
    FirstButterflies,
    Interleave,
    Mix,
    Move,
    Scale,
)
from grf._kernels.vectors import ROW

#: In an array of offsets: a source that is zero, or a target that is not wanted.
ABSENT = -1
# Equal tables are shared up to this many values. Comparing larger ones would cost their memory.
_LARGEST_SHARED = 2**14
# Rows left free after each piece of scratch. They keep strips off each other's cache sets.
_SPARE_ROWS = 5


class Place(NamedTuple):
    """Where an operand lies. A tape is played for many units of work, and a place moves with them.

    Its address is that of a base, plus `offset` bytes, plus so many for each outer and inner unit.
    """

    base: int
    itemsize: int
    offset: int = 0
    per_outer: int = 0
    per_inner: int = 0

    def at(self, index: int) -> "Place":
        """The place that is so many values further on."""
        return self._replace(offset=self.offset + index * self.itemsize)

    def moving(self, *, per_outer: int = 0, per_inner: int = 0) -> "Place":
        """The place that moves on by so many more values with each unit."""
        return self._replace(
            per_outer=self.per_outer + per_outer * self.itemsize,
            per_inner=self.per_inner + per_inner * self.itemsize,
        )


class Vectors(NamedTuple):
    """Vectors that lie anywhere after a place: each at its own offset, in values, or `ABSENT`."""

    place: Place
    offsets: Array

    def take(self, indices: Array) -> "Vectors":
        """Select vectors by number, in the shape of `indices`. An `ABSENT` number stays so."""
        return Vectors(self.place, np.where(indices == ABSENT, ABSENT, self.offsets[indices]))


class Factors(NamedTuple):
    """The tables of a `Scale` instruction. A real factor has nothing `across`."""

    on_real: Place
    on_imaginary: Place
    across: Place | None = None


class Tape:
    """A growing list of instructions, for reals of one `dtype`."""

    def __init__(self, dtype: np.dtype[np.floating], own_instructions: Sequence[type] = ()) -> None:
        self.dtype = dtype
        self.words: list[int] = []
        #: The values of scratch memory that each thread needs.
        self.scratch_size = 0
        self._instructions = [*INSTRUCTIONS, *own_instructions]
        # The words hold their addresses, so they must live as long as the tape.
        self._tables: dict[object, Array] = {}
        self._named_places: dict[Hashable, Place] = {}
        self._stretches: dict[Hashable, slice] = {}

    def base(self, number: int) -> Place:
        """The start of an array of the tape's type, which is given when the tape is played."""
        return Place(number, self.dtype.itemsize)

    def scratch(self, size: int) -> Place:
        """Room for this many values, which each thread has for itself."""
        place = self.base(SCRATCH_BASE).at(self.scratch_size)
        self.scratch_size += (size // ROW + _SPARE_ROWS) * ROW
        return place

    def table(self, values: ArrayLike, dtype: DTypeLike | None = None) -> Place:
        """A copy of fixed values, by default in the tape's type."""
        values = np.asarray(values)
        copy = aligned(values.size, dtype or self.dtype)
        copy.reshape(values.shape)[...] = values
        key = copy.tobytes() if copy.size < _LARGEST_SHARED else id(copy)
        kept = self._tables.setdefault(key, copy)
        return Place(TABLES_BASE, copy.itemsize, kept.ctypes.data)

    def once(self, name: Hashable, make: Callable[[], Place]) -> Place:
        """A table or some scratch that is made for its first user, and shared with all others."""
        if name not in self._named_places:
            self._named_places[name] = make()
        return self._named_places[name]

    def repeatable(self, name: Hashable, write: Callable[[], None]) -> None:
        """Let `write` append instructions. If it has done so before, repeat those instead."""
        if name in self._stretches:
            self.words += self.words[self._stretches[name]]
            return
        start = len(self.words)
        write()
        self._stretches[name] = slice(start, len(self.words))

    def add(self, instruction: tuple[int | Place, ...], more_places: Sequence[Place] = ()) -> None:
        """Append an instruction. Some take any number of further places."""
        operands = [*instruction, *more_places]
        numbers = [int(operand) for operand in operands if not isinstance(operand, Place)]
        places = [operand for operand in operands if isinstance(operand, Place)]
        assert len(operands) <= MAX_OPERANDS
        assert operands[len(numbers) :] == places, "an instruction lists its numbers first"
        self.words += [self._instructions.index(type(instruction)), len(numbers), len(places)]
        self.words += numbers
        for place in places:
            self.words += [place.base, place.offset, place.per_outer, place.per_inner]

    def _offset_table(self, *columns: Array) -> Place:
        """A table of offsets in bytes, from columns of offsets in values."""
        return self.table(np.column_stack(columns) * self.dtype.itemsize, np.int64)

    def move(
        self, target: Vectors, source: Vectors, weights: ArrayLike = 1.0, ragged: bool = False
    ) -> None:
        """Copy each vector of the source to that of the target, times its weight."""
        arrays = np.broadcast_arrays(target.offsets, source.offsets, weights)
        wanted = arrays[0] != ABSENT
        to, origin, factors = (array[wanted] for array in arrays)
        if len(to):
            factors = self.table(factors * (origin != ABSENT))
            offsets = self._offset_table(to, _present(origin, source.offsets))
            self.add(Move(len(to), ragged, target.place, source.place, offsets, factors))

    def clear(self, target: Vectors) -> None:
        """Set vectors to zero."""
        self.move(target, Vectors(self.table(np.zeros(ROW)), np.zeros((), int)))

    def mix(self, target: Vectors, source: Vectors, matrices: Array) -> None:
        """For each block: some vectors of the target are its matrix times as many of the source.

        The offsets have the shape (blocks, width), and the matrices (blocks, width, width).
        """
        width = matrices.shape[-1]
        matrices = matrices * (source.offsets != ABSENT)[:, np.newaxis]
        origins = _present(source.offsets, source.offsets)
        # The kernel always stores a whole block, so an unwanted one repeats a wanted one.
        wanted = target.offsets != ABSENT
        first_wanted = np.argmax(wanted, axis=1, keepdims=True)
        rows = np.where(wanted, np.arange(width), first_wanted)
        matrices = np.take_along_axis(matrices, rows[..., np.newaxis], axis=1)
        targets = np.take_along_axis(target.offsets, rows, axis=1)
        blocks = np.flatnonzero(wanted.any(axis=1))
        if len(blocks):
            offsets = self._offset_table(targets[blocks], origins[blocks])
            matrix_table = self.table(matrices[blocks])
            self.add(Mix(width, len(blocks), target.place, source.place, offsets, matrix_table))

    def first_butterflies(self, radix: int, strip: Place, source: Vectors, weights: Array) -> None:
        """Like a `move` to the consecutive vectors of a strip, and then an FFT's first pass."""
        groups = len(source.offsets) // (2 * radix)
        offsets = self._offset_table(_present(source.offsets, source.offsets))
        factors = self.table(weights * (source.offsets != ABSENT))
        self.add(FirstButterflies(radix, groups, strip, source.place, offsets, factors))

    def interleave(
        self,
        strip: Vectors,
        array: Vectors,
        *,
        into_strip: bool,
        weight: float = 1.0,
        mirrored: bool = False,
    ) -> None:
        """Copy between rows of a strip and complex numbers. Each offset is that of a whole row."""
        offsets = self._offset_table(strip.offsets, array.offsets)
        places = (strip.place, array.place, offsets, self.table([weight]))
        self.add(Interleave(len(strip.offsets), into_strip, mirrored, *places))

    def scale(
        self,
        target: Place,
        source: Place,
        rows: int,
        factors: Factors,
        *,
        adds: bool = False,
        gain: Place | None = None,
    ) -> None:
        """target = gain·factors·source, or with `adds`, that plus the target. See `Scale`."""
        self.add(
            Scale(
                rows=rows,
                is_complex=factors.across is not None,
                adds=adds,
                target=target,
                source=source,
                on_real=factors.on_real,
                on_imaginary=factors.on_imaginary,
                across=factors.across or factors.on_real,
                gain=gain or self.table([1.0], np.float64),
            )
        )


def _present(offsets: Array, known: Array) -> Array:
    """Offsets that can all be read. An absent source has the weight 0, so any known one will do."""
    return np.where(offsets == ABSENT, known.max(initial=0), offsets)

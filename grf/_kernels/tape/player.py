"""The kernel that plays a tape, once for each unit of work."""

import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.jit import inlined, kernel
from grf._kernels.compiler.pointers import address_of
from grf._kernels.tape.instructions import (
    BASE,
    HEADER_WORDS,
    MAX_OPERANDS,
    NUMBER_COUNT,
    OFFSET,
    OPCODE,
    PER_INNER,
    PER_OUTER,
    PLACE_COUNT,
    PLACE_WORDS,
)
from grf._kernels.tape.operations import perform
from grf._kernels.vectors import LANES


@inlined
def _word(words: Array, position: int) -> int:
    word: int = words[np.uint64(position)]  # an unsigned index spares the check for a negative one
    return word


@inlined
def read_operands(
    words: Array, start: int, bases: Array, outer: int, inner: int, operands: Array
) -> int:
    """Fill in the operands of the instruction at `start` for one unit. Returns the next start."""
    numbers = _word(words, start + NUMBER_COUNT)
    position = start + HEADER_WORDS
    for slot in range(numbers):
        operands[np.uint64(slot)] = _word(words, position)
        position += 1
    for slot in range(numbers, numbers + _word(words, start + PLACE_COUNT)):
        address = _word(bases, _word(words, position + BASE)) + _word(words, position + OFFSET)
        address += outer * _word(words, position + PER_OUTER)
        address += inner * _word(words, position + PER_INNER)
        operands[np.uint64(slot)] = address
        position += PLACE_WORDS
    return position


@kernel
def play(
    words: Array, bases: Array, scratch: Array, extent: int, width: int, first: int, last: int
) -> None:
    """Play a tape for the units from `first` up to `last`.

    Each outer unit has `extent` values or lines to do, and each of its inner units takes `width`
    of them. `bases` has the address of each array, and `scratch` gives the precision.
    """
    operands = np.empty(MAX_OPERANDS, np.int64)
    inner_units = (extent + width - 1) // width
    for unit in range(first, last):
        outer = unit // inner_units
        inner = unit % inner_units
        position = 0
        while position < len(words):
            opcode = words[position + OPCODE]
            position = read_operands(words, position, bases, outer, inner, operands)
            remaining = extent - inner * width
            perform(opcode, address_of(operands), remaining, LANES, scratch.dtype.type(0))

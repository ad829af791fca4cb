"""A finished tape that Python plays on arrays, on any number of threads."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.scratch import Spares, aligned
from grf._kernels.tape.instructions import FIRST_ARRAY_BASE, SCRATCH_BASE
from grf._kernels.tape.writer import Tape
from grf._kernels.threads import fork_safe_lock, share

# The most arrays that a pass works on.
_MAX_ARRAYS = 3


class _ThreadMemory(NamedTuple):
    scratch: Array
    #: The address of each base.
    bases: Array


def _new_memory(tape: Tape) -> _ThreadMemory:
    scratch = aligned(tape.scratch_size, tape.dtype)
    bases = np.zeros(FIRST_ARRAY_BASE + _MAX_ARRAYS, np.int64)
    bases[SCRATCH_BASE] = scratch.ctypes.data
    return _ThreadMemory(scratch, bases)


@functools.cache
def _player() -> Callable[..., None]:
    with fork_safe_lock:  # loading numba is slow, and estimates never transform
        from grf._kernels.tape.player import play
    return play


def start_of(array: Array) -> int:
    """The address of a contiguous array."""
    if array.flags.writeable:  # its buffer tells in a third of the time of `ctypes.data`
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


class ArrayPass:
    """One sweep over some arrays. Each inner unit takes `width` values or lines."""

    def __init__(self, tape: Tape, width: int) -> None:
        self._words = np.array(tape.words, np.int64)
        self._width = width
        self._memory = Spares(functools.partial(_new_memory, tape))  # this keeps its tables alive

    def run(self, addresses: Sequence[int], outer_units: int, extent: int, threads: int) -> None:
        """Play the tape on the arrays at these addresses. Each outer unit has `extent` to do."""
        units = outer_units * math.ceil(extent / self._width)
        if threads == 1:  # a short line takes less time than `share` does
            self._play(addresses, extent, 0, units)
        else:
            share(functools.partial(self._play, addresses, extent), units, threads)

    def _play(self, addresses: Sequence[int], extent: int, first: int, last: int) -> None:
        memory = self._memory.borrow()
        for base, address in enumerate(addresses, FIRST_ARRAY_BASE):
            memory.bases[base] = address
        _player()(self._words, memory.bases, memory.scratch, extent, self._width, first, last)
        self._memory.give_back(memory)

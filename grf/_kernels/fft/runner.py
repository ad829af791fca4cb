"""Playing a tape."""

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.operations import perform
from grf._kernels.fft.tape import MAX_PLACES
from grf._kernels.jit import inlined, kernel


@inlined
def resolve(words: Array, at: int, bases: Array, outer: int, inner: int, places: Array) -> int:
    """Fill in the places of the instruction at `at`, and return where its parameters are."""
    for j in range(words[at + 1]):
        # Unsigned indices spare the check for negative ones.
        i = np.uint64(at + 3 + 4 * j)
        moved = outer * words[i + np.uint64(2)] + inner * words[i + np.uint64(3)]
        places[j] = bases[np.uint64(words[i])] + words[i + np.uint64(1)] + moved
    return int(at + 3 + 4 * words[at + 1])


@kernel
def play(
    words: Array, bases: Array, scratch: Array, extent: int, width: int, first: int, last: int
) -> None:
    """Run units `first` to `last`. Inner ones cover `extent` values or lines, `width` at a time."""
    places, groups = np.empty(MAX_PLACES, np.int64), (extent + width - 1) // width
    for unit in range(first, last):
        outer, inner, at = unit // groups, unit % groups, 0
        while at < len(words):
            parameters = resolve(words, at, bases, outer, inner, places)
            where = np.int64(words.ctypes.data) + 8 * parameters
            perform(scratch, words[at], np.int64(places.ctypes.data), where, extent - inner * width)
            at = parameters + words[at + 2]

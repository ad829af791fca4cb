"""The bare FFT of a strip: complex, unscaled and in place, by decimation in time.

It takes its inputs in a scrambled order, `input_rows`, and leaves its results in their natural one.
Every caller has to copy its data into the strip anyway, and so scrambles them at no cost.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.tape.instructions import Butterflies
from grf._kernels.tape.writer import Place, Tape
from grf._kernels.vectors import ROW

# The passes within this many rows are finished before the next rows, while they are in L1.
_CACHED_ROWS = 128


class _Pass(NamedTuple):
    """Joins each `radix` transforms of `span` rows into one."""

    radix: int
    span: int

    @property
    def joined(self) -> int:
        """The rows of each transform that it makes."""
        return self.radix * self.span


def _radices_of_a_power_of_two(exponent: int) -> list[int]:
    eights, rest = divmod(exponent, 3)
    if rest == 0:
        return [8] * eights
    if rest == 1 and eights:  # two passes of 4 are faster than one of 8 and one of 2
        return [8] * (eights - 1) + [4, 4]
    return [8] * eights + [2**rest]


@functools.lru_cache(maxsize=256)
def _radices(size: int) -> tuple[int, ...] | None:
    """The radix of each pass, or None if the size has a prime factor above 5."""
    radices = []
    for prime in (5, 3):
        while size % prime == 0:
            radices.append(prime)
            size //= prime
    if size.bit_count() != 1:
        return None
    radices += _radices_of_a_power_of_two(size.bit_length() - 1)
    return tuple(sorted(radices, reverse=True))


def has_fast_length(size: int) -> bool:
    """Whether there is an FFT of this size: it must be a product of 2, 3 and 5."""
    return _radices(size) is not None


def _passes(size: int) -> list[_Pass]:
    radices = _radices(size)
    assert radices is not None
    return [_Pass(radix, math.prod(radices[:number])) for number, radix in enumerate(radices)]


def input_rows(size: int, inverse: bool = False) -> Array:
    """The row in which the FFT wants each of its inputs.

    The inverse is the same FFT, of the inputs at the opposite wavenumbers.
    """
    rows = np.zeros(1, np.intp)
    for radix, span in _passes(size):
        rows = np.add.outer(rows, span * np.arange(radix)).ravel()
    return rows[-np.arange(size)] if inverse else rows


def _twiddles(tape: Tape, each: _Pass) -> Place:
    turns = np.outer(np.arange(each.span), np.arange(1, each.radix)) / each.joined
    return tape.table(np.exp(-2j * np.pi * turns).view(float))


def write_fft(tape: Tape, strip: Place, size: int) -> None:
    """Append the FFT of the first `size` rows of a strip."""
    passes = _passes(size)
    twiddles = {each: _twiddles(tape, each) for each in passes}

    def write_pass(each: _Pass, first_row: int, rows: int) -> None:
        start = strip.at(first_row * ROW)
        tape.add(Butterflies(each.radix, rows // each.joined, each.span, start, twiddles[each]))

    early = [each for each in passes if each.joined <= _CACHED_ROWS]
    block = math.prod(each.radix for each in early)
    for first_row in range(0, size, block):
        for each in early:
            write_pass(each, first_row, block)
    for each in passes[len(early) :]:
        write_pass(each, 0, size)

"""The bare FFT of a strip: complex, unscaled, in place and of any size, by decimation in time.

It takes its inputs in a scrambled order, `input_rows`, and leaves its results in their natural one.
A caller that has to copy its data into the strip anyway scrambles them at no cost. For any other,
`write_fft_of` lets the first pass fetch them.

There is a pass for each prime factor of the size, or for up to three twos. The smallest radices
have code of their own, the next ones share a loop, and the large ones go by Rader's method.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array
from grf._kernels.fft.primes import prime_factors, rader_factors, rader_order, roots_of_unity
from grf._kernels.fft.rows import as_matrices, both_parts, consecutive, in_blocks, rows_at
from grf._kernels.tape.instructions import RADICES, Butterflies, OddButterflies
from grf._kernels.tape.writer import Place, Tape, Vectors
from grf._kernels.vectors import ROW

# The passes within this many rows are finished before the next rows, while they are in L1.
_CACHED_ROWS = 128
# The time of `OddButterflies` grows with the radix. Beyond this one, Rader's method is faster.
_LARGEST_ODD_RADIX = 71
# Times for each row, measured against a pass of a radix in `RADICES`.
_ODD_PASS_COST = 1.0
_ODD_PASS_COST_PER_RADIX = 0.18
_RADER_COPIES_COST = 2.0


class _RadixPass(NamedTuple):
    """Joins each `radix` transforms of `span` rows into one."""

    radix: int
    span: int

    @property
    def joined(self) -> int:
        """The rows of each transform that it makes."""
        return self.radix * self.span

    @property
    def twiddles(self) -> Array:
        """The factor on each input of each butterfly, of shape (span, radix)."""
        return roots_of_unity(-np.outer(np.arange(self.span), np.arange(self.radix)), self.joined)


# Planning.


def _radices_of_a_power_of_two(exponent: int) -> list[int]:
    eights, rest = divmod(exponent, 3)
    if rest == 0:
        return [8] * eights
    if rest == 1 and eights:  # two passes of 4 are faster than one of 8 and one of 2
        return [8] * (eights - 1) + [4, 4]
    return [8] * eights + [2**rest]


@functools.lru_cache(maxsize=256)
def _radices(size: int) -> tuple[int, ...]:
    """The radix of each pass."""
    factors = prime_factors(size)
    twos = factors.count(2)
    return tuple(sorted(factors[twos:] + _radices_of_a_power_of_two(twos), reverse=True))


def _passes(size: int) -> list[_RadixPass]:
    radices = _radices(size)
    return [_RadixPass(radix, math.prod(radices[:number])) for number, radix in enumerate(radices)]


def _pass_cost(radix: int) -> float:
    if radix in RADICES:
        return 1.0
    if radix <= _LARGEST_ODD_RADIX:
        return _ODD_PASS_COST + _ODD_PASS_COST_PER_RADIX * radix
    size = convolution_size(radix - 1)
    return (2 * _cost(size) + _RADER_COPIES_COST * size) / radix


def _cost(size: int) -> float:
    """A rough measure of an FFT's time, in which a row of an ordinary pass counts 1."""
    return size * sum(map(_pass_cost, _radices(size)))


def extra_passes(size: int) -> float:
    """How many more ordinary passes an FFT is worth than it has. Only large radices add any."""
    return sum(_pass_cost(radix) - 1 for radix in _radices(size))


@functools.lru_cache(maxsize=256)
def quickest_size(least: int) -> int:
    """The product of 2, 3 and 5, from `least` on, that has the quickest FFT."""
    candidates = []
    for threes, fives in itertools.product(range(4), range(4)):
        odd_part: int = 3**threes * 5**fives
        doublings = ((least - 1) // odd_part).bit_length()
        candidates.append(odd_part << doublings)
    return min(candidates, key=_cost)


def convolution_size(terms: int) -> int:
    """The size of the quickest FFTs for a cyclic convolution: its own, or one with padding."""
    padded = quickest_size(2 * terms)
    if max(_radices(terms)) > _LARGEST_ODD_RADIX:  # Rader's method within itself loses digits
        return padded
    return min(terms, padded, key=_cost)


def input_rows(size: int, inverse: bool = False) -> Array:
    """The row in which the FFT wants each of its inputs.

    The inverse is the same FFT, of the inputs at the opposite wavenumbers.
    """
    rows = np.zeros(1, np.intp)
    for radix, span in _passes(size):
        rows = np.add.outer(rows, span * np.arange(radix)).ravel()
    return rows[-np.arange(size)] if inverse else rows


# Writing.


def write_fft(tape: Tape, strip: Place, size: int, count: int = 1) -> None:
    """Append the FFT of the first `size` rows of a strip, or `count` of them one after another."""
    _write_passes(tape, strip, _passes(size), count * size)


def write_fft_of(
    tape: Tape, strip: Place, inputs: Vectors, weights: ArrayLike, inverse: bool = False
) -> None:
    """Append the FFT, into a strip, of weighted inputs that lie elsewhere and unscrambled."""
    size = len(inputs.offsets) // 2
    order = both_parts(np.argsort(input_rows(size, inverse))).ravel()
    scrambled = inputs.take(order)
    factors = np.broadcast_to(weights, 2 * size)[order]
    passes = _passes(size)
    if passes and passes[0].radix in RADICES:
        tape.first_butterflies(passes[0].radix, strip, scrambled, factors)
        _write_passes(tape, strip, passes[1:], size)
    else:
        tape.move(consecutive(strip, 2 * size), scrambled, factors)
        _write_passes(tape, strip, passes, size)


def _write_passes(tape: Tape, strip: Place, passes: list[_RadixPass], rows: int) -> None:
    early = [each for each in passes if each.joined <= _CACHED_ROWS]
    late = passes[len(early) :]
    block = early[-1].joined if early and late else rows
    for first_row in range(0, rows, block):
        for each in early:
            _write_pass(tape, each, strip.at(first_row * ROW), block)
    for each in late:
        _write_pass(tape, each, strip, rows)


def _write_pass(tape: Tape, each: _RadixPass, strip: Place, rows: int) -> None:
    radix, span = each
    groups = rows // each.joined
    if radix > _LARGEST_ODD_RADIX:
        for group, (k, twiddles) in itertools.product(range(groups), enumerate(each.twiddles)):
            first_row = strip.at((group * each.joined + k) * ROW)
            _write_rader_butterfly(tape, each, first_row, twiddles)
        return
    table = tape.once(each, lambda: tape.table(each.twiddles[:, 1:].copy().view(float)))
    if radix in RADICES:
        tape.add(Butterflies(radix, groups, span, strip, table))
        return
    roots = tape.once(("roots", radix), lambda: tape.table(_roots(radix).view(float)))
    pairs = tape.once("pairs", lambda: tape.scratch(ROW * _LARGEST_ODD_RADIX))
    tape.add(OddButterflies(radix, groups, span, strip, table, roots, pairs))


def _roots(radix: int) -> Array:
    """The `roots` of `OddButterflies`."""
    positive = np.arange(1, radix // 2 + 1)
    return roots_of_unity(np.outer(positive, positive), radix)


def _write_rader_butterfly(tape: Tape, each: _RadixPass, first_row: Place, twiddles: Array) -> None:
    """One butterfly of a large prime radix, as the convolution that `primes` explains.

    It works in two strips. After the FFT's rows, one has the first input, and one the first result.
    """
    prime = each.radix
    size = convolution_size(prime - 1)
    order = rader_order(prime)
    terms = tape.once(("terms", prime), lambda: tape.scratch(ROW * (size + 1)))
    sums = tape.once(("sums", prime), lambda: tape.scratch(ROW * (size + 1)))

    inputs = np.append(order.inputs, 0)
    term_rows = input_rows(size)
    source = rows_at(first_row, each.span * inputs)
    target = rows_at(terms, np.append(term_rows[: prime - 1], size))
    if (twiddles == 1).all():
        tape.move(target, source)
    else:
        tape.mix(in_blocks(target), in_blocks(source), as_matrices(twiddles[inputs]))
    tape.repeatable(("convolution", prime), lambda: _write_convolution(tape, prime, terms, sums))
    results = rows_at(first_row, each.span * np.append(order.results, 0))
    tape.move(results, rows_at(sums, np.append(np.arange(prime - 1), size)))


def _write_convolution(tape: Tape, prime: int, terms: Place, sums: Place) -> None:
    """From the scrambled terms and the first input, to the sums and the first result."""
    size = convolution_size(prime - 1)
    factors = rader_factors(prime, size)
    tape.clear(rows_at(terms, input_rows(size)[prime - 1 :]))
    write_fft(tape, terms, size)
    mode_rows = input_rows(size, inverse=True)
    modes = rows_at(terms, np.arange(1, size))
    tape.mix(in_blocks(rows_at(sums, mode_rows[1:])), in_blocks(modes), as_matrices(factors[1:]))
    # The first input joins every sum by way of the mode 0, and with that mode is the first result.
    one = np.eye(2)
    matrix = np.block([[as_matrices(factors[0]), one], [one, one]])
    ends = np.array([0, size])
    target = in_blocks(rows_at(sums, ends), width=4)
    tape.mix(target, in_blocks(rows_at(terms, ends), width=4), matrix[np.newaxis])
    write_fft(tape, sums, size)

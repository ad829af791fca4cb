"""The code of one pass of an FFT by decimation in time, on rows of eight complex numbers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from grf._kernels.compiler.arithmetic import Value, ValueLike
from grf._kernels.compiler.emitter import Emitter
from grf._kernels.tape.instructions import (
    RADICES,
    Butterflies,
    FirstButterflies,
    OddButterflies,
    UnitSize,
)
from grf._kernels.vectors import WORD_BYTES


class ComplexRow(NamedTuple):
    """Eight complex numbers. The parts lie in separate vectors, so no product needs a shuffle."""

    re: Value
    im: Value

    @classmethod
    def load(cls, code: Emitter, address: Value) -> "ComplexRow":
        """One row of a strip."""
        return cls(code.load(address), code.load(address + code.vector_bytes))

    @classmethod
    def broadcast(cls, code: Emitter, address: Value) -> "ComplexRow":
        """One complex number, in every lane."""
        return cls(code.broadcast(address), code.broadcast(address + code.real_bytes))

    def store(self, code: Emitter, address: Value) -> None:
        """Write this row into a strip."""
        code.store(address, self.re)
        code.store(address + code.vector_bytes, self.im)

    def plus(self, other: "ComplexRow") -> "ComplexRow":
        """The sum."""
        return ComplexRow(self.re + other.re, self.im + other.im)

    def minus(self, other: "ComplexRow") -> "ComplexRow":
        """The difference."""
        return ComplexRow(self.re - other.re, self.im - other.im)

    def times(self, re: ValueLike, im: ValueLike) -> "ComplexRow":
        """The product with the complex number that has these parts."""
        return ComplexRow(
            self.re.times_plus(re, -(self.im * im)), self.re.times_plus(im, self.im * re)
        )

    def times_minus_i(self) -> "ComplexRow":
        """A quarter turn. The sign costs nothing, since the next sum takes it up."""
        return ComplexRow(self.im, -self.re)

    def scaled(self, factor: ValueLike, plus: "ComplexRow | None" = None) -> "ComplexRow":
        """The product with a real factor, perhaps added to another row."""
        if plus is None:
            return ComplexRow(self.re * factor, self.im * factor)
        return ComplexRow(self.re.times_plus(factor, plus.re), self.im.times_plus(factor, plus.im))


def _weighted_sum(
    rows: Sequence[ComplexRow], weights: Sequence[float], start: ComplexRow | None = None
) -> ComplexRow:
    total = start
    for row, weight in zip(rows, weights, strict=True):
        total = row.scaled(weight, plus=total)
    assert total is not None
    return total


def _dft_of_even_length(x: list[ComplexRow]) -> list[ComplexRow]:
    """From the transforms of the even and the odd inputs, as in Cooley and Tukey's algorithm."""
    n = len(x)
    even = _dft(x[::2])
    odd = _dft(x[1::2])
    for k in range(1, n // 2):
        if 4 * k == n:
            odd[k] = odd[k].times_minus_i()
        else:
            angle = -math.tau * k / n
            odd[k] = odd[k].times(math.cos(angle), math.sin(angle))
    return [*map(ComplexRow.plus, even, odd), *map(ComplexRow.minus, even, odd)]


def _dft_of_odd_length(x: list[ComplexRow]) -> list[ComplexRow]:
    """By the sum itself. The inputs j and -j share their cosines and sines, as do the outputs."""
    n = len(x)
    positive = range(1, n // 2 + 1)
    sums = [x[j].plus(x[-j]) for j in positive]
    differences = [x[j].minus(x[-j]) for j in positive]
    result = x.copy()
    for total in sums:
        result[0] = result[0].plus(total)
    for k in positive:
        angles = [math.tau * j * k / n for j in positive]
        cosine_part = _weighted_sum(sums, [math.cos(angle) for angle in angles], start=x[0])
        sine_part = _weighted_sum(differences, [math.sin(angle) for angle in angles])
        result[k] = cosine_part.plus(sine_part.times_minus_i())
        result[-k] = cosine_part.minus(sine_part.times_minus_i())
    return result


def _dft(x: list[ComplexRow]) -> list[ComplexRow]:
    """The discrete Fourier transform of a few rows, written out in full."""
    if len(x) == 1:
        return x
    return _dft_of_odd_length(x) if len(x) % 2 else _dft_of_even_length(x)


def _butterfly(code: Emitter, addresses: Sequence[Value], twiddles: Value | None) -> None:
    """Transform the rows at these addresses in place. All but the first are twiddled before."""
    rows = [ComplexRow.load(code, address) for address in addresses]
    if twiddles is not None:
        for j in range(1, len(rows)):
            rows[j] = rows[j].times(
                *ComplexRow.broadcast(code, twiddles + (j - 1) * 2 * code.real_bytes)
            )
    for address, result in zip(addresses, _dft(rows), strict=True):
        result.store(code, address)


def _pass(code: Emitter, given: Butterflies[Value, Value], radix: int, lanes: Value) -> None:
    for is_first_pass in code.both_ways(given.span.equals(1)):
        if is_first_pass:  # its rows are neighbours, and its twiddles are all 1
            with code.loop(given.groups) as group, code.in_registers(lanes) as part:
                start = given.strip + group * (radix * code.row_bytes)
                _butterfly(part, [start + j * code.row_bytes for j in range(radix)], None)
        else:
            span_bytes = given.span * code.row_bytes
            with code.loop(given.groups) as group, code.loop(given.span) as k:
                start = given.strip + (group * given.span * radix + k) * code.row_bytes
                twiddles = given.twiddles + k * ((radix - 1) * 2 * code.real_bytes)
                with code.in_registers(lanes) as part:
                    _butterfly(part, [start + span_bytes * j for j in range(radix)], twiddles)


def butterflies(code: Emitter, given: Butterflies[Value, Value], unit: UnitSize[Value]) -> None:
    """The code of a `Butterflies` instruction, with a version for each radix."""
    for radix in RADICES:
        with code.when(given.radix.equals(radix)):
            _pass(code, given, radix, unit.lanes_in_use)


def _fetched_row(code: Emitter, given: FirstButterflies[Value, Value], row: Value) -> ComplexRow:
    """The input that belongs in one row of the strip."""
    real_offset, imaginary_offset = code.words(given.offsets + row * (2 * WORD_BYTES), 2)
    weights = ComplexRow.broadcast(code, given.weights + row * (2 * code.real_bytes))
    re = code.load(given.source + real_offset) * weights.re
    im = code.load(given.source + imaginary_offset) * weights.im
    return ComplexRow(re, im)


def first_butterflies(
    code: Emitter, given: FirstButterflies[Value, Value], unit: UnitSize[Value]
) -> None:
    """The code of a `FirstButterflies` instruction, with a version for each radix."""
    for radix in RADICES:
        with code.when(given.radix.equals(radix)), code.loop(given.groups) as group:
            rows = [group * radix + j for j in range(radix)]
            with code.in_registers(unit.lanes_in_use) as part:
                results = _dft([_fetched_row(part, given, row) for row in rows])
                for row, result in zip(rows, results, strict=True):
                    result.store(part, given.strip + row * code.row_bytes)


def _odd_butterfly(
    code: Emitter, given: OddButterflies[Value, Value], start: Value, twiddles: Value
) -> None:
    """What `_dft_of_odd_length` writes out in full, as loops. Its first row is at `start`."""
    half = given.radix // 2
    complex_bytes = 2 * code.real_bytes
    pair_bytes = 2 * code.row_bytes
    first = ComplexRow.load(code, start)

    def address(j: Value) -> Value:
        return start + j * given.span * code.row_bytes

    def twiddled(j: Value) -> ComplexRow:
        twiddle = ComplexRow.broadcast(code, twiddles + (j - 1) * complex_bytes)
        return ComplexRow.load(code, address(j)).times(*twiddle)

    def pair_up(index: Value, total: list[Value]) -> ComplexRow:
        """Store the sum and the difference of the inputs j and -j, and add the sum to the total."""
        row = twiddled(index + 1)
        opposite = twiddled(given.radix - 1 - index)
        pair = given.pairs + index * pair_bytes
        row.plus(opposite).store(code, pair)
        row.minus(opposite).store(code, pair + code.row_bytes)
        return ComplexRow(*total).plus(row.plus(opposite))

    ComplexRow(*code.accumulate(half, first, pair_up)).store(code, start)

    with code.loop(half) as output:
        roots = given.roots + output * half * complex_bytes

        def add_pair(index: Value, parts: list[Value]) -> list[Value]:
            """One more term of the cosine part and of the sine part."""
            cosine, sine = ComplexRow.broadcast(code, roots + index * complex_bytes)
            pair = given.pairs + index * pair_bytes
            total = ComplexRow.load(code, pair)
            difference = ComplexRow.load(code, pair + code.row_bytes)
            return [
                *total.scaled(cosine, plus=ComplexRow(*parts[:2])),
                *difference.scaled(sine, plus=ComplexRow(*parts[2:])),
            ]

        parts = code.accumulate(half, [*first, code.zeros(), code.zeros()], add_pair)
        cosine_part = ComplexRow(*parts[:2])
        turned_sine_part = ComplexRow(*parts[2:]).times_minus_i()
        cosine_part.plus(turned_sine_part).store(code, address(output + 1))
        cosine_part.minus(turned_sine_part).store(code, address(given.radix - 1 - output))


def odd_butterflies(
    code: Emitter, given: OddButterflies[Value, Value], _unit: UnitSize[Value]
) -> None:
    """The code of an `OddButterflies` instruction. Its sums are quicker in whole vectors."""
    with code.loop(given.groups) as group, code.loop(given.span) as k:
        start = given.strip + (group * given.span * given.radix + k) * code.row_bytes
        twiddles = given.twiddles + k * (given.radix - 1) * (2 * code.real_bytes)
        _odd_butterfly(code, given, start, twiddles)

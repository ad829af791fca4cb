"""The operations of a tape. Each gets the addresses of its places and of its parameters.

`left` is how many values, or lines, remain from this unit on along the axis that the lanes cover.
An operation with a `ragged` parameter touches no more than those.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numba

from grf._kernels.fft.butterflies import Complex, butterflies, load_row, store_row
from grf._kernels.fft.ir import Code, Value
from grf._kernels.fft.tape import LANES, ROW, Op
from grf._kernels.jit import primitive


def _masks(code: Code, first: Value, stop: Value, vectors: int) -> Iterator[list[Any]]:
    """No masks for whole vectors, since masked stores are slow on many processors."""
    whole = (stop - first).compare(">=", vectors * LANES)
    for is_whole in code.either(whole):
        starts = range(0, vectors * LANES, LANES)
        yield [None if is_whole else code.between(first - start, stop - start) for start in starts]


def _move(code: Code, places: Value, parameters: Value, left: Value) -> None:
    """Copy vectors by a table of (to, from), each times its weight.

    Where it is ragged, `left` counts the parts of the complex modes, two for each real point.
    """
    target, source, table, weights = code.words(places, 4)
    count, ragged = code.words(parameters, 2)
    for (mask,) in _masks(code, left * 0, left // 2 * ragged + (ragged - 1) * -LANES, 1):
        with code.loop(count) as i:
            to, origin = code.words(table + i * 16, 2)
            vector = code.load(source + origin, mask) * code.broadcast(weights + i * code.size)
            code.store(target + to, vector, mask)


def _interleaved(splitting: bool) -> Callable[..., None]:
    def emit(code: Code, places: Value, parameters: Value, left: Value) -> None:
        """Copy between rows of a strip and eight complex numbers as NumPy holds them.

        If `mirrored`, those are conjugate and run backwards.
        """
        strip, array, table, weight = code.words(places, 4)
        count, mirrored = code.words(parameters, 2)
        factor, values = code.broadcast(weight), left.least(ROW)
        for backwards in code.either(mirrored.compare("!=", 0)):
            order = [
                j
                for lane in range(LANES)[:: -1 if backwards else 1]
                for j in (2 * lane, 2 * lane + 1)
            ]
            sign = factor * (-1.0 if backwards else 1.0)
            first = (values - ROW) * -1 if backwards else values * 0
            for masks in _masks(code, first, first + values, 2):
                with code.loop(count) as i:
                    row, start = code.words(table + i * 16, 2)
                    halves = [array + start, array + start + code.width]
                    if splitting:
                        low, high = map(code.load, halves, masks)
                        re, im = (code.shuffle(low, high, order[part::2]) for part in (0, 1))
                        store_row(code, strip + row, Complex(re * factor, im * sign))
                        continue
                    re, im = load_row(code, strip + row)
                    picks = [order.index(j) // 2 + j % 2 * LANES for j in range(ROW)]
                    for half, mask, part in zip(
                        halves, masks, (picks[:LANES], picks[LANES:]), strict=True
                    ):
                        code.store(half, code.shuffle(re * factor, im * sign, part), mask)

    return emit


def _mix(code: Code, places: Value, parameters: Value, _: Value) -> None:
    """Four vectors from four others by a matrix, for each row of a table of their addresses."""
    target, source, table, weights = code.words(places, 4)
    with code.loop(code.words(parameters, 1)[0]) as i:
        offsets = code.words(table + i * 64, 8)
        given = [code.load(source + offset) for offset in offsets[4:]]
        for row, to in enumerate(offsets[:4]):
            matrix = [
                code.broadcast(weights + (i * 16 + 4 * row + j) * code.size) for j in range(4)
            ]
            total = given[0] * matrix[0]
            for vector, weight in zip(given[1:], matrix[1:], strict=True):
                total = vector.times_plus(weight, total)
            code.store(target + to, total)


def _transposed(code: Code, vectors: list[Value]) -> list[Value]:
    """Eight by eight values, by swapping blocks of 1, 2 and 4."""
    for size in (1, 2, 4):
        low = [j + (LANES - size) * bool(j & size) for j in range(LANES)]
        high = [j + size for j in low]
        vectors = [
            code.shuffle(vectors[j & ~size], vectors[j | size], high if j & size else low)
            for j in range(LANES)
        ]
    return vectors


def _along(gathering: bool) -> Callable[..., None]:
    def emit(code: Code, places: Value, parameters: Value, left: Value) -> None:
        """Copy between `count` vectors and eight lines that lie `pitch` bytes apart.

        A line comes in pieces of 16 values, `jump` bytes apart. Lanes past the last line repeat it.
        """
        strip, array = code.words(places, 2)
        count, pitch, jump, ragged = code.words(parameters, 4)
        last = left * ragged + (ragged - 1) * -LANES - 1
        lines = [array + last.least(lane) * pitch for lane in range(LANES)]

        def block(index: Value, mask: Any) -> None:
            offset = index // 2 * (jump - 2 * code.width) + index * code.width
            here = [strip + (index * LANES + j) * code.width for j in range(LANES)]
            there = [line + offset for line in lines]
            sources, targets = (there, here) if gathering else (here, there)
            loaded = [code.load(address, mask if gathering else None) for address in sources]
            for address, vector in zip(targets, _transposed(code, loaded), strict=True):
                code.store(address, vector, None if gathering else mask)

        with code.loop(whole := count // LANES) as index:
            block(index, None)
        with code.builder.if_then((rest := count - whole * LANES).compare(">", 0)):
            block(whole, code.between(rest * 0, rest))

    return emit


def _scale(code: Code, places: Value, parameters: Value, _: Value) -> None:
    """See `Tape.scale`."""
    target, source, *tables, scalar = code.words(places, 6)
    rows, has_q, adds = code.words(parameters, 3)
    gain = code.broadcast(scalar, double=True)
    for is_complex in code.either(has_q.compare("!=", 0)):
        for adding in code.either(adds.compare("!=", 0)):
            with code.loop(rows) as i:
                p, r, q = (code.load(table + i * code.width) for table in tables)
                x = load_row(code, source + i * (2 * code.width))
                there = target + i * (2 * code.width)
                re, im = x.re * p, x.im * r
                if is_complex:
                    re, im = (-x.im).times_plus(q, re), x.re.times_plus(q, im)
                if adding:
                    old = load_row(code, there)
                    store_row(
                        code,
                        there,
                        Complex(re.times_plus(gain, old.re), im.times_plus(gain, old.im)),
                    )
                else:
                    store_row(code, there, Complex(re * gain, im * gain))


def _twiddle(code: Code, places: Value, parameters: Value, _: Value) -> None:
    """Multiply each row by a row of a table, and by a complex number of another."""
    strip, by_lane, by_group = code.words(places, 3)
    with code.loop(code.words(parameters, 1)[0]) as i:
        here, number = strip + i * (2 * code.width), by_group + i * (2 * code.size)
        row = load_row(code, here).times(*load_row(code, by_lane + i * (2 * code.width)))
        store_row(code, here, row.times(code.broadcast(number), code.broadcast(number + code.size)))


_OPERATIONS = {
    Op.MOVE: _move,
    Op.SPLIT: _interleaved(splitting=True),
    Op.MERGE: _interleaved(splitting=False),
    Op.MIX: _mix,
    Op.BUTTERFLIES: butterflies,
    Op.GATHER: _along(gathering=True),
    Op.SCATTER: _along(gathering=False),
    Op.SCALE: _scale,
    Op.TWIDDLE: _twiddle,
}


@primitive
def perform(_: Any, scratch: Any, op: Any, places: Any, parameters: Any, left: Any) -> Any:
    """Carry out one operation, in the precision of the array `scratch`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = Code(builder, scratch.dtype.bitwidth // 8)
        chosen, *rest = (Value(code, argument) for argument in arguments[1:])
        for number, operation in _OPERATIONS.items():
            with builder.if_then(chosen.compare("==", int(number))):
                operation(code, *rest)

    return numba.void(scratch, *[numba.int64] * 4), emit

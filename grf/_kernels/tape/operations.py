"""The machine code of each instruction. `instructions` says what they do.

Each function here runs once, when the kernel is compiled, and emits the instruction's loops.
"""

from collections.abc import Callable, Iterator, Sequence

from grf._kernels.compiler.arithmetic import Value, where
from grf._kernels.compiler.emitter import Emitter
from grf._kernels.compiler.jit import nothing, primitive
from grf._kernels.tape.butterflies import (
    ComplexRow,
    butterflies,
    first_butterflies,
    odd_butterflies,
)
from grf._kernels.tape.instructions import (
    INSTRUCTIONS,
    MIX_WIDTHS,
    Butterflies,
    FirstButterflies,
    Interleave,
    Mix,
    Move,
    OddButterflies,
    Scale,
    Transpose,
    Twiddle,
    UnitSize,
)
from grf._kernels.vectors import LANES, ROW, WORD_BYTES

_Masks = Sequence[Value | None]


def _masks(code: Emitter, first: Value, stop: Value, vectors: int) -> Iterator[_Masks]:
    """The masks that keep consecutive vectors to the lanes from `first` up to `stop`.

    What uses them is emitted twice. One version has no masks and serves whole vectors, since
    masked stores are slow on many processors.
    """
    for is_whole in code.both_ways(stop - first >= vectors * LANES):
        if is_whole:
            yield [None] * vectors
        else:
            starts = range(0, vectors * LANES, LANES)
            yield [code.lanes_between(first - start, stop - start) for start in starts]


def _table_entry(code: Emitter, table: Value, index: Value, words: int) -> list[Value]:
    return code.words(table + index * (words * WORD_BYTES), words)


def _move(code: Emitter, given: Move[Value, Value], unit: UnitSize[Value]) -> None:
    lanes = where(given.ragged.differs(0), unit.remaining // 2, LANES)
    for (mask,) in _masks(code, code.constant(0), lanes, vectors=1):
        with code.loop(given.vectors) as index:
            to, origin = _table_entry(code, given.offsets, index, words=2)
            weight = code.broadcast(given.weights + index * code.real_bytes)
            code.store(given.target + to, code.load(given.source + origin, mask) * weight, mask)


def _mix_block(code: Emitter, given: Mix[Value, Value], block: Value, width: int) -> None:
    offsets = _table_entry(code, given.offsets, block, words=2 * width)
    inputs = [code.load(given.source + origin) for origin in offsets[width:]]
    matrix = given.matrices + block * (width * width * code.real_bytes)
    for row, to in enumerate(offsets[:width]):
        entries = range(width * row, width * (row + 1))
        weights = [code.broadcast(matrix + entry * code.real_bytes) for entry in entries]
        total = inputs[0] * weights[0]
        for vector, weight in zip(inputs[1:], weights[1:], strict=True):
            total = vector.times_plus(weight, total)
        code.store(given.target + to, total)


def _mix(code: Emitter, given: Mix[Value, Value], unit: UnitSize[Value]) -> None:
    for width in MIX_WIDTHS:
        with code.when(given.width.equals(width)):
            for used in code.narrowed(unit.lanes_in_use):
                with code.loop(given.blocks) as block:
                    _mix_block(used, given, block, width)


def _interleave_rows(
    code: Emitter, given: Interleave[Value, Value], masks: _Masks, into_strip: bool, mirrored: bool
) -> None:
    # Where each lane's real part lies among the array's sixteen reals. The imaginary part follows.
    real_parts = list(range(0, ROW, 2))
    re_weight = im_weight = code.broadcast(given.weight)
    if mirrored:
        real_parts.reverse()
        im_weight = -re_weight
    imaginary_parts = [position + 1 for position in real_parts]

    with code.loop(given.rows) as index:
        in_strip, in_array = _table_entry(code, given.offsets, index, words=2)
        low_address = given.array + in_array
        high_address = low_address + code.vector_bytes
        if into_strip:
            low = code.load(low_address, masks[0])
            high = code.load(high_address, masks[1])
            re = low.shuffle(high, real_parts) * re_weight
            im = low.shuffle(high, imaginary_parts) * im_weight
            ComplexRow(re, im).store(code, given.strip + in_strip)
        else:
            row = ComplexRow.load(code, given.strip + in_strip)
            re = row.re * re_weight
            im = row.im * im_weight
            lanes = [(real_parts + imaginary_parts).index(position) for position in range(ROW)]
            code.store(low_address, re.shuffle(im, lanes[:LANES]), masks[0])
            code.store(high_address, re.shuffle(im, lanes[LANES:]), masks[1])


def _interleave(code: Emitter, given: Interleave[Value, Value], unit: UnitSize[Value]) -> None:
    reals = unit.remaining.at_most(ROW)
    for into_strip in code.both_ways(given.into_strip.differs(0)):
        for mirrored in code.both_ways(given.mirrored.differs(0)):
            first = ROW - reals if mirrored else code.constant(0)
            for masks in _masks(code, first, first + reals, vectors=2):
                _interleave_rows(code, given, masks, into_strip, mirrored)


def _transposed(vectors: list[Value]) -> list[Value]:
    """The transpose of eight by eight values, by swapping blocks of 1, 2 and 4 lanes."""
    for size in (1, 2, 4):
        # Of a pair of vectors, the first keeps the even blocks of both, and the second the odd.
        even_blocks = [j + LANES - size if j & size else j for j in range(LANES)]
        odd_blocks = [j + size for j in even_blocks]
        vectors = [
            vectors[j & ~size].shuffle(vectors[j | size], odd_blocks if j & size else even_blocks)
            for j in range(LANES)
        ]
    return vectors


def _transpose(code: Emitter, given: Transpose[Value, Value], unit: UnitSize[Value]) -> None:
    last_line = where(given.ragged.differs(0), unit.remaining, LANES) - 1
    lines = [given.array + last_line.at_most(lane) * given.line_bytes for lane in range(LANES)]

    def copy_square(index: Value, into_strip: bool, mask: Value | None) -> None:
        """Eight reals of each line, which are half of one of its pieces."""
        along_line = index // 2 * given.piece_bytes + (index & 1) * code.vector_bytes
        in_array = [line + along_line for line in lines]
        in_strip = [given.strip + (index * LANES + j) * code.vector_bytes for j in range(LANES)]
        if into_strip:
            vectors = _transposed([code.load(address, mask) for address in in_array])
            for address, vector in zip(in_strip, vectors, strict=True):
                code.store(address, vector)
        else:
            vectors = _transposed([code.load(address) for address in in_strip])
            for address, vector in zip(in_array, vectors, strict=True):
                code.store(address, vector, mask)

    whole_squares = given.length // LANES
    rest = given.length - whole_squares * LANES
    for into_strip in code.both_ways(given.into_strip.differs(0)):
        with code.loop(whole_squares) as index:
            copy_square(index, into_strip, None)
        with code.when(rest > 0):
            copy_square(whole_squares, into_strip, code.lanes_between(code.constant(0), rest))


def _scale_rows(code: Emitter, given: Scale[Value, Value], is_complex: bool, adds: bool) -> None:
    gain = code.broadcast(given.gain, stored_bytes=8)
    with code.loop(given.rows) as index:
        in_tables = index * code.vector_bytes
        source = ComplexRow.load(code, given.source + index * code.row_bytes)
        re = source.re * code.load(given.on_real + in_tables)
        im = source.im * code.load(given.on_imaginary + in_tables)
        if is_complex:
            across = code.load(given.across + in_tables)
            re = (-source.im).times_plus(across, re)
            im = source.re.times_plus(across, im)
        target = given.target + index * code.row_bytes
        ComplexRow(re, im).scaled(gain, plus=ComplexRow.load(code, target) if adds else None).store(
            code, target
        )


def _scale(code: Emitter, given: Scale[Value, Value], unit: UnitSize[Value]) -> None:
    for is_complex in code.both_ways(given.is_complex.differs(0)):
        for adds in code.both_ways(given.adds.differs(0)):
            for used in code.narrowed(unit.lanes_in_use):
                _scale_rows(used, given, is_complex, adds)


def _twiddle(code: Emitter, given: Twiddle[Value, Value], _unit: UnitSize[Value]) -> None:
    with code.loop(given.rows) as index:
        address = given.strip + index * code.row_bytes
        by_lane = ComplexRow.load(code, given.by_lane + index * code.row_bytes)
        by_row = ComplexRow.broadcast(code, given.by_row + index * (2 * code.real_bytes))
        ComplexRow.load(code, address).times(*by_lane).times(*by_row).store(code, address)


_EMITTERS: dict[type, Callable[..., None]] = {
    Move: _move,
    Mix: _mix,
    Butterflies: butterflies,
    FirstButterflies: first_butterflies,
    OddButterflies: odd_butterflies,
    Interleave: _interleave,
    Transpose: _transpose,
    Scale: _scale,
    Twiddle: _twiddle,
}


@primitive(returns=nothing)
def perform(
    opcode: Value, operands: Value, remaining: Value, lanes_in_use: Value, example: Value
) -> None:
    """Carry out an instruction, whose operands lie at an address, on reals like the example."""
    code = Emitter(opcode.builder, example.real_bytes)
    unit = UnitSize(remaining, lanes_in_use)
    for number, instruction in enumerate(INSTRUCTIONS):
        with code.when(opcode.equals(number)):
            given = instruction(*code.words(operands, len(vars(instruction)["_fields"])))
            _EMITTERS[instruction](code, given, unit)

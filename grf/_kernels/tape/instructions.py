"""The instructions of a tape, as both their writer and the kernel know them. It loads no compiler.

A tape is an array of 64-bit words, with one instruction after another:

    | opcode | numbers | places | number … | base, offset, per outer, per inner | … |
     '------- header ----------'            '----------- one place ------------'

The header says how many numbers and places follow. Before an instruction runs, the kernel works
out the address of each place. Its *operands* are then the numbers, followed by those addresses.

Each class below lists the operands of one instruction, numbers first. The writer fills it with
`int`s and `Place`s, and the code generator with the `Value`s that stand for them.

The last unit of a pass may have less to do than the others. So the kernel also says how much
*remains* along the axis that the lanes cover, and a *ragged* instruction touches no more than that.

It says too how many lanes are *in use*. An instruction whose lanes never mix may skip the others,
and does so in whole registers. With AVX2, four lanes of doubles take half the time of eight.
"""

from typing import Generic, NamedTuple, TypeVar

#: A whole number. A real is passed as a table of one value, as `Scale.gain` is.
Number = TypeVar("Number")
Address = TypeVar("Address")

#: The words of a header.
OPCODE, NUMBER_COUNT, PLACE_COUNT = range(3)
HEADER_WORDS = 3
#: The words of a place.
BASE, OFFSET, PER_OUTER, PER_INNER = range(4)
PLACE_WORDS = 4
#: The most operands that one instruction may have.
MAX_OPERANDS = 512

#: The bases that every tape has: the address 0, from which its own tables are found, and each
#: thread's scratch memory. The arrays that it works on are numbered from FIRST_ARRAY_BASE.
TABLES_BASE, SCRATCH_BASE, FIRST_ARRAY_BASE = range(3)

#: The radices that `Butterflies` has code for. `complex_fft` chooses among them, and must give it
#: no other, which it would skip.
RADICES = (2, 3, 4, 5, 8)
#: A block of `Mix` is one complex number or two.
MIX_WIDTHS = (2, 4)


class Move(NamedTuple, Generic[Number, Address]):
    """Copy vectors, each times its own weight."""

    vectors: Number
    #: If so, only `remaining // 2` lanes are copied: `remaining` counts two reals for each lane.
    ragged: Number
    target: Address
    source: Address
    #: Two words for each vector: its offset in the target, and in the source, in bytes.
    offsets: Address
    weights: Address


class Mix(NamedTuple, Generic[Number, Address]):
    """Make a few vectors from as many others by a matrix, for each of many such blocks."""

    #: The vectors of a block: one of `MIX_WIDTHS`.
    width: Number
    blocks: Number
    target: Address
    source: Address
    #: For each block: its offsets in the target, and then those in the source, in bytes.
    offsets: Address
    matrices: Address


class Butterflies(NamedTuple, Generic[Number, Address]):
    """One pass of an FFT, in place: join each `radix` transforms of `span` rows into one."""

    radix: Number
    #: How many joined transforms there are.
    groups: Number
    span: Number
    strip: Address
    #: For each row of a span, radix - 1 complex numbers.
    twiddles: Address


class FirstButterflies(NamedTuple, Generic[Number, Address]):
    """An FFT's first pass, which fetches its inputs from elsewhere. It saves a `Move` before it."""

    radix: Number
    groups: Number
    strip: Address
    source: Address
    #: For each vector of the strip: the bytes from `source` to its input, and a factor on that.
    offsets: Address
    weights: Address


class OddButterflies(NamedTuple, Generic[Number, Address]):
    """Like `Butterflies`, for any odd radix. Its time for each row grows with the radix."""

    radix: Number
    groups: Number
    span: Number
    strip: Address
    twiddles: Address
    #: For each k, and in it each j, from 1 up to radix/2: the cosine and the sine of 2πjk/radix.
    roots: Address
    #: Scratch for radix - 1 rows.
    pairs: Address


class Interleave(NamedTuple, Generic[Number, Address]):
    """Copy between rows of a strip and runs of eight complex numbers as NumPy holds them.

    It is always ragged, and what remains is counted in reals.
    """

    rows: Number
    into_strip: Number
    #: If so, the array has the conjugates, and in the opposite order.
    mirrored: Number
    strip: Address
    array: Address
    #: Two words for each row: its offset in the strip, and in the array, in bytes.
    offsets: Address
    #: One real that multiplies everything.
    weight: Address


class Transpose(NamedTuple, Generic[Number, Address]):
    """Copy between the vectors of a strip and eight lines of an array: each line is one lane."""

    #: The reals of each line, and so the vectors of the strip.
    length: Number
    into_strip: Number
    #: The bytes from one line to the next.
    line_bytes: Number
    #: A line lies in pieces of one row each. These are the bytes from one piece to the next.
    piece_bytes: Number
    #: If so, what remains is counted in lines, and the lanes beyond the last line repeat it.
    ragged: Number
    strip: Address
    array: Address


class Scale(NamedTuple, Generic[Number, Address]):
    """Multiply a strip by a factor for each row and lane, and store the result or add it.

        re → gain·(on_real·re - across·im)      im → gain·(on_imaginary·im + across·re)

    `on_real` and `on_imaginary` differ only where a row holds two unrelated real coefficients.
    """

    rows: Number
    #: If not, `across` is taken as zero.
    is_complex: Number
    adds: Number
    target: Address
    source: Address
    #: Each of these three has a vector for each row.
    on_real: Address
    on_imaginary: Address
    across: Address
    #: One float64.
    gain: Address


class Twiddle(NamedTuple, Generic[Number, Address]):
    """Multiply each row of a strip, in place, by a row of a table and by one complex number.

    It stands between the two FFTs of a folded line. `Butterflies` applies its own twiddles.
    """

    rows: Number
    strip: Address
    by_lane: Address
    by_row: Address


#: An instruction's opcode is its position here. A tape may append instructions of its own.
INSTRUCTIONS = (
    Move,
    Mix,
    Butterflies,
    FirstButterflies,
    OddButterflies,
    Interleave,
    Transpose,
    Scale,
    Twiddle,
)


class UnitSize(NamedTuple, Generic[Number]):
    """How much the current unit has to do."""

    remaining: Number
    lanes_in_use: Number

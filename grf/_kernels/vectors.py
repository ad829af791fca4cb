"""The sizes that all vector code shares. It loads no compiler."""

#: The reals in a vector, whatever their precision. LLVM splits it to fit the processor's registers.
LANES = 8
#: The reals in a *row*: a vector of real parts, and then one of imaginary parts. Rows that follow
#: one another in memory are a *strip*.
ROW = 2 * LANES
#: The bytes of an address, or of any other whole number that compiled code reads.
WORD_BYTES = 8


def vectors_for(count: int) -> int:
    """How many vectors hold this many lanes."""
    return -(-count // LANES)

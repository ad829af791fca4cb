"""Complex numbers as pairs of reals, and the rows of a strip as pairs of vectors."""

import numpy as np

from grf._inputs.values import Array
from grf._kernels.tape.writer import ABSENT, Place, Tape, Vectors
from grf._kernels.vectors import LANES, ROW


def both_parts(indices: Array) -> Array:
    """The numbers of the two reals of some complex numbers, along a new last axis."""
    return np.asarray(2 * indices[..., np.newaxis] + np.arange(2))


def as_matrices(factors: Array) -> Array:
    """The 2×2 matrices that do to two reals what these factors do to a complex number."""
    entries = [factors.real, -factors.imag, factors.imag, factors.real]
    return np.stack(entries, axis=-1).reshape(*factors.shape, 2, 2)


def consecutive(place: Place, count: int) -> Vectors:
    """Vectors that follow one another, as in a strip."""
    return Vectors(place, np.arange(count) * LANES)


def rows_at(strip: Place, rows: Array) -> Vectors:
    """Both vectors of each of some rows of a strip."""
    return Vectors(strip, both_parts(rows).ravel() * LANES)


def in_blocks(vectors: Vectors, width: int = 2) -> Vectors:
    """Vectors as the blocks of a `Mix`. By default each block is one row."""
    return Vectors(vectors.place, vectors.offsets.reshape(-1, width))


def write_as_complex(tape: Tape, strip: Place, reals: Place, rows: int) -> None:
    """Copy consecutive vectors to the real parts of a strip, and clear its imaginary parts."""
    parts = np.column_stack([np.arange(rows) * LANES, np.full(rows, ABSENT)])
    tape.move(consecutive(strip, 2 * rows), Vectors(reals, parts.ravel()))


def write_real_parts(tape: Tape, reals: Place, strip: Place, rows: int, scale: float = 1.0) -> None:
    """Copy the real parts of a strip, times a scale, to consecutive vectors."""
    tape.move(consecutive(reals, rows), Vectors(strip, np.arange(rows) * ROW), scale)

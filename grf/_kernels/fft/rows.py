"""Complex numbers as pairs of reals, and the rows of a strip as pairs of vectors."""

import numpy as np

from grf._inputs.values import Array
from grf._kernels.tape.writer import Place, Vectors
from grf._kernels.vectors import LANES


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

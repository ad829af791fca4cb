"""What the noise kernel and its callers agree on. It loads no compiler."""

from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array

#: Pairs of floats that the kernel works on at once. It then needs 30 kB, inside any L1 cache.
TILE = 256
#: Normals are drawn in whole vectors of this many.
DRAWN_AT_ONCE = 16
#: The work of drawing one value, as `useful_threads` counts it.
DRAWING_COST = 4

#: The columns of `CodeTable.rows`.
OWN_CODE, MIRROR_CODE, SYMMETRY = range(3)
#: A row's symmetry: whether its coefficients are drawn, are the conjugates of those in the mirror
#: row, or are their own conjugates and so real.
DRAWN, CONJUGATE, REAL = np.arange(3, dtype=np.uint64)


class CodeTable(NamedTuple):
    """The codes of a spectrum. Along the last axis they count up from the first of their row."""

    #: For each row: the code of its first coefficient, that of its mirror row, and its symmetry.
    rows: Array
    #: The symmetry binds only the columns that hold both halves of their conjugate pairs. Those are
    #: this many at the start of each row, and the Nyquist column, which is -1 if there is none.
    symmetric_columns: int
    nyquist_column: int


class Draws(NamedTuple):
    """Which field each spectrum of a batch is drawn from."""

    #: Philox's key for its stream, as (batch, 2) of uint32.
    keys: Array
    #: The number of its field, or of the first in a recursion, as uint64.
    indices: Array


class Recursion(NamedTuple):
    """`steps` times, spectrum ← decay·spectrum + gain·amplitude·ξ, with the next field's ξ."""

    amplitude: Array
    #: Real or complex. If it is empty, and `gain` too, the spectrum is overwritten by one draw.
    decay: Array
    gain: Array
    steps: int

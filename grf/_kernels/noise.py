"""The kernel that draws spectra, and steps linear equations on them, in one pass over memory.

A spectrum is taken as pairs of floats: the parts of a complex coefficient, or two real neighbours.
Each pair has one complex normal. The kernel copies TILE pairs into a work array, takes all its
steps there, and copies them back. That array has six *planes*, each with the first floats of all
the pairs and then the second ones, so that every loop reads memory in order:

    | state | decay | weight | gain | rotation | normal |      plane:  | firsts … | seconds … |

They are parts of one array because LLVM then sees that they do not overlap.
"""

import math

import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import Value
from grf._kernels.compiler.jit import inlined, kernel, like_first, primitive
from grf._kernels.compiler.pointers import uncounted
from grf._kernels.noise_inputs import (
    CONJUGATE,
    DRAWN,
    DRAWN_AT_ONCE,
    MIRROR_CODE,
    OWN_CODE,
    SYMMETRY,
    TILE,
    CodeTable,
    Draws,
    Recursion,
)
from grf._kernels.normals import draw_normals

_PLANE = 2 * TILE
#: Where each plane starts. The weight multiplies the normal, and the rotation is a complex decay.
_STATE, _DECAY, _WEIGHT, _GAIN, _ROTATION, _NORMAL = range(0, 6 * _PLANE, _PLANE)
#: From the first float of a pair to the second.
_SECOND = TILE


@primitive(returns=like_first)
def _times_plus(factor: Value, other_factor: Value, term: Value) -> Value:
    """factor·other_factor + term, in one rounding where the processor can."""
    return factor.times_plus(other_factor, term)


@inlined
def _load(values: Array, pairs: int, first: int, count: int, plane: Array) -> None:
    """Copy `count` pairs into a plane. `values` has two floats for each of `pairs`, or one."""
    if len(values) == pairs:
        source = values[first:]
        for j in range(count):
            plane[j] = source[j]
            plane[_SECOND + j] = source[j]
    else:
        source = values[2 * first :]
        for j in range(count):
            plane[j] = source[2 * j]
            plane[_SECOND + j] = source[2 * j + 1]


@inlined
def _store(plane: Array, count: int, target: Array) -> None:
    """Copy `count` pairs from a plane."""
    for j in range(count):
        target[2 * j] = plane[j]
        target[2 * j + 1] = plane[_SECOND + j]


@inlined
def _apply_symmetry(row: Array, column: int, pair: int, codes: Array, work: Array) -> None:
    """Make one pair of the tile the conjugate of its mirror image, or else real."""
    if row[SYMMETRY] == CONJUGATE:
        codes[pair] = row[MIRROR_CODE] + np.uint64(column)
        work[_WEIGHT + _SECOND + pair] = -work[_WEIGHT + _SECOND + pair]
    else:
        work[_WEIGHT + pair] *= math.sqrt(2)
        work[_WEIGHT + _SECOND + pair] = 0


@inlined
def _set_codes(table: CodeTable, pairs: int, first: int, codes: Array, work: Array) -> None:
    """Fill in the codes from pair `first` on, and fold their symmetry into the weights."""
    width = pairs // len(table.rows)
    row_number, column = divmod(first, width)
    done = 0
    while done < len(codes):
        row = table.rows[row_number]
        length = min(len(codes) - done, width - column)
        run = codes[done:]
        first_code = row[OWN_CODE] + np.uint64(column)
        for j in range(length):
            run[j] = first_code + np.uint64(j)
        if row[SYMMETRY] != DRAWN:
            for special in range(column, min(column + length, table.symmetric_columns)):
                _apply_symmetry(row, special, done + special - column, codes, work)
            if column <= table.nyquist_column < column + length:
                special = table.nyquist_column
                _apply_symmetry(row, special, done + special - column, codes, work)
        done += length
        row_number += 1
        column = 0


@inlined
def _rotates(recursion: Recursion) -> bool:
    """Whether the decay is complex."""
    return len(recursion.decay) == 2 * len(recursion.amplitude)


@inlined
def _load_factors(recursion: Recursion, pairs: int, first: int, count: int, work: Array) -> None:
    """Fill in the planes that all the spectra of a batch share."""
    _load(recursion.amplitude, pairs, first, count, work[_WEIGHT:])
    if len(recursion.decay):
        decay_plane = _ROTATION if _rotates(recursion) else _DECAY
        _load(recursion.decay, pairs, first, count, work[decay_plane:])
        _load(recursion.gain, pairs, first, count, work[_GAIN:])
        for j in range(_PLANE):
            work[_WEIGHT + j] *= work[_GAIN + j]


@inlined
def _rotate(count: int, work: Array) -> None:
    """Multiply the state by its complex decay."""
    for j in range(count):
        re = work[_STATE + j]
        im = work[_STATE + _SECOND + j]
        work[_STATE + j] = re * work[_ROTATION + j] - im * work[_ROTATION + _SECOND + j]
        work[_STATE + _SECOND + j] = re * work[_ROTATION + _SECOND + j] + im * work[_ROTATION + j]


@inlined
def _add_noise(count: int, work: Array) -> None:
    """state ← decay·state + weight·normal."""
    zero = work.dtype.type(0)
    tiny = np.finfo(work.dtype).tiny
    for start in range(0, _PLANE, _SECOND):
        for j in range(count):
            k = start + j
            kick = work[_WEIGHT + k] * work[_NORMAL + k]
            state = _times_plus(work[_DECAY + k], work[_STATE + k], kick)
            # A mode without noise would decay into denormals, which are slow.
            work[_STATE + k] = zero if abs(state) < tiny else state


@kernel
def autoregress(
    spectra: Array, given: Recursion, table: CodeTable, draws: Draws, first: int, last: int
) -> None:
    """Take the steps of a recursion on the tiles from `first` up to `last` of a batch.

    `spectra` has the shape (batch, floats). The recursion's arrays are flat, with one float or two
    for each pair.
    """
    recursion = Recursion(
        uncounted(given.amplitude), uncounted(given.decay), uncounted(given.gain), given.steps
    )
    batch = spectra.shape[0]
    pairs = spectra.shape[1] // 2
    codes = np.zeros(TILE, np.uint64)
    uniforms = np.empty(2 * TILE)
    work = np.zeros(6 * _PLANE, spectra.dtype)
    real = work[_NORMAL:]
    imaginary = real[_SECOND:]
    if _rotates(recursion):  # the rotation then does all the decaying
        work[_DECAY : _DECAY + _PLANE] = 1
    prepared_tile = -1
    for unit in range(first, last):
        # The spectrum varies fastest, so that a batch prepares each tile once.
        tile, item = divmod(unit, batch)
        first_pair = tile * TILE
        count = min(TILE, pairs - first_pair)
        if tile != prepared_tile:
            _load_factors(recursion, pairs, first_pair, count, work)
            _set_codes(table, pairs, first_pair, codes[:count], work)
            prepared_tile = tile
        if len(recursion.decay):
            _load(spectra[item], pairs, first_pair, count, work[_STATE:])
        padded_count = count + -count % DRAWN_AT_ONCE  # the extra pairs are never stored
        padded_codes = codes[:padded_count]
        # Steps run inside the loop over tiles: a tile stays in L1, and threads meet once a call.
        for step in range(recursion.steps):
            index = draws.indices[item] + np.uint64(step)
            draw_normals(padded_codes, index, draws.keys[item], uniforms, real, imaginary)
            if _rotates(recursion):
                _rotate(padded_count, work)
            _add_noise(padded_count, work)
        _store(work[_STATE:], count, spectra[item, 2 * first_pair :])

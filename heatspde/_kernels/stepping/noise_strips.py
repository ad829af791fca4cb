"""The `DrawNoise` instruction. It gives a strip the very normals that a sampler gives its modes."""

import numpy as np

from grf._kernels.compiler.jit import inlined
from grf._kernels.compiler.pointers import array_at, pointer, word_at
from grf._kernels.noise_inputs import TILE
from grf._kernels.normals import Polar, draw_polar, on_circle
from grf._kernels.vectors import LANES, ROW
from heatspde._kernels.stepping.step_instructions import DrawNoise

_KEY_BYTES = 8


@inlined
def _list_normals(given: DrawNoise[int, int], member: int, step: int, zero: np.floating) -> None:
    """Fill in the list of normals for one member of the bundle."""
    capacity = given.capacity
    normals = array_at(given.normals, 3 * capacity + 1, zero)
    codes = array_at(given.codes, word_at(given.code_count), np.uint64(0))
    key = array_at(given.keys + member * _KEY_BYTES, 2, np.uint32(0))
    reals = array_at(given.real_tiles, 3 * TILE, zero)
    tile = Polar(
        radius=reals[:TILE],
        exponent=reals[TILE : 2 * TILE],
        turn=reals[2 * TILE :],
        mantissas=array_at(given.bit_tiles, 2 * TILE, np.uint64(0)),
    )
    # These two tiles are free again by the time that they get the parts of the normals.
    new_real = tile.exponent
    new_imaginary = tile.turn
    first_field = given.first_field + step * given.substeps

    # The loops are kept short, so that LLVM vectorises each of them.
    for first in range(0, len(codes), TILE):
        count = min(TILE, len(codes) - first)
        real = normals[first:]
        imaginary = normals[capacity + first :]
        negated = normals[2 * capacity + first :]
        for substep in range(given.substeps):
            draw_polar(codes[first:], count, np.uint64(first_field + substep), key, tile)
            for j in range(count):
                cosine, sine = on_circle(tile.turn[j])
                new_real[j] = tile.radius[j] * cosine
                new_imaginary[j] = tile.radius[j] * sine
            for j in range(count):
                real[j] = new_real[j] + (real[j] if substep else zero)
            for j in range(count):
                imaginary[j] = new_imaginary[j] + (imaginary[j] if substep else zero)
        for j in range(count):
            negated[j] = -imaginary[j]
    normals[3 * capacity] = zero


@inlined
def draw_noise(given: DrawNoise[int, int], step: int, zero: np.floating) -> None:
    """Fill a strip with the noise of a step. `zero` has the precision of the reals."""
    strip = pointer(given.strip, zero)
    normals = pointer(given.normals, zero)
    picks = pointer(given.picks, np.uint32(0))
    vectors = 2 * given.rows
    for member in range(word_at(given.member_count)):
        _list_normals(given, member, step, zero)
        if given.members_per_bundle == 1:
            for j in range(given.rows * ROW):
                strip[j] = normals[picks[j]]
        elif member == 0:  # spare lanes repeat the first member, so it goes to all of them
            for j in range(vectors):
                normal = normals[picks[j * LANES]]
                for lane in range(LANES):
                    strip[j * LANES + lane] = normal
        else:
            for j in range(vectors):
                strip[j * LANES + member] = normals[picks[j * LANES]]

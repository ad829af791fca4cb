"""The `DrawNoise` instruction. It gives a strip the very normals that a sampler gives its modes."""

import numpy as np

from grf._kernels.compiler.jit import inlined
from grf._kernels.compiler.pointers import array_at, pointer, word_at
from grf._kernels.noise_inputs import TILE
from grf._kernels.normals import draw_normals
from grf._kernels.vectors import LANES, ROW
from heatspde._kernels.stepping.step_instructions import DrawNoise
from heatspde._types import Array

_KEY_BYTES = 8


@inlined
def _add(terms: Array, count: int, sums: Array) -> None:
    for j in range(count):
        sums[j] += terms[j]


@inlined
def _list_normals(given: DrawNoise[int, int], member: int, step: int, zero: np.floating) -> None:
    """Fill in the list of normals for one member of the bundle."""
    capacity = given.capacity
    normals = array_at(given.normals, 3 * capacity + 1, zero)
    codes = array_at(given.codes, word_at(given.code_count), np.uint64(0))
    key = array_at(given.keys + member * _KEY_BYTES, 2, np.uint32(0))
    uniforms = array_at(given.uniforms, 2 * TILE, np.float64(0))
    more_real = array_at(given.more_normals, 2 * TILE, zero)
    more_imaginary = more_real[TILE:]
    first_field = np.uint64(given.first_field + step * given.substeps)

    for first in range(0, len(codes), TILE):
        count = min(TILE, len(codes) - first)
        tile = codes[first : first + count]
        real = normals[first:]
        imaginary = normals[capacity + first :]
        negated = normals[2 * capacity + first :]
        for substep in range(given.substeps):
            field = first_field + np.uint64(substep)
            is_first = substep == 0
            new_real = real if is_first else more_real
            new_imaginary = imaginary if is_first else more_imaginary
            draw_normals(tile, field, key, uniforms, new_real, new_imaginary)
            if not is_first:
                _add(more_real, count, real)
                _add(more_imaginary, count, imaginary)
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

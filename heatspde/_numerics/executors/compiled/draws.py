"""Which normals each strip of modes draws, and where they go in it."""

from collections.abc import Sequence

import numpy as np

import grf
from grf._kernels.addresses import Addresses
from grf._kernels.fft.tape import LANES
from heatspde._numerics.executors.compiled.planes import Planes
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

# Normals are drawn in whole vectors, which is faster than a remainder.
_WHOLE = 16


def noise_tables(
    sampler: grf.Sampler, layout: Planes, move: Transfer | None
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The weight of each mode's normal and the kernel's tables, after any `move`."""
    own = sampler.grid
    codes, uses, weights = Addresses.of(own.shape, own.boundary, own.wavenumbers).by_mode(
        own.spectral_shape
    )
    weights, grid = weights * np.sqrt(sampler.mode_variances()), move.target if move else own
    if move:
        codes, uses, weights = move(codes), [move(use) for use in uses], move(weights)
    sides = [layout.lanes(use * (weights != 0), part, grid) for part, use in enumerate(uses)]
    sides[1] = np.where((sides[1] >= 2) & (layout.conjugate < 0), sides[1] ^ 1, sides[1])
    if layout.members > 1:  # every lane draws what the first does, with its own key
        sides = [side * (np.arange(LANES) == 0) for side in sides]
    in_lanes = [layout.lanes(codes, part, grid) for part in range(2 - layout.complex)]
    del codes, uses
    return weights, _draws(in_lanes, sides)


def _draws(codes: Sequence[Array], uses: Sequence[Array]) -> tuple[Array, Array, Array]:
    """The tables of `stepping._noise`, from the codes and the uses of each part of the strips."""
    strips, rows = uses[0].shape[:2]
    # Between walls, the two parts of a row need not be those of one normal.
    apart = len(codes) > 1 and bool(((codes[0] != codes[1]) & (uses[1] > 0)).any())
    wanted = np.hstack([use > 0 for use in uses]) if apart else (uses[0] | uses[1]) > 0
    wanted, given = (
        wanted.reshape(strips, -1),
        (np.hstack(codes) if apart else codes[0]).reshape(strips, -1),
    )
    position = np.cumsum(wanted, axis=1, dtype=np.uint32)
    needed = (position[:, -1] + _WHOLE - 1) // _WHOLE * _WHOLE
    room = max(int(needed.max()), _WHOLE)
    packed = np.zeros((strips, room), np.uint64)
    packed[np.arange(room) < position[:, -1:]] = given[wanted]
    sides = position.reshape(strips, 1 + apart, rows, LANES) - 1
    picks = np.empty((strips, rows, 2, LANES), np.uint32)
    for part, use in enumerate(uses):
        picks[:, :, part] = np.where(
            use, sides[:, part * apart] + (use - 1) * np.uint32(room), 3 * room
        )
    return packed, picks, np.stack([np.full(strips, room), needed], 1).astype(np.int64)

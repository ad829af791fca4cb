"""The tables of the `DrawNoise` instruction: which normals each strip draws, and where they go.

A sampler makes each coefficient from the complex normal at an address, its *code*. The layout
shuffles the coefficients, and so their codes are shuffled in the same way. Each strip then gets a
list of the codes that it needs, and each of its reals a *pick* from the normals of that list.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.noise_inputs import DRAWN_AT_ONCE
from grf._kernels.vectors import LANES
from grf._space.addresses import Addresses, NormalPart
from grf._space.bases import bases_of
from heatspde._numerics.executors.compiled.layouts.strip_layout import (
    IMAGINARY_PART,
    PARTS,
    REAL_PART,
    StripLayout,
)
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array


class NoiseTables(NamedTuple):
    """The operands of `DrawNoise`, with a row for each strip, and the factor on its result."""

    code_counts: Array
    #: Of shape (strips, capacity).
    codes: Array
    picks: Array
    #: For each mode, what turns its normal into the sampler's coefficient.
    weights: Array


def noise_tables(
    sampler: grf.Sampler, layout: StripLayout, move: Transfer | None, wanted: Array | bool
) -> NoiseTables:
    """The tables for a sampler's modes, or for what they become after a move, if `wanted`."""
    grid = sampler.grid
    codes, parts, weights = Addresses.of(bases_of(grid)).by_mode()
    weights = weights * np.sqrt(sampler.mode_variances())
    if move is not None:
        grid = move.target
        codes = move(codes)
        parts = (move(parts[REAL_PART]), move(parts[IMAGINARY_PART]))
        weights = move(weights)
    weights *= wanted

    # What each lane takes of its normal. A mode without variance takes nothing.
    takes = [layout.in_lanes(parts[part] * (weights != 0), part, grid) for part in PARTS]
    takes[IMAGINARY_PART] = _conjugated(takes[IMAGINARY_PART], layout.conjugation)
    if layout.members_per_bundle > 1:  # every lane draws what the first does, with its own key
        takes = [take * (np.arange(LANES) == 0) for take in takes]

    lane_codes = [layout.in_lanes(codes, REAL_PART, grid)]
    if not layout.has_complex_modes:  # the two parts of a row need not belong to one normal
        second_codes = layout.in_lanes(codes, IMAGINARY_PART, grid)
        differs = (second_codes != lane_codes[0]) & (takes[IMAGINARY_PART] != NormalPart.NOTHING)
        if differs.any():
            lane_codes.append(second_codes)
    del codes, parts  # each is as large as a spectrum
    return _listed(lane_codes, takes, weights)


def _conjugated(takes: Array, conjugation: Array | int) -> Array:
    """What imaginary parts take of their normals, where some lanes hold conjugates."""
    is_conjugate = np.less(conjugation, 0)
    result = takes.copy()
    result[is_conjugate & (takes == NormalPart.IMAGINARY)] = NormalPart.MINUS_IMAGINARY
    result[is_conjugate & (takes == NormalPart.MINUS_IMAGINARY)] = NormalPart.IMAGINARY
    return result


def _listed(codes: Sequence[Array], takes: Sequence[Array], weights: Array) -> NoiseTables:
    """List the codes that each strip needs. `codes` has one array for both parts, or one each."""
    strips, rows, _ = takes[0].shape
    is_needed = [take != NormalPart.NOTHING for take in takes]
    if len(codes) == 1:
        is_needed = [is_needed[REAL_PART] | is_needed[IMAGINARY_PART]]
    needed = np.hstack(is_needed).reshape(strips, -1)
    running_counts = np.cumsum(needed, axis=1, dtype=np.uint32)
    counts = running_counts[:, -1].astype(np.int64)
    padded_counts = counts + -counts % DRAWN_AT_ONCE
    capacity = max(int(padded_counts.max()), DRAWN_AT_ONCE)
    lists = np.zeros((strips, capacity), np.uint64)
    is_listed = np.arange(capacity) < counts[:, np.newaxis]
    lists[is_listed] = np.hstack(codes).reshape(strips, -1)[needed]

    # Where each `NormalPart` starts in the kernel's list of normals.
    starts = np.empty(len(NormalPart), np.uint32)
    starts[NormalPart.REAL] = 0
    starts[NormalPart.IMAGINARY] = capacity
    starts[NormalPart.MINUS_IMAGINARY] = 2 * capacity
    starts[NormalPart.NOTHING] = 3 * capacity  # a single zero
    positions = running_counts.reshape(strips, len(codes), rows, LANES) - 1
    picks = np.empty((strips, rows, len(PARTS), LANES), np.uint32)
    for part, take in enumerate(takes):
        position = positions[:, part if len(codes) > 1 else 0]
        picks[:, :, part] = starts[take] + np.where(take == NormalPart.NOTHING, 0, position)
    return NoiseTables(padded_counts, lists, picks, weights)

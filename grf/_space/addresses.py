"""Which key and counter each coefficient is drawn from. docs/stream.md states the mapping.

A coefficient's *code* is the first half of Philox's counter: its labels along all axes, joined in
64 bits. The second half is the number of the field.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.noise_inputs import (
    CONJUGATE,
    DRAWING_COST,
    DRAWN,
    MIRROR_CODE,
    OWN_CODE,
    REAL,
    SYMMETRY,
    TILE,
    CodeTable,
    Draws,
    Recursion,
)
from grf._kernels.threads import fork_safe_lock, share
from grf._space.bases import Basis, Neumann


@functools.lru_cache(maxsize=256)
def keys(seed: int, streams: range, *branch: int) -> Array:
    """The Philox keys of some streams, shape (streams, 2). A branch has noise of its own."""
    seeds = (np.random.SeedSequence(seed, spawn_key=(stream, *branch)) for stream in streams)
    words = [one.generate_state(2) for one in seeds]
    return np.array(words, np.uint32).reshape(-1, 2)


@functools.cache
def _noise_kernel() -> Callable[..., None]:
    with fork_safe_lock:  # loading numba is slow, and estimates never draw
        from grf._kernels.noise import autoregress
    return autoregress


class NormalPart(IntEnum):
    """What the real or the imaginary part of a coefficient takes of its code's complex normal."""

    NOTHING = 0
    REAL = 1
    IMAGINARY = 2
    MINUS_IMAGINARY = 3


class ModeAddresses(NamedTuple):
    """For each coefficient of a spectrum: how it is made from a complex normal."""

    codes: Array
    #: The `NormalPart` of its real part, and that of its imaginary part. A real coefficient is
    #: given as both.
    parts: tuple[Array, Array]
    #: The factor that gives it the variance 1. It broadcasts to the spectrum.
    weights: Array


@dataclass(frozen=True)
class Addresses:
    """The codes of one grid's coefficients, tabulated for each row along the last axis."""

    table: CodeTable
    spectral_shape: tuple[int, ...]
    #: Whether the coefficients are real, so that one complex normal serves two neighbours.
    is_real: bool

    @classmethod
    def of(cls, bases: Sequence[Basis]) -> "Addresses":
        """The addresses of the modes of a grid with these bases."""
        *leading, last = bases
        spectral_shape = tuple(basis.mode_count for basis in bases)
        is_real = all(basis.has_walls for basis in bases)
        bits = 64 // len(bases)
        rows = np.zeros((*spectral_shape[:-1], 3), np.uint64)
        rows[..., SYMMETRY] = DRAWN if is_real else REAL
        for axis, basis in enumerate(leading):
            labels = basis.noise_labels.reshape([-1] + [1] * (len(leading) - 1 - axis))
            mirror_labels = labels
            if not basis.has_walls:
                # The last wavenumber that is not its own negative decides which of a pair is drawn.
                has_partner = 2 * labels % basis.size != 0
                mirror_labels = np.where(has_partner, -labels, labels)
                symmetry = np.where(labels > 0, DRAWN, CONJUGATE)
                rows[..., SYMMETRY] = np.where(has_partner, symmetry, rows[..., SYMMETRY])
            shift = np.uint64(bits * (len(leading) - axis))
            rows[..., OWN_CODE] |= (labels % 2**bits).astype(np.uint64) << shift
            rows[..., MIRROR_CODE] |= (mirror_labels % 2**bits).astype(np.uint64) << shift
        symmetric_columns = last.size if last.has_walls else 1
        has_nyquist_plane = not last.has_walls and last.size % 2 == 0
        nyquist_column = last.size // 2 if has_nyquist_plane else -1
        table = CodeTable(rows.reshape(-1, 3), symmetric_columns, nyquist_column)
        return cls(table, spectral_shape, is_real)

    @classmethod
    def of_reals(cls, shape: Sequence[int]) -> "Addresses":
        """The addresses of independent real values, which are labelled by their positions."""
        return cls.of([Neumann(size) for size in shape])

    def by_mode(self) -> ModeAddresses:
        """The address of each coefficient's normal, which the kernel works out as it goes."""
        shape = self.spectral_shape
        columns = np.arange(shape[-1])
        own_codes = self.table.rows[:, [OWN_CODE]]
        if self.is_real:
            codes = own_codes + (columns // 2).astype(np.uint64)
            part = np.where(columns % 2, NormalPart.IMAGINARY, NormalPart.REAL)
            parts = np.broadcast_to(part, shape).astype(np.uint8)
            weights = np.full((1,) * len(shape), math.sqrt(2))
            return ModeAddresses(codes.reshape(shape), (parts, parts), weights)

        symmetric = columns < self.table.symmetric_columns
        symmetric |= columns == self.table.nyquist_column
        is_conjugate = symmetric & (self.table.rows[:, [SYMMETRY]] == CONJUGATE)
        is_real = symmetric & (self.table.rows[:, [SYMMETRY]] == REAL)
        codes = np.where(is_conjugate, self.table.rows[:, [MIRROR_CODE]], own_codes)
        codes += columns.astype(np.uint64)
        real_parts = np.full(shape, NormalPart.REAL, np.uint8)
        imaginary_parts = np.full(shape, NormalPart.IMAGINARY, np.uint8)
        imaginary_parts[is_conjugate.reshape(shape)] = NormalPart.MINUS_IMAGINARY
        imaginary_parts[is_real.reshape(shape)] = NormalPart.NOTHING
        weights = np.where(is_real, math.sqrt(2), 1.0).reshape(shape)
        return ModeAddresses(codes.reshape(shape), (real_parts, imaginary_parts), weights)

    def weights(self, deviation: Array, dtype: np.dtype[np.floating]) -> Array:
        """The amplitude to hand to `fill` for coefficients with this standard deviation."""
        if self.is_real:  # half of a unit complex normal has the variance 1/2
            deviation = deviation * math.sqrt(2)
        return deviation.astype(dtype, copy=False)

    def fill(self, spectra: Array, amplitude: Array, draws: Draws, threads: int) -> None:
        """Overwrite a batch of spectra with amplitude·ξ. Each has its own key and field number."""
        nothing = np.empty(0, amplitude.dtype)
        flat = Recursion(self._as_floats(amplitude, amplitude.dtype), nothing, nothing, 1)
        self._take_steps(spectra, flat, draws, threads)

    def autoregress(self, spectra: Array, recursion: Recursion, draws: Draws, threads: int) -> None:
        """Take the steps of a recursion on a batch of spectra, in place."""
        amplitude, decay, gain, steps = recursion
        dtype = amplitude.dtype
        flat = Recursion(
            self._as_floats(amplitude, dtype),
            self._as_floats(decay, dtype),
            self._as_floats(gain, dtype),
            steps,
        )
        self._take_steps(spectra, flat, draws, threads)

    def _in_pairs(self, values: Array) -> Array:
        """The kernel works on pairs, so the last of an odd number of real modes is repeated."""
        if self.is_real and self.spectral_shape[-1] % 2:
            return np.concatenate([values, values[..., -1:]], axis=-1)
        return values

    def _as_floats(self, factors: Array, dtype: np.dtype[np.floating]) -> Array:
        """A real or complex factor for each mode, as the kernel wants them."""
        flat = self._in_pairs(factors).ravel()
        return flat if flat.dtype == dtype else flat.view(dtype)

    def _take_steps(self, spectra: Array, flat: Recursion, draws: Draws, threads: int) -> None:
        if not spectra.size:
            return
        paired = self._in_pairs(spectra)
        floats = paired.view(flat.amplitude.dtype).reshape(len(spectra), -1)
        work = functools.partial(_noise_kernel(), floats, flat, self.table, draws)
        tiles = len(spectra) * math.ceil(floats.shape[1] / (2 * TILE))
        share(work, tiles, useful_threads(threads, DRAWING_COST * floats.size * flat.steps))
        if paired is not spectra:
            spectra[...] = paired[..., :-1]

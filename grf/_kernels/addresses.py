"""Which key and counter each coefficient is drawn from. docs/stream.md states the mapping."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._kernels.tiles import CONJUGATE, DRAWN, REAL, TILE


@functools.lru_cache(maxsize=256)
def keys(seed: int, streams: range, *branch: int) -> Array:
    """The Philox keys of some streams, shape (streams, 2). A branch has noise of its own."""
    seeds = (np.random.SeedSequence(seed, spawn_key=(s, *branch)) for s in streams)
    words = [one.generate_state(2) for one in seeds]
    return np.array(words, np.uint32).reshape(-1, 2)


@dataclass(frozen=True)
class Addresses:
    """The counters of one grid's coefficients, tabulated for each row along the last axis."""

    # Per row: the code of its first coefficient, that of the conjugate row, and the row's kind.
    rows: Array
    # The kind applies to the first planes[0] columns and to the Nyquist column planes[1].
    planes: Array
    # Whether coefficients are real, so that one draw serves two neighbours.
    real: bool

    @classmethod
    def of(
        cls, shape: Sequence[int], boundary: Sequence[str], wavenumbers: Sequence[Array]
    ) -> "Addresses":
        """Tabulate the addresses of a grid."""
        bits, last = 64 // len(shape), len(shape) - 1
        periodic = [axis for axis, kind in enumerate(boundary) if kind == "periodic"]
        rows = np.zeros((*map(len, wavenumbers[:-1]), 3), np.uint64)
        rows[..., 2] = REAL if periodic else DRAWN
        leading = wavenumbers[:-1] if last else ()
        for axis, k in enumerate(np.ix_(*leading)):
            own = mirrored = k - (boundary[axis] == "dirichlet")
            if axis in periodic:
                paired = 2 * k % shape[axis] != 0
                mirrored = np.where(paired, -k, k)
                rows[..., 2] = np.where(paired, np.where(k > 0, DRAWN, CONJUGATE), rows[..., 2])
            for column, label in enumerate((own, mirrored)):
                field = (label % 2**bits).astype(np.uint64)
                rows[..., column] |= field << np.uint64(bits * (last - axis))
        n = shape[-1]
        planes = (n, -1) if last not in periodic else (1, -1 if n % 2 else n // 2)
        return cls(rows.reshape(-1, 3), np.array(planes), not periodic)

    def by_mode(self, shape: tuple[int, ...]) -> tuple[Array, list[Array], Array]:
        """For each coefficient of a spectrum: its code, what its parts take, and their weight.

        A part takes nothing (0), or the real part of the code's normal (1), its imaginary part (2),
        or the negative of that (3). A real coefficient is given as both parts.
        """
        columns, (own, mirrored, kind) = np.arange(shape[-1]), self.rows.T[..., np.newaxis]
        if self.real:
            uses = np.broadcast_to(1 + columns % 2, shape).astype(np.uint8)
            codes = own + (columns // 2).astype(np.uint64)
            return codes.reshape(shape), [uses, uses], np.full((1,) * len(shape), math.sqrt(2))
        on_plane = (columns < self.planes[0]) | (columns == self.planes[1])
        conjugate, real = (on_plane & (kind == wanted) for wanted in (CONJUGATE, REAL))
        codes = np.where(conjugate, mirrored, own) + columns.astype(np.uint64)
        imaginary = ((2 + conjugate.view(np.uint8)) * ~real).reshape(shape)
        weights = np.where(real, math.sqrt(2), 1.0).reshape(shape)
        return codes.reshape(shape), [np.ones(shape, np.uint8), imaginary], weights

    def weights(self, deviation: Array, dtype: np.dtype[np.floating]) -> Array:
        """The amplitude to hand to `fill` for coefficients with this standard deviation."""
        # Half of a unit complex normal has variance 1/2.
        return (deviation * math.sqrt(2) if self.real else deviation).astype(dtype, copy=False)

    def fill(
        self,
        state: Array,
        amplitude: Array,
        item_keys: Array,
        starts: Array,
        threads: int,
        recursion: tuple[Array, Array, int] | None = None,
    ) -> None:
        """Draw into `state`, one item per key; or, given (decay, gain, count), advance it."""
        with fork_safe_lock:  # loading numba is slow, and estimates never draw
            from grf._kernels import noise

        if not state.size:
            return
        nothing = np.empty(0, amplitude.dtype)
        decay, gain, count = recursion or (nothing, nothing, 1)
        arrays = [state, amplitude, decay, gain]
        odd = self.real and state.shape[-1] % 2
        if odd:  # give the last value of each row a partner
            arrays = [np.concatenate([a, a[..., -1:]], axis=-1) for a in arrays]
        floats = arrays[0].view(amplitude.dtype).reshape(len(starts), -1)
        amplitude, decay, gain = (a.reshape(-1).view(amplitude.dtype) for a in arrays[1:])
        work = functools.partial(
            noise.autoregress,
            floats,
            amplitude,
            decay,
            gain,
            self.rows,
            self.planes,
            item_keys,
            starts,
            count,
        )
        tiles = len(starts) * -(-floats.shape[1] // (2 * TILE))
        share(work, tiles, useful_threads(threads, floats.size * count))
        if odd:
            state[...] = arrays[0][..., :-1]

"""Which key and counter each coefficient is drawn from. docs/stream.md states the mapping."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.threads import exclusive, share
from grf._kernels.tiles import CONJUGATE, DRAWN, REAL, TILE
from grf._space.axes import fourier_axes
from grf._space.grid import Grid


@functools.lru_cache(maxsize=256)
def keys(seed: int, streams: range) -> Array:
    """The Philox keys of some streams, shape (streams, 2)."""
    words = [np.random.SeedSequence(seed, spawn_key=(s,)).generate_state(2) for s in streams]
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
    def of(cls, grid: Grid) -> "Addresses":
        """Tabulate the addresses of a grid."""
        bits, last = 64 // grid.ndim, grid.ndim - 1
        rows = np.zeros((*grid.spectral_shape[:-1], 3), np.uint64)
        rows[..., 2] = REAL if fourier_axes(grid.boundary) else DRAWN
        leading = grid.wavenumbers[:-1] if last else ()
        for axis, k in enumerate(np.ix_(*leading)):
            own = mirrored = k - (grid.boundary[axis] == "dirichlet")
            if axis in fourier_axes(grid.boundary):
                paired = 2 * k % grid.shape[axis] != 0
                mirrored = np.where(paired, -k, k)
                rows[..., 2] = np.where(paired, np.where(k > 0, DRAWN, CONJUGATE), rows[..., 2])
            for column, label in enumerate((own, mirrored)):
                field = (label % 2**bits).astype(np.uint64)
                rows[..., column] |= field << np.uint64(bits * (last - axis))
        n = grid.shape[-1]
        planes = (
            (n, -1) if last not in fourier_axes(grid.boundary) else (1, -1 if n % 2 else n // 2)
        )
        return cls(rows.reshape(-1, 3), np.array(planes), not fourier_axes(grid.boundary))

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
        with exclusive:  # loading numba is slow, and estimates never draw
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

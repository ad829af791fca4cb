"""The arrays that the NumPy executor works in, and the calls that go from one to another."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from grf._space.bases import spectral_dtype
from grf._space.transforms import BoundCall, transform_of
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array


class Buffers:
    """The work arrays of a block of members. Fresh ones would cost as much as the transforms.

    Whoever asks with the same key gets the same array. The calls that it makes may have only the
    arrays' addresses, so their holder must keep this object too.
    """

    def __init__(self, plan: Plan, member_count: int, threads: int) -> None:
        self.plan = plan
        self.member_count = member_count
        self._threads = threads
        self._spectral_dtype = spectral_dtype(plan.grid, plan.dtype)
        self._arrays: dict[Hashable, Array] = {}
        #: Copies of the plan's factors, by their id and their form. The plan keeps them alive.
        self._factors: dict[tuple[int, str], Array] = {}

    def _array(self, key: Hashable, shape: tuple[int, ...], dtype: np.dtype[np.inexact]) -> Array:
        if (key, shape) not in self._arrays:
            self._arrays[key, shape] = np.empty((self.member_count, *shape), dtype)
        return self._arrays[key, shape]

    def points(self, key: Hashable) -> Array:
        """An array of values at the points of the padded grid."""
        return self._array(("points", key), self.plan.fine.shape, self.plan.dtype)

    def modes(self, key: Hashable) -> Array:
        """An array of a field's modes."""
        return self._array(("modes", key), self.plan.grid.spectral_shape, self._spectral_dtype)

    def _moved(self, key: Hashable) -> Array:
        """An array of the padded grid's modes."""
        return self._array(("moved", key), self.plan.fine.spectral_shape, self._spectral_dtype)

    def rounded(self, factor: Array) -> Array:
        """One of the plan's factors, in the run's precision."""
        key = (id(factor), "rounded")
        if key not in self._factors:
            dtype = self._spectral_dtype if np.iscomplexobj(factor) else self.plan.dtype
            self._factors[key] = factor.astype(dtype, copy=False)
        return self._factors[key]

    def product(self, factor: Array, spectrum: Array, out: Array) -> BoundCall:
        """The call that writes `factor`·`spectrum` to `out`, which may be `spectrum` itself."""
        if np.iscomplexobj(factor) or not np.iscomplexobj(spectrum):
            return partial(np.multiply, spectrum, self.rounded(factor), out)
        # A real factor acts on the real and imaginary parts as floats, which is twice as fast.
        real = self.plan.dtype
        key = (id(factor), "for both parts")
        if key not in self._factors:
            repeats = 2 if factor.shape[-1] == spectrum.shape[-1] else 1
            self._factors[key] = factor.astype(real).repeat(repeats, axis=-1)
        return partial(np.multiply, spectrum.view(real), self._factors[key], out.view(real))

    def to_points(
        self, move: Transfer, spectrum: Array, out: Array, thread: Hashable = None
    ) -> list[BoundCall]:
        """The calls that take a spectrum, which they destroy, to its values at the points.

        Calls that another thread is to make must name it, and so get work arrays of their own.
        """
        calls: list[BoundCall] = []
        if move.source != move.target:
            moved = self._moved(thread)
            calls.append(partial(move, spectrum, moved))
            spectrum = moved
        return calls + transform_of(move.target).inverse_calls(spectrum, out, self._threads)

    def to_modes(self, move: Transfer, values: Array, out: Array) -> list[BoundCall]:
        """The calls that take values at the points to a field's modes."""
        transform = transform_of(move.source)
        if move.source == move.target:
            return transform.forward_calls(values, out, self._threads)
        moved = self._moved(None)
        return [*transform.forward_calls(values, moved, self._threads), partial(move, moved, out)]

"""Operators on a grid's modes, and the moves of modes between grids of the same box."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import grf
from heatspde._expressions.operators import Operator
from heatspde._types import Array

_OPPOSITE = {"neumann": "dirichlet", "dirichlet": "neumann"}


def reshaped(grid: grf.Grid, shape: Sequence[int]) -> grf.Grid:
    """The same box with other numbers of points."""
    return grf.Grid(shape, grid.length, grid.origin, grid.boundary)


def flipped(grid: grf.Grid, odd: Sequence[bool]) -> grf.Grid:
    """The grid whose series is that of a derivative: between walls, sines and cosines swap."""
    kinds = [
        _OPPOSITE.get(k, k) if flip else k for k, flip in zip(grid.boundary, odd, strict=False)
    ]
    return grf.Grid(grid.shape, grid.length, grid.origin, kinds)


def fast_size(least: int) -> int:
    """The first even product of 2, 3 and 5 from `least` on."""
    odd = (int(3**i * 5**j) for i in range(8) for j in range(6))
    return min(m << max(1, (-(-least // m) - 1).bit_length()) for m in odd)


def padded(grid: grf.Grid, factor: float) -> grf.Grid:
    """A grid that is finer by at least this factor."""
    sizes = [max(n + 1, math.ceil(factor * n - 1e-9)) for n in grid.shape]
    return grid if factor == 1 else reshaped(grid, [fast_size(n) for n in sizes])


def _is_nyquist(grid: grf.Grid, axis: int) -> Array:
    n, k = grid.shape[axis], grid.wavenumbers[axis]
    return np.asarray(k * (2 if grid.boundary[axis] == "periodic" else 1) == n)


def below_nyquist(grid: grf.Grid) -> Array:
    """Which modes take part in a dealiased term."""
    return np.asarray(sum(np.ix_(*(1 * _is_nyquist(grid, a) for a in range(grid.ndim)))) == 0)


def symbol(operator: Operator, grid: grf.Grid, outer: bool = False) -> Array:
    """What an operator multiplies each mode by, in a shape that broadcasts to them.

    Between walls, an odd derivative takes u's series to the opposite one. An `outer` one instead
    takes the opposite series to u's.
    """
    angular = np.ix_(*(math.tau * p for p in grid.frequencies))
    result: Any = np.zeros((1,) * grid.ndim)
    for (orders, power), coefficient in operator.terms:
        term: Any = coefficient * (sum(k * k for k in angular) ** power if power else 1)
        for axis, (k, order, kind) in enumerate(zip(angular, orders, grid.boundary, strict=False)):
            if order:
                term = term * ((-1) ** (order // 2) * k**order)
            if order % 2:  # a Nyquist mode's slope vanishes at every point
                sign = 1j if kind == "periodic" else -1 if (kind == "neumann") != outer else 1
                term = term * (sign * ~_is_nyquist(grid, axis).reshape(k.shape))
        result = result + term
    return np.asarray(result if result.imag.any() else result.real)


@dataclass(frozen=True)
class Transfer:
    """Copies each mode that two grids share. Between sizes, the Nyquist modes are left out."""

    source: grf.Grid
    target: grf.Grid

    @property
    def scale(self) -> float:
        """The factor that keeps a wave's height, since the transforms are orthonormal."""
        return math.sqrt(self.target.size / self.source.size)

    def shared(self, axis: int) -> list[tuple[slice, slice]]:
        """The runs of shared modes along an axis, as they lie in the source and in the target."""
        n, m = self.source.shape[axis], self.target.shape[axis]
        kinds = self.source.boundary[axis], self.target.boundary[axis]
        if n == m and kinds[0] == kinds[1]:
            return [(slice(None), slice(None))]
        if kinds[0] != "periodic":
            starts = [int(kind == "dirichlet") for kind in kinds]
            here, there = (slice(max(starts) - start, min(n, m) - start) for start in starts)
            return [(here, there)]
        top = (min(n, m) - 1) // 2
        halved = "periodic" not in self.source.boundary[axis + 1 :]
        return [
            (run, run)
            for run in [slice(top + 1), slice(-top, None)][: 1 if halved or not top else 2]
        ]

    @cached_property
    def _blocks(self) -> list[tuple[Any, Any]]:
        pairs = itertools.product(*map(self.shared, range(self.source.ndim)))
        return [tuple((..., *side) for side in zip(*block, strict=True)) for block in pairs]

    def __call__(self, spectrum: Array, out: Array | None = None) -> Array:
        """The coefficients in the target's order, unscaled. If the grids are equal, `spectrum`."""
        if self.source == self.target:
            return spectrum
        if out is None:
            out = np.empty(
                spectrum.shape[: -self.source.ndim] + self.target.spectral_shape, spectrum.dtype
            )
        out.fill(0)
        for here, there in self._blocks:
            out[there] = spectrum[here]
        return out


def interpolate(fields: Array, coarse: grf.Grid, fine: grf.Grid) -> Array:
    """Fields on a finer grid of the same box, made of the same modes, Nyquist's included."""
    for axis, (n, m, kind) in enumerate(
        zip(coarse.shape, fine.shape, coarse.boundary, strict=True)
    ):
        if n == m:
            continue
        source, target = grf.Grid(n, boundary=kind), grf.Grid(m, boundary=kind)
        modes = source.forward(np.moveaxis(fields, axis - coarse.ndim, -1)) * math.sqrt(m / n)
        # The highest mode is normalised as a sign pattern here, but is an ordinary wave there.
        if kind == "dirichlet" or (kind == "periodic" and n % 2 == 0):
            modes[..., -1] *= 0.5 if kind == "periodic" else math.sqrt(0.5)
        longer = np.zeros(modes.shape[:-1] + target.spectral_shape, modes.dtype)
        longer[..., : modes.shape[-1]] = modes
        fields = np.moveaxis(target.inverse(longer, overwrite=True), -1, axis - coarse.ndim)
    return fields


def pointwise_variance(variances: Array, grid: grf.Grid) -> Array:
    """The variance at each point of a field with independent modes, none of them Nyquist's."""
    periodic = tuple(axis for axis, kind in enumerate(grid.boundary) if kind == "periodic")
    values = (variances * grid.multiplicity).sum(periodic, keepdims=True) / grid.size
    for axis in set(range(grid.ndim)) - set(periodic):
        # N·e_k² = 1 ± cos 2θ_k. Those cosines fit on three times the points, which include ours.
        n, k, lines = grid.shape[axis], grid.wavenumbers[axis], np.moveaxis(values, axis, -1)
        series = np.zeros((*lines.shape[:-1], 3 * n))
        series[..., 2 * k] = (
            lines * (-1 if grid.boundary[axis] == "dirichlet" else 1) / math.sqrt(2)
        )
        series[..., 0] = lines.sum(axis=-1)
        fine = grf.Grid(3 * n, boundary="neumann").inverse(series) * math.sqrt(3 * n)
        values = np.moveaxis(fine[..., 1::3], -1, axis)
    return np.asarray(values)

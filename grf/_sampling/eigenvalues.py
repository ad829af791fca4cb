"""From a model to the variance of each mode: by truncating γ, or by transforming C.

The transforms are orthonormal, so these variances are the eigenvalues of the field's covariance
matrix: γ(p) / (cell volume).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from grf._inputs.values import Array
from grf._models.model import Model, is_even
from grf._space.axes import WALLS, fourier_axes
from grf._space.grid import Grid

_SLAB = 2**15
# A spectrum found by quadrature dips below zero in its tail. That counts as rounding while no dip
# is deeper than this share of the peak, and clipping them all adds at most this share of variance.
_DEEPEST, _ADDED = 1e-4, 1e-2


def _tabulate(function: Callable[..., Array], axes: Sequence[Array]) -> Array:
    """`function` on the product of `axes`, in slabs, so that its temporaries stay small."""
    table = np.empty([len(axis) for axis in axes])
    longest = int(np.argmax(table.shape))
    thickness = max(1, _SLAB * table.shape[longest] // table.size)
    for first in range(0, table.shape[longest], thickness):
        slab = [slice(None)] * table.ndim
        slab[longest] = slice(first, first + thickness)
        table[tuple(slab)] = function(*np.ix_(*(a[s] for a, s in zip(axes, slab, strict=True))))
    return table


def _gather(table: Array, indices: Sequence[Array]) -> Array:
    for axis, index in enumerate(indices):
        if not np.array_equal(index, np.arange(table.shape[axis])):
            table = table.take(index, axis)
    return table


def _point(axes: Sequence[Array], mask: Array) -> tuple[tuple[int, ...], str]:
    """The first place where `mask` holds, as an index and as text."""
    index = tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))
    return index, "(" + ", ".join(f"{a[i] + 0:g}" for a, i in zip(axes, index, strict=True)) + ")"


def _require_symmetry(
    function: Callable[..., Array], axes: Sequence[Array], table: Array, grid: Grid, name: str
) -> None:
    """Refuse a function that changes under p → -p, or when one walled axis is flipped."""
    flips = [range(grid.ndim), *([a] for a, kind in enumerate(grid.boundary) if kind in WALLS)]
    for flip in flips:
        mirrored = _tabulate(function, [-v if a in flip else v for a, v in enumerate(axes)])
        slack = 1e-9 * np.abs(table) + 1e-13 * np.abs(table).max()
        if (differs := ~(np.abs(mirrored - table) <= slack)).any():
            index, where = _point(axes, differs)
            values = f"{table[index]:.11g} at {where} but {mirrored[index]:.11g} at"
            if flip is flips[0]:
                raise ValueError(
                    f"{name} is not symmetric: it is {values} the opposite point, and a real "
                    "field needs the same value at both"
                )
            raise ValueError(
                f"{name} must be even along axis {flip[0]}, which has walls: it is {values} the "
                "mirror image. Remove the rotation, or make that axis periodic or open"
            )


def _clip_rounding(table: Array) -> Array:
    """Set negative values to zero, if they are all small enough to be errors of rounding."""
    dips = -table[table < 0]
    if dips.size and dips.max() <= _DEEPEST * table.max() and dips.sum() <= _ADDED * table.sum():
        np.maximum(table, 0, out=table)
    return table


def from_spectrum(model: Model, grid: Grid, zero_mean: bool) -> Array:
    """Eigenvalues from the spectrum at the grid's own frequencies."""
    name = f"the spectrum of {model!r}"

    def spectrum(*p: Array) -> Array:
        if not zero_mean or not all((part == 0).any() for part in p):
            return model.spectrum(*p)
        # The function is never called at zero, where it may raise instead of returning inf.
        parts = np.broadcast_arrays(*p)
        wanted = np.any(parts, axis=0)
        values = np.zeros(wanted.shape)
        if wanted.any():
            values[wanted] = model.spectrum(*(part[wanted] for part in parts))
        return values

    axes = list(grid.frequencies)
    folded = fourier_axes(grid.boundary) if is_even(model) else ()
    for axis in folded:
        axes[axis] = axes[axis][: grid.shape[axis] // 2 + 1]
    table = _clip_rounding(_tabulate(spectrum, axes))
    if (bad := ~(np.isfinite(table) & (table >= 0))).any():
        index, where = _point(axes, bad)
        only_zero = bad.sum() == 1 and not any(a[i] for a, i in zip(axes, index, strict=True))
        remedy = (
            "define it there, or set zero_mean to leave that mode out (not on an open grid)"
            if only_zero
            else "it must be finite and not negative"
        )
        if -0.01 * table.max() < table.min() < 0 and np.isfinite(table).all():
            remedy += (
                ". Its dips are too many or too deep to clip as rounding: compute it more "
                "accurately, or give the covariance instead"
            )
        raise ValueError(f"{name} is {table[index]:g} at the frequency {where} (cycles): {remedy}")
    if not is_even(model):
        _require_symmetry(lambda *p: np.maximum(spectrum(*p), 0), axes, table, grid, name)
        # A Nyquist mode stands for both +N/2 and -N/2, where a rotated spectrum differs.
        for axis in fourier_axes(grid.boundary):
            nyquist = 2 * grid.wavenumbers[axis] == grid.shape[axis]
            axes[axis] = np.where(nyquist, -axes[axis], axes[axis])
        table = (table + np.maximum(_tabulate(spectrum, axes), 0)) / 2
    table /= grid.cell_volume
    wavenumbers = enumerate(grid.wavenumbers)
    return _gather(table, [abs(k) if a in folded else np.arange(len(k)) for a, k in wavenumbers])


def covariances(model: Model, grid: Grid, lags: Sequence[Array]) -> Array:
    """C on the product of `lags`, which count the grid's cells."""
    axes = [lag * spacing for lag, spacing in zip(lags, grid.spacing, strict=True)]
    table = _tabulate(model.covariance, axes)
    name = f"the covariance of {model!r}"
    if (bad := ~np.isfinite(table)).any():
        index, where = _point(axes, bad)
        raise ValueError(f"{name} is {table[index]:g} at the lag {where}: it must be finite")
    if not is_even(model):
        _require_symmetry(model.covariance, axes, table, grid, name)
    return table


def periods(grid: Grid) -> list[int]:
    """The shape of the torus that a grid unfolds to: walls mirror the box once."""
    return [2 * n if k in WALLS else n for n, k in zip(grid.shape, grid.boundary, strict=True)]


def from_covariance(model: Model, grid: Grid) -> Array:
    """Eigenvalues from the covariance at the nearest-image lags. They may be negative."""
    sizes = periods(grid)
    if is_even(model):  # one orthant holds it all, in both spaces
        table = covariances(model, grid, [np.arange(m // 2 + 1) for m in sizes])
        for axis, m in enumerate(sizes):
            table = scipy.fft.hfft(table, m, axis).take(np.arange(m // 2 + 1), axis)
        return _gather(table, [abs(k) for k in grid.wavenumbers])
    torus = Grid(sizes)
    table = covariances(model, grid, [(np.arange(m) + m // 2) % m - m // 2 for m in sizes])
    table = torus.forward(table).real * math.sqrt(torus.size)
    return _gather(table, [k % m for k, m in zip(grid.wavenumbers, sizes, strict=True)])

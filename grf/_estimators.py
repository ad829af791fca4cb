"""Estimates of the spectrum and the covariance from fields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grf import _moments
from grf._edges import ON_EDGE
from grf._grid import Grid, real_fields
from grf._model import squared_norm
from grf._types import Array, choice, integer
from grf._user_models import CONVENTIONS, conversion, shell_area

# From this many fields on, their scatter is a better standard error than the Gaussian formula.
_MANY = 100


class Shells:
    """A grid's modes, binned by |p| in cycles per length. Empty bins are dropped.

    By default there is a shell around each multiple of the lowest frequency, so the zero mode
    has one to itself. `bins` is a number of equal bins, or their edges. A mode on an edge, to
    rounding, belongs to the bin above it; the last edge belongs to the last bin.

    >>> shells = Shells(Grid((4, 4)))
    >>> shells.frequency.round(2), shells.modes
    (array([0.  , 1.21, 2.16, 2.83]), array([1, 8, 6, 1]))
    """

    def __init__(self, grid: Grid, bins: ArrayLike | None = None) -> None:
        radius = np.sqrt(squared_norm(np.ix_(*grid.frequencies))).ravel()
        if bins is None:
            lowest = min((p[p > 0][0] for p in grid.frequencies if p.any()), default=1.0)
            label = np.floor(radius / lowest * (1 + ON_EDGE) + 0.5)
        else:
            edges = _edges(bins, float(radius.max()))
            above, below = radius * (1 + ON_EDGE), radius * (1 - ON_EDGE)
            label = np.minimum(np.searchsorted(edges, above, "right"), len(edges) - 1.0)
            label[(above < edges[0]) | (below > edges[-1])] = math.inf
        used = np.unique(label[label < math.inf])
        self._shell, self._grid, self._count = np.searchsorted(used, label), grid, len(used)
        #: The number of modes in each shell, counting k and -k apart.
        self.modes: Array = np.rint(self._sum(np.ones(grid.spectral_shape))).astype(np.int64)
        #: The mean |p| of each shell's modes.
        self.frequency = self.average(radius.reshape(grid.spectral_shape))

    def _sum(self, values: Array) -> Array:
        rows = (values * self._grid.multiplicity).reshape(-1, len(self._shell))
        width = self._count + 1  # the last place takes the modes outside all bins
        places = self._shell + width * np.arange(len(rows))[:, np.newaxis]
        sums = np.bincount(places.ravel(), rows.ravel(), width * len(rows))
        return sums.reshape(*values.shape[: -self._grid.ndim], width)[..., :-1]

    def average(self, values: ArrayLike) -> Array:
        """The mean over each shell of real values that end in `grid.spectral_shape`."""
        return np.asarray(
            self._sum(real_fields("values", values, self._grid.spectral_shape)) / self.modes
        )


def _edges(bins: ArrayLike, highest: float) -> Array:
    if np.ndim(bins) == 0:
        return np.linspace(0, highest or 1.0, integer("bins", bins, least=1, below=10**7) + 1)
    edges = np.asarray(bins, np.float64)
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError("bins must be a whole number, or two or more increasing edges")
    return edges


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """Per bin: the mean `frequency`, the `power` with its `stderr`, and the number of `modes`."""

    frequency: Array
    power: Array
    stderr: Array
    modes: Array


def _blocks(fields: ArrayLike, grid: Grid) -> Iterator[Array]:
    """The fields in float64, a few at a time."""
    values = real_fields("fields", fields, grid.shape).reshape(-1, *grid.shape)
    if not len(values):
        raise ValueError("fields is empty")
    step = max(1, 2**18 // grid.size)
    for first in range(0, len(values), step):
        block = values[first : first + step].astype(np.float64)
        if not np.isfinite(block).all():
            raise ValueError("fields must be finite, but holds NaN or infinity")
        yield block


def _power(grid: Grid, fields: Array) -> Array:
    return np.asarray(np.abs(grid.forward(fields)) ** 2)


def power_spectrum(
    fields: ArrayLike, grid: Grid, bins: ArrayLike | None = None, *, convention: str = "cycles"
) -> PowerSpectrum:
    """Estimate γ, averaged over `Shells`, from one field or a batch.

    `bins` and the result are in the chosen convention (see `Spectrum`). Open axes are tapered
    with a Hann window, which blurs the estimate over the neighbouring modes. Below 100 fields,
    `stderr` assumes that they are Gaussian and errs on the high side for open axes; from then
    on it is their scatter.

    >>> from grf import Sampler, White
    >>> grid = Grid((33, 20), length=(2.0, 1.0))
    >>> estimate = power_spectrum(Sampler(grid, White(3.0), seed=0).sample(50), grid)
    >>> bool(np.all(abs(estimate.power - 3.0) < 4 * estimate.stderr))
    True
    """
    stretch, factor = conversion(choice("convention", convention, CONVENTIONS), grid.ndim)
    shells = Shells(grid, np.divide(bins, stretch) if bins is not None and np.ndim(bins) else bins)
    taper, complex_mode = np.ones(()), np.zeros((), bool)
    for axis, (n, k) in enumerate(zip(grid.shape, np.ix_(*grid.wavenumbers), strict=True)):
        hann = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
        window = hann / np.sqrt(np.mean(hann**2)) if grid.boundary[axis] == "open" else 1.0
        taper = taper[..., np.newaxis] * window
        complex_mode = complex_mode | (axis in grid._fourier_axes) & (2 * k % n != 0)

    scale: Any = grid.cell_volume / factor
    if convention == "shell":
        scale *= shell_area(stretch * np.sqrt(squared_norm(np.ix_(*grid.frequencies))), grid.ndim)
    count, total, squares = 0, np.zeros(grid.spectral_shape), np.zeros(len(shells.modes))
    for block in _blocks(fields, grid):
        power = _power(grid, block * taper) * scale
        count += len(block)
        total += power.sum(axis=0)
        squares += (shells.average(power) ** 2).sum(axis=0)
    mean = shells.average(total / count)
    if count >= _MANY:
        variance = np.maximum(squares / count - mean**2, 0) / (count - 1)
    else:
        # A mode's mean power is γ·χ²/ν, whose square overestimates γ² by 1 + 2/ν.
        squared = (total / count) ** 2 / (1 + 2 / (count * (1 + complex_mode)))
        # The window's mean fourth power is how much it correlates neighbouring modes.
        variance = 2 * np.mean(taper**4) * shells.average(squared) / (shells.modes * count)
    return PowerSpectrum(shells.frequency * stretch, mean, np.sqrt(variance), shells.modes)


def empirical_covariance(fields: ArrayLike, grid: Grid) -> Array:
    """Estimate the covariance of each point with the first, from one field or a batch.

    It is unbiased for `Sampler.covariance()` with every boundary, and uses all pairs of points,
    not only those with the first. The expectation is taken to be zero: subtract any other.

    >>> empirical_covariance([1.0, -1.0, 1.0, -1.0], Grid(4))
    array([ 1., -1.,  1., -1.])
    """
    # Padding with zeros keeps pairs from wrapping around an open axis.
    margins = [
        n if kind == "open" else 0 for n, kind in zip(grid.shape, grid.boundary, strict=True)
    ]
    padded = Grid(np.add(grid.shape, margins).tolist(), boundary=grid.boundary)
    count, total = 0, np.zeros(padded.spectral_shape)
    for block in _blocks(fields, grid):
        count += len(block)
        total += _power(padded, np.pad(block, [(0, 0), *((0, m) for m in margins)])).sum(axis=0)
    result = _moments.covariance(padded, total / count)[tuple(map(slice, grid.shape))]
    for lag, n in zip(np.ix_(*map(np.arange, grid.shape)), margins, strict=True):
        if n:
            result = result * (2 * n / (n - lag))
    return result

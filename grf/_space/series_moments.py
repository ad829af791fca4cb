"""The variance and covariance of a series with independent modes, anywhere in the box.

A product of two cosines, or of two sines, is a wave in x − y and another in x + y. So these
moments are series once more. Along a periodic axis only the Nyquist cosine has the second wave.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from grf._inputs.values import Array
from grf._space import moments
from grf._space.bases import Basis, Neumann, Periodic, WallBasis, bases_of, spectral_dtype
from grf._space.grid import Grid
from grf._space.interpolation import FINEST_TOLERANCE, SeriesEvaluator

# Pairs of points per block.
_PAIRS = 2**22
# The sign of y in x ± y.
_DIFFERENCE = -1
_SUM = 1


def variance(grid: Grid, eigenvalues: Array, cells: Array) -> Array:
    """The variance at each of `cells`. What is zero but for rounding, as on a wall, is zero."""
    terms = eigenvalues * grid.multiplicity
    phases = []
    for axis, basis in enumerate(bases_of(grid)):
        if isinstance(basis, WallBasis):
            # Where y = x, the waves in x − y are all 1, and those in x + y are cosines of 2x.
            constant = _wall_terms(terms, basis, axis, _DIFFERENCE).sum(axis)
            terms = _wall_terms(terms, basis, axis, _SUM)
            np.moveaxis(terms, axis, 0)[0] += constant
            phases.append(2 * cells[axis] / _cells_per_phase(basis))
        else:
            # Only the Nyquist cosine's square varies. Half of it is a wave with a cycle per cell.
            nyquist = terms.compress(basis.is_nyquist, axis).sum(axis) / 2
            terms = np.stack([terms.sum(axis) - nyquist, nyquist], axis) / basis.size
            phases.append(2 * cells[axis])
    cosines = Grid(terms.shape, boundary=Neumann.name)
    values = _sum_of_waves(cosines, terms, phases)
    rounding = 100 * FINEST_TOLERANCE * moments.variance(grid, eigenvalues)
    return np.where(values > rounding, values, 0.0)


def covariance(grid: Grid, eigenvalues: Array, cells: Array) -> Array:
    """The covariance matrix of the values at `cells`."""
    bases = bases_of(grid)
    waves = _grid_of_waves(bases)
    phases = cells / np.array([[_cells_per_phase(basis)] for basis in bases])
    count = cells.shape[1]
    rows = max(1, _PAIRS // count)
    result = np.zeros((count, count))
    for signs in itertools.product((_DIFFERENCE, _SUM), repeat=grid.ndim):
        terms = eigenvalues
        for axis, (basis, sign) in enumerate(zip(bases, signs, strict=True)):
            if isinstance(basis, WallBasis):
                terms = _wall_terms(terms, basis, axis, sign)
            else:
                terms = _periodic_terms(terms, basis, axis, sign)
        if not terms.any():
            continue
        for first in range(0, count, rows):
            stop = first + rows
            pairs = [
                np.add.outer(along_axis[first:stop], sign * along_axis[:stop]).ravel()
                for along_axis, sign in zip(phases, signs, strict=True)
            ]
            block = result[first:stop, :stop]  # the rest follows by symmetry
            block += _sum_of_waves(waves, terms, pairs).reshape(block.shape)
    return np.where(np.tri(count, dtype=bool), result, result.T)


def _cells_per_phase(basis: Basis) -> int:
    """The cells in which the slowest wave gains a phase of 1: half its period if it is a cosine."""
    return basis.unfolded_size // 2 if basis.has_walls else basis.size


def _grid_of_waves(bases: Sequence[Basis]) -> Grid:
    """A grid whose modes are the waves of `_wall_terms` and `_periodic_terms`."""
    shape = [basis.unfolded_size // 2 + 1 if basis.has_walls else basis.size for basis in bases]
    boundary = [Neumann.name if basis.has_walls else Periodic.name for basis in bases]
    return Grid(shape, boundary=boundary)


def _wall_terms(variances: Array, basis: WallBasis, axis: int, sign: int) -> Array:
    """From the variances of an axis's modes to the factors of cos(πk·phase), in x + sign·y."""
    factors = np.where(basis.is_ordinary_wave, 1.0, 0.5) / basis.size
    if sign == _SUM and basis.is_sines:
        factors = -factors
    variances = np.moveaxis(variances, axis, -1)
    terms = np.zeros((*variances.shape[:-1], basis.unfolded_size // 2 + 1))
    terms[..., basis.unfolded_wavenumbers] = variances * factors
    return np.moveaxis(terms, -1, axis)


def _periodic_terms(variances: Array, basis: Basis, axis: int, sign: int) -> Array:
    """From the variances of an axis's modes to the factors of exp(2πik·phase), in x + sign·y."""
    factors = np.where(basis.is_nyquist, 0.5, 1.0 if sign == _DIFFERENCE else 0.0)
    terms: Array = np.moveaxis(variances, axis, -1) * factors / basis.size
    return np.moveaxis(terms, -1, axis)


def _sum_of_waves(waves: Grid, terms: Array, phases: Sequence[Array]) -> Array:
    """Σ terms · modes at any phases, where each mode of the grid `waves` has the amplitude 1."""
    coefficients = terms * math.sqrt(waves.size)
    coefficients = coefficients.astype(spectral_dtype(waves, terms.dtype), copy=False)
    cells = np.empty((waves.ndim, len(phases[0])))
    for axis, (basis, phase) in enumerate(zip(bases_of(waves), phases, strict=True)):
        if basis.has_walls:  # cosines are even, and have the period 2
            np.moveaxis(coefficients, axis, 0)[1:] /= math.sqrt(2)
            cells[axis] = np.abs(phase - 2 * np.rint(phase / 2)) * basis.size
        else:
            cells[axis] = (phase - np.floor(phase)) * basis.size
    series = SeriesEvaluator(waves, cells, FINEST_TOLERANCE)
    return np.asarray(series.values(coefficients[np.newaxis])[0])

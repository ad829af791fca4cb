"""The covariance and the structure function of measured fields, which may have gaps and open sides.

Both are means over the pairs of points that have both their values. A pair wraps around only on a
periodic axis, and nothing is filled in.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

import grf
from grf._space.bases import bases_of
from heatspde._analysis.estimators.directions import Direction
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._types import Array

# The rows of an axis's sums.
_PAIRS, _PRODUCTS, _SQUARED_DIFFERENCES = range(3)
# The transforms count pairs to within this share of the points.
_ROUNDING = 1e-12


def about_spatial_mean(fields: Array, grid: grf.Grid) -> Array:
    """Each field less the mean of its valid points. Missing values stay NaN."""
    space = tuple(range(-grid.ndim, 0))
    is_valid = ~np.isnan(fields)
    counts = np.maximum(is_valid.sum(space, keepdims=True), 1)
    return np.asarray(fields - fields.sum(space, keepdims=True, where=is_valid) / counts)


class ValidPairs:
    """Sums over pairs, for each group of replicates, at the whole lags around each distance."""

    def __init__(
        self, grid: grf.Grid, directions: Sequence[Direction], replicates: Replicates
    ) -> None:
        self._grid = grid
        self._directions = directions
        self._replicates = replicates
        self._lags = [self._lags_along(axis) for axis in range(grid.ndim)]
        #: For each axis: (kinds of sum, groups, lags).
        self._sums = [np.zeros((3, replicates.group_count, len(lags))) for lags in self._lags]

    def add(self, group: int, deviations: Array, weights: Array) -> None:
        """Take in some fields about their means, as (fields, *shape), and each one's weight."""
        is_valid = ~np.isnan(deviations)
        values = np.where(is_valid, deviations, 0)
        for axis, basis in enumerate(bases_of(self._grid)):
            lags = self._lags[axis]
            # Where the line has ends, zeros keep the pairs from wrapping around them.
            size = basis.size
            if not basis.wraps:
                size = scipy.fft.next_fast_len(basis.size + int(lags[-1]), real=True)
            of_mask, of_values, of_squares = (
                scipy.fft.rfft(np.moveaxis(array, 1 + axis, -1), size)
                for array in (is_valid.astype(float), values, values**2)
            )
            pairs = _lagged_sums(of_mask, of_mask, weights, size)[lags]
            products = _lagged_sums(of_values, of_values, weights, size)[lags]
            squares = _lagged_sums(of_squares, of_mask, weights, size)[lags]
            differences = np.where(lags > 0, np.maximum(2 * (squares - products), 0), 0)
            has_pairs = pairs > _ROUNDING * pairs[0]
            self._sums[axis][:, group] += has_pairs * np.array([pairs, products, differences])

    def results(self) -> Results:
        """All results of two points. They are NaN at a distance that no valid pair has."""
        results: Results = {}
        for direction in self._directions:
            covariances = self._by_group(direction, _PRODUCTS)
            differences = self._by_group(direction, _SQUARED_DIFFERENCES)
            results |= self._of_covariances(direction, covariances)
            results[direction.quantities.structure_function] = Statistic(
                differences.mean(axis=0), self._replicates.stderr_of_mean(differences)
            )
        return results

    def _of_covariances(self, direction: Direction, by_group: Array) -> Results:
        is_unknown = np.isnan(by_group[0])

        def error(rows: Array) -> Array:
            stderrs = self._replicates.stderr_of_mean(np.nan_to_num(by_group) @ rows.T)
            return np.where(rows[:, is_unknown].any(axis=1), np.nan, stderrs)

        return direction.results_of(Statistic(by_group.mean(axis=0)), error)

    def _by_group(self, direction: Direction, kind: int) -> Array:
        """A mean over pairs as each group has it, as (groups, distances)."""
        along_each = []
        for axis in direction.axes:
            sums = self._sums[axis]
            at_lags = self._replicates.linearised(sums[kind], sums[_PAIRS])
            cells = self._in_cells(direction, axis)
            along_each.append([np.interp(cells, self._lags[axis], row) for row in at_lags])
        return np.asarray(np.mean(along_each, axis=0))

    def _in_cells(self, direction: Direction, axis: int) -> Array:
        """A direction's distances. Rounded, so that a whole lag never needs its neighbour."""
        return np.round(direction.distances / self._grid.spacing[axis], 6)

    def _lags_along(self, axis: int) -> Array:
        cells = np.concatenate(
            [self._in_cells(one, axis) for one in self._directions if axis in one.axes]
        )
        return np.union1d(np.floor(cells), np.ceil(cells)).astype(int)


def _lagged_sums(first: Array, second: Array, weights: Array, size: int) -> Array:
    """Σ (a(x)·b(x + r) + a(x + r)·b(x))/2 for each r, from the transforms of a and b.

    These are (fields, ..., modes), along lines of this `size`, and each field has a weight.
    """
    cross = first.real * second.real + first.imag * second.imag
    by_field = cross.reshape(len(weights), -1, cross.shape[-1]).sum(axis=1)
    return np.asarray(scipy.fft.irfft(weights @ by_field, size))

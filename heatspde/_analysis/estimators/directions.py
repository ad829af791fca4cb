"""The directions and distances at which points are compared, and what a covariance gives there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import grf
from grf._space.bases import bases_of
from heatspde._analysis.results.quantities import ALONG_AXIS, OVER_ALL_AXES, TwoPointQuantities
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._types import AXES, Array

#: Given rows of weights over the distances, the standard error of each row's Σ weight·covariance.
CovarianceError = Callable[[Array], Array]

_MOST_LAGS = 64
# A long axis gets fewer distances, so that a table of distances × modes stays this small.
_LARGEST_TABLE = 2**23
_FEWEST_DISTANCES = 8
# A shorter axis is left out of the average over the axes, unless all are that short.
_SHORTEST_AXIS = 8


def spread_lags(longest: int, most: int = _MOST_LAGS) -> Array:
    """Whole numbers from 0 to `longest`: all of them at first, and then ever further apart."""
    if longest < most:
        return np.arange(longest + 1)
    near = np.arange(most // 2)
    far = np.geomspace(most // 2, longest, most // 2).round().astype(int)
    return np.unique(np.concatenate([near, far]))


def is_torus(grid: grf.Grid) -> bool:
    """Whether every axis wraps around, so that the grid has no edge."""
    return all(basis.wraps for basis in bases_of(grid))


@dataclass(frozen=True, eq=False)
class Direction:
    """Pairs of points that lie along one axis, or along each of several axes in turn."""

    grid: grf.Grid
    axes: tuple[int, ...]
    #: They go in steps of the coarsest spacing, up to half the shortest side.
    distances: Array
    quantities: TwoPointQuantities

    @classmethod
    def along(
        cls, axes: Sequence[int], grid: grf.Grid, quantities: TwoPointQuantities
    ) -> "Direction":
        """The direction whose results are averaged over these axes."""
        spacing = max(grid.spacing[axis] for axis in axes)
        reach = min(grid.length[axis] for axis in axes) / 2
        most = min(_MOST_LAGS, max(_FEWEST_DISTANCES, _LARGEST_TABLE // max(grid.shape)))
        lags = spread_lags(int(reach / spacing + 1e-9), most)
        return cls(grid, tuple(axes), spacing * lags, quantities)

    def interpolate(self, at_whole_lags: Sequence[Array]) -> Array:
        """A statistic at the distances, from its values at 0, 1, 2 … cells along each grid axis."""
        along_each = []
        for axis in self.axes:
            values = at_whole_lags[axis]
            cells = self.distances / self.grid.spacing[axis]
            along_each.append(np.interp(cells, np.arange(len(values)), values))
        return np.asarray(np.mean(along_each, axis=0))

    def results_of(self, covariance: Statistic, error: CovarianceError) -> Results:
        """The covariance and all that follows from it, with standard errors from `error`."""
        quantities = self.quantities
        # The rows of weights that pick the covariance at each distance.
        at_distance = np.eye(len(self.distances))
        results = {
            quantities.distance: Statistic(self.distances),
            quantities.covariance: covariance.with_stderr(error(at_distance)),
            quantities.correlation_length: self._correlation_length(covariance.value, error),
        }
        if is_torus(self.grid):  # there it is 2·(C(0) - C(r))
            weights = 2 * (at_distance[0] - at_distance)
            structure_function = Statistic(weights @ covariance.value, error(weights))
            results[quantities.structure_function] = structure_function
        return results

    def _correlation_length(self, covariance: Array, error: CovarianceError) -> Statistic:
        """Where the covariance first falls to 1/e, linear between the distances. NaN if never."""
        excess = covariance - covariance[0] / math.e
        below = np.flatnonzero(excess < 0)
        if not (covariance[0] > 0 and below.size):
            return Statistic(np.array(np.nan), np.array(np.nan))
        after = below[0]
        before = after - 1
        gap = self.distances[after] - self.distances[before]
        drop = excess[before] - excess[after]
        share = excess[before] / drop
        length = self.distances[before] + share * gap

        # An error in the excess at that place moves the length by the error over the slope.
        at_distance = np.eye(len(covariance))
        weights = (1 - share) * at_distance[before] + share * at_distance[after]
        weights -= at_distance[0] / math.e
        (excess_error,) = error(weights[np.newaxis])
        return Statistic(np.array(length), np.array(excess_error * gap / drop))


def directions_of(grid: grf.Grid) -> list[Direction]:
    """The average over the axes, and if there are several, each one alone."""
    shortest = min(_SHORTEST_AXIS, max(grid.shape))
    long_axes = [axis for axis, size in enumerate(grid.shape) if size >= shortest]
    directions = [Direction.along(long_axes, grid, OVER_ALL_AXES)]
    if grid.ndim > 1:
        for axis in range(grid.ndim):
            directions.append(Direction.along([axis], grid, ALONG_AXIS[AXES[axis]]))
    return directions

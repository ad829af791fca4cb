"""The spectrum and the covariance, as weighted sums of the power |û|² of a grid's modes.

The same sums serve for the measured power and for the expected one.
"""

import math
from functools import reduce

import numpy as np

import grf
from grf._space.bases import Basis, WallBasis, bases_of, has_constant_mode
from heatspde._analysis.estimators.directions import CovarianceError, Direction, directions_of
from heatspde._analysis.results.quantities import SPECTRUM, Quantity
from heatspde._types import Array


class SpatialEstimator:
    """A grid's shells and directions, and the statistics in them of the power of its modes.

    A run's covariance leaves out the constant mode, and between walls is that of the mirrored
    field. That of noise estimates the model's C on every boundary.
    """

    def __init__(self, grid: grf.Grid, is_noise: bool) -> None:
        self.grid = grid
        self.shells = grf.Shells(grid)
        self.directions = directions_of(grid)

        # What a unit of power in each mode adds to the variance.
        self._mode_weights = np.array(
            np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape)
        )
        if not is_noise and has_constant_mode(grid):
            self._mode_weights.flat[0] = 0

        # To a covariance it adds that times a wave for each axis. Along the axis on which the two
        # points lie, the wave is taken at their distance, and along the others at no distance.
        bases = bases_of(grid)
        self._waves_at_zero = [_waves(basis, np.zeros(1), is_noise)[0] for basis in bases]
        self._waves_along = {
            (direction, axis): _waves(bases[axis], direction.distances, is_noise)
            for direction in self.directions
            for axis in direction.axes
        }

    def of_power(self, power: Array) -> dict[Quantity, Array]:
        """The spectrum and each direction's covariance, of modes that have this power."""
        weighted = power * self._mode_weights
        by_axis = [self._sum_across(axis, weighted) for axis in range(self.grid.ndim)]
        statistics = {SPECTRUM: self.shells.average(power) * self.grid.cell_volume}
        for direction in self.directions:
            along_each = [
                self._waves_along[direction, axis] @ by_axis[axis] for axis in direction.axes
            ]
            statistics[direction.quantities.covariance] = np.mean(along_each, axis=0)
        return statistics

    def spectrum_stderr(self, scatter: Array) -> Array:
        """The spectrum's standard error, given `PowerAverage.scatter` for the members' mean."""
        return np.sqrt(self.shells.average(scatter) / self.shells.modes) * self.grid.cell_volume

    def covariance_error(self, scatter: Array, direction: Direction) -> CovarianceError:
        """The errors of one direction's covariance, given `PowerAverage.scatter` for the mean.

        The modes are independent, so the variance of a sum is that of each term, added up.
        """
        variances = scatter * self._mode_weights / self.grid.size
        # Many factors are constant along some axes, over which the variances are summed only once.
        summed_to_shape: dict[tuple[int, ...], Array] = {}

        def error(weights: Array) -> float:
            factors = self._mode_factors(direction, weights)
            if factors.shape not in summed_to_shape:
                summed_to_shape[factors.shape] = _sum_to_shape(variances, factors.shape)
            return math.sqrt(np.sum(summed_to_shape[factors.shape] * factors**2))

        return lambda rows: np.array([error(weights) for weights in rows])

    def _mode_factors(self, direction: Direction, weights: Array) -> Array:
        """What each mode's weighted power adds to Σ weights·covariance, shaped to broadcast."""
        along_each = []
        for axis in direction.axes:
            wave = weights @ self._waves_along[direction, axis] / len(direction.axes)
            waves = self._waves_across(axis) | {axis: self._on_axis(axis, wave)}
            along_each.append(reduce(np.multiply, [waves[each] for each in sorted(waves)]))
        return np.asarray(reduce(np.add, along_each))

    def _sum_across(self, axis: int, weighted_power: Array) -> Array:
        """The power at each wavenumber of one axis, summed over the others with their waves."""
        terms = reduce(np.multiply, self._waves_across(axis).values(), weighted_power)
        return np.asarray(np.moveaxis(terms, axis, 0).sum(tuple(range(1, self.grid.ndim))))

    def _waves_across(self, axis: int) -> dict[int, Array]:
        """The waves of the other axes, at no distance. Those that are all 1 are left out."""
        return {
            other: self._on_axis(other, wave)
            for other, wave in enumerate(self._waves_at_zero)
            if other != axis and (wave != 1).any()
        }

    def _on_axis(self, axis: int, values: Array) -> Array:
        """Values for the modes of one axis, shaped to broadcast over all modes."""
        later_axes = self.grid.ndim - 1 - axis
        return values.reshape(-1, *[1] * later_axes)


def _waves(basis: Basis, distances: Array, is_noise: bool) -> Array:
    """What a unit of power in each mode of an axis adds to the covariance: (distances, modes)."""
    waves = np.cos(math.tau * np.outer(distances, basis.frequencies))
    if is_noise and isinstance(basis, WallBasis):
        if not basis.has_constant_mode:
            # The model's constant part is restored as the one that makes C vanish at a distance of
            # the whole box. Each wave is ±1 or 0 there.
            waves -= np.rint(np.cos(math.tau * basis.length * basis.frequencies))
        # An ordinary wave stands for the model's two at ±k, but these stand for one.
        waves[:, ~basis.is_ordinary_wave] /= 2
    return np.asarray(waves)


def _sum_to_shape(values: Array, shape: tuple[int, ...]) -> Array:
    """The values, summed over each axis along which an array of this shape would be broadcast."""
    full_shape = (1,) * (values.ndim - len(shape)) + shape
    axes = tuple(axis for axis, size in enumerate(full_shape) if size == 1)
    return np.asarray(values.sum(axes, keepdims=True))

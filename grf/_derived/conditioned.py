"""Fields that agree with measurements."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.values import Array, number
from grf._kernels.machine import require_memory
from grf._kernels.threads import fork_safe_lock
from grf._sampling.base_sampler import BaseSampler
from grf._sampling.stationary import StationarySource
from grf._space.grid import Grid
from grf._space.scattered import locate

_MOST_DATA = 10_000


class Measurements(NamedTuple):
    """Checked data: where they are, in cells, and a value and an error variance for each."""

    cells: Array
    values: Array
    error_variances: Array


def checked_measurements(
    grid: Grid, points: ArrayLike, values: ArrayLike, error_variance: ArrayLike
) -> Measurements:
    """The data that a user gave to `condition`."""
    cells, points_shape = locate(grid, points, are_data=True)
    count = cells.shape[1]
    if not 1 <= count <= _MOST_DATA:
        message = f"condition takes 1 to {_MOST_DATA:,} points, not {count:,}"
        if count:
            message += ": average those that are close, and give their error_variance"
        raise ValueError(message)
    require_memory(48 * count**2, f"conditioning on {count} data", "use fewer data")
    shapes = {points_shape, (count,), (count, 1)}
    one_each = f"a number for each of the {count} points"

    values = _flat_numbers("values", values, shapes, one_each)
    _require_valid("values must be finite", values, np.isfinite(values))

    wanted = f"one number, or {one_each}"
    variances = _flat_numbers("error_variance", error_variance, shapes | {()}, wanted)
    variances = np.broadcast_to(variances, count)
    is_valid = np.isfinite(variances) & (variances >= 0)
    _require_valid("error_variance must be finite and not negative", variances, is_valid)
    return Measurements(cells, values, variances)


def _flat_numbers(name: str, data: ArrayLike, shapes: set[tuple[int, ...]], wanted: str) -> Array:
    """`data` as a flat array of floats, if it has one of the shapes that `wanted` puts in words."""
    array = real_array(name, data).astype(float)
    if array.shape not in shapes:
        raise ValueError(f"{name} must be {wanted}, not of the shape {array.shape}")
    return array.ravel()


def _require_valid(rule: str, numbers: Array, is_valid: Array) -> None:
    if not is_valid.all():
        point = is_valid.argmin()
        raise ValueError(
            f"{rule}, but it is {numbers[point]:g} at point {point}: correct or drop that point"
        )


def read_only(values: ArrayLike, grid: Grid) -> Array:
    """A view with the grid's shape, through which the sampler's own array cannot be changed."""
    return np.broadcast_to(values, grid.shape)


class ConditionedSampler(BaseSampler):
    """Gaussian fields given measurements, as `Sampler.condition` makes them.

    Field i is the sampler's field i, corrected towards the data. On an open grid, `at_points`
    bends each field within a cell of a datum, so that it meets both the data and the grid. A rough
    model's fields vary too little there, since they have no detail below a cell.
    """

    def __init__(
        self,
        prior: StationarySource,
        points: ArrayLike,
        values: ArrayLike,
        error_variance: ArrayLike,
        mean: float | None,
    ) -> None:
        with fork_safe_lock:
            from grf._derived.conditioning.posterior import Posterior, cross_covariance_of

        data = checked_measurements(prior.grid, points, values, error_variance)
        if mean is not None:
            mean = number("mean, unless it is None,", mean)
        cross = cross_covariance_of(prior, data.cells)
        self._posterior = Posterior(prior, cross, data.values, data.error_variances, mean)
        self._count = len(data.values)
        super().__init__(self._posterior)
        self._posterior.warn(stacklevel=4)

    def __repr__(self) -> str:
        return f"<ConditionedSampler on {self.grid!r}, {self._count} data, seed={self.seed}>"

    @property
    def mean(self) -> Array:
        """The kriging mean, which is the fields' expectation: read-only, of shape `grid.shape`."""
        return read_only(self._posterior.mean, self.grid)

    def pointwise_variance(self) -> Array:
        """The kriging variance, which is the fields' own, without the measurement errors.

        The first call costs about as much as drawing a field for every two data.

        Returns:
            A read-only array of shape `grid.shape`, in the field's unit squared.
        """
        return read_only(self._posterior.variance, self.grid)

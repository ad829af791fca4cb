"""Fields that agree with measurements."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.values import Array, number
from grf._kernels.machine import require_memory
from grf._kernels.threads import fork_safe_lock
from grf._sampling.fields import Fields
from grf._sampling.stationary import Stationary
from grf._space.grid import Grid
from grf._space.points import locate, reals

MOST_DATA = 10_000


def checked_data(
    grid: Grid, points: ArrayLike, values: ArrayLike, error_variance: ArrayLike
) -> tuple[Array, Array, Array]:
    """The points in cells, and a value and an error variance for each."""
    cells, shape = locate(grid, points)
    if not 1 <= (count := cells.shape[1]) <= MOST_DATA:
        raise ValueError(
            f"condition takes 1 to {MOST_DATA:,} points, not {count:,}"
            + ": average those that are close, and give their error_variance" * bool(count)
        )
    require_memory(48 * count**2, f"conditioning on {count} data", "use fewer data")

    def column(name: str, data: ArrayLike, shared: bool) -> Array:
        array = reals(name, data).astype(float)
        if array.shape not in {shape, (count,), (count, 1)} and not (shared and array.ndim == 0):
            raise ValueError(
                f"{name} must be {'one number, or ' * shared}a number for each of the {count} "
                f"points, not of the shape {array.shape}"
            )
        array = np.broadcast_to(array.ravel(), count)
        if not (valid := np.isfinite(array) & ((array >= 0) | (not shared))).all():
            raise ValueError(
                f"{name} must be finite{' and not negative' * shared}, but it is "
                f"{array[valid.argmin()]:g} at point {valid.argmin()}: correct or drop that point"
            )
        return array

    return cells, column("values", values, False), column("error_variance", error_variance, True)


def read_only(values: ArrayLike, grid: Grid) -> Array:
    """A view with the grid's shape, through which the sampler's own array cannot be changed."""
    return np.broadcast_to(values, grid.shape)


class ConditionedSampler(Fields):
    """Gaussian fields given measurements, as `Sampler.condition` makes them.

    Field i is the sampler's field i, corrected towards the data. On an open grid, `at_points`
    bends each field within a cell of a datum, so that it meets both the data and the grid. A rough
    model's fields vary too little there, since they have no detail below a cell.
    """

    def __init__(
        self,
        prior: Stationary,
        points: ArrayLike,
        values: ArrayLike,
        error_variance: ArrayLike,
        mean: float | None,
    ) -> None:
        with fork_safe_lock:
            from grf._derived.conditioning.posterior import Posterior, link_of

        cells, values, errors = checked_data(prior.grid, points, values, error_variance)
        mean = None if mean is None else number("mean, unless it is None,", mean)
        self._posterior = Posterior(prior, link_of(prior, cells), values, errors, mean)
        self._count = len(values)
        self._start(self._posterior)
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

"""The data of a fit, checked: values at some sites, which are a grid's points or any others."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.values import Array
from grf._space.bases import bases_of
from grf._space.data_coordinates import at_grid_points
from grf._space.grid import MAX_DIMENSIONS, Grid

_MOST_VALUES = 2**24
_FEWEST_VALUES = 3
# Variances are squared on the way, and must stay within the range of a float.
_LARGEST_SIZE = 1e60


@dataclass(frozen=True, eq=False)
class Observations:
    """Independent fields, each known at some of the same sites."""

    #: Of shape (fields, sites), in float64, with NaN for those that are missing.
    values: Array
    #: The sites are the points of this grid in C order, or else the rows of `points`.
    grid: Grid | None
    points: Array | None
    #: The relative precision in which the values came.
    epsilon: float

    @cached_property
    def positions(self) -> Array:
        """The sites' coordinates, of shape (sites, ndim), from the lowest along each axis."""
        if self.grid is None:
            assert self.points is not None
            return np.asarray(self.points - self.points.min(axis=0))
        indices = np.indices(self.grid.shape).reshape(self.grid.ndim, -1)
        return np.asarray(indices.T * np.array(self.grid.spacing))

    @property
    def ndim(self) -> int:
        return int(self.positions.shape[1])

    @cached_property
    def is_known(self) -> Array:
        """For each value, whether it is there."""
        return np.asarray(~np.isnan(self.values))

    @cached_property
    def count(self) -> int:
        """How many values are there."""
        return int(self.is_known.sum())

    @cached_property
    def extents(self) -> Array:
        """How far the known sites reach along each axis. A flat axis has the longest's."""
        extents = np.ptp(self.positions[self.is_known.any(axis=0)], axis=0)
        return np.asarray(np.where(extents > 0, extents, extents.max()))

    @cached_property
    def average(self) -> float:
        """The mean of all values."""
        return float(np.nanmean(self.values))

    @cached_property
    def variance(self) -> float:
        """The variance of all values."""
        return float(np.nanvar(self.values))

    @property
    def rounding_variance(self) -> float:
        """A generous variance for the error of storing a value."""
        return self.epsilon**2 * (self.variance + self.average**2)


def checked_observations(
    values: ArrayLike, grid: Grid | None, points: ArrayLike | None
) -> Observations:
    """A user's values, on a grid or at points."""
    if (grid is None) == (points is None):
        raise ValueError(
            "say where the values are with exactly one of grid=grf.Grid(...) and points=, "
            "an array with a row of coordinates for each value"
        )
    rows = None
    if grid is None:
        given, rows = _at_points(values, points)
    else:
        given = _on_grid(values, grid)
    if given.size > _MOST_VALUES:
        raise ValueError(
            f"values has {given.size:,} entries, and a fit takes at most {_MOST_VALUES:,}: "
            "give it fewer fields, or a part of each"
        )
    epsilon = float(np.finfo(given.dtype if given.dtype.kind == "f" else np.float64).eps)
    fields = given[~np.isnan(given).all(axis=1)].astype(np.float64)
    observations = Observations(fields, grid, rows, max(epsilon, math.ulp(1.0)))
    _require_usable(observations)
    return observations


def _on_grid(values: ArrayLike, grid: Grid) -> Array:
    """The values in the shape (fields, sites)."""
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a grf.Grid, not {type(grid).__name__}")
    given = real_array("values", at_grid_points(values, bases_of(grid), may_roll=True))
    if given.shape[-grid.ndim :] != grid.shape:
        raise ValueError(
            f"values must have the shape {grid.shape}, after any axes of replicates, "
            f"not {given.shape}"
        )
    return given.reshape(-1, grid.size)


def _at_points(values: ArrayLike, points: ArrayLike | None) -> tuple[Array, Array]:
    """The values in the shape (fields, sites), and the points in the shape (sites, ndim)."""
    rows = real_array("points", points).astype(np.float64)
    given = real_array("values", values)
    if rows.ndim == 1:
        rows = rows[:, np.newaxis]
    if rows.ndim != 2 or not rows.size or given.shape[-1:] != (len(rows),):
        raise ValueError(
            "points must have the shape (n, ndim), and values (n,) after any axes of replicates, "
            f"not {rows.shape} and {given.shape}. np.stack([x, y], axis=-1) joins coordinates"
        )
    if rows.shape[1] > MAX_DIMENSIONS:
        raise ValueError(f"points may have {MAX_DIMENSIONS} coordinates each, not {rows.shape[1]}")
    is_bad = ~np.isfinite(rows).all(axis=1)
    if is_bad.any():
        first = int(is_bad.argmax())
        raise ValueError(f"points must be finite, but point {first} is {rows[first].tolist()}")
    return given.reshape(-1, len(rows)), rows


def _require_usable(observations: Observations) -> None:
    """Refuse data from which nothing can be learnt, or whose squares would overflow."""
    values = observations.values
    if observations.count < _FEWEST_VALUES:
        raise ValueError(
            f"a fit needs at least {_FEWEST_VALUES} values that are not missing, and values has "
            f"{observations.count}"
        )
    if np.isinf(values).any():
        raise ValueError("values holds infinity: mark what is missing with NaN")
    if np.nanmin(values) == np.nanmax(values):
        raise ValueError(f"values are all {np.nanmin(values):g}, so there is no variation to fit")
    if not observations.extents.any():
        raise ValueError("the values are all at one place: a fit needs two or more")
    sizes = {"values": np.nanmax(np.abs(values)), "the distances": observations.extents.max()}
    for name, size in sizes.items():
        if not 1 / _LARGEST_SIZE < size < _LARGEST_SIZE:
            raise ValueError(
                f"{name} reach {size:g}, which is outside {1 / _LARGEST_SIZE:g} to "
                f"{_LARGEST_SIZE:g}: choose other units"
            )


def checked_known_errors(error_variance: ArrayLike, observations: Observations) -> float | Array:
    """A user's error variance: one for all sites, or an array with one for each point."""
    variances = real_array("error_variance", error_variance).astype(np.float64)
    if not (np.isfinite(variances) & (variances >= 0)).all():
        raise ValueError("error_variance must be finite and not negative, or None to estimate it")
    if variances.ndim == 0:
        return float(variances)
    if observations.points is None or variances.shape != (len(observations.points),):
        raise ValueError(
            "error_variance must be one number, None, or with points= one number for each point; "
            f"it has the shape {variances.shape}"
        )
    return variances


def require_distinct_sites(observations: Observations, known_errors: float | Array) -> None:
    """Refuse different values at one point, unless they have errors that could explain them."""
    if observations.points is None:
        return
    points = observations.points
    is_exact = np.broadcast_to(known_errors == 0, len(points))
    by_place = np.lexsort(points.T)
    for field, is_known in zip(observations.values, observations.is_known, strict=True):
        order = by_place[(is_known & is_exact)[by_place]]
        is_repeated = ~np.diff(points[order], axis=0).any(axis=1)
        clashes = np.flatnonzero(is_repeated & (np.diff(field[order]) != 0))
        if clashes.size:
            first, second = order[clashes[0] : clashes[0] + 2]
            raise ValueError(
                f"points {first} and {second} are at the same place, but have different values: "
                "pass error_variance=None to estimate the errors of measurement"
            )

"""The covariance between two sites: the model's own at scattered points, a sampler's on a grid."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import require_memory
from grf._models.model import Model, has_covariance, has_spectrum, terms_of
from grf._models.spectra import White
from grf._sampling.eigenvalues import from_covariance, from_spectrum
from grf._space import moments
from grf._space.bases import bases_of, is_open
from grf._space.grid import Grid

# An open axis is taken as part of a periodic one that is this many times as long. A covariance is
# then exact. A spectrum has periodic images, which are to be far away.
_PADDING_FOR_COVARIANCE = 2
_PADDING_FOR_SPECTRUM = 4
_BYTES_PER_TORUS_POINT = 40


def uses_covariance(term: Model, grid: Grid, exact: bool) -> bool:
    """Whether a sampler on this grid takes a term from its covariance, and not its spectrum."""
    return has_covariance(term) and (exact or is_open(grid) or not has_spectrum(term))


def term_eigenvalues(term: Model, torus: Grid, by_covariance: bool) -> Array:
    """The variance that one term gives each mode of a grid without open axes."""
    if by_covariance:
        return from_covariance(term, torus)
    return from_spectrum(term, torus, zero_mean=False)


class SiteCovariances(ABC):
    """Gives the covariances of many pairs of sites, for one model after another."""

    @abstractmethod
    def lags(self, first: Array, second: Array) -> Array:
        """All that the covariances of these pairs depend on, in the shape (..., pairs)."""

    @abstractmethod
    def under(self, model: Model) -> Callable[[Array], Array]:
        """The function from `lags` to a model's covariances."""


class PointCovariances(SiteCovariances):
    """For scattered points, whose lags are the steps from one to the other."""

    def __init__(self, points: Array) -> None:
        self._coordinates = np.ascontiguousarray(points.T)

    def lags(self, first: Array, second: Array) -> Array:
        coordinates = self._coordinates
        return np.asarray(coordinates.take(first, axis=1) - coordinates.take(second, axis=1))

    def under(self, model: Model) -> Callable[[Array], Array]:
        return lambda lags: model.covariance(*lags)


class GridCovariances(SiteCovariances):
    """For a grid's points, by the method of images.

    The grid is part of a periodic one, the torus, on which one table holds the covariance at every
    lag. Walls add the covariance with each mirror image of the second site, so `lags` has a row of
    places in that table for each image.
    """

    def __init__(self, grid: Grid, model: Model, exact: bool) -> None:
        self._grid = grid
        self._exact = exact
        is_known = all(has_covariance(term) or isinstance(term, White) for term in terms_of(model))
        padding = _PADDING_FOR_COVARIANCE if is_known else _PADDING_FOR_SPECTRUM
        bases = bases_of(grid)
        shape = [padding * basis.size if basis.is_open else basis.unfolded_size for basis in bases]
        require_memory(
            _BYTES_PER_TORUS_POINT * math.prod(shape),
            f"a fit on a grid of {grid.shape} points",
            "fit a part of the grid, or give the known values with points=",
        )
        self._torus = Grid(shape, np.multiply(shape, grid.spacing).tolist())
        self._images = list(itertools.product(*(basis.images for basis in bases)))
        self._signs = np.array([math.prod(each.sign for each in image) for image in self._images])

    def lags(self, first: Array, second: Array) -> Array:
        offsets = np.array([[basis.point_offset] for basis in bases_of(self._grid)])
        here = np.unravel_index(first, self._grid.shape) + offsets
        there = np.unravel_index(second, self._grid.shape) + offsets
        places = []
        for image in self._images:
            steps = [
                (here[axis] - (each.direction * there[axis] + each.shift)).astype(int)
                for axis, each in enumerate(image)
            ]
            places.append(np.ravel_multi_index(steps, self._torus.shape, mode="wrap"))
        return np.array(places, np.min_scalar_type(self._torus.size))

    def under(self, model: Model) -> Callable[[Array], Array]:
        eigenvalues = np.zeros(self._torus.spectral_shape)
        for term in terms_of(model):
            by_covariance = uses_covariance(term, self._grid, self._exact)
            eigenvalues += term_eigenvalues(term, self._torus, by_covariance)
        table = moments.covariance(self._torus, eigenvalues).ravel()
        signs = self._signs.astype(float)
        return lambda lags: signs @ table.take(lags)

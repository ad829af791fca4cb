"""Data on an open grid, with the model's own covariance at their true positions.

Interpolating the grid would lose a rough model's variance. After Dietrich and Newsam (1996), the
data are instead projected on the torus T, and get the rest of their variance from fresh noise:

    z_d = K_dT K_TT⁺ z_T + η,      Cov η = K_dd − K_dT K_TT⁺ K_Td

With the `stencils`, the projection is W·z + S·(K_TT⁺ z).
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.spatial

from grf._derived.conditioning.kriging import times
from grf._derived.conditioning.link import Link, LinkReader, Solver, normals
from grf._derived.conditioning.slab import Filter, Slab
from grf._derived.conditioning.stencils import between, stencils
from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.scratch import Workspace
from grf._kernels.threads import share
from grf._models.model import Model
from grf._sampling import embedding
from grf._sampling.eigenvalues import from_covariance
from grf._sampling.stationary import Stationary
from grf._space import moments, points
from grf._space.series import Series

# Modes with less than this share of the variance are left out of K_TT⁺, smoothly.
_FAINT = 1e-10
# No torus is grown for a smaller error than this, which is near rounding.
_LEAST_ERROR = 1e-11
# Values per block of work, and those of a matrix that is worth keeping between fields.
_BLOCK, _KEPT = 2**17, 2**24


def _each(matrix: Any, rows: Array) -> Array:
    """The matrix times each of a batch."""
    products = [matrix @ row.ravel() for row in rows]
    return products[0][np.newaxis] if len(rows) == 1 else np.array(products)


class OpenLink(Link):
    """`own_error` is the part of the error that does not come from the sampler's clipping."""

    def __init__(self, law: Stationary, model: Model, cells: Array) -> None:
        self.law, self._model, torus = law, model, law.torus
        self.cells = self._snapped(cells)
        # Without the sampler's clipping, so that the kriging mean and variance are exact.
        self.eigenvalues = from_covariance(model, torus)
        matrices = stencils(model, law.grid, torus, self.cells)
        self._slab = slab = Slab(torus, law.grid.shape[0], *matrices)
        self._polynomials, self._remainders = map(slab.narrowed, matrices)
        crop = np.ravel_multi_index(np.ix_(*map(range, law.grid.shape)), slab.shape)
        self._on_crop = self._remainders[:, crop.ravel()].T
        drawn, variance = law.deviation**2, law.variance or 1.0
        inverse = drawn / (drawn**2 + (_FAINT * variance) ** 2)
        self._to_z, self._to_v = Filter(slab, None, slab.shape), Filter(slab, inverse, slab.shape)
        self._to_grid = Filter(slab, self.eigenvalues, law.grid.shape)
        self._room = Workspace(np.dtype(float))

        rest, lost = self._unexplained(drawn * inverse, inverse)
        values, vectors = scipy.linalg.eigh(rest / variance, overwrite_a=True, driver="evd")
        self.own_error = lost / variance + float((vectors**2 @ np.maximum(-values, 0)).max())
        clipped = moments.variance(torus, np.abs(drawn - self.eigenvalues)) / variance
        self.error = self.own_error + clipped
        # The symmetric root is the same on every machine. Near zero, √ would magnify rounding.
        values = np.maximum(values, 0)
        self._root = vectors * (values * np.sqrt(variance / (values + _FAINT / 100))) @ vectors.T

    def refined(self, error: float) -> Link:
        best, error = self, max(error, _LEAST_ERROR)
        if best.error > error:
            for link in _links(self.law.larger(error), self._model, self.cells):
                if (best := min(best, link, key=lambda link: link.error)).error <= error:
                    break
        return best

    def _snapped(self, cells: Array) -> Array:
        """Points that only rounding keeps from being the grid's own, moved there."""
        nodes = points.nodes(self.law.grid, cells)
        close = np.abs(nodes - np.rint(nodes)) <= 2 * points.rounding(self.law.grid)[:, np.newaxis]
        return np.where(close, np.rint(nodes) + np.rint(2 * (cells - nodes)) / 2, cells)

    def _unexplained(self, reached: Array, inverse: Array) -> tuple[Array, float]:
        """Cov η, and the most covariance that is lost with the modes that are not `reached`."""
        rest, slab, w, s = self.covariance(), self._slab, self._polynomials, self._remainders
        factors = self.eigenvalues, reached, reached * inverse
        covary, reach, invert = (Filter(slab, factor, slab.shape) for factor in factors)
        block, lost = max(1, _BLOCK // self.law.torus.size), [0.0]

        def work(begin: int, end: int) -> None:
            for first in range(begin, end, block):
                part = slice(first, min(first + block, end))
                own_w, own_s = (m[part].toarray().reshape(-1, *slab.shape) for m in (w, s))
                with self._room.lend(*own_w.shape) as room:
                    rest[part] -= _each(w, covary(own_w, room)) + _each(s, invert(own_s, room))
                    rest[part] -= 2 * _each(w, reach(own_s, room))
                    missed = np.subtract(room, own_s, out=room)
                    lost.append(max(missed.max(), -missed.min()))

        share(work, len(rest), useful_threads(self.law.threads, 4 * len(rest) * w.shape[1]))
        return (rest + rest.T) / 2, float(max(lost))

    def _at_data(self, indices: Array, spectra: Array, threads: int, z: Array | None) -> Array:
        """z_d, from the coefficients of z. The grid's part of z goes to `z`."""
        values = times(normals(self.law, indices, len(self._root))[1], self._root)
        with self._room.lend(len(spectra), *self._slab.shape) as room:
            if self._remainders.nnz:  # a smooth model has none
                values += _each(self._remainders, self._to_v(spectra, room, threads))
            values += _each(self._polynomials, self._to_z(spectra, room, threads))
            if z is not None:
                z[...] = room[tuple(map(slice, z.shape))]
        return values

    def _blocks(self, cells: Array) -> Iterator[Array]:
        """The covariance of the data with these points, some columns at a time."""
        block, data = max(1, _BLOCK // self.cells.shape[1]), self.cells[..., np.newaxis]
        for first in range(0, max(1, cells.shape[1]), block):
            yield between(self._model, self.law.grid, data, cells[:, first : first + block])

    def covariance(self) -> Array:
        return np.hstack(list(self._blocks(self.cells)))

    def deviation_at(self, cells: Array | None) -> Array:
        if cells is None:
            variance = moments.pointwise_variance(self.law.torus, self.eigenvalues)
        else:
            variance = between(self._model, self.law.grid, cells, cells)
        return np.asarray(
            np.sqrt(np.where(variance > _FAINT / 100 * self.law.variance, variance, 0))
        )

    def spread(self, weights: Array, threads: int) -> Array:
        masses = _each(self._polynomials.T, weights).reshape(-1, *self._slab.shape)
        fields = self._to_grid(masses, np.empty((len(weights), *self.law.grid.shape)), threads)
        fields += _each(self._on_crop, weights).reshape(fields.shape)
        return fields

    def fields(self, indices: Array, solve: Solver, threads: int) -> Array:
        z = np.empty((len(indices), *self.law.grid.shape))
        with self._slab.room.lend(len(z), *self.law.torus.spectral_shape) as spectra:
            self.law.draw(indices, spectra, threads)
            at_data = self._at_data(indices, spectra, threads, z)
        z += self.spread(solve(at_data), threads)
        return z

    def _bends(self, cells: Array) -> Any:
        """Shepard's weights, (points, data): 1 at a datum, 0 at nodes and a cell away."""

        def pull(distance: Array) -> Array:
            return np.asarray((1 / np.clip(distance, 1e-15, 1) - 1) ** 2)

        grid, count = self.law.grid, self.cells.shape[1]
        # The tree wraps every axis, so those that do not wrap get room.
        box = np.add(grid.shape, np.not_equal(grid.boundary, "periodic") * 2.0)
        tree = scipy.spatial.KDTree(self.cells.T % box, boxsize=box)
        distances, nearest = tree.query(cells.T % box, range(1, 9), distance_upper_bound=1)
        nodes, (rows, columns) = points.nodes(grid, cells), np.nonzero(nearest < count)
        pulls = pull(distances)
        total = pulls.sum(axis=1) + pull(np.linalg.norm(nodes - np.rint(nodes), axis=0))
        entries = pulls[rows, columns] / total[rows], (rows, nearest[rows, columns])
        return scipy.sparse.csr_array(entries, shape=(len(total), count))

    def reader(self, cells: Array, tolerance: float) -> LinkReader:
        """Between the grid's points z is its series, bent within a cell of a datum to meet z_d."""
        cells = self._snapped(cells)
        series = Series(self.law.torus, np.hstack([self.cells, cells]), tolerance)
        bends = self._bends(cells)
        kept = list(self._blocks(cells)) if math.prod(bends.shape) <= _KEPT else None

        def read(indices: Array, solve: Solver, threads: int) -> Array:
            spectra = self.law.spectra(indices, threads)
            smooth, values = np.split(series(spectra, threads), [len(self._root)], axis=1)
            at_data = self._at_data(indices, spectra, threads, None)
            weights = solve(at_data)
            values += np.hstack([times(weights, block) for block in kept or self._blocks(cells)])
            return np.asarray(values + _each(bends, at_data - smooth))

        return read


def _links(laws: Iterable[Stationary], model: Model, cells: Array) -> Iterator[OpenLink]:
    """The link on each torus, until larger ones stop helping."""
    errors: list[float] = []
    for law in laws:
        yield (link := OpenLink(law, model, cells))
        errors.append(link.own_error)
        del link
        if len(errors) > 6 and min(errors[-6:]) > min(errors[:-6]) / 2:
            return


def open_link(law: Stationary, model: Model, cells: Array) -> OpenLink:
    """The link on the sampler's torus, or else on the first larger one that also holds the data."""
    if law.grid.ndim > 3:
        raise ValueError(f"condition takes open grids of 1 to 3 axes, not of {law.grid.ndim}")
    least = math.inf
    for link in _links(itertools.chain([law], law.larger(law.tolerance)), model, cells):
        if link.own_error <= law.tolerance:
            return link
        least, shape = min(least, link.own_error), link.law.torus.shape
        del link
    raise embedding.failure(
        f"{model!r} has no valid embedding with these data up to {shape} points: drawing them "
        "jointly with the grid would change the covariance",
        least,
        "Shorten its length scale, raise the sampler's max_embedding, make all axes open",
    )

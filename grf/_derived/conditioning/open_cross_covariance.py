"""Data on an open grid, with the model's own covariance at their true positions.

Interpolating the grid would lose a rough model's variance. After Dietrich and Newsam (1996), the
data are instead projected on the torus T, and get the rest of their variance from fresh noise:

    z_d = K_dT K_TT⁺ z_T + η,      Cov η = K_dd − K_dT K_TT⁺ K_Td

With the `stencils`, the projection is W·z + S·(K_TT⁺ z). η is the *unexplained* part of z_d.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg
import scipy.spatial
from scipy.sparse import csr_array

from grf._derived.conditioning.cropped_torus import CroppedTorus, ModeFilter
from grf._derived.conditioning.cross_covariance import (
    CorrectedDrawer,
    CrossCovariance,
    WeightSolver,
)
from grf._derived.conditioning.data_noise import data_normals
from grf._derived.conditioning.kriging import times
from grf._derived.conditioning.stencils import covariance_between, stencils_of
from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.scratch import Workspace
from grf._kernels.threads import share
from grf._models.model import Model
from grf._sampling.eigenvalues import from_covariance
from grf._sampling.embedding import embedding_error
from grf._sampling.stationary import StationarySource
from grf._space import moments
from grf._space.bases import bases_of
from grf._space.grid import Grid
from grf._space.interpolation import SeriesEvaluator
from grf._space.scattered import point_offsets, rounding_in_cells

# Modes with less than this share of the variance are left out of K_TT⁺, smoothly.
_FAINT = 1e-10
# A variance below this share of the field's is rounding.
_ROUNDING = _FAINT / 100
# No torus is grown for a smaller error than this, which is near rounding.
_LEAST_ERROR = 1e-11
# The search for a torus ends when this many in a row have not halved the error.
_PATIENCE = 6
# Values per block of work.
_BLOCK = 2**17
# The most values of a matrix that is worth keeping between fields.
_MOST_KEPT = 2**24
# The most data that bend the field at one point.
_MOST_BENDING = 8


class OpenCrossCovariance(CrossCovariance):
    """The cross-covariance by the `model`, which is known at every lag, on the prior's torus."""

    def __init__(self, prior: StationarySource, model: Model, cells: Array) -> None:
        grid = prior.grid
        torus = prior.torus
        self.prior = prior
        self.cells = _snapped(grid, cells)
        self._model = model
        self._workspace = Workspace(np.dtype(float))
        # Without the sampler's clipping, so that the kriging mean and variance are exact.
        self._eigenvalues = from_covariance(model, torus)

        stencils = stencils_of(model, grid, torus, self.cells)
        self._cropped = cropped = CroppedTorus(torus, grid.shape[0], stencils)
        self._polynomials = cropped.crop_columns(stencils.polynomials)
        self._remainders = cropped.crop_columns(stencils.remainders)
        grid_columns = np.ravel_multi_index(np.ix_(*map(range, grid.shape)), cropped.shape)
        self._remainders_to_grid = self._remainders[:, grid_columns.ravel()].T

        variance = prior.variance or 1.0
        drawn = prior.eigenvalues
        inverse = drawn / (drawn**2 + (_FAINT * variance) ** 2)
        self._identity = ModeFilter(cropped, None, cropped.shape)
        self._pseudo_inverse = ModeFilter(cropped, inverse, cropped.shape)
        self._covariance_on_grid = ModeFilter(cropped, self._eigenvalues, grid.shape)

        unexplained, lost = self._unexplained_covariance(drawn * inverse, inverse)
        values, vectors = scipy.linalg.eigh(unexplained / variance, overwrite_a=True, driver="evd")
        negative_part = float((vectors**2 @ np.maximum(-values, 0)).max())
        clipped_by_sampler = moments.variance(torus, np.abs(drawn - self._eigenvalues)) / variance
        #: The part of the error that comes from drawing the data jointly with the grid.
        self.joint_error = lost / variance + negative_part
        self.error = self.joint_error + clipped_by_sampler
        # The symmetric root is the same on every machine. Near zero, √ would magnify rounding.
        values = np.maximum(values, 0)
        roots = values * np.sqrt(variance / (values + _ROUNDING))
        self._unexplained_root = vectors * roots @ vectors.T

    def refined(self, error: float) -> CrossCovariance:
        wanted = max(error, _LEAST_ERROR)
        if self.error <= wanted:
            return self
        best = self
        for larger in _on_each_torus(self.prior.on_larger_tori(wanted), self._model, self.cells):
            if larger.error < best.error:
                best = larger
            if best.error <= wanted:
                break
        return best

    def among_data(self) -> Array:
        return np.hstack(list(self._covariance_blocks(self.cells)))

    def deviation_at(self, cells: Array | None) -> Array:
        if cells is None:
            variance = moments.pointwise_variance(self.prior.torus, self._eigenvalues)
        else:
            variance = covariance_between(self._model, self.prior.grid, cells, cells)
        varies = variance > _ROUNDING * self.prior.variance
        return np.asarray(np.sqrt(np.where(varies, variance, 0)))

    def apply(self, weights: Array, threads: int) -> Array:
        on_torus = _times_each(self._polynomials.T, weights).reshape(-1, *self._cropped.shape)
        fields = np.empty((len(weights), *self.prior.grid.shape))
        self._covariance_on_grid.of_values(on_torus, fields, threads)
        fields += _times_each(self._remainders_to_grid, weights).reshape(fields.shape)
        return fields

    def corrected_fields(self, indices: Array, solve: WeightSolver, threads: int) -> Array:
        fields = np.empty((len(indices), *self.prior.grid.shape))
        spectra_shape = (len(indices), *self.prior.torus.spectral_shape)
        with self._cropped.workspace.lend(*spectra_shape) as spectra:
            self.prior.fill_spectra(indices, spectra, threads)
            at_data = self._at_data(indices, spectra, threads, on_grid=fields)
        fields += self.apply(solve(at_data), threads)
        return fields

    def corrected_drawer(self, cells: Array, tolerance: float) -> CorrectedDrawer:
        """Between the grid's points z is its series, bent within a cell of a datum to meet z_d."""
        cells = _snapped(self.prior.grid, cells)
        data_count = self.cells.shape[1]
        series = SeriesEvaluator(self.prior.torus, np.hstack([self.cells, cells]), tolerance)
        bending = _bending_weights(self.prior.grid, self.cells, cells)
        kept_blocks = None
        if data_count * cells.shape[1] <= _MOST_KEPT:
            kept_blocks = list(self._covariance_blocks(cells))

        def draw(indices: Array, solve: WeightSolver, threads: int) -> Array:
            spectra = self.prior.spectra(indices, threads)
            series_at_data, values = np.split(series.values(spectra, threads), [data_count], axis=1)
            at_data = self._at_data(indices, spectra, threads, on_grid=None)
            weights = solve(at_data)
            blocks = kept_blocks or self._covariance_blocks(cells)
            values += np.hstack([times(weights, block) for block in blocks])
            return np.asarray(values + _times_each(bending, at_data - series_at_data))

        return draw

    def _unexplained_covariance(self, reached: Array, inverse: Array) -> tuple[Array, float]:
        """Cov η, and the most covariance that is lost with the faint modes.

        `inverse` has the eigenvalues of K_TT⁺, and `reached` those of P = K_TT K_TT⁺, which are 1
        but for the faint modes. Then Cov η = K_dd − W K_TT Wᵀ − S P K_TT⁺ Sᵀ − 2 W P Sᵀ.
        """
        shape = self._cropped.shape
        covariance = ModeFilter(self._cropped, self._eigenvalues, shape)
        projection = ModeFilter(self._cropped, reached, shape)
        pseudo_inverse = ModeFilter(self._cropped, reached * inverse, shape)
        w = self._polynomials
        s = self._remainders
        result = self.among_data()
        losses = [0.0]
        block = max(1, _BLOCK // self.prior.torus.size)

        def work(begin: int, end: int) -> None:
            for first in range(begin, end, block):
                part = slice(first, min(first + block, end))
                w_rows = w[part].toarray().reshape(-1, *shape)
                s_rows = s[part].toarray().reshape(-1, *shape)
                with self._workspace.lend(*w_rows.shape) as filtered:
                    explained = _times_each(w, covariance.of_values(w_rows, filtered))
                    explained += _times_each(s, pseudo_inverse.of_values(s_rows, filtered))
                    result[part] -= explained
                    result[part] -= 2 * _times_each(w, projection.of_values(s_rows, filtered))
                    lost = np.subtract(filtered, s_rows, out=filtered)  # P·S − S
                    losses.append(max(lost.max(), -lost.min()))

        threads = useful_threads(self.prior.settings.threads, 4 * len(result) * math.prod(shape))
        share(work, len(result), threads)
        return (result + result.T) / 2, float(max(losses))

    def _at_data(
        self, indices: Array, spectra: Array, threads: int, on_grid: Array | None
    ) -> Array:
        """z_d, from the coefficients of z. On the way, it fills `on_grid` with z."""
        normals = data_normals(self.prior.settings, indices, self.cells.shape[1])
        values = times(normals.unexplained, self._unexplained_root)
        with self._workspace.lend(len(spectra), *self._cropped.shape) as filtered:
            if self._remainders.nnz:  # a smooth model has none
                self._pseudo_inverse.of_spectra(spectra, filtered, threads)
                values += _times_each(self._remainders, filtered)
            self._identity.of_spectra(spectra, filtered, threads)
            values += _times_each(self._polynomials, filtered)
            if on_grid is not None:
                on_grid[...] = filtered[tuple(map(slice, on_grid.shape))]
        return values

    def _covariance_blocks(self, cells: Array) -> Iterator[Array]:
        """The covariance of the data with these points, some columns at a time."""
        data = self.cells[..., np.newaxis]
        block = max(1, _BLOCK // self.cells.shape[1])
        for first in range(0, max(1, cells.shape[1]), block):
            points = cells[:, first : first + block]
            yield covariance_between(self._model, self.prior.grid, data, points)


def open_cross_covariance(
    prior: StationarySource, model: Model, cells: Array
) -> OpenCrossCovariance:
    """The cross-covariance on the first torus, from the sampler's own on, that holds the data."""
    if prior.grid.ndim > 3:
        raise ValueError(f"condition takes open grids of 1 to 3 axes, not of {prior.grid.ndim}")
    tolerance = prior.settings.tolerance
    priors = itertools.chain([prior], prior.on_larger_tori(tolerance))
    least_error = math.inf
    for attempt in _on_each_torus(priors, model, cells):
        if attempt.joint_error <= tolerance:
            return attempt
        least_error = min(least_error, attempt.joint_error)
        largest_shape = attempt.prior.torus.shape
        del attempt  # free the memory for the next
    remedy = "Make the sampler anew: shorten its length scale, raise max_embedding"
    if not all(basis.is_open for basis in bases_of(prior.grid)):
        remedy += ", make all axes open"
    raise embedding_error(
        f"{model!r} has no valid embedding with these data up to {largest_shape} points: drawing "
        "them jointly with the grid would change the covariance",
        least_error,
        remedy,
    )


def _on_each_torus(
    priors: Iterable[StationarySource], model: Model, cells: Array
) -> Iterator[OpenCrossCovariance]:
    """The cross-covariance on the torus of each prior, until larger ones stop helping."""
    errors: list[float] = []
    for prior in priors:
        attempt = OpenCrossCovariance(prior, model, cells)
        errors.append(attempt.joint_error)
        yield attempt
        del attempt  # free the memory for the next
        if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE]) / 2:
            return


def _times_each(matrix: csr_array, batch: Array) -> Array:
    """The matrix times each flattened entry of a batch, with the same bits in any batch."""
    products = [matrix @ entry.ravel() for entry in batch]
    if len(products) == 1:  # this saves a copy
        return np.asarray(products[0][np.newaxis])
    return np.array(products)


def _snapped(grid: Grid, cells: Array) -> Array:
    """The points, where those that only rounding keeps from the grid's own are moved there."""
    indices = cells - point_offsets(grid)
    nearest = np.rint(indices)
    is_close = np.abs(indices - nearest) <= 2 * rounding_in_cells(grid)[:, np.newaxis]
    return np.where(is_close, nearest + point_offsets(grid), cells)


def _bending_weights(grid: Grid, data: Array, cells: Array) -> csr_array:
    """Shepard's weights, (points, data): 1 at a datum, 0 a cell away and at the grid's points."""

    def pull(distance: Array) -> Array:
        return np.asarray((1 / np.clip(distance, 1e-15, 1) - 1) ** 2)

    data_count = data.shape[1]
    # The tree wraps every axis, so those that do not wrap get room.
    box = np.array([basis.size if basis.wraps else basis.size + 2 for basis in bases_of(grid)])
    tree = scipy.spatial.KDTree(data.T % box, boxsize=box)
    ranks = range(1, _MOST_BENDING + 1)
    distances, neighbours = tree.query(cells.T % box, ranks, distance_upper_bound=1)
    pulls = pull(distances)
    indices = cells - point_offsets(grid)
    pull_of_grid = pull(np.linalg.norm(indices - np.rint(indices), axis=0))
    weights = pulls / (pulls.sum(axis=1) + pull_of_grid)[:, np.newaxis]

    is_found = neighbours < data_count
    points, _ = np.nonzero(is_found)
    entries = (weights[is_found], (points, neighbours[is_found]))
    return csr_array(entries, shape=(cells.shape[1], data_count))

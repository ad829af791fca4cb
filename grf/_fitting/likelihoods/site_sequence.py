"""Sites in an order, and the linear filter that turns values there into innovations.

The first sites, the *head*, are predicted from all before them by one Cholesky factor. If the head
is everything, that is exact. Each later site is predicted from its nearest earlier neighbours
alone, which is Vecchia's approximation.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import cKDTree

from grf._fitting.likelihoods.max_min_order import earlier_neighbours
from grf._fitting.likelihoods.site_covariances import SiteCovariances
from grf._inputs.values import Array
from grf._models.model import Model

# This share of the variance is added to it, or rounding would make a smooth model singular.
_JITTER = 1e-12
# So many sites are predicted at once. Their matrices fit in the cache.
_BLOCK = 512


class Neighbourhoods(NamedTuple):
    """Some sites that lie close together, so that their neighbourhoods have pairs in common."""

    #: Of shape (sites, neighbours + 1): the neighbours' places in the order, then the site's own.
    members: Array
    #: The lags of the different pairs.
    lags: Array
    #: Of shape (sites, neighbours + 1, neighbours + 1): which pair each entry of a matrix is.
    pairs: Array


@dataclass(frozen=True, eq=False)
class InnovationFilter:
    """A triangular map between values and their errors of prediction, both (sites, fields)."""

    #: The upper Cholesky factor of the head's covariance.
    head_factor: Array
    #: Of shape (later sites, sites): the weights of the values in each later error.
    later_weights: scipy.sparse.csr_array
    #: The errors' variances, and the part of each that is only there against rounding.
    variances: Array
    jitter: float

    def errors_of(self, values: Array) -> Array:
        """What is left of each value once it is predicted from the earlier ones."""
        factor = self.head_factor
        head = values[: len(factor)]
        whitened = scipy.linalg.solve_triangular(factor, head, trans="T", check_finite=False)
        return np.vstack([whitened * factor.diagonal()[:, np.newaxis], self.later_weights @ values])

    def values_from(self, normals: Array) -> Array:
        """The values whose errors are these multiples of their standard deviations."""
        size = len(self.head_factor)
        head = self.head_factor.T @ normals[:size]
        errors = normals[size:] * np.sqrt(self.variances[size:, np.newaxis])
        errors -= self.later_weights[:, :size] @ head
        return np.vstack([head, spsolve_triangular(self.later_weights[:, size:], errors)])


@dataclass(frozen=True, eq=False)
class SiteSequence:
    """Sites in the order in which they are predicted."""

    #: Their numbers among the observations, and the positions by which neighbours are chosen.
    sites: Array
    positions: Array
    covariances: SiteCovariances
    head_size: int

    @cached_property
    def _is_lower(self) -> Array:
        return np.tri(self.head_size, dtype=bool)

    @cached_property
    def _head_lags(self) -> Array:
        rows, columns = np.nonzero(self._is_lower)
        return self.covariances.lags(self.sites[rows], self.sites[columns])

    def neighbourhoods(self, neighbour_count: int) -> Iterator[Neighbourhoods]:
        """The neighbourhoods of all sites after the head, which must have that many sites."""
        count = len(self.sites)
        if self.head_size == count:
            return
        neighbours = earlier_neighbours(self.positions, self.head_size, neighbour_count)
        members = np.column_stack([np.sort(neighbours, axis=1), np.arange(self.head_size, count)])
        by_place = cKDTree(self.positions[self.head_size :]).indices  # it keeps near ones together
        rows, columns = np.tril_indices(neighbour_count + 1)
        # For each entry of a symmetric matrix, its place among those of the lower triangle.
        entries = np.empty((neighbour_count + 1, neighbour_count + 1), int)
        entries[rows, columns] = np.arange(len(rows))
        entries[columns, rows] = np.arange(len(rows))
        for first in range(0, len(members), _BLOCK):
            block = members[by_place[first : first + _BLOCK]]
            later, earlier, which = _different_pairs(block, rows, columns)
            lags = self.covariances.lags(self.sites[later], self.sites[earlier])
            yield Neighbourhoods(block, lags, which.take(entries, axis=1))

    def filter(
        self, model: Model, nuggets: Array, neighbourhoods: Iterable[Neighbourhoods]
    ) -> InnovationFilter:
        """The filter for a field of this model, plus independent errors of these variances."""
        covariance_at = self.covariances.under(model)
        lower = np.zeros(self._is_lower.shape)
        lower[self._is_lower] = covariance_at(self._head_lags)
        jitter = _JITTER * float(lower.diagonal().max())
        nuggets = nuggets + jitter
        lower[np.diag_indices_from(lower)] += nuggets[: self.head_size]
        # The transpose is in LAPACK's order, which saves a copy.
        head_factor = scipy.linalg.cholesky(lower.T, overwrite_a=True, check_finite=False)

        variances = np.empty(len(self.sites))
        variances[: self.head_size] = head_factor.diagonal() ** 2
        members = []
        weights = []
        for block in neighbourhoods:
            matrices = covariance_at(block.lags).take(block.pairs)
            diagonal = np.arange(block.members.shape[1])
            matrices[:, diagonal, diagonal] += nuggets[block.members]
            factors = np.linalg.cholesky(matrices)
            variances[block.members[:, -1]] = factors[:, -1, -1] ** 2
            members.append(block.members)
            weights.append(_weights_of_last(factors))
        return InnovationFilter(head_factor, self._sparse(members, weights), variances, jitter)

    def _sparse(self, members: list[Array], weights: list[Array]) -> scipy.sparse.csr_array:
        """The weights of all blocks as one matrix, with a row for each site after the head."""
        shape = (len(self.sites) - self.head_size, len(self.sites))
        if not members:
            return scipy.sparse.csr_array(shape)
        columns = np.concatenate(members, dtype=np.int32)
        order = np.argsort(columns[:, -1])
        starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
        entries = np.concatenate(weights)[order]
        return scipy.sparse.csr_array((entries.ravel(), columns[order].ravel(), starts), shape)


def _different_pairs(members: Array, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """The different pairs among (members[:, rows], members[:, columns]).

    It gives the first site of each, its second site, and for each of the given pairs which it is.
    """
    # Among a block's own few sites, a table finds the different pairs without sorting.
    involved, local = np.unique(members, return_inverse=True)
    local = local.reshape(members.shape)
    keys = local.take(rows, axis=1) * len(involved) + local.take(columns, axis=1)
    is_present = np.zeros(len(involved) ** 2, bool)
    is_present[keys] = True
    different = np.flatnonzero(is_present)
    numbers = np.empty(is_present.size, np.min_scalar_type(len(different)))
    numbers[different] = np.arange(len(different))
    first, second = np.divmod(different, len(involved))
    return involved[first], involved[second], numbers.take(keys)


def _weights_of_last(factors: Array) -> Array:
    """For each Cholesky factor L, the weights w of the values in the last one's error.

    They solve Lᵀw = (0, …, 0, L's last entry).
    """
    weights = np.ones(factors.shape[:2])
    for row in reversed(range(factors.shape[1] - 1)):
        later = np.einsum("si,si->s", factors[:, row + 1 :, row], weights[:, row + 1 :])
        weights[:, row] = -later / factors[:, row, row]
    return weights

"""A torus wide enough for a filter, whose fields may reach further than those of the model."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from grf._inputs.values import Array
from grf._sampling.embedding import Embedding, covariance_within
from grf._sampling.stationary import StationarySource
from grf._space.bases import is_open
from grf._space.grid import Grid

#: From a torus to what each of some filters multiplies the variances of its modes by.
VarianceFactors = Callable[[Grid], Iterable[Array]]

# Such covariances have tails like a power of the distance, so no torus makes them exact. What
# is left is about twice the change on doubling.
_SETTLED = 0.002


def widened(
    source: StationarySource, filters: VarianceFactors
) -> tuple[StationarySource, str | None]:
    """The source on the first torus where doubling hardly changes a filtered covariance in the box.

    If no torus will do, the largest comes with the text of a warning.
    """
    if not is_open(source.grid) or not source.variance:
        return source, None
    tolerance = source.settings.tolerance
    covariances = _filtered_covariances(source, filters)
    change = math.inf
    for larger in source.on_larger_tori(tolerance):
        larger_covariances = _filtered_covariances(larger, filters)
        pairs = zip(larger_covariances, covariances, strict=True)
        change = max(float(np.abs(new - old).max()) for new, old in pairs)
        if change <= max(_SETTLED, tolerance):
            return source, None
        source, covariances = larger, larger_covariances
    amount = f"up to {change:.1%} of the variance" if change < math.inf else "an unknown amount"
    return source, (
        f"these fields are correlated around the torus of {source.torus.shape} points that the "
        f"open grid is cut from, which changes their covariance by {amount}. Raise max_embedding."
    )


def _filtered_covariances(source: StationarySource, filters: VarianceFactors) -> list[Array]:
    """The covariance in the box after each filter, as a share of the unfiltered variance."""
    covariances = []
    for factors in filters(source.torus):
        filtered = Embedding(source.torus, factors * source.eigenvalues / source.variance)
        covariances.append(covariance_within(source.grid, filtered))
    return covariances

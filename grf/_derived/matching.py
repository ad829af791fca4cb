"""The Gaussian correlation that a transform turns into a wanted one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from grf._derived.marginal_maps import MarginalMap
from grf._inputs.values import Array
from grf._models.model import Model, is_even
from grf._sampling.embedding import Embedding, EmbeddingError, clip_negative, embedding_error
from grf._sampling.stationary import StationarySource
from grf._space import moments
from grf._space.bases import walls_of

_TABLE_ROWS = 4097


class _ScoreCorrelation:
    """From the correlation of two transformed values to that of their normal scores."""

    def __init__(self, marginal_map: MarginalMap) -> None:
        of_scores = np.sin(np.linspace(-math.pi / 2, math.pi / 2, _TABLE_ROWS))
        covariances = marginal_map.covariance(of_scores)
        if not covariances[-1] > 0:
            raise ValueError("match_correlation needs a marginal with more than one value")
        of_values = covariances / covariances[-1]
        # Towards -1 the map may level off, or turn round. The branch that ends at 1 counts.
        stalls = np.flatnonzero(np.diff(of_values[: _TABLE_ROWS // 2]) < 1e-13)
        first = stalls[-1] + 1 if len(stalls) else 0
        of_values, rows = np.unique(of_values[first:], return_index=True)
        self._least = float(of_values[0])
        self._spline = CubicSpline(of_values, of_scores[first + rows])

    def __call__(self, correlations: Array) -> Array:
        least = float(correlations.min(initial=1))
        if least < self._least - 1e-9:
            raise ValueError(
                f"match_correlation cannot reach the correlation {least:.3g} of this model: two "
                f"values with this marginal have at least {self._least:.3g}. Use a less skewed "
                "marginal, or a model without such negative correlations"
            )
        return np.asarray(self._spline(np.clip(correlations, self._least, 1)))


@dataclass(frozen=True, repr=False)
class _MatchedModel(Model):
    """The model of normal scores whose transformed values have the correlation of `target`."""

    target: Model
    score_correlation: _ScoreCorrelation

    @property
    def _even(self) -> bool:
        return is_even(self.target)

    def __repr__(self) -> str:
        return f"the match of {self.target!r}"

    def _covariance(self, r: Sequence[Array]) -> Array:
        wanted = self.target.covariance(*r) / self.target.point_variance(len(r))
        return self.score_correlation(wanted)


def is_matched(source: StationarySource) -> bool:
    """Whether `matched` made this source from a model, which need not be positive definite."""
    return isinstance(source.settings.model, _MatchedModel)


def matched(
    source: StationarySource, marginal_map: MarginalMap, tolerance: float
) -> StationarySource:
    """A source with the same noise, whose transformed fields have the correlation of `source`."""
    if walls_of(source.grid):
        raise ValueError(
            "match_correlation needs periodic or open axes, since near a wall the correlation "
            "depends on the position"
        )
    score_correlation = _ScoreCorrelation(marginal_map)
    target = source.pointwise_model
    if target is not None:  # it is embedded afresh, since its torus may have to grow
        model = _MatchedModel(target, score_correlation)
        try:
            return StationarySource(replace(source.settings, model=model, tolerance=tolerance))
        except EmbeddingError as failure:
            error = failure.error
    else:
        torus = source.torus
        wanted = moments.covariance(torus, source.eigenvalues) / source.variance
        eigenvalues = torus.forward(score_correlation(wanted)).real * math.sqrt(torus.size)
        error = clip_negative(torus, eigenvalues)
        if error <= tolerance:
            return StationarySource(source.settings, Embedding(torus, eigenvalues))
    raise embedding_error(
        "match_correlation cannot give this marginal the correlation of "
        f"{source.settings.model!r}: the Gaussian field for it is not positive definite, and "
        "clipping would change its covariance",
        error,
        "Use a rougher model or a less skewed marginal",
    )

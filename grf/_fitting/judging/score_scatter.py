"""How much more the estimates of Vecchia's likelihood scatter than its information says.

Its score is unbiased, but its innovations are not quite independent, least of all for noisy or very
smooth fields. So the score's covariance is measured over fields that are drawn from the fit, and
is put in a sandwich between two inverses of the information.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grf._fitting.likelihoods.by_neighbours import NeighbourPredictor
from grf._fitting.likelihoods.field_likelihood import FieldLikelihood, restricted_predictions
from grf._fitting.likelihoods.prediction import Hypothesis, Predictions
from grf._fitting.search.fisher_scoring import Nudge, inverse_of
from grf._inputs.values import Array

# These give a standard error to 6%.
_DRAWS = 150


@dataclass(frozen=True, eq=False)
class ScoreScatter:
    """Factors on variances, of at least 1. The defaults are those of an exact likelihood."""

    #: Of shape (nudges, draws), and the information that should be their covariance.
    scores: Array | None = None
    information: Array | None = None
    #: The factors for the estimate of the mean, and for a sum of squared innovations.
    of_mean: float = 1.0
    of_squares: float = 1.0

    def of_estimates(self, places: Sequence[int]) -> Array:
        """The factor for each parameter, if those with these places among the nudges are free."""
        if self.scores is None or self.information is None:
            return np.ones(len(places))
        covariance = inverse_of(self.information[np.ix_(places, places)])
        estimates = covariance @ self.scores[list(places)]
        return np.asarray(np.maximum((estimates**2).mean(axis=1) / covariance.diagonal(), 1))


def score_scatter(
    likelihood: FieldLikelihood, fitted: Hypothesis, nudges: Sequence[Nudge]
) -> ScoreScatter:
    """The scatter under a fitted hypothesis, at the largest pattern of sites."""
    approximate = [each for each in likelihood.predictors if each.method == "vecchia"]
    if not approximate:
        return ScoreScatter()
    predictor = max(approximate, key=lambda each: len(each.sites))
    assert isinstance(predictor, NeighbourPredictor)
    own_filter = predictor.filter(fitted)
    filters = [
        own_filter if nudge.innovations is None else predictor.filter(nudge.hypothesis)
        for nudge in nudges
    ]
    steps = np.array([nudge.step for nudge in nudges])
    has_mean = likelihood.request.mean is None or likelihood.has_own_means

    def as_in_fit(predictions: Predictions) -> Predictions:
        used = predictions.only(predictor.is_used)
        return restricted_predictions(used) if has_mean else used

    scores = []
    information = np.zeros((len(nudges), len(nudges)))
    means = []
    squares = []
    for values in predictor.draws(fitted, _DRAWS):
        predictions = predictor.filtered(own_filter, values)
        nudged = [as_in_fit(predictor.filtered(each, values)) for each in filters]
        of_batch, summed_information = _scores(as_in_fit(predictions), nudged)
        scores.append(of_batch / steps[:, np.newaxis])
        information += summed_information / np.outer(steps, steps)
        used = predictions.only(predictor.is_used)
        weights = used.of_ones / used.variances
        means.append(used.errors @ weights / np.sqrt(used.of_ones @ weights))
        squares.append(
            (used.errors**2 / used.variances - 1).sum(axis=1) / np.sqrt(2 * weights.size)
        )
    return ScoreScatter(
        np.hstack(scores),
        information / _DRAWS,
        of_mean=max(1.0, float(np.mean(np.hstack(means) ** 2))),
        of_squares=max(1.0, float(np.hstack(squares).var())),
    )


def _scores(fitted: Predictions, nudged: list[Predictions]) -> tuple[Array, Array]:
    """Each field's score, and the sum of the fields' informations, for steps of length 1."""
    deviations = np.sqrt(fitted.variances)
    normals = fitted.errors / deviations
    of_log_variances = np.empty((len(nudged), len(deviations)))
    of_errors = np.empty((len(nudged), *normals.shape))
    for row, each in enumerate(nudged):
        of_log_variances[row] = np.log(each.variances / fitted.variances)
        of_errors[row] = (each.errors - fitted.errors) / deviations
    scores = of_log_variances @ (normals**2 - 1).T / 2 - np.einsum("pfi,fi->pf", of_errors, normals)
    flat = of_errors.reshape(len(nudged), normals.size)
    return scores, len(normals) * of_log_variances @ of_log_variances.T / 2 + flat @ flat.T

"""Values at any sites, each predicted from those before it in an order from coarse to fine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grf._fitting.likelihoods.max_min_order import max_min_order, without_ties
from grf._fitting.likelihoods.prediction import (
    ROUNDING_MARGIN,
    Hypothesis,
    Predictions,
    Predictor,
)
from grf._fitting.likelihoods.site_covariances import SiteCovariances
from grf._fitting.likelihoods.site_sequence import InnovationFilter, SiteSequence
from grf._fitting.observations import Observations
from grf._inputs.values import Array
from grf._models.model import terms_of

_NEIGHBOURS = 20
#: Fields are drawn with more neighbours, since they are to show what the fewer miss.
NEIGHBOURS_IN_DRAWS = 40
# About so many values are drawn at once, but at least so many fields.
_VALUES_PER_BATCH = 2**20
_SMALLEST_BATCH = 20


class SequencePlan(NamedTuple):
    """How the sites are put in order, and predicted."""

    covariances: SiteCovariances
    #: A matrix that turns positions into ones where the model is alike in all directions.
    metric: Array
    #: So many sites at the start are predicted exactly, from all before them.
    head_size: int


class NeighbourPredictor(Predictor):
    """Predicts values from earlier ones: from all for "dense", or the nearest for "vecchia"."""

    def __init__(
        self, data: Observations, fields: Array, offset: float, plan: SequencePlan
    ) -> None:
        known = np.flatnonzero(data.is_known[fields[0]])
        positions = without_ties(data.positions[known] @ plan.metric)
        order = max_min_order(positions)
        super().__init__(fields, known[order])
        head_size = min(plan.head_size, len(known))
        self.method = "dense" if head_size == len(known) else "vecchia"
        self._sequence = SiteSequence(self.sites, positions[order], plan.covariances, head_size)
        self._neighbourhoods = list(self._sequence.neighbourhoods(_NEIGHBOURS))
        self._data_rounding = data.rounding_variance
        self._values = data.values[np.ix_(fields, self.sites)].T - offset

    def predict(self, hypothesis: Hypothesis) -> Predictions:
        return self.filtered(self.filter(hypothesis), self._values)

    def filter(self, hypothesis: Hypothesis) -> InnovationFilter:
        """The filter that makes a hypothesis's innovations."""
        return self._sequence.filter(
            hypothesis.model, self._nuggets(hypothesis), self._neighbourhoods
        )

    def filtered(self, by: InnovationFilter, values: Array) -> Predictions:
        """The innovations of any values, of shape (sites, fields)."""
        of_ones = by.errors_of(np.ones((len(values), 1)))[:, 0]
        rounding = self._data_rounding + by.jitter
        return Predictions(by.errors_of(values).T, of_ones, by.variances, rounding)

    def draws(self, hypothesis: Hypothesis, count: int) -> Iterator[Array]:
        """Fields of a hypothesis, in batches of shape (sites, fields). They are always the same.

        Neighbours predict a single term without errors far better than a sum, so each is drawn
        by itself.
        """
        sequence = self._sequence
        no_errors = np.zeros(len(self.sites))
        nonzero_terms = [term for term in terms_of(hypothesis.model) if term != 0 * term]
        filters = [
            sequence.filter(term, no_errors, sequence.neighbourhoods(NEIGHBOURS_IN_DRAWS))
            for term in nonzero_terms
        ]
        deviations = np.sqrt(self._nuggets(hypothesis))[:, np.newaxis]
        generator = np.random.default_rng(0)
        batch = max(_SMALLEST_BATCH, _VALUES_PER_BATCH // len(self.sites))
        for first in range(0, count, batch):
            shape = (len(self.sites), min(batch, count - first))
            values = deviations * generator.standard_normal(shape)
            for of_term in filters:
                values += of_term.values_from(generator.standard_normal(shape))
            yield values

    def _nuggets(self, hypothesis: Hypothesis) -> Array:
        """The variance of each site's own error."""
        variances = hypothesis.error_variance
        if isinstance(variances, np.ndarray):
            variances = variances[self.sites]
        return np.full(len(self.sites), self._data_rounding + variances)

    def is_resolved(self, predictions: Predictions) -> Array:
        # A value that is left out must not be used to predict others either.
        is_large = predictions.variances > ROUNDING_MARGIN * predictions.rounding
        return np.asarray(np.logical_and.accumulate(is_large))

    def whitened(self, predictions: Predictions, means: Array) -> Array:
        return np.where(self.is_used, predictions.standardised(means), np.nan)

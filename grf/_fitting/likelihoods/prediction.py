"""What the methods share: each predicts some fields, one value or mode after another."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._models.model import Model

#: An innovation is resolved if its variance is this many times that of rounding.
ROUNDING_MARGIN = 1e3


class Hypothesis(NamedTuple):
    """How the data may have come about: a field of this model, plus independent errors."""

    model: Model
    #: One variance for all sites, or an array with one for each.
    error_variance: float | Array


class Predictions(NamedTuple):
    """The innovations of some fields, from the coarsest scale to the finest."""

    #: Of shape (fields, count): each value less its prediction, if the mean is zero.
    errors: Array
    #: Of shape (count,): the same for a field that is 1 everywhere. A mean adds multiples of it.
    of_ones: Array
    #: Of shape (count,): the errors' variances.
    variances: Array
    #: The part of each variance that only stands for rounding.
    rounding: float

    def only(self, is_wanted: Array) -> "Predictions":
        """Some of the innovations of each field."""
        if is_wanted.all():
            return self
        return Predictions(
            self.errors[:, is_wanted],
            self.of_ones[is_wanted],
            self.variances[is_wanted],
            self.rounding,
        )

    def standardised(self, means: Array) -> Array:
        """The errors about a mean for each field, in units of their standard deviations."""
        return np.asarray((self.errors - np.outer(means, self.of_ones)) / np.sqrt(self.variances))


class Predictor(ABC):
    """Makes the innovations of those fields that are known at the same sites."""

    #: The method's name, as users write it.
    method: str

    def __init__(self, fields: Array, sites: Array) -> None:
        #: The numbers of its fields and sites among the observations.
        self.fields = fields
        self.sites = sites
        #: For each innovation, whether it counts. Those that are lost in rounding do not.
        self.is_used = np.ones(len(sites), bool)

    @abstractmethod
    def predict(self, hypothesis: Hypothesis) -> Predictions:
        """All innovations. It raises LinAlgError if the covariance is not positive definite."""

    @abstractmethod
    def is_resolved(self, predictions: Predictions) -> Array:
        """For each innovation, whether it can be told from rounding."""

    @abstractmethod
    def whitened(self, predictions: Predictions, means: Array) -> Array:
        """The fields at `sites` as standard normal noise, with NaN where that is unknown."""

    @property
    def independent_share(self) -> float:
        """How many independent values `whitened` has per site."""
        return 1.0

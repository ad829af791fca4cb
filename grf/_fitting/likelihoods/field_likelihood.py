"""The likelihood of all the data, with the mean known, estimated or eliminated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from grf._fitting.likelihoods.choice_of_method import predictors_for
from grf._fitting.likelihoods.prediction import Hypothesis, Predictions
from grf._fitting.request import METHODS, FitRequest
from grf._inputs.values import Array
from grf._models.model import terms_of
from grf._models.spectra import PowerLaw
from grf._space.bases import bases_of

# Fields whose means differ by less than this share of a standard error have had them subtracted.
_SAME_MEANS = 1e-3
# With fewer innovations than this, nothing would be left to fit.
_FEWEST_USED = 10


@dataclass(frozen=True, eq=False)
class FieldInnovations:
    """Errors that are independent and normal with these variances, if a hypothesis is true."""

    errors: Array
    variances: Array
    #: What the log-likelihood has besides their density.
    constant: float = 0.0

    @cached_property
    def squares(self) -> Array:
        """The squared errors, in units of their variances."""
        return np.asarray(self.errors**2 / self.variances)

    @cached_property
    def log_likelihood(self) -> float:
        terms = np.log(math.tau * self.variances) + self.squares
        return self.constant - float(terms.sum()) / 2


class MeanEstimate(NamedTuple):
    """The generalised least-squares estimate of a constant mean, less the request's offset."""

    value: float
    variance: float


class FieldLikelihood:
    """Turns hypotheses into the innovations of all the data. It calls `on_use` after each."""

    def __init__(self, request: FitRequest, metric: Array, on_use: Callable[[], None]) -> None:
        self.request = request
        self.predictors = predictors_for(request, metric)
        #: Whether the fields' means say nothing about the model, so that each is eliminated.
        self.has_own_means = _means_were_subtracted(request) or _lacks_constant_mode(request)
        self._on_use = on_use

    @property
    def method(self) -> str:
        """The last of `METHODS` that any field needs."""
        return max((predictor.method for predictor in self.predictors), key=METHODS.index)

    @property
    def unused_count(self) -> int:
        """How many innovations are left out, since they are lost in rounding."""
        return sum(len(each.fields) * int((~each.is_used).sum()) for each in self.predictors)

    def predictions(self, hypothesis: Hypothesis) -> list[Predictions]:
        """The innovations of each predictor, whether they are used or not."""
        predictions = [predictor.predict(hypothesis) for predictor in self.predictors]
        self._on_use()
        return predictions

    def used(self, predictions: list[Predictions]) -> list[Predictions]:
        """The part of `predictions` that counts."""
        pairs = zip(self.predictors, predictions, strict=True)
        return [of_predictor.only(predictor.is_used) for predictor, of_predictor in pairs]

    def innovations(self, hypothesis: Hypothesis) -> FieldInnovations | None:
        """The innovations, or None if the hypothesis gives the data no density."""
        with np.errstate(all="ignore"):
            try:
                used = self.used(self.predictions(hypothesis))
            except np.linalg.LinAlgError:
                return None
            innovations = self._without_mean(used)
            return innovations if math.isfinite(innovations.log_likelihood) else None

    def _without_mean(self, used: list[Predictions]) -> FieldInnovations:
        """The innovations once the mean is taken out, in the way that the request asks for."""
        if self.has_own_means:
            return _joined([_restricted(each) for each in used])
        whole = _as_one_field(used)
        if self.request.mean is not None:
            return FieldInnovations(whole.errors[0], whole.variances)
        if self.request.restricted:
            return _restricted(whole)
        mean = common_mean(used).value
        return FieldInnovations(whole.errors[0] - mean * whole.of_ones, whole.variances)

    def field_means(self, used: list[Predictions]) -> list[Array]:
        """For each predictor, the means of its fields, less the request's offset."""
        if self.has_own_means:
            return [_own_means(each) for each in used]
        mean = common_mean(used).value if self.request.mean is None else 0.0
        return [np.full(len(each.errors), mean) for each in used]

    def leave_out_unresolved(self, hypothesis: Hypothesis) -> bool:
        """Stop using the innovations that are lost in rounding, and say if there were any more."""
        has_changed = False
        for predictor, predictions in zip(
            self.predictors, self.predictions(hypothesis), strict=True
        ):
            is_used = predictor.is_used & predictor.is_resolved(predictions)
            if _FEWEST_USED <= is_used.sum() < predictor.is_used.sum():
                predictor.is_used = is_used
                has_changed = True
        return has_changed


def common_mean(predictions: list[Predictions]) -> MeanEstimate:
    """The mean that all fields share."""
    total = 0.0
    precision = 0.0
    for each in predictions:
        weights = each.of_ones / each.variances
        total += float((each.errors @ weights).sum())
        precision += len(each.errors) * float(each.of_ones @ weights)
    return MeanEstimate(total / precision, 1 / precision)


def _own_means(predictions: Predictions) -> Array:
    """The generalised least-squares mean of each field by itself."""
    weights = predictions.of_ones / predictions.variances
    return np.asarray(predictions.errors @ weights / (predictions.of_ones @ weights))


def _as_one_field(parts: list[Predictions]) -> Predictions:
    """The innovations of all fields in one row."""
    errors = np.concatenate([each.errors.ravel() for each in parts])
    of_ones = np.concatenate([np.tile(each.of_ones, len(each.errors)) for each in parts])
    variances = np.concatenate([np.tile(each.variances, len(each.errors)) for each in parts])
    return Predictions(errors[np.newaxis], of_ones, variances, parts[0].rounding)


def restricted_predictions(predictions: Predictions) -> Predictions:
    """The innovations of fields with unknown means, each estimated from the values so far.

    A field's first value only starts that estimate, and has no innovation.
    """
    errors, of_ones, variances, rounding = predictions
    weights = of_ones / variances
    precisions = np.cumsum(weights * of_ones)[:-1]
    means = np.cumsum(weights * errors, axis=1)[:, :-1] / precisions
    later_errors = errors[:, 1:] - means * of_ones[1:]
    later_variances = variances[1:] + of_ones[1:] ** 2 / precisions
    return Predictions(later_errors, np.zeros(len(precisions)), later_variances, rounding)


def _restricted(predictions: Predictions) -> FieldInnovations:
    """Innovations with the likelihood −½((n − 1) log 2π + log|K| + log(1ᵀK⁻¹1) + rᵀK⁻¹r)."""
    later = _as_one_field([restricted_predictions(predictions)])
    constant = -len(predictions.errors) * math.log(abs(predictions.of_ones[0]))
    return FieldInnovations(later.errors[0], later.variances, constant)


def _joined(parts: list[FieldInnovations]) -> FieldInnovations:
    errors = np.concatenate([part.errors for part in parts])
    variances = np.concatenate([part.variances for part in parts])
    return FieldInnovations(errors, variances, sum(part.constant for part in parts))


def _means_were_subtracted(request: FitRequest) -> bool:
    """Whether several fields have the same mean, far more nearly than chance would have it."""
    data = request.data
    if len(data.values) < 2:
        return False
    standard_error = math.sqrt(data.variance / data.values.shape[1])
    rounding = 4 * math.sqrt(data.rounding_variance)
    spread = float(np.ptp(np.nanmean(data.values, axis=1)))
    return spread < _SAME_MEANS * standard_error + rounding


def _lacks_constant_mode(request: FitRequest) -> bool:
    """Whether the model gives no variance to a field's mean, although the grid would allow it."""
    grid = request.data.grid
    if grid is None or not all(basis.has_constant_mode for basis in bases_of(grid)):
        return False
    return any(isinstance(term, PowerLaw) for term in terms_of(request.model))

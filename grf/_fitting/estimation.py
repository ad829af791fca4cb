"""A whole fit: find the maximum, and then judge it."""

import math

from grf._fitting.field_fit_result import Estimate, FieldFit
from grf._fitting.judging.alternatives import alternatives_to, score_tests
from grf._fitting.judging.identification import uncertainty_at
from grf._fitting.judging.innovation_checks import innovation_checks
from grf._fitting.judging.score_scatter import score_scatter
from grf._fitting.judging.verdict_of_fit import judgement_of, remarks_on
from grf._fitting.likelihoods.choice_of_method import require_possible
from grf._fitting.likelihoods.field_likelihood import common_mean
from grf._fitting.request import FitRequest
from grf._fitting.search.free_parameters import FreeParameters
from grf._fitting.search.maximum import find_maximum
from grf._inputs.values import Array
from grf._progress.guessed_share import GuessedShare


def fitted(request: FitRequest, progress: GuessedShare) -> FieldFit:
    """The result of a request."""
    require_possible(request)
    parameters = FreeParameters(request)
    search, summit = find_maximum(parameters, progress)
    likelihood = search.likelihood
    coordinates = summit.standpoint.coordinates
    hypothesis = parameters.hypothesis(coordinates)

    alternatives = alternatives_to(search, summit)
    nudges = [*summit.nudges, *(alternative.nudge for alternative in alternatives)]
    scatter = score_scatter(likelihood, hypothesis, nudges)
    uncertainty = uncertainty_at(search, summit, scatter)
    checks = [
        *innovation_checks(likelihood, hypothesis, 1 / scatter.of_squares),
        *score_tests(search, summit, alternatives, scatter),
    ]
    judgement = judgement_of(summit, checks)

    estimate = _by_name(parameters, parameters.values(coordinates))
    stderr = _by_name(parameters, uncertainty.standard_errors)
    mean = request.offset
    if request.mean is None:
        found = common_mean(likelihood.used(likelihood.predictions(hypothesis)))
        mean += found.value
        estimate["mean"] = mean
        stderr["mean"] = math.sqrt(found.variance * scatter.of_mean)
        if "mean" in uncertainty.unidentified:
            stderr["mean"] = math.nan
    return FieldFit(
        model=hypothesis.model,
        mean=mean,
        error_variance=hypothesis.error_variance,
        estimate=estimate,
        stderr=stderr,
        log_likelihood=summit.standpoint.log_likelihood,
        method=likelihood.method,
        agrees=judgement.agrees,
        verdict=" ".join([judgement.sentence, *remarks_on(likelihood, uncertainty)]),
    )


def _by_name(parameters: FreeParameters, values: Array) -> dict[str, Estimate]:
    """A value for each free argument, which is a tuple if the argument is."""
    entries: dict[str, list[float]] = {}
    for number, value in zip(parameters.numbers, values.tolist(), strict=True):
        entries.setdefault(number.key, []).append(value)
    tuples = {number.key for number in parameters.numbers if number.entry is not None}
    return {key: tuple(own) if key in tuples else own[0] for key, own in entries.items()}

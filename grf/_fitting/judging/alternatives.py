"""Score tests of a fit against wider models: with errors, another smoothness or a stretch."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from grf._estimators.chances import CheckResult
from grf._fitting.judging.score_scatter import ScoreScatter
from grf._fitting.likelihoods.prediction import Hypothesis
from grf._fitting.search.fisher_scoring import (
    DIFFERENCE,
    Nudge,
    Search,
    Summit,
    inverse_of,
    slope_at,
)
from grf._fitting.search.free_parameters import (
    FreeParameters,
    LengthScaleTerm,
    changed,
    is_adjustable,
)
from grf._inputs.values import Array
from grf._models.covariances import Exponential, Matern, Stable
from grf._models.model import Model, Sum, terms_of
from grf._space.bases import walls_of

# An alternative is not tested if the free parameters can mimic all but this share of it.
_LEAST_NOVELTY = 1e-4
# Nor is one that has less information than this, which may be rounding.
_LEAST_INFORMATION = 1e-4


class Alternative(NamedTuple):
    """A hypothesis that lies one small step from the fitted one."""

    nudge: Nudge
    #: What to say if the data prefer it.
    complaint: str
    #: Whether a step the other way is possible too.
    is_two_sided: bool = True


def alternatives_to(search: Search, summit: Summit) -> list[Alternative]:
    """The alternatives to the hypothesis at a summit."""
    parameters = search.parameters
    fitted = parameters.hypothesis(summit.standpoint.coordinates)

    def nudge_to(model: Model, error_variance: float | Array) -> Nudge:
        hypothesis = Hypothesis(model, error_variance)
        return Nudge(DIFFERENCE, hypothesis, search.likelihood.innovations(hypothesis))

    alternatives = []
    if parameters.request.error_variance is not None:
        larger = fitted.error_variance + DIFFERENCE * summit.standpoint.finest
        complaint = "the data are noisier than the model (try error_variance=None)"
        alternatives.append(
            Alternative(nudge_to(fitted.model, larger), complaint, is_two_sided=False)
        )
    terms = terms_of(fitted.model)
    for index, term in enumerate(terms):
        variants = [*_of_other_smoothness(parameters, index, term), *_stretched(parameters, term)]
        for variant, complaint in variants:
            model = Sum((*terms[:index], variant, *terms[index + 1 :]))
            alternatives.append(Alternative(nudge_to(model, fitted.error_variance), complaint))
    return alternatives


def score_tests(
    search: Search, summit: Summit, alternatives: list[Alternative], scatter: ScoreScatter
) -> Iterator[CheckResult]:
    """For each alternative, whether the likelihood rises towards it more than chance allows.

    `scatter` is that of the summit's nudges, followed by the alternatives'.
    """
    here = summit.standpoint
    parameters = search.parameters
    is_inside = (parameters.lows < here.coordinates) & (here.coordinates < parameters.highs)
    inside = np.flatnonzero(is_inside).tolist()
    nudges = [summit.nudges[place] for place in inside]
    for place, alternative in enumerate(alternatives, start=len(summit.nudges)):
        score, information = slope_at(here.innovations, [*nudges, alternative.nudge])
        # What is left of the score and its variance, once the free parameters have adapted.
        adaptation = inverse_of(information[:-1, :-1]) @ information[:-1, -1]
        novel_score = score[-1] - adaptation @ score[:-1]
        novel_information = information[-1, -1] - adaptation @ information[:-1, -1]
        if novel_information <= _LEAST_NOVELTY * information[-1, -1] + _LEAST_INFORMATION:
            continue
        variance = novel_information * scatter.of_estimates([*inside, place])[-1]
        deviations = novel_score / math.sqrt(variance)
        chance = 2 * ndtr(-abs(deviations)) if alternative.is_two_sided else ndtr(-deviations)
        yield CheckResult(float(chance), alternative.complaint)


def _of_other_smoothness(
    parameters: FreeParameters, index: int, term: Model
) -> Iterator[tuple[Model, str]]:
    """A term made a little rougher, if its smoothness is fixed, with the complaint for that."""
    complaint = "the data have another smoothness than the model (try {} free)"
    factor = math.exp(-DIFFERENCE)
    if type(term) is Exponential:
        matern = Matern(0.5 * factor, term.length_scale, term.variance, angles=term.angles)
        yield matern, complaint.format("Matern with nu")
    elif type(term) is Matern and not parameters.is_free(index, "nu"):
        yield changed(term, nu=term.nu * factor), complaint.format("nu")
    elif type(term) is Stable and not parameters.is_free(index, "alpha"):
        yield changed(term, alpha=term.alpha * factor), complaint.format("alpha")


def _stretched(parameters: FreeParameters, term: Model) -> Iterator[tuple[Model, str]]:
    """A term stretched along each axis but the last, and then turned, with the complaint."""
    data = parameters.request.data
    if not isinstance(term, LengthScaleTerm) or not is_adjustable(term) or data.ndim == 1:
        return
    complaint = (
        "the data depend on direction otherwise than the model (try a length_scale for each axis, "
        "or angles free)"
    )
    lengths = np.broadcast_to(term.length_scale, data.ndim)
    stretches = np.exp(DIFFERENCE * np.eye(data.ndim))
    for stretch in stretches[:-1]:
        yield changed(term, length_scale=lengths * stretch), complaint
    if data.ndim > 3 or (data.grid is not None and walls_of(data.grid)):
        return
    if isinstance(term.length_scale, tuple):
        angles = np.array(term.angles or (0.0,))
        angles[0] += DIFFERENCE
        yield changed(term, angles=angles), complaint
    else:
        yield changed(term, length_scale=lengths * stretches[0], angles=math.pi / 4), complaint

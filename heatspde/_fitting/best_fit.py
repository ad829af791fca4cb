"""The best fit of a family of equations to its record, by the likelihood that suits the record."""

import math
from dataclasses import dataclass, replace

import numpy as np

from grf._space.bases import open_axes
from heatspde._analysis.judging.agreement import FALSE_ALARMS, Finding
from heatspde._errors import InputError
from heatspde._fitting.equation_family import EquationFamily, EquationLaw, NoLawError
from heatspde._fitting.likelihoods.debiased_whittle import (
    LEAST_TORUS_FACTOR,
    WeightedChanges,
    WhittleLikelihood,
)
from heatspde._fitting.likelihoods.kalman_checks import check_innovations
from heatspde._fitting.likelihoods.kalman_filter import KalmanLikelihood, SteadyMean
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.likelihoods.whittle_checks import scatter_of_draws
from heatspde._fitting.maximising.ascent import AscentEnd, Landscape, ascend
from heatspde._fitting.maximising.first_guess import Acts, FirstGuess, Guesser
from heatspde._fitting.maximising.hidden_error import HiddenError, hidden_error, with_error_axis
from heatspde._fitting.maximising.identifiability import Precision, precision_at
from heatspde._fitting.maximising.search_axes import places_of, values_at
from heatspde._fitting.record import Record
from heatspde._types import Array

RecordLikelihood = KalmanLikelihood | WhittleLikelihood

# A torus is large enough if one of twice the sides moves the estimate by less than this many
# standard errors, as the plain information gives them. It is doubled up to these limits.
_TORUS_TOLERANCE = 0.3
_LARGEST_TORUS_FACTOR = 32
_LARGEST_TORUS = 2**25
# The test for a measurement error has this share of the false alarms.
_SHARE_OF_HIDDEN_ERROR = 0.5
# A second ascent has found another top if its log-likelihood is higher by this much.
_GAIN_OF_ANOTHER_TOP = 0.1
# A record's mean over time was taken out of it, if it is below this share of its variation.
_NO_MEAN = 1e-3


@dataclass(frozen=True)
class BestFit:
    """The values of highest likelihood, with all that is needed to judge them."""

    likelihood: RecordLikelihood
    values: Array
    law: EquationLaw
    residuals: Residuals
    precision: Precision
    #: What the checks of the residuals have found, without that for a `hidden_error`.
    general_findings: list[Finding]
    #: None if the measurement error was estimated.
    hidden_error: HiddenError | None
    #: What each free number acts on.
    acts: list[Acts]
    #: Why the values may not be the best ones, if there is any reason.
    reservation: str | None

    @property
    def findings(self) -> list[Finding]:
        """What each check has found."""
        if self.hidden_error is None:
            return self.general_findings
        failure = (
            "the values have a measurement error, or waves too short for their grid. Estimate it "
            "with --free error_variance (error_variance=None)"
        )
        p_value = min(1.0, self.hidden_error.chance / _SHARE_OF_HIDDEN_ERROR)
        return [*self.general_findings, Finding(p_value, failure)]

    @property
    def rejections(self) -> list[Finding]:
        """The findings of the checks that reject the fit."""
        return [finding for finding in self.findings if finding.p_value < FALSE_ALARMS]


def best_fit(family: EquationFamily, mean: SteadyMean | None) -> BestFit:
    """The best fit, about this kind of steady `mean`. With None, the record decides the kind."""
    record = family.record
    if not record.has_modes:
        if mean not in (None, SteadyMean.PATTERN):
            raise InputError(
                f"mean: on an open box, or with missing values, it is always pattern, not {mean}"
            )
        return _fit_window(family)
    if mean is None and _has_lost_its_mean(record):
        mean = SteadyMean.PATTERN
    guesser = Guesser(family, needs_steady_state=mean == SteadyMean.PATTERN)
    guess = guesser.first()

    def fit_about(mean: SteadyMean) -> BestFit:
        return _fit_modes(family, KalmanLikelihood(record, mean), guesser, guess)

    if mean is not None:
        return fit_about(mean)
    if Acts.MEAN in guess.acts:
        return fit_about(SteadyMean.EQUATION)
    plain = fit_about(SteadyMean.CONSTANT)
    if _passes_general_checks(plain) or len(record.times) < 3:
        return plain
    try:
        about_pattern = fit_about(SteadyMean.PATTERN)
    except NoLawError:  # the equation has no steady state
        return plain
    # Both are densities of the same values, so they can be compared.
    is_likelier = about_pattern.residuals.log_likelihood > plain.residuals.log_likelihood
    return about_pattern if is_likelier or _passes_general_checks(about_pattern) else plain


def _passes_general_checks(fit: BestFit) -> bool:
    return all(finding.p_value >= FALSE_ALARMS for finding in fit.general_findings)


def _has_lost_its_mean(record: Record) -> bool:
    """Whether the record consists of anomalies from its own mean over time."""
    mean_square = np.mean(record.values.mean(axis=(0, 1)) ** 2)
    count = len(record.times) * record.member_count
    return bool(count * mean_square < _NO_MEAN * np.mean(record.values**2))


def _landscape(
    family: EquationFamily, likelihood: RecordLikelihood, guess: FirstGuess
) -> Landscape:
    def residuals_for(values: Array) -> Residuals:
        return likelihood.residuals(family.law(values, likelihood.torus))

    return Landscape(guess.axes, residuals_for)


def _reservation(end: AscentEnd) -> str | None:
    return None if end.has_arrived else "the search ended before it reached a maximum"


def _fit_modes(
    family: EquationFamily, likelihood: KalmanLikelihood, guesser: Guesser, guess: FirstGuess
) -> BestFit:
    """Fit from the first guess. If that ends badly, try once more with a new one for the noise."""
    landscape = _landscape(family, likelihood, guess)
    places = places_of(guess.axes, guess.values)
    # Wrong sources would pass for a very strong noise, so they are first fitted alone.
    if sources := [index for index, acts in enumerate(guess.acts) if acts == Acts.MEAN]:
        section = landscape.section(sources, places.copy())
        places[sources] = ascend(section, places[sources]).foothold.places
    fit = _examined(family, likelihood, guess, ascend(landscape, places))

    is_noise_in_doubt = any(guess.acts[index] == Acts.NOISE for index in fit.precision.doubts)
    if Acts.NOISE not in guess.acts or not (is_noise_in_doubt or fit.rejections):
        return fit
    excess = np.ones(likelihood.is_used.shape)
    excess[likelihood.is_used] = fit.residuals.power.mean(axis=(0, 1))
    places = places_of(guess.axes, guesser.second(fit.values, excess))
    if landscape.at(places) is None:
        return fit
    end = ascend(landscape, places)
    gain = end.foothold.residuals.log_likelihood - fit.residuals.log_likelihood
    return _examined(family, likelihood, guess, end) if gain > _GAIN_OF_ANOTHER_TOP else fit


def _fit_window(family: EquationFamily) -> BestFit:
    """Fit on the least torus, and on larger ones for as long as that makes a difference."""
    changes = WeightedChanges(family.record)
    guess = Guesser(family, needs_steady_state=True).first()
    places = places_of(guess.axes, guess.values)
    factor = LEAST_TORUS_FACTOR
    while True:
        likelihood = WhittleLikelihood(changes, factor)
        landscape = _landscape(family, likelihood, guess)
        end = ascend(landscape, places)
        places = end.foothold.places
        reservation = _reservation(end)
        factor *= 2
        if factor > _LARGEST_TORUS_FACTOR or family.record.torus(factor).size > _LARGEST_TORUS:
            reservation = "the fitted field is correlated too far beyond the window"
            break
        larger = _landscape(family, WhittleLikelihood(changes, factor), guess)
        if not open_axes(family.record.grid) or _shift(end, larger) < _TORUS_TOLERANCE:
            break
    return replace(_examined(family, likelihood, guess, end), reservation=reservation)


def _examined(
    family: EquationFamily, likelihood: RecordLikelihood, guess: FirstGuess, end: AscentEnd
) -> BestFit:
    """The end of an ascent, with its errors and the findings of all checks."""
    landscape = _landscape(family, likelihood, guess)
    top = end.foothold
    values = values_at(guess.axes, top.places)
    law = family.law(values, likelihood.torus)

    def residuals_with(values: Array, further_error: float) -> Residuals:
        law = family.law(values, likelihood.torus)
        return likelihood.residuals(replace(law, error_variance=law.error_variance + further_error))

    is_error_fixed = family.error_variance is not None
    wider = with_error_axis(landscape, top, residuals_with) if is_error_fixed else top
    # The score's covariance, with the further axis and without. An exact likelihood needs none.
    wider_scatter = None
    scatter = None
    if isinstance(likelihood, KalmanLikelihood):
        findings = check_innovations(likelihood, top.residuals)
    else:
        findings, wider_scatter = scatter_of_draws(likelihood, law, wider.log_slopes, family.tick)
        scatter = wider_scatter[: len(values), : len(values)]
    return BestFit(
        likelihood=likelihood,
        values=values,
        law=law,
        residuals=top.residuals,
        precision=precision_at(landscape, top, family.names, scatter),
        general_findings=findings,
        hidden_error=hidden_error(wider, wider_scatter) if is_error_fixed else None,
        acts=guess.acts,
        reservation=_reservation(end),
    )


def _shift(end: AscentEnd, other: Landscape) -> float:
    """By how many standard errors the top would move in another landscape."""
    top = end.foothold
    residuals = other.at(top.places)
    if residuals is None:
        return 0.0
    pull = top.score_for(residuals.power) - top.score_for(top.residuals.power)
    return math.sqrt(pull @ top.curvature.inverse @ pull)

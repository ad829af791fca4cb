"""A fit's verdict: whether the record agrees with it, and what the user must know to use it."""

from collections.abc import Iterator
from typing import NamedTuple

from grf._space.bases import fourier_axes, has_constant_mode, is_open
from heatspde._fitting.best_fit import BestFit
from heatspde._fitting.equation_family import EquationFamily
from heatspde._fitting.likelihoods.kalman_filter import SteadyMean
from heatspde._fitting.maximising.first_guess import Acts

# With fewer residuals than this, the checks would pass almost anything.
_FEWEST_RESIDUALS = 100
_MOST_FAILURES_TOLD = 3
# A measurement error puts a fit in doubt if chance gives one so large less often than this, and if
# it would move an estimate by so many standard errors.
_HINT = 0.01
_SHIFT_THAT_MATTERS = 2

_METHODS = {
    "kalman": "The likelihood is exact, by a Kalman filter on each mode",
    "whittle": "The likelihood is Whittle's, debiased for edges and gaps, with sandwich errors",
}
_MEANS = {
    SteadyMean.EQUATION: "The record's mean is taken to be the equation's own.",
    SteadyMean.CONSTANT: "The spatial mean is left out, so a constant offset does no harm.",
    SteadyMean.PATTERN: "The equation is that of the departures from a steady pattern, which may "
    "be any.",
}


class FitVerdict(NamedTuple):
    """The answer "yes", "no" or "unknown", and the sentences that explain it."""

    agrees: str
    sentences: list[str]


def judge_fit(fit: BestFit, family: EquationFamily) -> FitVerdict:
    """The verdict. Its first sentences say how far the estimates and their errors hold."""
    agrees, sentences = _agreement(fit)
    for index, doubt in fit.precision.doubts.items():
        if fit.acts[index] == Acts.NOTHING:
            doubt = "the equation does not depend on it, near its value in the config"
            if family.record.run and family.free[index].is_parameter:
                doubt += ". A file's own config has numbers where a key was a parameter alone"
        sentences.append(f"{family.names[index]} is not identified: {doubt}.")
    return FitVerdict(agrees, [*sentences, *_assumptions(fit, family)])


def _agreement(fit: BestFit) -> FitVerdict:
    """Whether the record agrees with the fit, and if not, why."""
    if fit.rejections:
        sentences = [
            "The record DOES NOT AGREE with the fitted equation. The standard errors do not hold, "
            "and the estimates may be far off."
        ]
        for finding in fit.rejections[:_MOST_FAILURES_TOLD]:
            chance = f"p = {finding.p_value:.2g}" if finding.p_value > 1e-16 else "p < 1e-16"
            ending = "" if finding.failure.endswith("?") else "."
            sentences.append(f"With {chance}, {finding.failure}{ending}")
        if fit.reservation:
            sentences.append(f"Also, {fit.reservation}.")
        return FitVerdict("no", sentences)

    if reason := _reason_for_doubt(fit):
        sentence = f"The fit cannot be judged, and its standard errors may not hold: {reason}."
        return FitVerdict("unknown", [sentence])
    return FitVerdict("yes", ["The record agrees with the fitted equation: it passes every check."])


def _reason_for_doubt(fit: BestFit) -> str | None:
    """Why a fit that no check rejects is still not to be trusted, if there is any reason."""
    residuals = fit.residuals
    count = len(residuals.values) * residuals.member_count * residuals.weights.sum()
    if count < _FEWEST_RESIDUALS:
        return "the record has too few values to check it"
    hidden = fit.hidden_error
    if hidden and hidden.chance < _HINT and hidden.shift > _SHIFT_THAT_MATTERS:
        return (
            f"the record hints at a measurement error of variance {hidden.variance:.2g}, which "
            f"would move an estimate by {hidden.shift:.1f} standard errors. Estimate it with "
            "--free error_variance (error_variance=None)"
        )
    return fit.reservation


def _assumptions(fit: BestFit, family: EquationFamily) -> Iterator[str]:
    """Sentences on the likelihood, the mean, and what was assumed of the data."""
    record = fit.likelihood.record
    time = "in continuous time"
    if record.run:
        time = f"for the run's own {record.run.time.scheme} steps of {record.run.time.dt:g}"
    yield f"{_METHODS[fit.likelihood.method]}, {time}."
    mean = fit.likelihood.mean
    if mean == SteadyMean.CONSTANT and not has_constant_mode(record.grid):
        mean = SteadyMean.EQUATION  # a wall holds the field, so nothing was left out
    yield _MEANS[mean]
    yield from record.notes
    if record.value_step and family.error_variance == record.step_variance:
        yield (
            f"The values are rounded to steps of {record.value_step:.3g}, which counts as a "
            f"measurement error of variance {family.error_variance:.3g}."
        )
    if is_open(record.grid):
        yield "The fitted config has the window's grid, made periodic."
    elif Acts.DRIFT in fit.acts and fourier_axes(record.grid):
        yield "A drift that went once more around the box in a gap would look alike."

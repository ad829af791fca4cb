"""Puts the checks and the uncertainty of a fit into words."""

from typing import NamedTuple

from grf._estimators.chances import CheckResult
from grf._fitting.judging.identification import Uncertainty
from grf._fitting.judging.innovation_checks import FEWEST_TO_CHECK
from grf._fitting.likelihoods.field_likelihood import FieldLikelihood
from grf._fitting.search.fisher_scoring import Summit

# A check rejects if a true model would fare as badly less often than this. There are about ten.
_REJECTION_CHANCE = 1e-3


class Judgement(NamedTuple):
    """Whether the model agrees with the data, as "yes", "no" or "unknown", and that in words."""

    agrees: str
    sentence: str


def judgement_of(summit: Summit, checks: list[CheckResult]) -> Judgement:
    """Whether the standard errors at a summit hold."""
    if len(summit.standpoint.innovations.errors) < FEWEST_TO_CHECK:
        return Judgement(
            "unknown", "The values are too few to check the model, or to trust the standard errors."
        )
    complaints = [check.complaint for check in checks if check.chance < _REJECTION_CHANCE]
    if complaints:
        reasons = "; ".join(dict.fromkeys(complaints))
        return Judgement(
            "no", f"The data reject the model, so the standard errors do not hold: {reasons}."
        )
    if not summit.has_converged:
        return Judgement(
            "unknown",
            "The search found no maximum, so the standard errors do not hold: put fewer numbers "
            "in free.",
        )
    return Judgement("yes", "The model agrees with the data in every check of its innovations.")


def remarks_on(likelihood: FieldLikelihood, uncertainty: Uncertainty) -> list[str]:
    """What else a reader of the estimates must know."""
    data = likelihood.request.data
    remarks = [
        f"{label} is not identified: {reason}."
        for label, reason in uncertainty.unidentified.items()
    ]
    if uncertainty.rough:
        remarks.append(
            "Only roughly known, and perhaps without a limit on one side: "
            f"{', '.join(uncertainty.rough)}."
        )
    if likelihood.unused_count:
        remarks.append(
            f"{likelihood.unused_count:,} of {data.count:,} innovations are lost in rounding, and "
            "were left out."
        )
    if likelihood.has_own_means and len(data.values) > 1:
        remarks.append("The fields' means say nothing about the model, and were left out.")
    return remarks

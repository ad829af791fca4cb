"""Standard errors from the information, and which parameters the data do not determine."""

import math
from dataclasses import dataclass

import numpy as np

from grf._fitting.judging.score_scatter import ScoreScatter
from grf._fitting.search.fisher_scoring import Search, Summit, inverse_of, slope_at
from grf._fitting.search.free_parameters import FreeParameters, Role
from grf._fitting.search.range_scan import free_ranges, scan_ranges
from grf._inputs.values import Array

# A parameter is not identified if its standard error is more than this: as a share of its value,
# or in radians for an angle.
_FLAT = 1.5
_FLAT_ANGLE = 0.5
# Beyond this share, the 95% interval of a parameter's reciprocal reaches zero.
_ROUGH = 0.5
# A variance of this many times the data's is mostly in waves that are longer than their extent.
_UNSEEN_VARIANCE = 2.0
# The step by which a number is differentiated along its coordinate.
_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How well each free number is known."""

    #: NaN for those that are not identified.
    standard_errors: Array
    #: For the label of each that is not identified, the reason.
    unidentified: dict[str, str]
    #: The labels of those whose errors are so large that an interval would be lopsided.
    rough: list[str]


def uncertainty_at(search: Search, summit: Summit, scatter: ScoreScatter) -> Uncertainty:
    """The uncertainty of the estimates where a search ended."""
    parameters = search.parameters
    here = summit.standpoint
    coordinates = here.coordinates
    information = slope_at(here.innovations, summit.nudges).information
    widening = np.sqrt(scatter.of_estimates(range(len(coordinates))))
    covariance = inverse_of(information) * np.outer(widening, widening)
    if free_ranges(parameters):
        covariance += scan_ranges(search, summit).extra_covariance
    units = parameters.step_units(coordinates, here.finest)
    # Each parameter's error as a share of its value, and what it would be if the others were known.
    sizes = parameters.step_units(coordinates, finest=0.0)
    with np.errstate(divide="ignore"):
        shares = np.sqrt(covariance.diagonal()) * units / sizes
        shares_alone = units / sizes / np.sqrt(information.diagonal())

    unidentified = {}
    rough = []
    for place, number in enumerate(parameters.numbers):
        limit = _FLAT_ANGLE if number.role is Role.ANGLE else _FLAT
        if coordinates[place] in (number.low, number.high):
            side = "lower" if coordinates[place] == number.low else "upper"
            unidentified[number.label] = f"it is at its {side} bound, {coordinates[place]:.3g}"
        elif shares_alone[place] > limit:
            unidentified[number.label] = "the likelihood is flat in it"
        elif shares[place] > limit:
            partner = parameters.numbers[_most_correlated(covariance, place)]
            unidentified[number.label] = f"it is confounded with {partner.label}"
        elif shares[place] > _ROUGH and not number.role.is_linear:
            rough.append(number.label)

    reason = _why_mean_is_unknown(search, coordinates, unidentified)
    if reason:
        unidentified["mean"] = reason

    jacobian = _derivatives_of_values(parameters, coordinates, units)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian).clip(0))
    errors[[number.label in unidentified for number in parameters.numbers]] = math.nan
    return Uncertainty(errors, unidentified, rough)


def _why_mean_is_unknown(
    search: Search, coordinates: Array, unidentified: dict[str, str]
) -> str | None:
    """The reason why an estimated mean is not identified, if there is one."""
    parameters = search.parameters
    data = parameters.request.data
    if parameters.request.mean is not None:
        return None
    if search.likelihood.has_own_means and len(data.values) > 1:
        return "each field was given its own"
    for place in parameters.where(Role.VARIANCE):
        label = parameters.numbers[place].label
        if label in unidentified and coordinates[place] > _UNSEEN_VARIANCE * data.variance:
            return f"it is confounded with {label}"
    return None


def _most_correlated(covariance: Array, place: int) -> int:
    """The other parameter whose error goes most closely with this one's."""
    strengths = np.abs(covariance[place]) / np.sqrt(covariance.diagonal())
    strengths[place] = 0
    return int(strengths.argmax())


def _derivatives_of_values(parameters: FreeParameters, coordinates: Array, units: Array) -> Array:
    """The derivative of each free number, by a step in each coordinate."""
    values = parameters.values(coordinates)
    jacobian = np.zeros((len(values), len(values)))
    for place, unit in enumerate(units):
        nudged = coordinates.copy()
        step = -_DIFFERENCE if coordinates[place] > parameters.lows[place] else _DIFFERENCE
        nudged[place] = max(nudged[place] + step * unit, parameters.lows[place])
        taken = (nudged[place] - coordinates[place]) / unit
        jacobian[:, place] = (parameters.values(nudged) - values) / taken
    return jacobian

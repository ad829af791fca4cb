"""From guesses to the highest maximum of the likelihood."""

import numpy as np

from grf._fitting.likelihoods.field_likelihood import FieldLikelihood
from grf._fitting.search.fisher_scoring import Search, Summit
from grf._fitting.search.free_parameters import FreeParameters, Role
from grf._fitting.search.main_axes import in_standard_form, metric_of
from grf._fitting.search.range_scan import free_ranges, scan_ranges
from grf._fitting.search.starting_values import best_starts, guesses
from grf._inputs.values import Array
from grf._progress.guessed_share import GuessedShare

_USUAL_ITERATIONS = 8
# How often a search goes on after it found a higher maximum, or left innovations out.
_MOST_RESTARTS = 4


def find_maximum(parameters: FreeParameters, progress: GuessedShare) -> tuple[Search, Summit]:
    """The highest summit that is found, and the search to which it belongs."""
    request = parameters.request
    candidates = guesses(parameters)
    progress.expected = len(candidates) + _USUAL_ITERATIONS * (len(parameters.numbers) + 1)

    metric = _metric_at(parameters, candidates[0])
    if parameters.where(Role.ANGLE):  # until those are known, no direction is preferred
        metric = np.eye(request.data.ndim)
    search = Search(FieldLikelihood(request, metric, progress.tick), parameters)
    summits = map(search.climb, best_starts(search, candidates))
    summit = max(summits, key=lambda summit: summit.standpoint.log_likelihood)

    # The best neighbours are those that are nearest as the fitted model sees it.
    coordinates = in_standard_form(parameters, summit.standpoint.coordinates)
    fitted_metric = _metric_at(parameters, coordinates)
    if search.likelihood.method == "vecchia" and not np.allclose(fitted_metric, metric):
        search = Search(FieldLikelihood(request, fitted_metric, progress.tick), parameters)
        summit = _climb_from(search, coordinates)

    summit = _without_unresolved(search, _highest_along_ranges(search, summit))
    coordinates = in_standard_form(parameters, summit.standpoint.coordinates)
    if not np.array_equal(coordinates, summit.standpoint.coordinates):
        summit = _climb_from(search, coordinates)
    return search, summit


def _metric_at(parameters: FreeParameters, coordinates: Array) -> Array:
    return metric_of(parameters.hypothesis(coordinates).model, parameters.request.data.extents)


def _climb_from(search: Search, coordinates: Array) -> Summit:
    return search.climb(best_starts(search, [coordinates])[0])


def _highest_along_ranges(search: Search, summit: Summit) -> Summit:
    """The summit, or a higher one at another range of a spherical term."""
    if not free_ranges(search.parameters):
        return summit
    for _ in range(_MOST_RESTARTS):
        highest = scan_ranges(search, summit).highest
        if highest is summit.standpoint:
            break
        summit = search.climb(highest)
    return summit


def _without_unresolved(search: Search, summit: Summit) -> Summit:
    """The summit once the innovations that are lost in rounding are left out."""
    for _ in range(_MOST_RESTARTS):
        coordinates = summit.standpoint.coordinates
        if not search.likelihood.leave_out_unresolved(search.parameters.hypothesis(coordinates)):
            break
        summit = _climb_from(search, coordinates)
    return summit

"""Where the search starts: at the best of some guesses that are scaled to the data."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from grf._fitting.search.fisher_scoring import Search, Standpoint
from grf._fitting.search.free_parameters import FreeParameters, Role, m_for
from grf._fitting.search.range_scan import free_ranges
from grf._inputs.values import Array

# The guessed lengths go from half the spacing of evenly spread sites to this share of their extent.
_LONGEST_SHARE = 0.5
_LENGTH_COUNT = 5
# The likelihood of a spherical model has many local maxima along the range.
_SPHERICAL_LENGTH_COUNT = 12
_MOST_COMBINATIONS = 60
_ERROR_SHARE = 0.1
# A smoother start may leave the data no density at all.
_SMOOTHEST = {"nu": 2.5, "alpha": 1.9}
# A turned model starts with each axis this much longer than the next, in several directions.
_STRETCH = 2.0
_DIRECTIONS = (0.0, math.pi / 4, math.pi / 2, -math.pi / 4)
_STARTS_IF_RUGGED = 3


def guesses(parameters: FreeParameters) -> list[Array]:
    """Coordinates that cover the lengths which the data could show."""
    base = _base_guess(parameters)
    directions = _DIRECTIONS if parameters.where(Role.ANGLE) else (0.0,)
    combinations = list(_length_shares(parameters))
    stride = math.ceil(len(combinations) / _MOST_COMBINATIONS)
    result = []
    for shares, direction in itertools.product(combinations[::stride], directions):
        guess = base.copy()
        for term, share in shares.items():
            _set_lengths(parameters, guess, term, share)
        for place in parameters.where(Role.ANGLE):
            guess[place] = direction if parameters.numbers[place].entry == 0 else 0.0
        result.append(np.clip(guess, parameters.lows, parameters.highs))
    return result


def best_starts(search: Search, candidates: list[Array]) -> list[Standpoint]:
    """The likeliest candidate, or several if the likelihood may have several maxima."""
    parameters = search.parameters
    ranked = []
    for candidate in candidates:
        standpoint = search.visit(candidate)
        if standpoint is not None:
            ranked.append(_rescaled(parameters, standpoint))
    ranked.sort(key=lambda pair: -pair[0])
    is_rugged = free_ranges(parameters) or len(_terms_with_free_length(parameters)) > 1
    count = _STARTS_IF_RUGGED if is_rugged else 1
    starts = [search.visit(coordinates) for _, coordinates in ranked[:count]]
    if not any(starts):
        raise ValueError(
            f"{parameters.request.model!r} gives these data no likelihood: its covariance is not "
            "positive definite at their sites. Pass error_variance=None, or take another model"
        )
    return [start for start in starts if start is not None]


def _rescaled(parameters: FreeParameters, standpoint: Standpoint) -> tuple[float, Array]:
    """The log-likelihood and the coordinates, with the best common factor on the variances.

    That factor is known only if all variances are free.
    """
    innovations = standpoint.innovations
    variances = parameters.where(Role.VARIANCE)
    free_terms = {parameters.numbers[place].term for place in variances} - {None}
    known_errors = parameters.request.error_variance
    has_known_errors = known_errors is not None and np.any(known_errors)
    factor = float(innovations.squares.mean())
    if has_known_errors or len(free_terms) < len(parameters.terms) or not factor:
        return innovations.log_likelihood, standpoint.coordinates
    coordinates = standpoint.coordinates.copy()
    coordinates[variances] *= factor
    # Summed afresh, since a poor guess has squares that would swamp the rest.
    log_variances = np.log(math.tau * factor * innovations.variances)
    return innovations.constant - float((log_variances + 1).sum()) / 2, coordinates


def _base_guess(parameters: FreeParameters) -> Array:
    """Coordinates with the data's variance and the model's own shape, but no lengths yet."""
    request = parameters.request
    variance = request.data.variance + (request.data.average - request.offset) ** 2
    guess = np.zeros(len(parameters.numbers))
    for place, number in enumerate(parameters.numbers):
        if number.term is None:
            guess[place] = _ERROR_SHARE * variance
        elif number.role is Role.VARIANCE:
            guess[place] = variance / len(parameters.terms)
        elif number.role in (Role.SHAPE, Role.EXPONENT):
            given = getattr(parameters.terms[number.term], number.argument)
            guess[place] = min(given, _SMOOTHEST.get(number.argument, math.inf))
    return guess


def _terms_with_free_length(parameters: FreeParameters) -> list[int]:
    return [
        term
        for term in range(len(parameters.terms))
        if parameters.is_free(term, "length_scale") or parameters.is_free(term, "m")
    ]


def _length_shares(parameters: FreeParameters) -> Iterator[dict[int, float]]:
    """Ways to give each term another length, as a share of the data's extent."""
    data = parameters.request.data
    terms = _terms_with_free_length(parameters)
    shortest = int(data.is_known.any(axis=0).sum()) ** (-1 / data.ndim) / 2
    if free_ranges(parameters) and len(terms) == 1:
        ladder = np.geomspace(2 * shortest, 2 * _LONGEST_SHARE, _SPHERICAL_LENGTH_COUNT)
    else:
        ladder = np.geomspace(shortest, _LONGEST_SHARE, max(_LENGTH_COUNT, len(terms)))
    # Terms of one kind could trade places. They keep the order of the lengths that they were given.
    terms.sort(key=lambda term: np.mean(getattr(parameters.terms[term], "length_scale", 0)))
    kinds = [type(parameters.terms[term]) for term in terms]
    alike = [
        (i, j) for i, j in itertools.combinations(range(len(terms)), 2) if kinds[i] is kinds[j]
    ]
    arrangements = itertools.permutations(ladder.tolist(), len(terms))
    for shares in itertools.islice(arrangements, _MOST_COMBINATIONS**2):
        if all(shares[i] < shares[j] for i, j in alike):
            yield dict(zip(terms, shares, strict=True))


def _set_lengths(parameters: FreeParameters, guess: Array, term: int, share: float) -> None:
    """Write a term's free lengths into `guess`, as about this share of the data's extent."""
    extents = parameters.request.data.extents
    length = share * float(extents.max())
    guess[parameters.where(Role.SQUARED_FREQUENCY, term)] = m_for(length)
    places = parameters.where(Role.LENGTH, term)
    if len(places) < 2:
        guess[places] = length
    elif getattr(parameters.terms[term], "angles", ()):
        guess[places] = length * _STRETCH ** (0.5 - np.arange(len(places)))
    else:
        guess[places] = share * extents

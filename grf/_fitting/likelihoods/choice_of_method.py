"""Chooses a method for each group of fields, and refuses what no method can do."""

import numpy as np

from grf._fitting.likelihoods.by_modes import ModePredictor
from grf._fitting.likelihoods.by_neighbours import (
    NEIGHBOURS_IN_DRAWS,
    NeighbourPredictor,
    SequencePlan,
)
from grf._fitting.likelihoods.prediction import Predictor
from grf._fitting.likelihoods.site_covariances import (
    GridCovariances,
    PointCovariances,
    SiteCovariances,
    term_eigenvalues,
    uses_covariance,
)
from grf._fitting.observations import Observations
from grf._fitting.request import FitRequest
from grf._inputs.values import Array
from grf._kernels.machine import require_memory
from grf._models.model import has_covariance, is_even, terms_of
from grf._models.spectra import White
from grf._space.bases import is_open, walls_of

# The dense likelihood is chosen up to the first number of sites, and allowed up to the second.
_USUAL_DENSE = 2000
_MOST_DENSE = 5000
_MOST_VECCHIA = 10**6
_MOST_PATTERNS = 1000
# Vecchia's exact head has a tenth of the sites, and at most so many.
_LARGEST_HEAD = 400
_BYTES_PER_DENSE_ENTRY = 50
_BYTES_PER_VECCHIA_SITE = 10_000


def predictors_for(request: FitRequest, metric: Array) -> list[Predictor]:
    """A predictor for each pattern of gaps. Distances between sites are taken in this `metric`."""
    data = request.data
    predictors: list[Predictor] = []
    in_sequence: list[Array] = []
    is_closed_box = data.grid is not None and not is_open(data.grid)
    for fields in _fields_by_pattern(data):
        has_modes = is_closed_box and data.is_known[fields[0]].all()
        if has_modes and request.method in (None, "modes"):
            predictors.append(ModePredictor(data, fields, request.offset, request.exact))
        elif request.method == "modes":
            raise ValueError(
                "method 'modes' needs a periodic or walled grid without gaps: leave method out"
            )
        else:
            in_sequence.append(fields)
    if not in_sequence:
        return predictors

    counts = [int(data.is_known[fields[0]].sum()) for fields in in_sequence]
    head_sizes = _head_sizes(counts, request.method)
    covariances = _site_covariances(request)
    for fields, head_size in zip(in_sequence, head_sizes, strict=True):
        plan = SequencePlan(covariances, metric, head_size)
        predictors.append(NeighbourPredictor(data, fields, request.offset, plan))
    return predictors


def require_possible(request: FitRequest) -> None:
    """Refuse a model that has no meaning at the data's sites."""
    grid = request.data.grid
    for term in terms_of(request.model):
        if grid is None and isinstance(term, White):
            raise ValueError(
                "White has a variance only on a grid's cells: at points, leave it out and pass "
                "error_variance=None"
            )
        if not has_covariance(term) and not isinstance(term, White):
            if grid is None:
                raise ValueError(
                    f"{term!r} is known by its spectrum alone, and so is fitted only on a grid: at "
                    "points, take a model with a covariance, such as Matern with nu free"
                )
            if request.exact:
                raise ValueError(f"exact needs a covariance, but {term!r} has a spectrum alone")
        if grid is not None and walls_of(grid) and not is_even(term):
            # This refuses a term that the walls would mirror into another.
            term_eigenvalues(term, grid, uses_covariance(term, grid, request.exact))


def _fields_by_pattern(data: Observations) -> list[Array]:
    """The numbers of the fields, in groups that are known at the same sites."""
    groups: dict[bytes, list[int]] = {}
    for field, pattern in enumerate(np.packbits(data.is_known, axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(field)
    if len(groups) > _MOST_PATTERNS:
        raise ValueError(
            f"the fields have {len(groups):,} different patterns of gaps, and a fit takes at most "
            f"{_MOST_PATTERNS:,}: give it fewer fields"
        )
    return [np.array(fields) for fields in groups.values()]


def _head_sizes(counts: list[int], method: str | None) -> list[int]:
    """For patterns with these numbers of sites, how many of each are to be predicted exactly."""
    entries = sum(count**2 for count in counts)
    if method == "dense" or (method is None and entries <= _USUAL_DENSE**2):
        if entries > _MOST_DENSE**2:
            raise ValueError(
                f"method 'dense' takes at most {_MOST_DENSE:,} sites, and these data count as "
                f"{entries**0.5:,.0f}: leave method out"
            )
        require_memory(_BYTES_PER_DENSE_ENTRY * entries, "a dense fit", "use method 'vecchia'")
        return counts
    if sum(counts) > _MOST_VECCHIA:
        raise ValueError(
            f"values has {sum(counts):,} sites, counting each pattern of gaps anew. Only whole "
            f"periodic or walled grids may have more than {_MOST_VECCHIA:,}: fit a part of them"
        )
    require_memory(_BYTES_PER_VECCHIA_SITE * sum(counts), "this fit", "fit a part of the values")
    return [max(NEIGHBOURS_IN_DRAWS, min(count // 10, _LARGEST_HEAD)) for count in counts]


def _site_covariances(request: FitRequest) -> SiteCovariances:
    data = request.data
    if data.grid is None:
        return PointCovariances(data.positions)
    return GridCovariances(data.grid, request.model, request.exact)

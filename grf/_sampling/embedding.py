"""The grid that a field is really drawn on, and its eigenvalues.

A field with open axes is cut from one on a larger grid, the *torus*, where those axes are periodic.
The torus grows until the cut has the model's covariance:

- A term that is known by its covariance needs eigenvalues that are not negative. The few that are
  get clipped to zero, which is an error in the covariance. This is circulant embedding.
- A term that is known by its spectrum alone is padded, until more padding changes nothing.

A grid without open axes is its own torus.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.machine import require_memory
from grf._models.covariances import Constant
from grf._models.model import Model, has_covariance, has_spectrum, is_even, terms_of
from grf._models.spectra import White
from grf._sampling.eigenvalues import covariance_table, from_covariance, from_spectrum
from grf._sampling.settings import SamplerSettings
from grf._space import moments
from grf._space.bases import Periodic, bases_of, has_constant_mode, is_open, open_axes, walls_of
from grf._space.grid import Grid, longest_axis

# By default a torus may have this many points, or four times those of the smallest.
_DEFAULT_MOST_POINTS = 2**25
_BYTES_PER_POINT = 24
# Those bytes are the same for any precision and any number of fields.
_LESS_MEMORY = "use a smaller shape"
# Below this share of the variance, a covariance is rounding error.
_NEGLIGIBLE = 1e-14
# A spectrum cut off at Nyquist has a covariance with a slow tail, so padding cannot reach 1e-8.
_PADDING_TOLERANCE = 1e-6


class EmbeddingError(ValueError):
    """A ValueError: the covariance cannot be sampled exactly on this grid.

    Attributes:
        error: The covariance error of the best attempt, as a share of the variance. A sampler with
            a larger `tolerance` accepts it.
    """

    error: float


class Embedding(NamedTuple):
    """A grid without open axes, and the variance of each of its modes."""

    torus: Grid
    eigenvalues: Array


@dataclass(frozen=True)
class _SortedTerms:
    """A model's terms: those that are drawn from their covariance, and from their spectrum."""

    by_covariance: list[Model]
    by_spectrum: list[Model]
    #: Terms that are the constant mode alone. Unlike a covariance, walls do not reflect them.
    constants: list[Constant]

    def eigenvalues(self, torus: Grid, zero_mean: bool) -> Array:
        """The eigenvalues of their sum, some of which may be negative."""
        require_memory(
            _BYTES_PER_POINT * torus.size, f"a sampler on {torus.shape} points", _LESS_MEMORY
        )
        with np.errstate(all="ignore"):
            parts = [from_spectrum(term, torus, zero_mean) for term in self.by_spectrum]
            parts += [from_covariance(term, torus) for term in self.by_covariance]
            parts = parts or [np.zeros(torus.spectral_shape)]
            values = np.ascontiguousarray(sum(parts[1:], parts[0]))
        for term in self.constants:
            if not has_constant_mode(torus):
                raise ValueError(
                    f"{term!r} is the same everywhere, but a Dirichlet wall holds a field at zero: "
                    "use Neumann walls, or leave that term out"
                )
            values.flat[0] += term.variance * torus.size
        if zero_mean:
            values.flat[0] = 0
        return values


def embed(settings: SamplerSettings) -> Embedding:
    """The smallest torus on which the fields are within the tolerance of their model."""
    grid = settings.grid
    terms = _sort_terms(settings)
    is_padded = is_open(grid) and not all(isinstance(term, White) for term in terms.by_spectrum)
    tolerance = settings.tolerance
    if is_padded:
        tolerance = max(tolerance, _PADDING_TOLERANCE)
    tori: Iterable[Grid] = [grid]
    if is_open(grid):
        tori = _growing_tori(settings, terms.by_covariance, is_padded)

    least_error = math.inf
    previous_covariance = None
    for torus in tori:
        eigenvalues = terms.eigenvalues(torus, settings.zero_mean)
        error = clip_negative(torus, eigenvalues) if terms.by_covariance else 0.0
        if is_padded:
            covariance = covariance_within(grid, Embedding(torus, eigenvalues))
            error += _padding_error(settings, covariance, previous_covariance)
            previous_covariance = covariance
        if error <= tolerance:
            return Embedding(torus, eigenvalues)
        least_error = min(least_error, error)
        del eigenvalues  # free the memory for the next torus
    raise _no_embedding(settings, torus, least_error, is_padded)


def larger_embeddings(
    settings: SamplerSettings, torus: Grid, tolerance: float
) -> Iterator[Embedding]:
    """Further valid embeddings of an open grid, each with about twice the points."""
    grid = settings.grid
    terms = _sort_terms(settings)
    most_points = _most_points(settings, torus.shape)
    while True:
        torus = _torus_around(grid, _doubled(torus.shape, open_axes(grid)))
        if not _is_allowed(torus.shape, most_points):
            return
        eigenvalues = terms.eigenvalues(torus, zero_mean=False)
        if clip_negative(torus, eigenvalues) <= tolerance:
            yield Embedding(torus, eigenvalues)


def clip_negative(grid: Grid, eigenvalues: Array) -> float:
    """Set negative eigenvalues to zero, in place.

    It returns the most that this changes a covariance, as a share of the variance.
    """
    variance = moments.variance(grid, eigenvalues)
    # Next to a wall, a mode has up to twice its average weight.
    weight = 2.0 ** len(walls_of(grid))
    change = -moments.variance(grid, np.minimum(eigenvalues, 0)) * weight
    np.maximum(eigenvalues, 0, out=eigenvalues)
    if variance > 0:
        return change / variance
    return math.inf if change else 0.0


def covariance_within(grid: Grid, embedding: Embedding) -> Array:
    """An embedding's covariance at all lags, of either sign, that occur within `grid`."""
    lags = [
        np.arange(1 - basis.size if basis.is_open else 0, basis.size) for basis in bases_of(grid)
    ]
    return moments.covariance(embedding.torus, embedding.eigenvalues)[np.ix_(*lags)]


def embedding_error(cause: str, error: float, remedy: str) -> EmbeddingError:
    """The exception for a covariance that would change by this share of the variance."""
    message = f"{cause} by {error:.2g} of the variance. {remedy}"
    if error < math.inf:
        message += f", or accept that with tolerance={1.1 * error:.2g}"
    exception = EmbeddingError(message)
    exception.error = error
    return exception


def _sort_terms(settings: SamplerSettings) -> _SortedTerms:
    prefers_covariance = settings.exact or is_open(settings.grid)
    terms = _SortedTerms(by_covariance=[], by_spectrum=[], constants=[])
    for term in terms_of(settings.model):
        if isinstance(term, Constant):
            terms.constants.append(term)
        elif has_covariance(term) and (prefers_covariance or not has_spectrum(term)):
            terms.by_covariance.append(term)
        elif settings.exact and not isinstance(term, White):
            raise ValueError(
                f"exact needs a covariance, but {term!r} has a spectrum alone: turn exact off"
            )
        else:
            terms.by_spectrum.append(term)
    return terms


def _padding_error(settings: SamplerSettings, covariance: Array, previous: Array | None) -> float:
    """By what share of its size the covariance changed when the torus last grew."""
    if previous is None:
        return math.inf
    change = float(np.abs(covariance - previous).max())
    size = float(np.abs(covariance).max())
    if size:
        return change / size
    # No power at all may only mean that the modes have not yet met a narrow band.
    return change if settings.model.point_variance(settings.grid.ndim) == 0 else math.inf


def _growing_tori(
    settings: SamplerSettings, by_covariance: Sequence[Model], is_padded: bool
) -> Iterator[Grid]:
    """Tori around an open grid, each with about twice the points of the one before."""
    grid = settings.grid
    if is_padded:
        margins = [size - 1 for size in grid.shape]
    elif by_covariance:
        # A covariance that dies within the box needs a margin of its own range, not a second box.
        margins = _longest_correlated_lags(by_covariance, grid)
    else:  # white noise
        margins = [0] * grid.ndim
    shape = list(grid.shape)
    for axis in open_axes(grid):
        shape[axis] = _next_fast_size(shape[axis] + margins[axis])

    most_points = _most_points(settings, shape)
    if not _is_allowed(shape, most_points):
        raise ValueError(
            f"an open boundary needs at least {tuple(shape)} points here; max_embedding is "
            f"{most_points}, and an axis may have {longest_axis(grid.ndim)}"
        )
    while _is_allowed(shape, most_points):
        yield _torus_around(grid, shape)
        growing = open_axes(grid) if is_padded else _axes_cut_off(by_covariance, grid, shape)
        if not growing:
            return
        shape = _doubled(shape, growing)


def _longest_correlated_lags(terms: Sequence[Model], grid: Grid) -> list[int]:
    """For each axis, the longest lag in the box, in cells, whose covariance is not negligible."""
    orthants = 1 if all(map(is_even, terms)) else 2**grid.ndim
    require_memory(
        _BYTES_PER_POINT * grid.size * orthants, f"a sampler on {grid.shape}", _LESS_MEMORY
    )
    lags = _lags_below(terms, grid.shape)
    return [
        int(np.abs(lag[correlation > _NEGLIGIBLE]).max(initial=0))
        for lag, correlation in zip(lags, _largest_correlations(terms, grid, lags), strict=True)
    ]


def _axes_cut_off(terms: Sequence[Model], grid: Grid, shape: Sequence[int]) -> tuple[int, ...]:
    """The open axes along which a torus cuts the covariance off. Only those gain from growing."""
    at_cut = {}
    for axis in open_axes(grid):
        lags = _lags_below(terms, [size // 2 + 1 for size in shape])
        lags[axis] = np.array([shape[axis] // 2, shape[axis] // 2 + 1])
        at_cut[axis] = _largest_correlations(terms, grid, lags)[axis].max()
    threshold = max(_NEGLIGIBLE, 0.01 * max(at_cut.values()))
    return tuple(axis for axis, correlation in at_cut.items() if correlation > threshold)


def _lags_below(terms: Sequence[Model], ends: Sequence[int]) -> list[Array]:
    """For each axis, the whole lags that are shorter than its end. Even terms need no negatives."""
    if all(map(is_even, terms)):
        return [np.arange(end) for end in ends]
    return [np.arange(1 - end, end) for end in ends]


def _largest_correlations(terms: Sequence[Model], grid: Grid, lags: Sequence[Array]) -> list[Array]:
    """For each axis, the largest |C| / C(0) at each of its lags, over those of the other axes."""
    total = sum(np.abs(covariance_table(term, grid, lags)) for term in terms)
    variance = sum(abs(term.point_variance(grid.ndim)) for term in terms)
    table = np.asarray(total) / (variance or 1.0)
    return [
        np.moveaxis(table, axis, 0).reshape(len(lag), -1).max(axis=1)
        for axis, lag in enumerate(lags)
    ]


def _doubled(shape: Sequence[int], axes: Sequence[int]) -> list[int]:
    """A shape with about twice the points, which has grown alike along these axes."""
    grown = list(shape)
    for axis in axes:
        grown[axis] = _next_fast_size(math.ceil(shape[axis] * 2 ** (1 / len(axes))))
    return grown


def _next_fast_size(least: int) -> int:
    """The first product of 2, 3 and 5 from `least` on.

    SciPy's next_fast_len may change between versions, and the field of a seed would with it.
    """
    candidates = []
    for threes in range(12):
        for fives in range(8):
            odd_part: int = 3**threes * 5**fives
            doublings = ((least - 1) // odd_part).bit_length()
            candidates.append(odd_part << doublings)
    return min(candidates)


def _most_points(settings: SamplerSettings, smallest: Sequence[int]) -> int:
    """How many points a torus may have, if the search starts from the shape `smallest`."""
    return settings.max_embedding or max(_DEFAULT_MOST_POINTS, 4 * math.prod(smallest))


def _is_allowed(shape: Sequence[int], most_points: int) -> bool:
    return math.prod(shape) <= most_points and max(shape) <= longest_axis(len(shape))


def _torus_around(grid: Grid, shape: Sequence[int]) -> Grid:
    """The grid of this shape with the cells of `grid`, which is periodic where that is open."""
    lengths = [size * spacing for size, spacing in zip(shape, grid.spacing, strict=True)]
    boundary = [Periodic.name if basis.is_open else basis.name for basis in bases_of(grid)]
    return Grid(shape, lengths, grid.origin, boundary)


def _no_embedding(
    settings: SamplerSettings, largest: Grid, error: float, is_padded: bool
) -> EmbeddingError:
    """Why no torus up to the `largest` would do, and what may help."""
    model = settings.model
    grid = settings.grid
    if is_padded:
        cause = f"padding to {largest.shape} points still changes the covariance of {model!r}"
        remedy = "Raise max_embedding, use a periodic boundary"
        if settings.max_embedding is None and math.isinf(model.point_variance(grid.ndim)):
            remedy = "Its variance is infinite: cut off its longest waves, use a periodic boundary"
    elif is_open(grid):
        cause = (
            f"{model!r} has no valid embedding up to {largest.shape} points: clipping its negative "
            "eigenvalues would change the covariance"
        )
        remedy = "Check that it is a covariance, shorten its length scale, raise max_embedding"
        if len(open_axes(grid)) < grid.ndim:
            remedy += ", enlarge the box along the axes that are not open"
    else:
        cause = (
            f"{model!r} is not positive semi-definite on this box: clipping its negative "
            "eigenvalues would change the covariance"
        )
        remedy = "Check that it is a covariance, shorten its length scale, enlarge the box"
    return embedding_error(cause, error, remedy)

"""Which numbers a fit may change, how far, and the hypothesis that their values make.

The search holds the *coordinates*, an array with an entry for each free number. They are the
numbers themselves, except that a term's factor is replaced by the variance that it leads to. A
step is measured in logarithms where the number has a unit, so the search is the same in any units.
"""

import dataclasses
import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from grf._fitting.likelihoods.prediction import Hypothesis
from grf._fitting.request import FitRequest
from grf._inputs.values import Array, choice
from grf._models.covariances import Exponential, Gaussian, Matern, Spherical, Stable
from grf._models.model import Model, Sum, has_covariance, terms_of
from grf._models.spectra import LangPotthoff, PowerLaw, White
from grf._sampling.eigenvalues import from_spectrum
from grf._space import moments
from grf._space.bases import walls_of

#: The built-in models that have a length scale and angles.
LengthScaleTerm = Matern | Exponential | Gaussian | Spherical | Stable

# The arguments that can be fitted. The first is the factor, which "variance" names in any model.
_ARGUMENTS: dict[type[Model], tuple[str, ...]] = {
    Matern: ("variance", "length_scale", "nu", "angles"),
    Exponential: ("variance", "length_scale", "angles"),
    Gaussian: ("variance", "length_scale", "angles"),
    Spherical: ("variance", "length_scale", "angles"),
    Stable: ("variance", "length_scale", "alpha", "angles"),
    White: ("intensity",),
    PowerLaw: ("amplitude", "exponent"),
    LangPotthoff: ("amplitude", "m", "l", "n"),
}
# Any other model can only be multiplied by a number.
_FACTOR = "factor"
_FREE_BY_DEFAULT = ("variance", "length_scale", "m", "exponent")
_SHAPE_BOUNDS = {"nu": (0.05, 20.0), "alpha": (0.05, 2.0), "l": (0.05, 20.0), "n": (0.05, 20.0)}
_EXPONENT_BOUNDS = (-10.0, 20.0)
# The bounds of a length, as multiples of the data's extent.
_LENGTH_BOUNDS = (1e-8, 30.0)
_MOST_PARAMETERS = 20
# A step that ends this near a bound was meant for it.
_AT_BOUND = 1e-12


class Role(Enum):
    """What a free number is, which decides how it starts and moves."""

    VARIANCE = auto()
    LENGTH = auto()
    #: Lang and Potthoff's m, which is 1/(2π·length)².
    SQUARED_FREQUENCY = auto()
    SHAPE = auto()
    EXPONENT = auto()
    ANGLE = auto()

    @property
    def is_linear(self) -> bool:
        """Whether steps are added to the number, rather than to its logarithm."""
        return self in (Role.EXPONENT, Role.ANGLE)


@dataclass(frozen=True)
class FreeNumber:
    """One number that is to be estimated."""

    #: Its name in the results, which the entries of a tuple share.
    key: str
    #: The term and the argument that it belongs to. The error variance has no term.
    term: int | None
    argument: str
    #: Its place in the argument, if that is a tuple.
    entry: int | None
    role: Role
    low: float
    high: float

    @property
    def label(self) -> str:
        """The number's name in the verdict, with its place in a tuple."""
        return self.key if self.entry is None else f"{self.key}[{self.entry}]"


class FreeParameters:
    """The free numbers of a request."""

    def __init__(self, request: FitRequest) -> None:
        self.request = request
        given = terms_of(request.model)
        self._free = _free_arguments(given, request)
        ndim = request.data.ndim
        self.terms = [
            _with_axes(term, free, ndim) for term, free in zip(given, self._free, strict=True)
        ]
        self.numbers: list[FreeNumber] = []
        for index, free in enumerate(self._free):
            for argument in free:
                self.numbers += self._numbers_of(index, argument)
        if request.error_variance is None:
            name = "error_variance"
            self.numbers.append(FreeNumber(name, None, name, None, Role.VARIANCE, 0.0, math.inf))
        self.lows = np.array([number.low for number in self.numbers])
        self.highs = np.array([number.high for number in self.numbers])
        self._is_linear = np.array([number.role.is_linear for number in self.numbers], bool)
        self._require_few_enough()
        self._require_no_turn_at_walls()

    def where(self, role: Role, term: int | None = None) -> list[int]:
        """The places among the coordinates of the numbers with a role, in one term or in all."""
        return [
            place
            for place, number in enumerate(self.numbers)
            if number.role is role and term in (None, number.term)
        ]

    def is_free(self, term: int, argument: str) -> bool:
        return argument in self._free[term]

    def hypothesis(self, coordinates: Array) -> Hypothesis:
        """The model and the error variance at these coordinates."""
        values = self.values(coordinates)
        terms = [self._term(index, values) for index in range(len(self.terms))]
        model = Sum(tuple(terms)) if isinstance(self.request.model, Sum) else terms[0]
        known = self.request.error_variance
        return Hypothesis(model, float(values[-1]) if known is None else known)

    def values(self, coordinates: Array) -> Array:
        """The free numbers themselves."""
        values = coordinates.copy()
        for place in self.where(Role.VARIANCE):
            term = self.numbers[place].term
            if term is not None:
                values[place] = 1.0
                variance_per_factor = self._variance_of(self._term(term, values))
                values[place] = coordinates[place] / variance_per_factor
        return values

    def step_units(self, coordinates: Array, finest: float) -> Array:
        """By how much a small step changes each coordinate, per unit of its length.

        A variance moves in the logarithm of its sum with the `finest` variance that the data can
        see. So it can reach zero, and leave it again.
        """
        units = np.where(self._is_linear, 1.0, coordinates)
        units[self.where(Role.VARIANCE)] += finest
        return units

    def moved(self, coordinates: Array, step: Array, finest: float) -> Array:
        """The coordinates after a step. One that ends at a bound or beyond ends exactly on it."""
        changes = np.where(self._is_linear, step, np.expm1(step))
        moved = coordinates + changes * self.step_units(coordinates, finest)
        room_below, room_above = self.room(coordinates, finest)
        moved = np.where(step <= room_below + _AT_BOUND, self.lows, moved)
        return np.where(step >= room_above - _AT_BOUND, self.highs, moved)

    def room(self, coordinates: Array, finest: float) -> tuple[Array, Array]:
        """The steps that lead to the lower bounds, and to the upper ones."""
        distances = np.array([self.lows, self.highs]) - coordinates
        changes = distances / self.step_units(coordinates, finest)
        with np.errstate(divide="ignore", invalid="ignore"):
            below, above = np.where(self._is_linear, changes, np.log1p(changes))
        return below, above

    def _term(self, index: int, values: Array) -> Model:
        """One term, with its free numbers at these values."""
        term = self.terms[index]
        changes: dict[str, object] = {}
        for argument in self._free[index]:
            entries = [
                float(value)
                for number, value in zip(self.numbers, values, strict=True)
                if (number.term, number.argument) == (index, argument)
            ]
            if argument == _FACTOR:
                return entries[0] * term
            is_tuple = isinstance(getattr(term, argument), tuple)
            changes[argument] = tuple(entries) if is_tuple else entries[0]
        return changed(term, **changes)

    def _variance_of(self, term: Model) -> float:
        """A term's variance. If it has only a spectrum, that of the grid's modes but the mean."""
        grid = self.request.data.grid
        if grid is None or has_covariance(term):
            variance = term.point_variance(self.request.data.ndim)
        else:
            has_mean = all(frequencies[0] == 0 for frequencies in grid.frequencies)
            variance = moments.variance(grid, from_spectrum(term, grid, zero_mean=has_mean))
        if not 0 < variance < math.inf:
            raise ValueError(f"{term!r} has the variance {variance:g} here, so it cannot be fitted")
        return variance

    def _numbers_of(self, index: int, argument: str) -> list[FreeNumber]:
        """The free number for an argument of one term, or one for each entry of a tuple."""
        term = self.terms[index]
        is_shared = sum(argument in _arguments_of(other) for other in self.terms) > 1
        key = f"terms[{index}].{argument}" if is_shared else argument
        value = getattr(term, argument, None)
        entries = range(len(value)) if isinstance(value, tuple) else [None]
        return [
            FreeNumber(key, index, argument, entry, *self._range_of(term, argument, entry))
            for entry in entries
        ]

    def _range_of(self, term: Model, argument: str, entry: int | None) -> tuple[Role, float, float]:
        """A number's role and its bounds."""
        extents = self.request.data.extents
        is_along_axis = entry is not None and not getattr(term, "angles", ())
        extent = float(extents[entry] if is_along_axis else extents.max())
        shortest, longest = (share * extent for share in _LENGTH_BOUNDS)
        if argument == "length_scale":
            return Role.LENGTH, shortest, longest
        if argument == "m":
            return Role.SQUARED_FREQUENCY, m_for(longest), m_for(shortest)
        if argument == "angles":
            return Role.ANGLE, -math.inf, math.inf
        if argument == "exponent":
            return Role.EXPONENT, *_EXPONENT_BOUNDS
        if argument in _SHAPE_BOUNDS:
            return Role.SHAPE, *_SHAPE_BOUNDS[argument]
        return Role.VARIANCE, 0.0, math.inf

    def _require_few_enough(self) -> None:
        count = len(self.numbers)
        if count > _MOST_PARAMETERS:
            raise ValueError(f"free names {count} numbers, and a fit takes {_MOST_PARAMETERS}")
        if count >= self.request.data.count:
            raise ValueError(
                f"{self.request.data.count} values cannot tell {count} numbers: put fewer in free"
            )

    def _require_no_turn_at_walls(self) -> None:
        grid = self.request.data.grid
        if grid is None:
            return
        for place in self.where(Role.ANGLE):
            # The first angle leaves the third axis where it is.
            turned = {0, 1} if self.numbers[place].entry == 0 else {0, 1, 2}
            if turned & set(walls_of(grid)):
                raise ValueError(
                    "a model cannot be turned between walls: take angles out of free, or make "
                    "those axes periodic or open"
                )


def changed(term: Model, **arguments: object) -> Model:
    """A built-in model with some other arguments."""
    if not arguments:
        return term
    assert dataclasses.is_dataclass(term)
    return dataclasses.replace(term, **arguments)


def is_adjustable(term: Model) -> bool:
    """Whether a term's arguments can be changed. Those of a user's subclass cannot."""
    return type(term) in _ARGUMENTS


def m_for(length: float) -> float:
    """The m at which a `LangPotthoff` spectrum bends at about this length."""
    return (math.tau * length) ** -2


def _arguments_of(term: Model) -> tuple[str, ...]:
    return _ARGUMENTS.get(type(term), (_FACTOR,))


def _free_arguments(terms: tuple[Model, ...], request: FitRequest) -> list[list[str]]:
    """For each term, the arguments that the names in `free` stand for."""
    meanings: dict[str, list[tuple[int, str]]] = {}
    for index, term in enumerate(terms):
        arguments = _arguments_of(term)
        names = {"variance": arguments[0]} | {argument: argument for argument in arguments}
        for name, argument in names.items():
            meanings.setdefault(name, []).append((index, argument))
            if len(terms) > 1:
                meanings[f"terms[{index}].{name}"] = [(index, argument)]
    free = request.free
    if free is None:
        free = [name for name in _FREE_BY_DEFAULT if name in meanings]
    chosen = set()
    for name in free:
        if name in ("mean", "error_variance"):
            raise ValueError(
                f"free names the model's numbers: to estimate {name}, pass {name}=None"
            )
        chosen.update(meanings[choice("each name in free", name, sorted(meanings))])
    return [
        [argument for argument in _arguments_of(term) if (index, argument) in chosen]
        for index, term in enumerate(terms)
    ]


def _with_axes(term: Model, free: list[str], ndim: int) -> Model:
    """The term with a length for each axis and with angles, if those are to be estimated."""
    if not isinstance(term, LengthScaleTerm):
        return term
    lengths = term.length_scale
    if isinstance(lengths, tuple) and len(lengths) != ndim:
        raise ValueError(
            f"length_scale has {len(lengths)} values for data in {ndim} dimensions: give one "
            "value, or one per axis"
        )
    if "angles" not in free:
        return term
    if ndim not in (2, 3):
        raise ValueError(f"angles can be free in 2 or 3 dimensions, and the data have {ndim}")
    if not isinstance(lengths, tuple):
        if "length_scale" not in free:
            raise ValueError(
                "angles mean nothing with one fixed length_scale: put that in free too, or give "
                "the model one for each axis"
            )
        lengths = np.full(ndim, lengths).tolist()
    no_turn = (0.0,) if ndim == 2 else (0.0, 0.0, 0.0)
    return changed(term, length_scale=lengths, angles=term.angles or no_turn)

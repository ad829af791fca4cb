"""What every model can do, and sums of models."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import real_array
from grf._inputs.values import Array, integer, is_sequence, number

# The methods by which a subclass may give a model another spectrum or covariance.
_DEFINING_METHODS = (
    "spectrum",
    "covariance",
    "point_variance",
    "_spectrum",
    "_covariance",
    "_variance",
    "_correlation",
)


class Model:
    """The base of all models. A model says how the values at two points vary together.

    It is known by its covariance C, its spectrum γ, or both. C(r) is the covariance of two values
    that lie r apart, and γ(p) is the variance per unit of frequency. They are related by C(r) = ∫
    γ(p) exp(2πi p·r) dp, with p in cycles per length.

    Models are immutable, and keep each argument as an attribute. `a + b` is the model of the sum of
    two independent fields. `2 * a` has twice the covariance, so its fields are √2 times as large,
    and `a / 2` has half.

    >>> from grf import Gaussian, White
    >>> 2 * (Gaussian(0.1) + White(0.01))
    Gaussian(length_scale=0.1, variance=2.0) + White(intensity=0.02)
    """

    # A subclass defines either or both as a method, which takes a sequence with an array of
    # components for each axis: frequencies p, or lags r. They are None where they are unknown.
    _spectrum: Any = None
    _covariance: Any = None
    # The field that γ and C are proportional to, if there is one.
    _proportional_to: ClassVar[str] = ""

    def spectrum(self, *frequencies: ArrayLike) -> Array:
        """The spectral density γ. A model that is known by its covariance alone refuses.

        Args:
            frequencies: One array of components per axis, in cycles per length. Their number is the
                dimension d, on which γ depends.

        Returns:
            An array of their broadcast shape, in the field's unit squared times length^d.

        >>> from grf import White
        >>> White(3.0).spectrum([0.0, 1.0], 0.0)
        array([3., 3.])
        """
        return self._evaluate(self._spectrum, frequencies, "is known by its covariance alone")

    def covariance(self, *lags: ArrayLike) -> Array:
        """The covariance C. A model that is known by its spectrum alone refuses.

        Args:
            lags: The steps from one point to the other, as one array of components per axis, in the
                unit of length.

        Returns:
            An array of their broadcast shape, in the field's unit squared.

        >>> from grf import Exponential
        >>> Exponential(length_scale=5.0).covariance(3.0, 4.0).round(4)
        np.float64(0.3679)
        """
        return self._evaluate(self._covariance, lags, "is known by its spectrum alone")

    def point_variance(self, ndim: int) -> float:
        """The variance C(0) of the model itself. A grid may hold less: see `Sampler.variance`.

        Args:
            ndim: The number of dimensions.

        Returns:
            A number in the field's unit squared: inf if γ has no integral, NaN if it is unknown.
        """
        return self._variance(integer("ndim", ndim, least=1))

    def __add__(self, other: Model) -> Sum:
        return Sum((self, other)) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: int) -> Model:
        return self if other == 0 else NotImplemented  # where the built-in sum starts

    def __mul__(self, factor: float) -> Model:
        if isinstance(factor, Model):
            raise ValueError(
                "a model can be multiplied by a number, but not by a model: for a product of "
                "covariances, give grf.Covariance a function that multiplies them"
            )
        factor = number("the factor of a model", factor, least=0)
        # A subclass with formulae of its own need not use the field as we do.
        if self._proportional_to in vars(self) and not _has_users_formulae(self):
            scaled = copy.copy(self)
            scaled._rescale(factor)
            return scaled
        return _ScaledModel(factor, self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Model:
        return self * (1 / number("the divisor of a model", divisor, above=0))

    def __repr__(self) -> str:
        shown: list[str] = []
        if dataclasses.is_dataclass(self):  # a user's subclass need not be one
            for field in dataclasses.fields(self):
                value = getattr(self, field.name)
                if value != ():
                    shown.append(f"{field.name}={_brief(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _variance(self, ndim: int) -> float:
        """C(0). A model that is known by its spectrum alone overrides this."""
        return float(self.covariance(*np.zeros((ndim, 1)))[0])

    def _evaluate(
        self, method: Callable[..., Array] | None, components: Sequence[ArrayLike], lacking: str
    ) -> Array:
        """`method` at a user's components. If it is None, the refusal ends in `lacking`."""
        if method is None:
            raise ValueError(f"{self!r} {lacking}")
        if not components:
            raise ValueError("give one array of components per axis")
        parts = [real_array("lags and frequencies", part) for part in components]
        # Whoever asked sees the infinities; the sampler reports them with their position.
        with np.errstate(all="ignore"):
            return method(tuple(np.asarray(part, np.float64) for part in parts))

    @property
    def _terms(self) -> tuple[Model, ...]:
        return (self,)

    @property
    def _even(self) -> bool:
        return True

    def _rescale(self, factor: float) -> None:
        """Multiply a fresh copy in place."""
        name = self._proportional_to
        self._set(**{name: number(f"{name} times {factor:g}", factor * getattr(self, name))})

    def _set(self, **values: object) -> None:
        """Assign to the fields of a model that is still being made, although it is frozen."""
        vars(self).update(values)


def _has_users_formulae(model: Model) -> bool:
    """Whether any method that defines the model was written outside this package."""
    for name in _DEFINING_METHODS:
        module = getattr(getattr(model, name, None), "__module__", "grf.")
        if not str(module).startswith("grf."):
            return True
    return False


def terms_of(model: Model) -> tuple[Model, ...]:
    """The parts of a sum, or the model itself."""
    return model._terms


def is_even(model: Model) -> bool:
    """Whether flipping any one axis is known to leave the model unchanged."""
    return model._even


def has_spectrum(term: Model) -> bool:
    """Whether γ is known."""
    return term._spectrum is not None


def has_covariance(term: Model) -> bool:
    """Whether C is known."""
    return term._covariance is not None


def _brief(value: object) -> str:
    """An argument for a repr: a long table by its ends, and a function by its name."""
    if isinstance(value, tuple) and len(value) > 6:
        return f"({value[0]!r}, …, {value[-1]!r})"
    return getattr(value, "__qualname__", None) or repr(value)


def squared_norm(components: Sequence[Array]) -> Array:
    """Σ x², broadcast over the components."""
    return sum((part * part for part in components[1:]), components[0] * components[0])


def norm(components: Sequence[Array]) -> Array:
    """√(Σ x²), broadcast over the components."""
    length: Array = np.sqrt(squared_norm(components))
    return length


@dataclass(frozen=True, repr=False)
class Sum(Model):
    """The sum of independent fields, usually written with `+`.

    Args:
        terms: A list of one or more models.

    >>> from grf import Gaussian, White
    >>> Gaussian(0.1) + White(0.01)
    Gaussian(length_scale=0.1, variance=1.0) + White(intensity=0.01)
    """

    terms: tuple[Model, ...]

    _proportional_to = "terms"

    def __post_init__(self) -> None:
        terms = list(self.terms) if is_sequence(self.terms) else []
        if not terms or not all(isinstance(term, Model) for term in terms):
            raise ValueError(f"terms must be a list of one or more models, not {self.terms!r}")
        self._set(terms=tuple(part for term in terms for part in term._terms))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _spectrum(self, p: Sequence[Array]) -> Array:
        return sum((term.spectrum(*p) for term in self.terms), np.zeros(()))

    def _covariance(self, r: Sequence[Array]) -> Array:
        return sum((term.covariance(*r) for term in self.terms), np.zeros(()))

    def _variance(self, ndim: int) -> float:
        parts = [term._variance(ndim) for term in self.terms]
        return math.inf if math.inf in parts else sum(parts)

    @property
    def _terms(self) -> tuple[Model, ...]:
        return self.terms

    @property
    def _even(self) -> bool:
        return all(term._even for term in self.terms)

    def _rescale(self, factor: float) -> None:
        self._set(terms=tuple(factor * term for term in self.terms))


@dataclass(frozen=True, repr=False)
class _ScaledModel(Model):
    """A number times a model that has no field to take it."""

    factor: float
    model: Model

    _proportional_to = "factor"

    def __repr__(self) -> str:
        return f"{self.factor!r} * {self.model!r}"

    def spectrum(self, *frequencies: ArrayLike) -> Array:
        return self._times(self.model.spectrum(*frequencies))

    def covariance(self, *lags: ArrayLike) -> Array:
        return self._times(self.model.covariance(*lags))

    @property
    def _spectrum(self) -> Any:
        return (lambda p: self.spectrum(*p)) if has_spectrum(self.model) else None

    @property
    def _covariance(self) -> Any:
        return (lambda r: self.covariance(*r)) if has_covariance(self.model) else None

    def _variance(self, ndim: int) -> float:
        return self.factor * self.model.point_variance(ndim) if self.factor else 0.0

    @property
    def _even(self) -> bool:
        return self.model._even

    def _times(self, values: Array) -> Array:
        """factor·values, where a factor of 0 also cancels values that are not finite."""
        return self.factor * values if self.factor else np.zeros(np.shape(values))

"""What every model can do, and sums of models."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import unlabel
from grf._inputs.values import Array, integer


class Model:
    """A stationary Gaussian law, known by its spectrum γ, its covariance C, or both.

    They are related by C(r) = ∫ γ(p) exp(2πi p·r) dp, with p in cycles per length. Models are
    immutable, and `a + b` is the law of the sum of two independent fields.
    """

    # A subclass sets either or both to a method that takes a tuple of component arrays.
    _spectrum: Any = None
    _covariance: Any = None

    def spectrum(self, *frequencies: ArrayLike) -> Array:
        """γ at frequencies given as one array of components per axis.

        >>> from grf import White
        >>> White(3.0).spectrum([0.0, 1.0], 0.0)
        array([3., 3.])
        """
        return self._evaluate(self._spectrum, frequencies, "is known by its covariance alone")

    def covariance(self, *lags: ArrayLike) -> Array:
        """C at lags given as one array of components per axis.

        >>> from grf import Exponential
        >>> Exponential(length_scale=5.0).covariance(3.0, 4.0).round(4)
        np.float64(0.3679)
        """
        return self._evaluate(self._covariance, lags, "is known by its spectrum alone")

    def point_variance(self, ndim: int) -> float:
        """C(0) in `ndim` dimensions: infinite if γ has no integral, NaN if that is unknown."""
        return self._variance(integer("ndim", ndim, least=1))

    def __add__(self, other: "Model") -> "Sum":
        return Sum((self, other)) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: int) -> "Model":
        return self if other == 0 else NotImplemented  # where the built-in sum starts

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        shown = (f"{name}={_brief(value)}" for name, value in values.items() if value != ())
        return f"{type(self).__name__}({', '.join(shown)})"

    def _variance(self, ndim: int) -> float:
        return float(self.covariance(*np.zeros((ndim, 1)))[0])

    def _evaluate(
        self, method: Callable[..., Array] | None, components: Sequence[ArrayLike], lacking: str
    ) -> Array:
        if method is None:
            raise ValueError(f"{self!r} {lacking}")
        if not components:
            raise ValueError("give one array of components per axis")
        # Whoever asked sees the infinities; the sampler reports them with their position.
        with np.errstate(all="ignore"):
            return method(tuple(np.asarray(_plain(part), np.float64) for part in components))

    @property
    def _terms(self) -> tuple["Model", ...]:
        return (self,)

    @property
    def _even(self) -> bool:
        return True

    def _set(self, **values: object) -> None:
        vars(self).update(values)


def _plain(part: ArrayLike) -> ArrayLike:
    return part if type(part) is np.ndarray else unlabel(part)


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
    if isinstance(value, tuple) and len(value) > 6:
        return f"({value[0]!r}, …, {value[-1]!r})"
    return getattr(value, "__qualname__", None) or repr(value)


def squared_norm(components: Sequence[Array]) -> Array:
    """Σ x², broadcast over the components."""
    return sum((part * part for part in components[1:]), components[0] * components[0])


@dataclass(frozen=True, repr=False)
class Sum(Model):
    """The sum of independent fields, usually written with `+`.

    >>> from grf import Gaussian, White
    >>> Gaussian(0.1) + White(0.01)
    Gaussian(length_scale=0.1, variance=1.0) + White(intensity=0.01)
    """

    terms: tuple[Model, ...]

    def __post_init__(self) -> None:
        terms = self.terms if isinstance(self.terms, list | tuple) else ()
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

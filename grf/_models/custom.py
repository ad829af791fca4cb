"""Models made from the user's own function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from grf._inputs.labelled import unlabel
from grf._inputs.values import Array, choice, flag, number
from grf._models.conventions import CONVENTIONS, conversion, density_from_shells, unit_sphere_area
from grf._models.edges import evaluate_with_edges
from grf._models.model import Model, norm

# One for each axis that a grid may have.
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)


@dataclass(frozen=True, repr=False)
class _ScaledFunction:
    """A number times a user's function. Unlike a closure, it can be pickled and compared."""

    factor: float
    func: Callable[..., ArrayLike]

    def __call__(self, *arguments: Array) -> ArrayLike:
        if not self.factor:
            return 0.0  # also where the function is infinite
        values = unlabel(self.func(*arguments))
        # What is not real is left for the model to name.
        return self.factor * values.astype(np.float64) if values.dtype.kind in "fiub" else values

    def __repr__(self) -> str:
        return f"{self.factor!r} * {getattr(self.func, '__qualname__', None) or repr(self.func)}"

    @property
    def __name__(self) -> str:
        return f"{self.factor!r} * {getattr(self.func, '__name__', type(self.func).__name__)}"


class _FunctionModel(Model):
    """A model whose spectrum or covariance is a function that the user wrote."""

    func: Callable[..., ArrayLike]
    isotropic: bool

    _proportional_to = "func"

    def __post_init__(self) -> None:
        if not callable(self.func):
            raise ValueError(f"func must be a function of an array, not {self.func!r}")
        self._set(isotropic=flag("isotropic", self.isotropic))

    @property
    def _even(self) -> bool:
        return self.isotropic

    def _rescale(self, factor: float) -> None:
        func = self.func
        if isinstance(func, _ScaledFunction):
            factor *= func.factor
            func = func.func
        self._set(func=_ScaledFunction(number("the factor of a model", factor), func))

    def _call(self, components: Sequence[Array]) -> Array:
        """The function at the points with these components, in their broadcast shape."""
        if self.isotropic:
            components = [norm(components)]
        arguments = np.broadcast_arrays(*components)
        # Flat copies suit every function, including those that index or overwrite their input.
        flat = [argument.ravel() for argument in arguments]
        return evaluate_with_edges(self._call_on_flat, flat).reshape(arguments[0].shape)

    def _call_on_flat(self, arguments: Sequence[Array]) -> Array:
        """The function of flat arrays, checked, as a new array of their size."""
        try:
            values = unlabel(self.func(*arguments))
        except (TypeError, ValueError) as error:
            error.add_note("func is given arrays: write it with NumPy, such as np.where for an if")
            raise
        size = arguments[0].size
        if values.dtype.kind not in "fiub" or values.shape not in {(), (size,)}:
            raise ValueError(
                f"func must return one real number per point: for {size} points it gave shape "
                f"{values.shape} and dtype {values.dtype}"
            )
        return np.full(size, values, np.float64)


@dataclass(frozen=True, repr=False)
class Spectrum(_FunctionModel):
    """Your own spectral density, as a function.

    Fields of science differ in where they put 2π, so say what your function f means:

    - "cycles": C(r) = ∫ f(p) exp(2πi p·r) dp, with p in cycles per length
    - "angular": C(r) = ∫ f(k) exp(i k·r) dk, with k in radians per length, as in GSTools
    - "cosmology": C(r) = (2π)^-d ∫ f(k) exp(i k·r) dk in d dimensions, as in powerbox
    - "shell": C(0) = ∫₀^∞ f(k) dk with k angular: an energy spectrum, or a one-sided power
      spectral density per radian. For a density S per cycle, f(k) = S(k/2π)/2π

    Args:
        func: The function f. It takes a 1D array of radii, |p| or |k|, and returns a density for
            each.
        convention: One of the four names above.
        isotropic: False passes `func` one array of components per axis instead. "shell" refuses it.

    >>> round(Spectrum(lambda k: 1 / (1 + k**2), convention="angular").point_variance(1), 5)
    3.14159
    """

    func: Callable[..., ArrayLike]
    convention: str = "cycles"
    _: KW_ONLY
    isotropic: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(convention=choice("convention", self.convention, CONVENTIONS))
        if self.convention == "shell" and not self.isotropic:
            raise ValueError("convention 'shell' sums over directions: func must take the radius")

    def _spectrum(self, p: Sequence[Array]) -> Array:
        stretch, factor = conversion(self.convention, len(p))
        if self.convention == "shell":
            radius = stretch * norm(p)
            return factor * density_from_shells(lambda k: self._call([k]), radius, len(p))
        return factor * self._call([stretch * part for part in p])

    def _variance(self, ndim: int) -> float:
        """By quadrature in log |p|, along one axis or along evenly spread directions."""
        radii = np.logspace(-15, 15, 2**16 if self.isotropic else 2**18)
        directions = np.eye(ndim)[:, :1] if self.isotropic else _directions(ndim, len(radii))
        try:
            integrand = self.spectrum(*(radii * directions)) * radii**ndim
        except Exception:  # it need only be defined on the grid, as interpolators are
            return math.nan
        total = integrand.sum()
        if not np.isfinite(total):
            return math.nan
        integral = float(total * math.log(radii[1] / radii[0]))
        at_ends = max(integrand[:100].mean(), integrand[-100:].mean())
        if at_ends > 1e-4 * integral:
            return math.inf
        total_with_double_step = 2 * integrand[::2].sum()
        is_resolved = abs(total_with_double_step - total) <= 0.01 * total
        return unit_sphere_area(ndim) * integral if is_resolved else math.nan


def _directions(ndim: int, count: int) -> Array:
    """Unit vectors from a Kronecker sequence, any run of which covers the sphere evenly."""
    steps = np.sqrt(_PRIMES[:ndim])
    normals = ndtri(np.outer(steps, np.arange(1, count + 1)) % 1)
    return np.asarray(normals / np.linalg.norm(normals, axis=0))


@dataclass(frozen=True, repr=False)
class Covariance(_FunctionModel):
    """Your own covariance, as a function. It is always sampled from C, as with `exact=True`.

    Args:
        func: It takes a 1D array of distances, in the grid's unit of length, and returns the
            covariance at each, in the field's unit squared.
        isotropic: False passes `func` one array of components per axis instead.

    >>> import numpy as np
    >>> Covariance(lambda r: 2 * np.exp(-r)).point_variance(3)
    2.0
    """

    func: Callable[..., ArrayLike]
    _: KW_ONLY
    isotropic: bool = True

    def _covariance(self, r: Sequence[Array]) -> Array:
        return self._call(r)

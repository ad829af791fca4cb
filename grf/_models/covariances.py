"""Models with a variance and a length scale, which may differ by axis and be rotated."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np
from scipy.special import kv

from grf._inputs.values import Array, is_sequence, number, per_axis
from grf._models.model import Model, norm, squared_norm

_MAX_NU = 1000
# For each angle in turn, the two axes that it turns: about z, about y, and about x.
_PLANES = ((0, 1), (2, 0), (1, 2))
# The pairs (angles, length scales) that make a rotation.
_ROTATIONS = {(1, 2), (1, 3), (3, 3)}


class _LengthScaleModel(Model):
    """C(r) = variance · ρ(h), where h = |Rᵀr / length_scale| and R's columns are the main axes."""

    length_scale: float | Sequence[float]
    variance: float
    angles: float | Sequence[float]

    _proportional_to = "variance"

    def __post_init__(self) -> None:
        scales = _checked_scales(self.length_scale)
        angle_count = len(self.angles) if is_sequence(self.angles) else 1
        angles = per_axis("angles", self.angles, angle_count, number)
        scale_count = len(scales) if isinstance(scales, tuple) else None
        if angles and (angle_count, scale_count) not in _ROTATIONS:
            raise ValueError(
                "angles needs one length_scale per axis, and is one angle in 2D or three in 3D "
                f"(about z, y and x); got angles={self.angles!r}, length_scale={scales!r}"
            )
        variance = number("variance", self.variance, least=0)
        self._set(length_scale=scales, variance=variance, angles=angles)

    @property
    def _even(self) -> bool:
        return not np.any(self.angles)

    def _scales(self, ndim: int) -> tuple[float, ...]:
        return per_axis("length_scale", self.length_scale, ndim, number)

    def _along_main_axes(self, vector: Sequence[Array]) -> list[Array]:
        """Rᵀ·vector. R = Rx·Ry·Rz, so Rᵀ undoes the turn about x first."""
        parts = list(vector)
        turns = list(zip(np.atleast_1d(self.angles), _PLANES, strict=False))
        for angle, (i, j) in reversed(turns):
            if angle:
                first = parts[i]
                second = parts[j]
                parts[i] = math.cos(angle) * first + math.sin(angle) * second
                parts[j] = math.cos(angle) * second - math.sin(angle) * first
        return parts

    def _covariance(self, r: Sequence[Array]) -> Array:
        pairs = zip(self._scales(len(r)), self._along_main_axes(r), strict=True)
        h = norm([part / scale for scale, part in pairs])
        return self.variance * self._correlation(h)

    def _correlation(self, h: Array) -> Array:
        """ρ(h), which each subclass defines."""
        raise NotImplementedError

    def _scaled_frequency(self, p: Sequence[Array]) -> tuple[Array, float]:
        """|2π ℓ p|², and the factor variance·Πℓ before the spectrum of unit length and variance."""
        scales = self._scales(len(p))
        pairs = zip(scales, self._along_main_axes(p), strict=True)
        squared = squared_norm([math.tau * scale * part for scale, part in pairs])
        return squared, self.variance * math.prod(scales)

    def _matern_spectrum(self, p: Sequence[Array], nu: float) -> Array:
        squared, factor = self._scaled_frequency(p)
        half = len(p) / 2
        # In logarithms, since Γ(ν) overflows at ν = 172.
        at_zero = half * math.log(math.tau / nu) + math.lgamma(nu + half) - math.lgamma(nu)
        return factor * np.exp(at_zero - (nu + half) * np.log1p(squared / (2 * nu)))


@dataclass(frozen=True, repr=False)
class Constant(Model):
    """One random number for the whole box: C(r) = variance at every distance.

    A grid with a Dirichlet wall has no constant mode, and refuses it.

    Args:
        variance: That of the number, in the field's unit squared.
    """

    variance: float = 1.0

    _proportional_to = "variance"

    def __post_init__(self) -> None:
        self._set(variance=number("variance", self.variance, least=0))

    def _covariance(self, r: Sequence[Array]) -> Array:
        return np.full(np.broadcast(*r).shape, self.variance)


def _checked_scales(given: float | Sequence[float]) -> float | tuple[float, ...]:
    """A user's length scale: one for all axes, or a tuple with one for each."""
    positive = partial(number, above=0)
    if is_sequence(given) and len(given) > 0:
        return per_axis("length_scale", given, len(given), positive)
    return positive("length_scale", given)


def _low_order_matern(nu: float, x: Array) -> Array:
    """2^(1-ν)/Γ(ν) · x^ν K_ν(x), for ν ≤ 2."""
    if nu == 0.5:
        return np.exp(-x)
    if nu == 1.5:
        return np.asarray(np.exp(-x) * (1 + x))
    return np.where(x > 1e-100, 2 ** (1 - nu) / math.gamma(nu) * x**nu * kv(nu, x), 1.0)


@dataclass(frozen=True, repr=False)
class Matern(_LengthScaleModel):
    """Fields of any smoothness, from rough to nearly `Gaussian`.

    C = variance · 2^(1-ν)/Γ(ν) · (√(2ν) h)^ν K_ν(√(2ν) h), with h = r / length_scale, as in
    scikit-learn.

    Args:
        nu: The smoothness ν, above 0 and at most 1000. Fields have derivatives of every order below
            ν. ½ is `Exponential`, and large ν tends to `Gaussian`.
        length_scale: The distance over which values are alike, in the grid's unit of length: one
            number, or one per axis.
        variance: C(0), in the field's unit squared.
        angles: Turn the axes of `length_scale`, which must then be one per axis. In radians: one
            angle counter-clockwise in 2D; in 3D three, applied about z, then y, then x.

    >>> Matern(nu=1.5, length_scale=(0.2, 0.05), angles=0.5)
    Matern(nu=1.5, length_scale=(0.2, 0.05), variance=1.0, angles=(0.5,))
    """

    nu: float = 1.5
    length_scale: float | Sequence[float] = 0.05
    variance: float = 1.0
    _: KW_ONLY
    angles: float | Sequence[float] = ()

    def __post_init__(self) -> None:
        self._set(nu=number("nu", self.nu, above=0))
        if self.nu > _MAX_NU:
            raise ValueError(f"nu must be at most {_MAX_NU}; the limit is the Gaussian model")
        super().__post_init__()

    def _spectrum(self, p: Sequence[Array]) -> Array:
        return self._matern_spectrum(p, self.nu)

    def _correlation(self, h: Array) -> Array:
        x = np.minimum(math.sqrt(2 * self.nu) * h, 1e4)
        if self.nu <= 2:
            return _low_order_matern(self.nu, x)
        # K_ν overflows for large ν. This form of its recurrence only adds numbers below 1.
        steps = math.ceil(self.nu - 2)
        order = self.nu - steps
        lower = _low_order_matern(order - 1, x)
        upper = _low_order_matern(order, x)
        quarter_square = x * x / 4
        for _ in range(steps):
            following = upper + quarter_square * lower / (order * (order - 1))
            lower, upper = upper, following
            order += 1
        return upper


@dataclass(frozen=True, repr=False)
class Exponential(_LengthScaleModel):
    """Rough fields, with C = variance · exp(-r / length_scale).

    Args:
        length_scale: The distance over which values are alike, in the grid's unit of length: one
            number, or one per axis.
        variance: C(0), in the field's unit squared.
        angles: Turn the axes of `length_scale`, in radians, as for `Matern`.
    """

    length_scale: float | Sequence[float] = 0.05
    variance: float = 1.0
    _: KW_ONLY
    angles: float | Sequence[float] = ()

    def _spectrum(self, p: Sequence[Array]) -> Array:
        return self._matern_spectrum(p, 0.5)

    def _correlation(self, h: Array) -> Array:
        return np.exp(-h)


@dataclass(frozen=True, repr=False)
class Gaussian(_LengthScaleModel):
    """Very smooth fields, with C = variance · exp(-r² / (2 length_scale²)).

    Args:
        length_scale: The distance over which values are alike, in the grid's unit of length: one
            number, or one per axis.
        variance: C(0), in the field's unit squared.
        angles: Turn the axes of `length_scale`, in radians, as for `Matern`.
    """

    length_scale: float | Sequence[float] = 0.05
    variance: float = 1.0
    _: KW_ONLY
    angles: float | Sequence[float] = ()

    def _spectrum(self, p: Sequence[Array]) -> Array:
        squared, factor = self._scaled_frequency(p)
        return np.asarray(factor * math.tau ** (len(p) / 2) * np.exp(-squared / 2))

    def _correlation(self, h: Array) -> Array:
        return np.asarray(np.exp(-h * h / 2))


@dataclass(frozen=True, repr=False)
class Spherical(_LengthScaleModel):
    """Rough fields whose values are independent beyond a range, in at most three dimensions.

    C = variance · (1 - 1.5h + 0.5h³) for h = r / length_scale < 1, and 0 beyond. It is always
    sampled from C, as with `exact=True`.

    Args:
        length_scale: The range, in the grid's unit of length: one number, or one per axis.
        variance: C(0), in the field's unit squared.
        angles: Turn the axes of `length_scale`, in radians, as for `Matern`.
    """

    length_scale: float | Sequence[float] = 0.05
    variance: float = 1.0
    _: KW_ONLY
    angles: float | Sequence[float] = ()

    def _covariance(self, r: Sequence[Array]) -> Array:
        if len(r) > 3:
            raise ValueError(f"Spherical is a covariance in 1 to 3 dimensions, not in {len(r)}")
        return super()._covariance(r)

    def _correlation(self, h: Array) -> Array:
        h = np.minimum(h, 1)
        return np.asarray((1 - h) ** 2 * (1 + h / 2))


@dataclass(frozen=True, repr=False)
class Stable(_LengthScaleModel):
    """Fields with C = variance · exp(-(r / length_scale)^alpha).

    It is always sampled from C, as with `exact=True`.

    Args:
        alpha: Above 0 and at most 2. Smaller is rougher, and 1 is `Exponential`.
        length_scale: The distance over which values are alike, in the grid's unit of length: one
            number, or one per axis.
        variance: C(0), in the field's unit squared.
        angles: Turn the axes of `length_scale`, in radians, as for `Matern`.
    """

    alpha: float = 1.5
    length_scale: float | Sequence[float] = 0.05
    variance: float = 1.0
    _: KW_ONLY
    angles: float | Sequence[float] = ()

    def __post_init__(self) -> None:
        self._set(alpha=number("alpha", self.alpha, above=0))
        if self.alpha > 2:
            raise ValueError(f"alpha must be above 0 and at most 2, not {self.alpha}")
        super().__post_init__()

    def _correlation(self, h: Array) -> Array:
        return np.asarray(np.exp(-(h**self.alpha)))

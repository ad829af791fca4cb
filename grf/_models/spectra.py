"""Built-in models that are defined by their spectrum."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from grf._inputs.values import Array, integer, number, plain
from grf._models.model import Model, squared_norm

# A little beyond this, math.exp overflows.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True, repr=False)
class White(Model):
    """White noise: independent values of variance intensity / (cell volume).

    Args:
        intensity: The constant spectrum γ, in the field's unit squared times a volume.
    """

    intensity: float = 1.0

    _proportional_to = "intensity"

    def __post_init__(self) -> None:
        self._set(intensity=number("intensity", self.intensity, least=0))

    def _spectrum(self, p: Sequence[Array]) -> Array:
        return np.full(np.broadcast(*p).shape, self.intensity)

    def _variance(self, ndim: int) -> float:
        return math.inf if self.intensity else 0.0


@dataclass(frozen=True, repr=False)
class LangPotthoff(Model):
    """The family of Lang and Potthoff's examples.

    γ = amplitude · (m^(kl) + (Σ p_i^(2k))^l)^(-n), with p in cycles per length. The variance is
    finite if 2kln exceeds the dimension.

    Args:
        m: Above 0. The spectrum is flat below about √m cycles per length, and falls beyond.
        k: A whole number from 1 to 100. Only 1 gives fields that are alike in all directions.
        l: The inner exponent, above 0.
        n: The outer exponent, above 0.
        amplitude: A factor on γ, and so on the variance.

    >>> round(LangPotthoff(m=10, k=1, l=2, n=1).point_variance(2), 4)
    0.4935
    """

    m: float = 1.0
    k: int = 1
    l: float = 1.0
    n: float = 2.0
    _: KW_ONLY
    amplitude: float = 1.0

    _proportional_to = "amplitude"

    def __post_init__(self) -> None:
        k = plain(self.k)
        if isinstance(k, float | np.floating) and float(k).is_integer():
            k = int(k)
        self._set(
            m=number("m", self.m, above=0),
            k=integer("k", k, least=1, below=101),
            l=number("l", self.l, above=0),
            n=number("n", self.n, above=0),
            amplitude=number("amplitude", self.amplitude, least=0),
        )

    def _spectrum(self, p: Sequence[Array]) -> Array:
        radial = squared_norm([part**self.k for part in p])
        base = np.float64(self.m) ** (self.k * self.l) + radial**self.l
        return np.asarray(self.amplitude * base**-self.n)

    def _variance(self, ndim: int) -> float:
        # Integrate over the level sets of Σ p^(2k); what remains is a beta function.
        power = ndim / (2 * self.k * self.l)
        if power >= self.n:
            return math.inf if self.amplitude else 0.0
        log_ball = ndim * math.log(2 * math.gamma(1 + 0.5 / self.k))
        log_ball -= math.lgamma(1 + power * self.l)
        log_beta = math.lgamma(1 + power) + math.lgamma(self.n - power) - math.lgamma(self.n)
        log_scale = self.k * self.l * (power - self.n) * math.log(self.m)
        return self.amplitude * math.exp(min(_LARGEST_EXPONENT, log_ball + log_beta + log_scale))


@dataclass(frozen=True, repr=False)
class PowerLaw(Model):
    """Fields with no scale of their own: γ = amplitude · |p|^(-exponent), and 0 at p = 0.

    Their variance depends on the box and the spacing.

    Args:
        exponent: How fast γ falls with the frequency p. Larger is smoother.
        amplitude: γ at one cycle per length, in the field's unit squared times a volume.
    """

    exponent: float = 2.0
    amplitude: float = 1.0

    _proportional_to = "amplitude"

    def __post_init__(self) -> None:
        self._set(
            exponent=number("exponent", self.exponent),
            amplitude=number("amplitude", self.amplitude, least=0),
        )

    def _spectrum(self, p: Sequence[Array]) -> Array:
        squared = squared_norm(p)
        return np.where(squared > 0, self.amplitude * squared ** (-self.exponent / 2), 0.0)

    def _variance(self, ndim: int) -> float:
        return math.inf if self.amplitude else 0.0

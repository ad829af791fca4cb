"""Where the sciences put 2π in a spectrum. The docstring of `Spectrum` defines each convention."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array

CONVENTIONS = ("cycles", "angular", "cosmology", "shell")


class Conversion(NamedTuple):
    """γ(p) = factor · f(stretch·p), for a spectrum f in some convention.

    In the shell convention, f must first be divided by `shell_area`.
    """

    stretch: float
    factor: float


def conversion(convention: str, ndim: int) -> Conversion:
    """How a spectrum in this convention becomes γ."""
    stretch = 1.0 if convention == "cycles" else math.tau
    factor = math.tau**ndim if convention in ("angular", "shell") else 1.0
    return Conversion(stretch, factor)


def unit_sphere_area(ndim: int) -> float:
    """The area of the sphere of radius 1. On a line that is its two points."""
    return float(2 * math.pi ** (ndim / 2) / math.gamma(ndim / 2))


def shell_area(k: Array, ndim: int) -> Array:
    """The area of the sphere of radius k."""
    return np.asarray(unit_sphere_area(ndim) * k ** (ndim - 1))


def density_from_shells(per_shell: Callable[[Array], Array], k: Array, ndim: int) -> Array:
    """The angular density, at the radii k, of a spectrum that is summed over shells."""
    total = per_shell(k)
    density = total / shell_area(k, ndim)
    is_zero_over_zero = (k == 0) & (total == 0)
    if ndim > 1 and is_zero_over_zero.any():
        # That takes its limit. Where there is none, the zero mode keeps the power given: none.
        tiny = np.array([1e-30, 1e-40])
        near, nearer = per_shell(tiny) / shell_area(tiny, ndim)
        limit = nearer if math.isclose(near, nearer) else 0.0
        density = np.where(is_zero_over_zero, limit, density)
    return np.asarray(density)

"""A spectrum from the user's table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs.labelled import unlabel
from grf._inputs.values import Array, choice, number
from grf._models.conventions import CONVENTIONS, conversion, density_from_shells, unit_sphere_area
from grf._models.model import Model, norm

# A negative row of a table is rounding error up to this share of the largest.
_ROUNDING = 1e-12
# An end row that was saved to six digits still covers the mode it was meant for.
_END_SLACK = 1e-5


@dataclass(frozen=True, repr=False)
class TabulatedSpectrum(Model):
    """A spectrum from a table, the same in all directions and interpolated log-log.

    Next to a zero wavenumber or power, the interpolation is linear.

    Args:
        wavenumbers: Two or more different radii, none negative, in any order. They are in cycles
            per length for the convention "cycles", and in radians per length for the others.
        power: The spectral density at each.
        convention: What the table means, as for `Spectrum`.
        outside: What holds beyond the table. "error" refuses a grid that reaches there, "zero" is
            no power, and "extrapolate" continues the power law of the two end rows.

    >>> TabulatedSpectrum([1, 100], [1, 1e-4]).spectrum(10.0).round(12)
    np.float64(0.01)
    """

    wavenumbers: Sequence[float]
    power: Sequence[float]
    convention: str = "cycles"
    _: KW_ONLY
    outside: str = "error"

    _proportional_to = "power"

    def __post_init__(self) -> None:
        self._set(convention=choice("convention", self.convention, CONVENTIONS))
        self._set(outside=choice("outside", self.outside, ("error", "zero", "extrapolate")))
        k = _checked_column("wavenumbers", self.wavenumbers, rounding=0)
        power = _checked_column("power", self.power, _ROUNDING)
        if len(k) != len(power):
            raise ValueError(f"power has {len(power)} values for {len(k)} wavenumbers")
        order = np.argsort(k)
        k = k[order]
        repeated = k[1:][np.diff(k) == 0]
        if repeated.size:
            raise ValueError(f"wavenumbers holds {repeated[0]:g} twice: keep one of the rows")
        self._set(wavenumbers=tuple(k.tolist()), power=tuple(power[order].tolist()))

    def _rescale(self, factor: float) -> None:
        number(f"power times {factor:g}", factor * max(self.power))  # it must stay finite
        self._set(power=tuple(factor * row for row in self.power))
        vars(self).pop("_columns", None)

    @cached_property
    def _columns(self) -> Array:
        """The wavenumbers and the power, as an array (2, rows)."""
        return np.array([self.wavenumbers, self.power])

    def _interpolate(self, k: Array) -> Array:
        """The power at any radii. Beyond the table, the two rows at that end are extrapolated."""
        wavenumbers, _ = self._columns
        row = np.clip(np.searchsorted(wavenumbers, k) - 1, 0, len(wavenumbers) - 2)
        k0, p0 = self._columns[:, row]
        k1, p1 = self._columns[:, row + 1]
        logarithmic = p0 * (k / k0) ** (np.log(p1 / p0) / np.log(k1 / k0))
        linear = np.maximum(p0 + (p1 - p0) * (k - k0) / (k1 - k0), 0)
        return np.asarray(np.where((k0 > 0) & (p0 > 0) & (p1 > 0), logarithmic, linear))

    def _spectrum(self, p: Sequence[Array]) -> Array:
        stretch, factor = conversion(self.convention, len(p))
        k = stretch * norm(p)
        if self.convention == "shell":
            return factor * density_from_shells(self._power_at, k, len(p))
        return factor * self._power_at(k)

    def _power_at(self, k: Array) -> Array:
        """The power at any radii, with what `outside` says beyond the table."""
        if self.outside == "extrapolate":
            return self._interpolate(k)
        low = self.wavenumbers[0]
        high = self.wavenumbers[-1]
        is_beyond = (k < low * (1 - _END_SLACK)) | (k > high * (1 + _END_SLACK))
        if self.outside == "zero":
            return np.where(is_beyond, 0.0, self._interpolate(k))
        missing = k[is_beyond & (k > 0)]
        if missing.size:
            needed = missing.max() if missing.max() > high else missing.min()
            remedy = "extend the table, or set outside to 'zero' or 'extrapolate'"
            if (k == 0).any() and np.isinf(self._interpolate(np.zeros(1))).all():
                remedy += ". Extrapolated, it is infinite at 0, and so needs zero_mean too"
            raise ValueError(
                f"wavenumbers covers {low:g} to {high:g}, but the grid needs {needed:g} "
                f"({self.convention} convention): {remedy}"
            )
        # Only the zero mode can be left to fill, and `zero_mean` may yet remove it.
        return np.where(is_beyond, math.nan, self._interpolate(k))

    def _variance(self, ndim: int) -> float:
        """By Gauss-Legendre quadrature in log k, from each row to the next."""
        is_extrapolated = self.outside == "extrapolate"
        is_per_shell = self.convention == "shell"
        edges = np.array(self.wavenumbers)
        if edges[0] == 0:
            edges[0] = 1e-6 * edges[1]
        if is_extrapolated:
            edges = np.concatenate([[edges[0] * 1e-12], edges, [edges[-1] * 1e12]])
        nodes, weights = np.polynomial.legendre.leggauss(64)
        half_widths = np.diff(np.log(edges))[:, np.newaxis] / 2
        k = edges[:-1, np.newaxis] * np.exp(half_widths * (1 + nodes))
        with np.errstate(all="ignore"):
            integrand = self._interpolate(k) * k ** (1 if is_per_shell else ndim)
            total = float((integrand * half_widths * weights).sum())
        dies_out = max(integrand[0, 0], integrand[-1, -1]) <= 1e-4 * total
        if is_extrapolated and not dies_out:
            return math.inf
        if is_per_shell:
            return total
        stretch, factor = conversion(self.convention, ndim)
        return unit_sphere_area(ndim) * total * factor / stretch**ndim


def _checked_column(name: str, values: ArrayLike, rounding: float) -> Array:
    """A column of a user's table. Rows that are negative by the share `rounding` become 0."""
    column = unlabel(values)
    if column.ndim != 1 or column.size < 2 or column.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be a list of two or more numbers")
    is_finite = np.isfinite(column)
    is_bad = ~is_finite | (column < -rounding * column[is_finite].max(initial=0))
    if is_bad.any():
        row = is_bad.argmax()
        found = "missing (NaN)" if np.isnan(column[row]) else column[row]
        raise ValueError(f"{name} must be finite and not negative, but row {row + 1} is {found}")
    return np.maximum(column.astype(np.float64), 0)

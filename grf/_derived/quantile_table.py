"""A table for the distributions whose every quantile SciPy finds by a search of its own."""

from collections.abc import Callable

import numpy as np

from grf._derived.marginals import ScipyDistribution
from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock

_LARGEST_SCORE = 6
_STEP = 1 / 32
_SMOOTH_DEGREE = 7
# A curve is judged in the middle of each row, by the error of the normal score there. These are the
# errors of a value that is final, and of one that a step of Newton's method makes final.
_FINAL_ERROR = 1e-11
_STARTING_ERROR = 1e-7


def has_slow_quantiles(distribution: ScipyDistribution) -> bool:
    """Whether this is one of SciPy's older continuous distributions, without a formula for them."""
    family = getattr(distribution, "dist", distribution)
    search = getattr(getattr(family, "_ppf", None), "__qualname__", "")
    return hasattr(distribution, "pdf") and search == "rv_generic._ppf"


class QuantileTable:
    """The values of `exact` for normal scores, to rounding, but with few of its searches.

    `scores` is the inverse of `exact`, and gives its own slope too. Each row of the table takes the
    quickest way that is accurate there:

    1. a spline of high degree, where the distribution is smooth;
    2. a cubic, which a kink in another row does not disturb, and then a step of Newton's method.
       That step would not do everywhere, since SciPy may need a quadrature for each score;
    3. `exact` itself: far in the tails, and at gaps and kinks.
    """

    def __init__(
        self, exact: Callable[[Array], Array], scores: Callable[[Array], tuple[Array, Array]]
    ) -> None:
        with fork_safe_lock:
            from scipy.interpolate import CubicHermiteSpline, make_interp_spline

        self._exact = exact
        self._scores = scores
        self._nodes = np.arange(-_LARGEST_SCORE, _LARGEST_SCORE + _STEP, _STEP)
        with np.errstate(all="ignore"):
            values = exact(self._nodes)
            _, score_slopes = scores(values)
            slopes = np.nan_to_num(1 / score_slopes, posinf=0)
            values = np.nan_to_num(values, posinf=0, neginf=0)
            self._spline = make_interp_spline(self._nodes, values, _SMOOTH_DEGREE)
            self._cubic = CubicHermiteSpline(self._nodes, values, slopes)
            self._spline_is_final = self._rows_within(_FINAL_ERROR, self._spline)
            self._cubic_is_close = self._rows_within(_STARTING_ERROR, self._cubic)

    def __call__(self, z: Array) -> Array:
        rows = np.searchsorted(self._nodes, z)
        is_rough = ~self._spline_is_final[rows]
        needs_newton = is_rough & self._cubic_is_close[rows]
        needs_search = is_rough & ~needs_newton
        values = np.asarray(self._spline(z))
        values[needs_newton] = self._by_newton(z[needs_newton])
        values[needs_search] = self._exact(z[needs_search])
        return values

    def _rows_within(self, error: float, curve: Callable[[Array], Array]) -> Array:
        """Whether a curve is that accurate in each row. The first and last lie beyond the nodes."""
        middles = self._nodes[:-1] + _STEP / 2
        found, _ = self._scores(curve(middles))
        return np.asarray(np.r_[False, np.abs(found - middles) <= error, False])

    def _by_newton(self, z: Array) -> Array:
        guesses = self._cubic(z)
        with np.errstate(all="ignore"):
            found, slopes = self._scores(guesses)
            corrections = (z - found) / slopes
        return np.asarray(guesses + np.where(np.isfinite(corrections), corrections, 0))

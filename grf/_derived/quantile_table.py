"""A table for the distributions whose every quantile SciPy finds by a search of its own."""

from collections.abc import Callable

import numpy as np

from grf._derived.marginals import ScipyDistribution
from grf._inputs.values import Array
from grf._kernels.threads import fork_safe_lock

_LARGEST_SCORE = 6
_STEP = 1 / 32
# A row is used only if the value in its middle has the right normal score to within this.
_SCORE_TOLERANCE = 1e-7


def has_slow_quantiles(distribution: ScipyDistribution) -> bool:
    """Whether this is one of SciPy's older continuous distributions, without a formula for them."""
    family = getattr(distribution, "dist", distribution)
    search = getattr(getattr(family, "_ppf", None), "__qualname__", "")
    return hasattr(distribution, "pdf") and search == "rv_generic._ppf"


class QuantileTable:
    """Values for normal scores, by cubic interpolation wherever that is accurate.

    `exact` gives the values elsewhere: far in the tails, and at gaps and kinks. `scores` is its
    inverse, and gives the slope of that too.
    """

    def __init__(
        self, exact: Callable[[Array], Array], scores: Callable[[Array], tuple[Array, Array]]
    ) -> None:
        with fork_safe_lock:
            from scipy.interpolate import CubicHermiteSpline

        self._exact = exact
        self._nodes = np.arange(-_LARGEST_SCORE, _LARGEST_SCORE + _STEP, _STEP)
        middles = self._nodes[:-1] + _STEP / 2
        with np.errstate(all="ignore"):
            values = exact(self._nodes)
            _, score_slopes = scores(values)
            slopes = np.nan_to_num(1 / score_slopes, posinf=0)
            self._curve = CubicHermiteSpline(self._nodes, np.nan_to_num(values), slopes)
            found, _ = scores(self._curve(middles))
        self._is_accurate = np.r_[False, np.abs(found - middles) <= _SCORE_TOLERANCE, False]

    def __call__(self, z: Array) -> Array:
        values = np.asarray(self._curve(z))
        needs_search = ~self._is_accurate[np.searchsorted(self._nodes, z)]
        values[needs_search] = self._exact(z[needs_search])
        return values

"""Set-ups whose results change without limit as the grid is refined."""

import math
from collections.abc import Iterator

import numpy as np

import grf
from heatspde._numerics.problem import Problem


def _tail_exponent(model: grf.Model, ndim: int) -> float:
    """s such that γ falls like |p|^-s far beyond any grid; infinite if faster, or unknown."""
    if isinstance(model, grf.Sum):
        return min(_tail_exponent(term, ndim) for term in model.terms)
    try:
        near, far = model.spectrum(*[np.array([1e14, 1e15])] * ndim)
    except Exception:  # a covariance alone, or a function that is defined only on the grid
        return math.inf
    return math.log10(near / far) if 0 < far < math.inf and 0 < near < math.inf else math.inf


def missing_limits(problem: Problem) -> Iterator[str]:
    """A warning for each reason why this problem has no limit."""
    equation, ndim = problem.equation, problem.grid.ndim
    multiplicative = "u" in equation.amplitude.variables
    noisy = bool(equation.amplitude.variables or equation.amplitude({}))
    tail = _tail_exponent(problem.sampler.model, ndim) - 1e-3
    if equation.stratonovich and multiplicative and tail <= ndim:
        yield (
            "Stratonovich noise of infinite variance has no limit as the grid is refined: its "
            "drift grows with the number of points. Use calculus = 'ito', or smoother noise"
        )
    if noisy and (multiplicative or equation.reaction.growth_rate is None) and tail <= ndim - 2:
        yield (
            f"a nonlinear reaction or an amplitude in u, with white or equally rough noise in "
            f"{ndim}D, has no limit as the grid is refined: the results depend on grid.shape. "
            "Use noise with a length scale, such as matern"
        )

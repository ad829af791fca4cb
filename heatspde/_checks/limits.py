"""Set-ups whose results change without limit as the grid is refined, and studies that miss it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import exprel

import grf
from heatspde._numerics.problem import Problem
from heatspde._numerics.schemes import SCHEMES, geometric_sum


def _tail_exponent(model: grf.Model, ndim: int) -> float:
    """s such that γ falls like |p|^-s far beyond any grid; infinite if faster, or unknown."""
    if isinstance(model, grf.Sum):
        return min(_tail_exponent(term, ndim) for term in model.terms)
    try:
        near, far = model.spectrum(*[np.array([1e14, 1e15])] * ndim)
    except Exception:  # a covariance alone, or a function that is defined only on the grid
        return math.inf
    return math.log10(near / far) if 0 < far < math.inf and 0 < near < math.inf else math.inf


def _roughness(problem: Problem, smoothed: bool) -> float:
    """From 0 on, the noise has infinite variance; or, once `smoothed` by the equation, u has."""
    ndim, smoothing = problem.grid.ndim, 2 * (smoothed and problem.equation.diffusivity > 0)
    if not problem.equation.noisy:
        return -math.inf
    return ndim - smoothing - _tail_exponent(problem.sampler.model, ndim) + 1e-3


def missing_limits(problem: Problem) -> Iterator[str]:
    """A warning for each reason why this problem has no limit."""
    equation = problem.equation
    multiplicative = "u" in equation.amplitude.variables
    if multiplicative and _roughness(problem, smoothed=False) >= 0:
        if equation.stratonovich:
            yield (
                "Stratonovich noise of infinite variance has no limit as the grid is refined: its "
                "drift grows with the number of points. Use calculus = 'ito', or smoother noise"
            )
        if problem.milstein and equation.diffusivity:  # without it, each point is its own SDE
            yield (
                "Milstein's term with noise of infinite variance adds a variance of its own, which "
                "grows with the number of points. Set milstein = false, or use smoother noise"
            )
    nonlinear = multiplicative or equation.reaction.growth_rate is None
    if nonlinear and problem.grid.ndim > 1 and _roughness(problem, smoothed=True) >= 0:
        yield (
            f"a nonlinear reaction or an amplitude in u, with white or equally rough noise in "
            f"{problem.grid.ndim}D, has no limit as the grid is refined: the results depend on "
            "grid.shape. Use noise with a length scale, such as matern"
        )


def misleading_space_study(problems: Sequence[Problem], steps: int) -> Iterator[str]:
    """Reasons why the order over these ever finer grids would not be the equation's."""
    finest = problems[-1]
    if _roughness(finest, smoothed=True) >= 0:
        yield (
            "with noise this rough, the variance of u grows without limit as the grid is refined, "
            "so there is no error to measure, whatever order comes out. Use smoother noise"
        )
        return
    # The slowest of the modes that the last level adds, and that carry any noise.
    frequencies = zip(np.ix_(*finest.grid.frequencies), problems[-2].grid.frequencies, strict=True)
    new = sum(np.abs(fine) > np.abs(coarse).max() for fine, coarse in frequencies) > 0
    variances = finest.sampler.mode_variances()
    new = new & (variances > np.finfo(finest.sampler.dtype).eps ** 2 * variances.max())
    if not (finest.equation.noisy and np.any(new)):
        return
    rates = finest.equation.rates(finest.grid)[new]
    z = finest.dt * rates[np.argmin(rates.real, keepdims=True)]
    a, _, c = SCHEMES[finest.scheme](z)
    kept = (
        np.abs(c) ** 2
        * geometric_sum(1 - np.abs(a) ** 2, steps)
        / (steps * exprel(-2 * z.real * steps))
    )
    if kept[0] < 0.5:
        yield (
            f"at time.dt = {finest.dt:g}, the {finest.scheme} scheme gives the finest grid's new "
            f"modes at most {kept[0]:.2g} of their variance, so the errors will be too small and "
            "the order too high. Use scheme = 'exponential', or a dt below "
            f"{finest.dt / z.real[0]:.1g}"
        )

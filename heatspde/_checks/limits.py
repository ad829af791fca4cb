"""Set-ups whose results change without limit as the grid is refined, and studies that miss it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import exprel

import grf
from heatspde._expressions.calculus import differentiate, is_affine, state_leaves
from heatspde._numerics.equation import Equation
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.plan import operator_of
from heatspde._numerics.step.schemes import SCHEMES, geometric_sum
from heatspde._numerics.theory.linear_law import forcing
from heatspde._types import Array


def _tail_exponent(model: grf.Model, ndim: int) -> float:
    """s such that γ falls like |p|^-s far beyond any grid; infinite if faster, or unknown."""
    if isinstance(model, grf.Sum):
        return min(_tail_exponent(term, ndim) for term in model.terms)
    try:
        near, far = model.spectrum(*[np.array([1e14, 1e15])] * ndim)
    except Exception:  # a covariance alone, or a function that is defined only on the grid
        return math.inf
    return math.log10(near / far) if 0 < far < math.inf and 0 < near < math.inf else math.inf


def _far_rates(problem: Problem) -> tuple[Array, Array]:
    """Re λ far beyond the grid, and ten times further, along the axes and the diagonals."""
    grid = problem.grid
    near, far = (
        problem.equation.rates(grf.Grid([3] * grid.ndim, min(grid.spacing) * share)).real.ravel()[
            1:
        ]
        for share in (1e-5, 1e-6)
    )
    return near, far


def _smoothness(problem: Problem) -> float:
    """How many derivatives u has as the grid is refined. From 0 down, its variance is infinite."""
    equation, ndim = problem.equation, problem.grid.ndim
    if not equation.noisy:
        return math.inf
    near, far = _far_rates(problem)
    smoothing = float(np.log10(far / near).min()) if (near > 0).all() and (far > 0).all() else 0.0
    tail = _tail_exponent(problem.sampler.model, ndim)
    return (tail + smoothing - ndim) / 2 - equation.conserved - 1e-2


def _nonlinear_order(equation: Equation) -> float | None:
    """The highest derivative of u that enters a nonlinear term or the amplitude, if any does."""
    found = state_leaves(equation.gain)
    for tree in equation.drift.values():
        if not is_affine(tree):
            slopes = {leaf: differentiate(tree, leaf) for leaf in state_leaves(tree)}
            found += ["u", *(leaf for leaf, slope in slopes.items() if state_leaves(slope))]
    return max((operator_of(leaf).order for leaf in found), default=None)


def missing_limits(problem: Problem) -> Iterator[str]:
    """A warning for each reason why this problem has no limit."""
    equation, ndim, (near, far) = problem.equation, problem.grid.ndim, _far_rates(problem)
    # Without any coupling, each point of a line is an SDE of its own, and is meant so.
    coupled = bool(equation.operator.order or equation.has_operators or equation.conserved)
    if ((far < 0) & (far < 2 * near)).any():
        yield (
            "equation.linear makes a mode grow the faster the shorter it is, so the equation has "
            "no limit as the grid is refined. Check the sign, or add a damping term of higher "
            "order, such as -laplace(laplace(u))"
        )
    if equation.multiplicative and _tail_exponent(problem.sampler.model, ndim) - 1e-3 <= ndim:
        if equation.stratonovich:
            yield (
                "Stratonovich noise of infinite variance has no limit as the grid is refined: its "
                "drift grows with the number of points. Use calculus = 'ito', or smoother noise"
            )
        if problem.milstein and coupled:
            yield (
                "Milstein's term with noise of infinite variance adds a variance of its own, which "
                "grows with the number of points. Set milstein = false, or use smoother noise"
            )
    order = _nonlinear_order(equation)
    if order is not None and (coupled or ndim > 1) and _smoothness(problem) <= order:
        term = (
            "a derivative of u in a nonlinear term"
            if order
            else "a nonlinear reaction or an amplitude in u"
        )
        yield (
            f"{term}, with {'conserved ' * equation.conserved}noise that is white or too rough in "
            f"{ndim}D, has no limit as the grid is refined: the results depend on grid.shape. "
            "Use smoother noise, such as gaussian with a length scale of a cell or two"
        )


def misleading_space_study(problems: Sequence[Problem], steps: int) -> Iterator[str]:
    """Reasons why the order over these ever finer grids would not be the equation's."""
    finest = problems[-1]
    if _smoothness(finest) <= 0:
        yield (
            "with noise this rough, the variance of u grows without limit as the grid is refined, "
            "so there is no error to measure, whatever order comes out. Use smoother noise"
        )
        return
    # The slowest of the modes that the last level adds, and that carry any noise.
    frequencies = zip(np.ix_(*finest.grid.frequencies), problems[-2].grid.frequencies, strict=True)
    new = sum(np.abs(fine) > np.abs(coarse).max() for fine, coarse in frequencies) > 0
    variances = forcing(finest)
    new = new & (variances > np.finfo(finest.sampler.dtype).eps ** 2 * variances.max())
    if not (finest.equation.noisy and np.any(new)):
        return
    rates = finest.equation.rates(finest.grid)[new]
    z = finest.dt * rates[np.argmin(rates.real, keepdims=True)]
    a, _, c = SCHEMES[finest.scheme].coefficients(z)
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

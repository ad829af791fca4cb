"""Set-ups whose results change without limit as the grid is refined, and studies that miss it.

Both depend on how the noise's spectrum and the modes' rates of decay behave far beyond any grid.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

import grf
from heatspde._expressions.calculus import differentiate, is_affine
from heatspde._expressions.tree import StateLeaf, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.noise_coupling import response
from heatspde._numerics.step.schemes import SCHEMES, geometric_sum
from heatspde._numerics.theory.linear_law import forcing
from heatspde._types import Array

# Two frequencies far beyond the grid, in cycles per cell, a factor of ten apart.
_FAR_FREQUENCIES = (1e11, 1e12)
# Exponents are measured, so a case just on the border must be pushed to its side without a limit.
_MARGIN_OF_TAIL = 1e-3
_MARGIN_OF_SMOOTHNESS = 1e-2
# A study is misled if its scheme leaves the finest modes less than this share of their variance.
_ENOUGH_VARIANCE = 0.5


def missing_limits(problem: Problem) -> Iterator[str]:
    """A warning for each reason why this problem has no limit."""
    fields = problem.equation.fields
    yield from dict.fromkeys(note for one in fields for note in _missing_limits_of(problem, one))


def _missing_limits_of(problem: Problem, field: FieldEquation) -> Iterator[str]:
    if _shorter_modes_grow_faster(field):
        # Walls with values take no derivative beyond the second.
        takes_fourth_order = field.operator.order < 4 and not field.wall_values
        damping = f", or add a term of higher order, such as -laplace(laplace({field.name}))"
        yield (
            f"{field.table}.linear makes a mode grow the faster the shorter it is, so the equation "
            "has no limit as the grid is refined. Check the sign"
            + (damping if takes_fourth_order else "")
        )
    if any(_has_infinite_correction(problem, field, noise) for noise in field.gains):
        if problem.equation.stratonovich:
            yield (
                "Stratonovich noise of infinite variance has no limit as the grid is refined: its "
                "drift grows with the number of points. Use calculus = 'ito', or smoother noise"
            )
        if problem.milstein and _couples_points(field):
            yield (
                "Milstein's term with noise of infinite variance adds a variance of its own, which "
                "grows with the number of points. Set milstein = false, or use smoother noise"
            )
    for name, order in _nonlinear_orders(field).items():
        yield from _too_rough_for_nonlinear_terms(problem, problem.equation.field(name), order)


def _too_rough_for_nonlinear_terms(
    problem: Problem, field: FieldEquation, order: float
) -> Iterator[str]:
    """A field that lacks the derivatives which some nonlinear term takes of it."""
    ndim = problem.grid.ndim
    # Without any coupling, each point of a line is an SDE of its own, and is meant so.
    is_line_of_sdes = ndim == 1 and not _couples_points(field)
    if is_line_of_sdes:
        return
    is_too_rough = _smoothness(problem, field) <= order  # false for the NaN of rates that overflow
    if not is_too_rough:
        return
    if order:
        term = f"a derivative of {field.name} in a nonlinear term"
    else:
        term = f"a nonlinear reaction or an amplitude in {field.name}"
    noise = "conserved noise" if field.conserved else "noise"
    yield (
        f"{term}, with {noise} that is white or too rough in {ndim}D, has no limit as the grid is "
        "refined: the results depend on grid.shape. Use smoother noise, such as gaussian with a "
        "length scale of a cell or two"
    )


def _couples_points(field: FieldEquation) -> bool:
    """Whether any term takes a derivative."""
    return bool(field.operator.order or field.has_operators or field.conserved)


def _nonlinear_orders(field: FieldEquation) -> dict[str, float]:
    """For each field in a nonlinear term or an amplitude of this one, its highest derivative."""
    nonlinear = state_leaves(*field.gains.values())
    for tree in field.drift.values():
        if is_affine(tree):
            continue
        used = state_leaves(tree)
        with_varying_slope = [leaf for leaf in used if state_leaves(differentiate(tree, leaf))]
        # A step such as floor(u) has no slope.
        nonlinear += with_varying_slope or [StateLeaf(leaf.field) for leaf in used]
    orders: dict[str, float] = {}
    for leaf in nonlinear:
        orders[leaf.field] = max(orders.get(leaf.field, 0), leaf.operator.order)
    return orders


def _has_infinite_correction(problem: Problem, field: FieldEquation, noise: str) -> bool:
    """Whether a noise of infinite variance changes its own amplitude in a field."""
    ndim = problem.grid.ndim
    if _tail_exponent(problem.sampler_of(noise).model, problem.grid) - _MARGIN_OF_TAIL > ndim:
        return False
    return response(problem.equation, field, noise, to=noise) != 0.0


def _tail_exponent(model: grf.Model, grid: grf.Grid) -> float:
    """The s for which the spectrum falls like |p|^-s: infinite if faster, or unknown."""
    if isinstance(model, grf.Sum):
        return min(_tail_exponent(term, grid) for term in model.terms)
    along_the_diagonal = [np.divide(_FAR_FREQUENCIES, spacing) for spacing in grid.spacing]
    try:
        near, far = model.spectrum(*along_the_diagonal)
    except Exception:  # a covariance alone, or a function that is defined only on the grid
        return math.inf
    if 0 < near < math.inf and 0 < far < math.inf:
        return math.log10(near / far)
    return math.inf


class _FarRates(NamedTuple):
    """The rates of decay, Re λ, of very short waves along the axes and the diagonals."""

    short: Array
    ten_times_shorter: Array


def _far_rates(field: FieldEquation) -> _FarRates:
    cell = min(field.grid.spacing)

    def rates_at(wavelength: float) -> Array:
        # Besides the constant, which comes first, a grid of three points has only such waves.
        grid = grf.Grid([3] * field.grid.ndim, wavelength)
        return field.rates(grid).real.ravel()[1:]

    return _FarRates(short=rates_at(cell * 1e-5), ten_times_shorter=rates_at(cell * 1e-6))


def _shorter_modes_grow_faster(field: FieldEquation) -> bool:
    """Whether, along some direction, the rate of growth rises without limit with the wavenumber."""
    short, shorter = _far_rates(field)
    return bool(((shorter < 0) & (shorter < 2 * short)).any())


def _smoothness(problem: Problem, field: FieldEquation) -> float:
    """How many derivatives u has as the grid is refined. From 0 down, its variance is infinite."""
    ndim = problem.grid.ndim
    if not field.noisy:
        return math.inf
    # A mode's variance is its forcing over its rate, so the exponents of the two add up.
    models = [problem.sampler_of(noise).model for noise in field.gains]
    exponent = min(_tail_exponent(model, problem.grid) for model in models)
    short, shorter = _far_rates(field)
    if (short > 0).all() and (shorter > 0).all():
        exponent += float(np.log10(shorter / short).min())
    derivatives_of_noise = 1 if field.conserved else 0
    return (exponent - ndim) / 2 - derivatives_of_noise - _MARGIN_OF_SMOOTHNESS


def misleading_space_study(problems: Sequence[Problem], steps: int) -> Iterator[str]:
    """Reasons why the order over these ever finer grids would not be the equation's."""
    finest = problems[-1]
    for field in finest.equation.fields:
        yield from _misleading_for(finest, field, problems[-2].grid, steps)


def _misleading_for(
    finest: Problem, field: FieldEquation, coarser: grf.Grid, steps: int
) -> Iterator[str]:
    if _smoothness(finest, field) <= 0:
        yield (
            f"with noise this rough, the variance of {field.name} grows without limit as the grid "
            "is refined, so there is no error to measure, whatever order comes out. Use smoother "
            "noise"
        )
        return
    new_modes = _new_modes_with_noise(finest, field, coarser)
    if not (field.noisy and new_modes.any()):
        return
    rates = field.rates()[new_modes]
    slowest = rates[np.argmin(rates.real)]
    z = finest.dt * slowest
    share = _share_of_variance(finest.scheme, z, steps)
    if share < _ENOUGH_VARIANCE:
        yield (
            f"at time.dt = {finest.dt:g}, the {finest.scheme} scheme gives the finest grid's new "
            f"modes at most {share:.2g} of their variance, so the errors will be too small and "
            "the order too high. Use scheme = 'exponential', or a dt below "
            f"{finest.dt / z.real:.1g}"
        )


def _new_modes_with_noise(problem: Problem, field: FieldEquation, coarser: grf.Grid) -> Array:
    """For each mode, whether a coarser grid lacks it and the noise forces it beyond rounding."""
    is_new = np.zeros(problem.grid.spectral_shape, bool)
    for fine, coarse in zip(np.ix_(*field.grid.frequencies), coarser.frequencies, strict=True):
        is_new |= np.abs(fine) > np.abs(coarse).max()
    variances = np.asarray(sum(forcing(problem, field, noise) for noise in field.gains))
    rounding = np.finfo(problem.sampler.dtype).eps ** 2 * variances.max()
    return np.asarray(is_new & (variances > rounding))


def _share_of_variance(scheme: str, z: complex, steps: int) -> float:
    """The variance that a scheme gives a mode with λ·dt = z, as a share of the true one."""
    step = SCHEMES[scheme].linear_step(np.array([z]))
    by_scheme = step.variance * geometric_sum(1 - np.abs(step.state) ** 2, steps)
    exact = steps * exprel(-2 * z.real * steps)
    return float(by_scheme[0] / exact)

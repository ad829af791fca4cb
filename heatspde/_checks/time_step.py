"""Time steps that the scheme cannot take, or that are too long for the reaction or the noise."""

from collections.abc import Iterator

import numpy as np

from heatspde._errors import InputError
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.schemes import SCHEMES, exprel
from heatspde._numerics.theory.linear_law import forcing
from heatspde._numerics.theory.stability import explicit_advice, has_coupling_by_derivatives
from heatspde._types import State

_NEAR_OVERFLOW = 1e300
# An implicit scheme divides by 1 + θz, where z = λ·dt is negative for a mode that grows. These are
# values of -θz: at 1 the scheme would divide by zero.
_REFUSED_SHARE = 0.75
_ADVISED_SHARE = 0.5
# An amplitude is local if it falls below this share of its largest size.
_LOCAL = 0.5
# A step is too long for it if modes that relax within the step hold this share of the variance.
_FAST_SHARE = 0.5


def require_solvable(problem: Problem) -> None:
    """Refuse a linear part that overflows, or that grows faster than the scheme can follow."""
    for field in problem.equation.fields:
        _require_solvable(problem, field)


def _require_solvable(problem: Problem, field: FieldEquation) -> None:
    z = problem.dt * field.rates()
    if not np.abs(z).max() < _NEAR_OVERFLOW:
        key = "diffusivity" if field.operator.order <= 2 else "linear"
        raise InputError(f"{field.table}.{key}: with this grid and time.dt, it overflows")
    growth_per_step = -float(z.real.min())
    share = SCHEMES[problem.scheme].implicit * growth_per_step
    if share > _REFUSED_SHARE:
        rate = growth_per_step / problem.dt
        raise InputError(
            f"time.dt: {field.table}.linear makes a mode grow at the rate {rate:.3g}, which the "
            f"{problem.scheme} scheme cannot follow with this step. Use a dt well below "
            f"{_ADVISED_SHARE * problem.dt / share:.2g}, or the exponential scheme"
        )


def unstable_step(problem: Problem, state: State) -> Iterator[str]:
    """A linear reaction that the step cannot follow. It need not grow fast enough to overflow.

    Nor need a wave, whose short modes are as good as linear.
    """
    if not (problem.equation.linear or has_coupling_by_derivatives(problem.equation)):
        return
    advice = explicit_advice(problem, state, 0.0)
    if advice:
        yield f"the step is unstable, so the result will grow where it should not. {advice}"


def inexact_local_noise(problem: Problem) -> Iterator[str]:
    """A step so long that it suits only an exact scheme, under noise for which none is exact.

    An amplitude in x correlates the noise of different modes. A step takes that correlation as
    full, although a fast mode remembers only the end of the step, and a slow one all of it.
    """
    if SCHEMES[problem.scheme].implicit:  # it does not claim to be exact
        return
    for field in problem.equation.fields:
        for noise, gain in field.gains.items():
            if not (problem.equation.stays_spectral(field, noise) or state_leaves(gain)):
                yield from _inexact_if_local(problem, field, noise)


def _inexact_if_local(problem: Problem, field: FieldEquation, noise: str) -> Iterator[str]:
    padded = problem.equation.padded(problem.grid)
    sizes = np.abs(evaluate(field.gains[noise], {**positions(padded), "t": problem.span / 2}))
    if not sizes.min() < _LOCAL * sizes.max():
        return
    rates = field.rates().real
    at_the_end = forcing(problem, field, noise) * exprel(-2 * rates * problem.span)
    variances = field.grid.multiplicity * at_the_end
    if variances[rates * problem.dt > 1].sum() > _FAST_SHARE * variances.sum():
        order = np.argsort(rates, axis=None)
        shares = np.cumsum(variances.ravel()[order]) / variances.sum()
        typical = rates.ravel()[order][np.searchsorted(shares, 1 - _FAST_SHARE)]
        yield (
            f"{field.amplitude_key(noise)} varies in space, so the {problem.scheme} scheme is not "
            "exact, and this step puts the variance in the wrong places. Use a time.dt well below "
            f"{1 / typical:.1g}, and check it with `heatspde converge`"
        )

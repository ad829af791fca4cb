"""Time steps that the scheme cannot take, or that the reaction makes unstable."""

from collections.abc import Iterator

import numpy as np

from heatspde._errors import InputError
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.theory.stability import explicit_advice
from heatspde._types import State

_NEAR_OVERFLOW = 1e300
# An implicit scheme divides by 1 + θz, where z = λ·dt is negative for a mode that grows. These are
# values of -θz: at 1 the scheme would divide by zero.
_REFUSED_SHARE = 0.75
_ADVISED_SHARE = 0.5


def require_solvable(problem: Problem) -> None:
    """Refuse a linear part that overflows, or that grows faster than the scheme can follow."""
    for field in problem.equation.fields:
        _require_solvable(problem, field)


def _require_solvable(problem: Problem, field: FieldEquation) -> None:
    z = problem.dt * field.rates()
    if not np.abs(z).max() < _NEAR_OVERFLOW:
        key = "diffusivity" if field.operator.order <= 2 else "linear"
        raise InputError(f"equation.{key}: with this grid and time.dt, it overflows")
    growth_per_step = -float(z.real.min())
    share = SCHEMES[problem.scheme].implicit * growth_per_step
    if share > _REFUSED_SHARE:
        rate = growth_per_step / problem.dt
        raise InputError(
            f"time.dt: equation.linear makes a mode grow at the rate {rate:.3g}, which the "
            f"{problem.scheme} scheme cannot follow with this step. Use a dt well below "
            f"{_ADVISED_SHARE * problem.dt / share:.2g}, or the exponential scheme"
        )


def unstable_step(problem: Problem, state: State) -> Iterator[str]:
    """A linear reaction that the step cannot follow. It need not grow fast enough to overflow."""
    if not problem.equation.linear:
        return
    advice = explicit_advice(problem, state, 0.0)
    if advice:
        yield f"the step is unstable, so the result will grow where it should not. {advice}"

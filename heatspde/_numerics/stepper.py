"""The one time loop. Runs, resumes, ensembles, convergence studies and workers all call it."""

import contextlib
import math

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics.plan import Plan
from heatspde._numerics.problem import Problem
from heatspde._numerics.stability import explicit_advice, undefined_advice
from heatspde._types import Array, Tick, Watch

# Values times steps that may be taken again to explain a blow-up.
_INQUEST = 2**26


def advance(
    problem: Problem,
    u: Array,
    members: range,
    step: int,
    count: int,
    tick: Tick = lambda _: None,
    watch: Watch | None = None,
) -> Array:
    """The fields of `members` after `count` more steps, given `u` after `step` steps.

    `u` has the shape (members, *grid.shape) and is left as it is.
    """
    if watch:
        for stop in watch.steps.tolist():
            u, count, step = (
                advance(problem, u, members, step, stop - step, tick),
                step + count - stop,
                stop,
            )
            watch.observe(np.array([stop]), problem.grid.forward(u)[np.newaxis])
    with np.errstate(all="ignore"):
        try:
            return _advance(problem, u, members, range(step, step + count), tick)
        except BlowUpError as error:
            with contextlib.suppress(Exception):  # a function may fit the padded grid alone
                _explain(error, problem, u[members.index(error.member)][np.newaxis], step)
            raise


def _longest_leg(plan: Plan) -> int:
    """How many steps may pass before a field has to go through its points.

    Rounding gives a spectrum a part that no real field has. If its mode grows, nothing checks that
    part, since the reaction never sees it, and in the end it drowns the field.
    """
    return max(1, int(math.log(1e4) / math.log(plan.growth))) if plan.growth > 1 + 1e-12 else 2**62


def _advance(problem: Problem, u: Array, members: range, steps: range, tick: Tick) -> Array:
    plan, threads = problem.plan, problem.sampler.threads
    run = problem.executor
    leg = _longest_leg(plan) if plan.inputs else len(steps)
    u = u.astype(plan.dtype, copy=False)
    for first in range(0, len(steps), max(1, leg)):
        part = steps[first : first + leg]
        u = run(plan, u, members, part, threads, tick)
        # The extremes show any NaN or infinity without a temporary the size of the field.
        flat = u.reshape(len(members), -1)
        if not (finite := np.isfinite(flat.min(1) * 0 + flat.max(1))).all():
            raise BlowUpError(part.stop * plan.dt, members[int(np.argmin(finite))])
    return u


def _explain(error: BlowUpError, problem: Problem, u: Array, step: int) -> None:
    """Look at the state from which it set out, and then at one halfway to its end."""
    member, t = range(error.member, error.member + 1), step * problem.dt
    advice, half = undefined_advice(problem, u, t), (round(error.time / problem.dt) - step) // 2
    if not advice and problem.equation.has_operators:
        advice = explicit_advice(problem, u, t)
        if not advice and 0 < half * max(u.size, 2**11) <= _INQUEST:
            u = _advance(problem, u, member, range(step, step + half), lambda _: None)
            advice = explicit_advice(problem, u, t + half * problem.dt)
        advice = advice or (
            "Its derivative terms are explicit: try half the time.dt, and move what is linear with "
            "constant coefficients to equation.linear. If u steepens, it needs a finer grid too"
        )
    error.advice = advice or error.advice

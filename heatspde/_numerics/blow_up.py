"""Why a member stopped being finite: a wall, a term, the time step, or the equation itself.

The member's path is taken again from its last known state, and looked at on the way.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.functions import Numbers
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.program import Program, evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import StateLeaf, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory.stability import affordable_steps, explicit_advice, values_at
from heatspde._numerics.timeline import rounded_time
from heatspde._types import State

# Values times steps that may be taken again.
_MOST_REPEATED = 2**27
# A runaway overflows in a dozen steps, so each of this many last ones is looked at.
_LAST_STEPS = 24
# The most times at which the walls are tried.
_WALL_TIMES = 1000
# Growth by the linear terms explains an overflow from this factor on.
_TELLING_GROWTH = 1e10


class Moment(NamedTuple):
    """The state of one member after `step` steps."""

    state: State
    step: int


#: Takes the member from a moment to a later step, on the run's own path.
StepTo = Callable[[Moment, int], Moment]


def blow_up_advice(problem: Problem, start: Moment, failed: int, step_to: StepTo) -> str:
    """The cause and the remedy, for a member that is not finite after `failed` steps.

    It is empty if the cause is unknown.
    """
    advice = _undefined_wall(problem, start.step, failed) or _undefined_term(problem, start)
    if advice:
        return advice
    fields = problem.equation.fields
    fastest = min(fields, key=lambda field: float(field.rates().real.min()))
    if problem.plan.growth > 2:
        return (
            f"The linear terms multiply a mode by {problem.plan.growth:.3g} in every step: check "
            f"the signs and sizes in {fastest.table}.linear, and time.dt"
        )
    advice = _advice_from_path(problem, _path(problem, start, failed, step_to), failed)
    if advice:
        return advice
    if np.float64(problem.plan.growth) ** failed > _TELLING_GROWTH:
        return (
            f"The linear terms make a mode grow at the rate "
            f"{np.log(problem.plan.growth) / problem.dt:.3g}, and nothing stops it: check the "
            f"signs in {fastest.table}.linear, or end the run sooner"
        )
    for field in fields:
        if field.wall_laws:
            first_wall = next(iter(field.wall_laws))
            return (
                f"{field.wall_key(first_wall.axis)} is explicit, like the reaction: try half the "
                f"time.dt, and check that both are defined for every {field.name}"
            )
    for field in fields:
        if field.has_operators:
            return (
                "Its derivative terms are explicit: try half the time.dt, and move what is linear "
                f"with constant coefficients to {field.table}.linear. If {field.name} steepens, it "
                "needs a finer grid too"
            )
    return ""


def _path(problem: Problem, start: Moment, failed: int, step_to: StepTo) -> Iterator[Moment]:
    """The start, and finite moments that lie ever closer to the failure."""
    yield start
    if failed - start.step > affordable_steps(problem, _MOST_REPEATED):
        return
    doublings = (2**power for power in range(failed.bit_length()))
    steps_before = {*range(1, _LAST_STEPS), *doublings}
    moment = start
    with contextlib.suppress(BlowUpError):  # the points may overflow before the modes do
        for step in sorted(failed - count for count in steps_before):
            if step > start.step:
                moment = step_to(moment, step)
                yield moment


def _advice_from_path(problem: Problem, path: Iterator[Moment], failed: int) -> str:
    """The first fault on the way to the failure."""
    runaway = None
    for moment in path:
        t = rounded_time(moment.step * problem.dt)
        advice = _undefined_term(problem, moment)
        if advice:
            return advice
        runaway = _runaway(problem, moment)
        if _overflows(problem, moment):
            break
        # Around a peak that runs away, the grid rings. Its instability is no cause.
        if problem.equation.linear or not runaway:
            advice = explicit_advice(problem, moment.state, t)
        if advice:
            return advice
    has_seen_the_end = failed - moment.step < _LAST_STEPS
    if not (runaway and has_seen_the_end):
        return ""
    return (
        f"The equation itself blows up: {runaway.table}.reaction drives {runaway.name} away ever "
        "faster, so a shorter step will not help. Check its signs and the initial state, or end "
        "the run sooner"
    )


def _runaway(problem: Problem, moment: Moment) -> FieldEquation | None:
    """A field whose largest value a reaction without derivatives drives further from zero."""
    if problem.equation.has_operators:
        return None
    values = values_at(problem, moment.state, moment.step * problem.dt, padded=True)
    for field in problem.equation.fields:
        if field.reacts_to_others:  # they may be what the step is too long for
            continue
        points = np.asarray(values[StateLeaf(field.name)])
        peak = np.argmax(np.abs(points))
        reaction = field.drift.get(IDENTITY, 0.0)
        speed, slope = (
            np.broadcast_to(evaluate(tree, values), points.shape).flat[peak]
            for tree in (reaction, differentiate(reaction, StateLeaf(field.name)))
        )
        if speed * points.flat[peak] > 0 and slope > 0:
            return field
    return None


def _undefined_wall(problem: Problem, first: int, failed: int) -> str:
    """What to do if a wall is not finite between these steps; otherwise nothing."""
    stride = max(1, (failed - first) // _WALL_TIMES)
    steps = sorted({*range(first, failed, stride), max(first, failed - 1), failed})
    coordinates = positions(problem.grid)
    for field in problem.equation.fields:
        for axis, sides in field.walls.items():
            program = Program(sides)
            for step in steps:
                t = rounded_time(step * problem.dt)
                if not _all_finite(program({**coordinates, "t": t})):
                    return (
                        f"{field.wall_key(axis)} is not finite at t = {t:.10g}: change it, or end "
                        "the run sooner"
                    )
    return ""


def _undefined_term(problem: Problem, moment: Moment) -> str:
    """What to do if a term is not finite in the step from this moment; otherwise nothing."""
    if moment.step and _overflows(problem, moment):
        return ""
    for stage in problem.plan.stages:
        t = rounded_time((moment.step + stage.time) * problem.dt)
        values = values_at(problem, moment.state, t, padded=True)
        for field in problem.equation.fields:
            terms = {f"{field.table}.reaction": list(field.drift.values())}
            if stage.time == 0:
                terms |= {field.amplitude_key(noise): [gain] for noise, gain in field.gains.items()}
            for key, trees in terms.items():
                if not _all_finite(Program(trees)(values)):
                    start = "" if moment.step else f", or change {field.table}.initial"
                    used = [leaf.field for leaf in state_leaves(*trees)]
                    name = used[0] if used else field.name
                    return (
                        f"{key} is not finite for the state at t = {t:.10g}: change it, "
                        f"as in sqrt(max({name}, 0)) for sqrt({name}){start}"
                    )
    return ""


def _overflows(problem: Problem, moment: Moment) -> bool:
    """Whether the terms overflow. They are then defined, but the run is blowing up already."""
    trees = problem.equation.trees
    values = values_at(problem, moment.state, moment.step * problem.dt, padded=True)
    if not _all_finite(list(values.values())):
        return True
    try:
        with np.errstate(over="raise"):
            Program(trees)(values)
    except FloatingPointError:
        return not _all_finite(Program(trees)(values))
    return False


def _all_finite(results: list[Numbers]) -> bool:
    return all(np.isfinite(result).all() for result in results)

"""The one time loop. Runs, resumes, ensembles, convergence studies and workers all call it."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.theory.stability import explicit_advice, undefined_advice
from heatspde._types import Array, State, StepObserver, Tick

# Values times steps that may be taken again to explain a blow-up.
_INQUEST = 2**26
# Values that are observed at once, which should stay in the cache.
_WATCHED = 2**17


def advance(
    problem: Problem,
    state: State,
    members: range,
    step: int,
    count: int,
    tick: Tick = lambda _: None,
    watch: StepObserver | None = None,
) -> State:
    """The state of `members` after `count` more steps, given their `state` after `step` steps.

    The given arrays are left as they are.
    """
    with explained(problem, state, members, step):
        path = Stepper(problem, state, members, step)
        path.advance(count, tick, watch)
        return path.fields(last=True)


@contextlib.contextmanager
def explained(problem: Problem, state: State, members: range, step: int) -> Iterator[None]:
    """Add advice to the blow-up of a path that set out from `state`."""
    with np.errstate(all="ignore"):
        try:
            yield
        except BlowUpError as error:
            with contextlib.suppress(Exception):  # a function may fit the padded grid alone
                _explain(error, problem, state["u"][members.index(error.member)][np.newaxis], step)
            raise


def _longest_leg(plan: Plan) -> int:
    """How many steps may pass before a field has to go through its points.

    Rounding gives a spectrum a part that no real field has. If its mode grows, nothing checks that
    part, since the reaction never sees it, and in the end it drowns the field.
    """
    return max(1, int(math.log(1e4) / math.log(plan.growth))) if plan.growth > 1 + 1e-12 else 2**62


class Stepper:
    """Advances a block of members, which stay in the executor's own layout between calls."""

    def __init__(self, problem: Problem, state: State, members: range, step: int) -> None:
        self.problem, self.members, self.step = problem, members, step
        self._start_leg(state)

    def _start_leg(self, state: State) -> None:
        plan, threads = self.problem.plan, self.problem.sampler.threads
        u = state["u"].astype(plan.dtype, copy=False)
        self.state = self.problem.executor(plan, u, self.members, threads)
        self._leg_end = self.step + (_longest_leg(plan) if plan.inputs else 2**62)

    def advance(self, count: int, tick: Tick, watch: StepObserver | None = None) -> None:
        """Take `count` more steps."""
        end = self.step + count
        while self.step < end:
            if self.step == self._leg_end:
                self._start_leg(self.fields(last=True))
            stop = min(end, self._leg_end)
            if watch:
                stops = watch.steps[(watch.steps > self.step) & (watch.steps <= stop)]
                few = max(1, _WATCHED // self.state.values.size)
                for first in range(0, len(stops), few):
                    part = stops[first : first + few]
                    watch.observe(part, self.state.visit(self.step, part, tick))
                    self.step = int(part[-1])
            if self.step < stop:
                self.state.take(range(self.step, stop), tick)
                self.step = stop

    def fields(self, last: bool = False) -> State:
        """The fields at their points. The `last` time, it frees the executor's memory first."""
        plan, spectra = self.problem.plan, self.state.spectra(last)
        overwrite = last or spectra is not self.state.values
        if last:
            del self.state
        u = plan.grid.inverse(spectra, overwrite=overwrite, threads=self.problem.sampler.threads)
        # The extremes show any NaN or infinity without a temporary the size of the field.
        flat = u.reshape(len(u), -1)
        if not (finite := np.isfinite(flat.min(1) * 0 + flat.max(1))).all():
            raise BlowUpError(self.step * plan.dt, self.members[int(np.argmin(finite))])
        return {"u": u}


def _explain(error: BlowUpError, problem: Problem, u: Array, step: int) -> None:
    """Look at the state from which it set out, and then at one halfway to its end."""
    member, t = range(error.member, error.member + 1), step * problem.dt
    advice, half = undefined_advice(problem, u, t), (round(error.time / problem.dt) - step) // 2
    if not advice and problem.plan.growth > 2:
        advice = (
            f"The linear terms multiply a mode by {problem.plan.growth:.3g} in every step: check "
            "the signs and sizes in equation.linear, and time.dt"
        )
    if not advice and problem.equation.has_operators:
        advice = explicit_advice(problem, u, t)
        if not advice and 0 < half * max(u.size, 2**11) <= _INQUEST:
            (path := Stepper(problem, {"u": u}, member, step)).advance(half, lambda _: None)
            advice = explicit_advice(problem, path.fields()["u"], t + half * problem.dt)
        advice = advice or (
            "Its derivative terms are explicit: try half the time.dt, and move what is linear with "
            "constant coefficients to equation.linear. If u steepens, it needs a finer grid too"
        )
    error.advice = advice or error.advice

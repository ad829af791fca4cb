"""The one way to step. Runs, resumes, ensembles, convergence studies and workers all call it."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics.blow_up import Moment, blow_up_advice
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.plan import Plan
from heatspde._types import State, StepObserver, Tick

# Values that are observed at once, which should stay in the cache.
_WATCHED = 2**17
# By this factor, rounding may grow before it is cleared away.
_TOLERATED_GROWTH = 1e4
_NEVER = 2**62


def _ignore(_values: int) -> None:
    """A `Tick` for a caller that shows no progress."""


def advance(
    problem: Problem,
    state: State,
    members: range,
    step: int,
    count: int,
    tick: Tick = _ignore,
    watch: StepObserver | None = None,
) -> State:
    """The state of `members` after `count` more steps, given their `state` after `step` steps.

    The given arrays are left as they are.
    """
    with explained(problem, state, members, step):
        stepper = Stepper(problem, state, members, step)
        stepper.advance(count, tick, watch)
        return stepper.fields(last=True)


class Stepper:
    """A block of members that is being stepped. Between calls it stays in the executor's form."""

    def __init__(self, problem: Problem, state: State, members: range, step: int) -> None:
        self.problem = problem
        self.members = members
        #: How many steps have been taken since t = 0.
        self.step = step
        self._restart(state)

    def _restart(self, state: State) -> None:
        """Go on from these values at the points, with a new executor."""
        problem = self.problem
        self._executor = problem.executor(
            problem.plan, state, self.members, problem.sampler.threads
        )
        self._next_restart = self.step + _steps_between_restarts(problem.plan)

    def advance(self, count: int, tick: Tick = _ignore, watch: StepObserver | None = None) -> None:
        """Take `count` more steps."""
        end = self.step + count
        while self.step < end:
            if self.step == self._next_restart:
                self._restart(self.fields(last=True))
            stop = min(end, self._next_restart)
            if watch:
                self._visit_watched(stop, tick, watch)
            if self.step < stop:
                self._executor.take(range(self.step, stop), tick)
                self.step = stop

    def _visit_watched(self, stop: int, tick: Tick, watch: StepObserver) -> None:
        """Go to the last watched step up to `stop`, and show the watcher each on the way."""
        watched = watch.steps[(watch.steps > self.step) & (watch.steps <= stop)]
        values = sum(array.size for array in self._executor.arrays.values())
        at_once = max(1, _WATCHED // values)
        for first in range(0, len(watched), at_once):
            steps = watched[first : first + at_once]
            watch.observe(steps, self._executor.visit(self.step, steps, tick))
            self.step = int(steps[-1])

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Put the stepper back where it is now, if the block raises anything."""
        executor = self._executor
        saved = {name: array.copy() for name, array in executor.arrays.items()}
        step = self.step
        next_restart = self._next_restart
        try:
            yield
        except BaseException:
            for name, array in saved.items():
                executor.arrays[name][...] = array
            self._executor = executor
            self.step = step
            self._next_restart = next_restart
            raise

    def fields(self, last: bool = False) -> State:
        """The fields at their points. The `last` time, the executor's memory is freed first."""
        plan = self.problem.plan
        spectra = self._executor.spectra(last)
        overwrite = last or spectra is not self._executor.arrays
        if last:
            del self._executor
        threads = self.problem.sampler.threads
        state = {
            name: grid.inverse(spectra[name], overwrite=overwrite, threads=threads)
            for name, grid in plan.grids.items()
        }
        for values in state.values():
            # The extremes show any NaN or infinity, without a temporary the size of the field.
            flat = values.reshape(len(values), -1)
            finite = np.isfinite(flat.min(axis=1)) & np.isfinite(flat.max(axis=1))
            if not finite.all():
                raise BlowUpError(self.step * plan.dt, self.members[int(np.argmin(finite))])
        return state


def _steps_between_restarts(plan: Plan) -> int:
    """How many steps may pass before the fields have to go through their points.

    Rounding gives a spectrum a part that no real field has. If its mode grows, nothing checks that
    part, since the reaction never sees it, and in the end it drowns the field.
    """
    if plan.growth > 1 + 1e-12 and plan.stages[0].inputs:
        return max(1, int(math.log(_TOLERATED_GROWTH) / math.log(plan.growth)))
    return _NEVER


@contextlib.contextmanager
def explained(problem: Problem, state: State, members: range, step: int) -> Iterator[None]:
    """Add advice to a blow-up of members that had this `state` after `step` steps."""
    with np.errstate(all="ignore"):
        try:
            yield
        except BlowUpError as error:
            with contextlib.suppress(Exception):  # the blow-up matters more than its explanation
                own = problem.of_member(error.member)
                row = members.index(error.member)
                start = {name: values[row : row + 1] for name, values in state.items()}
                error.advice = _advice(error, own, Moment(start, step)) or error.advice
            if problem.foreseen and error.time >= problem.foreseen.time:
                error.advice = f"As the warning said, {problem.foreseen.cause}"
            raise


def _advice(error: BlowUpError, problem: Problem, start: Moment) -> str:
    member = range(error.member, error.member + 1)

    def step_to(moment: Moment, step: int) -> Moment:
        again = Stepper(problem, moment.state, member, moment.step)
        again.advance(step - moment.step)
        return Moment(again.fields(last=True), step)

    return blow_up_advice(problem, start, round(error.time / problem.dt), step_to)

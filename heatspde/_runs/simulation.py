"""Stepping by hand, without a file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import grf
from grf._space.bases import bases_of
from grf._space.data_coordinates import at_grid_points
from heatspde._checks.input_checks import require_covered, tables_of
from heatspde._checks.review import review
from heatspde._config.documents.document import Source
from heatspde._config.load import load
from heatspde._config.reading import scalars
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, quoted
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.python_function import PythonFunction, Term
from heatspde._files.initial_state import initial_state
from heatspde._files.input_data import with_input_data
from heatspde._numerics.inputs.time_table import TimeTable
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.stepper import Stepper, explained
from heatspde._numerics.timeline import MAX_STEPS, rounded_time
from heatspde._types import SOLE_FIELD, Array, State

# A time counts as that of a step if it is within this share of dt, as a sum of floats would be.
_STEP_TOLERANCE = 1e-3

#: The increments of the one noise, or those of any noises by their names.
GivenNoise = ArrayLike | Mapping[str, ArrayLike]


class _StateAtStep(NamedTuple):
    """The state of all members at the grid's points, after `step` steps."""

    state: State
    step: int


class _PickledSimulation(NamedTuple):
    """What a copy starts from. Executors hold their arrays' addresses, and cannot be copied."""

    problem: Problem
    start: _StateAtStep
    #: The shape in which users see a field: with an axis of members only if the config has any.
    shape: tuple[int, ...]
    #: The tables in t by their names. No step may go beyond them.
    tables: dict[str, TimeTable]


def _budget(config: Config, compute: Compute) -> budget.Budget:
    """The needs of an ensemble that is held whole, with its fields and a copy to return to."""
    stepping = budget.stepping_memory(config, compute, 1) * budget.block_count(config)
    copies = 2 * (config.members or 1) * len(config.field_names) * budget.field_bytes(config)
    return budget.Budget(stepping + copies, 0)


def _require_memory(config: Config) -> None:
    compute = Compute(1)
    _budget(config, compute).require(None, smaller_runs(_budget, config, compute))


def _with_live_functions(problem: Problem) -> Problem:
    """The problem with no Python function frozen, since its user can change it between steps."""

    def live(term: Term) -> Term:
        return replace(term, live=True) if isinstance(term, PythonFunction) else term

    fields = tuple(
        replace(
            field,
            reaction=live(field.reaction),
            amplitudes={noise: live(term) for noise, term in field.amplitudes.items()},
        )
        for field in problem.equation.fields
    )
    return replace(problem, equation=replace(problem.equation, fields=fields))


class Simulation:
    """The path of `run(config)`, advanced by hand, so that you can read or change its state.

    It writes no file, and holds all the members in memory. A Python function as the reaction or
    the amplitude is called at every step, so it may read values that you change between steps.
    The state is `simulation.u`, or with several fields `simulation["a"]`.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        threads: The most threads to use; None for `grf.available_threads()`.

    >>> simulation = Simulation({"seed": 1, "grid": {"shape": 64}})
    >>> simulation.advance(100)
    >>> simulation.t, simulation.step, simulation.u.shape
    (0.1, 100, (64,))
    >>> simulation.advance_to(0.25)
    >>> simulation
    <Simulation of u at t = 0.25: step 250, dt = 0.001, grid 64, seed 1>
    """

    __module__ = "heatspde"

    def __init__(
        self,
        config: Source = None,
        *,
        overrides: Mapping[str, object] | None = None,
        threads: int | None = None,
    ) -> None:
        resolved = with_input_data(load(config, overrides))
        cores = Compute(threads).cores
        _require_memory(resolved)
        with initial_state(resolved) as initial:
            problem = _with_live_functions(review(resolved, initial, cores))
            views = initial.fields(range(resolved.members or 1))
            state = {name: np.array(view) for name, view in views.items()}
        shape = problem.grid.shape
        if resolved.members is not None:
            shape = (resolved.members, *shape)
        start = _StateAtStep(state, 0)
        self.__setstate__(_PickledSimulation(problem, start, shape, tables_of(resolved)))

    def __repr__(self) -> str:
        facts = [f"step {self.step}", f"dt = {self._problem.dt:.6g}"]
        facts.append("grid " + "x".join(map(str, self.grid.shape)))
        if len(self._members) > 1:
            facts.append(f"{len(self._members)} members")
        facts.append(f"seed {self.seed}")
        fields = ", ".join(self._known.state)
        return f"<Simulation of {fields} at t = {self.t:.10g}: {', '.join(facts)}>"

    def __getstate__(self) -> _PickledSimulation:
        without_executor = replace(self._problem)
        now = _StateAtStep(self._state(), self.step)
        return _PickledSimulation(without_executor, now, self._shape, self._tables)

    def __setstate__(self, saved: _PickledSimulation) -> None:
        self._problem = saved.problem
        self._shape = saved.shape
        self._tables = saved.tables
        self._members = range(math.prod(saved.shape) // saved.problem.grid.size)
        #: By noise and step, the user's increments for the present `advance`, divided by √dt.
        self._given_noise: dict[str, dict[int, Array]] = {name: {} for name in saved.problem.noises}
        #: By the names of the noises that the user gives, the problem that takes them.
        self._problems = {frozenset[str](): saved.problem}
        self._restart(saved.problem, saved.start)

    def _restart(self, problem: Problem, start: _StateAtStep) -> None:
        with np.errstate(all="ignore"):
            self._stepper = Stepper(problem, start.state, self._members, start.step)
        #: The latest state that is known at the points. The stepper may have gone further.
        self._known = start

    def _state(self) -> State:
        """The present state, which is brought to the points at most once for each step."""
        if self._known.step != self.step:
            with explained(self._problem, self._known.state, self._members, self._known.step):
                self._known = _StateAtStep(self._stepper.fields(), self.step)
        return self._known.state

    def _give_noise(self, dW: GivenNoise, steps: int) -> Problem:
        """Check and keep the user's increments. The result is the problem that takes them."""
        by_noise = self._by_noise(dW)
        checked = {}
        for name, increments in by_noise.items():
            if self._problem.noises[name][0].operator != IDENTITY:
                raise InputError("dW cannot drive conserved noise, which has a part for each axis")
            label = f"dW[{name!r}]" if isinstance(dW, Mapping) else "dW"
            checked[name] = self._checked(label, increments, (steps, *self._shape))
        for name, noise in checked.items():
            noise /= math.sqrt(self._problem.dt)
            by_step = noise.reshape(steps, len(self._members), *self.grid.shape)
            self._given_noise[name].update(enumerate(by_step, self.step))
        return self._problem_taking(frozenset(by_noise))

    def _by_noise(self, dW: GivenNoise) -> Mapping[str, ArrayLike]:
        names = list(self._problem.noises)
        if not names:
            raise InputError("dW: no field has an amplitude, so there is no noise to replace")
        if not isinstance(dW, Mapping):
            of_red_noise = [one.name for one in self._problem.equation.fields if one.exact]
            white = [name for name in names if name not in of_red_noise]
            if len(white) == 1:
                return {white[0]: dW}
            raise InputError(f"dW must be a dict by the noises' names: {', '.join(names)}")
        for name in dW:
            if name not in names:
                raise InputError(f"dW: there is no noise {quoted(name)}, only {', '.join(names)}")
        return dW

    def _problem_taking(self, given: frozenset[str]) -> Problem:
        if given not in self._problems:
            noises = dict(self._problem.noises)
            for name in given:
                sampler = self._problem.sampler_of(name)
                noises[name] = (NoiseComponent(sampler, given=self._given_noise[name].__getitem__),)
            self._problems[given] = replace(self._problem, noises=noises)
        return self._problems[given]

    def _require_field(self, name: str) -> None:
        if name not in self._known.state:
            known = ", ".join(f"simulation[{own!r}]" for own in self._known.state)
            raise InputError(f"there is no field {quoted(name)}: use {known}")

    def __contains__(self, name: object) -> bool:
        return name in self._known.state

    def __getitem__(self, name: str) -> Array:
        """A field by its name, in the form of `u`. To change it, assign a new array."""
        self._require_field(name)
        values = self._state()[name].reshape(self._shape)
        values.flags.writeable = False
        return values

    def __setitem__(self, name: str, given: ArrayLike) -> None:
        self._require_field(name)
        values = self._checked(name, given, self._shape).reshape(-1, *self.grid.shape)
        state = {own: values if own == name else self._state()[own] for own in self._known.state}
        self._restart(self._stepper.problem, _StateAtStep(state, self.step))

    def _step_at(self, t: float) -> int:
        """The step after which the time is `t`. It is the present one, or a later one."""
        dt = self._problem.dt
        steps = t / dt
        if steps < self.step - _STEP_TOLERANCE:
            raise InputError(
                f"t: the simulation is at {self.t}, and cannot go back to {t}; give a later time, "
                "or start a new one"
            )
        if steps > MAX_STEPS:
            raise InputError(f"t: {t} is over {MAX_STEPS:.0e} steps away; give an earlier time")
        if abs(steps - round(steps)) > _STEP_TOLERANCE:
            before = rounded_time(math.floor(steps) * dt)
            after = rounded_time(math.ceil(steps) * dt)
            raise InputError(f"t: {t} lies between two steps of {dt:g}; give {before} or {after}")
        return round(steps)

    def _checked(self, name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
        """A user's array as a copy in the run's dtype, once it is known to be of use."""
        try:
            array = self.grid.unlabel(at_grid_points(given, bases_of(self.grid), may_roll=True))
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: {error}") from None
        if array.dtype.kind not in "fiu" or array.shape != shape:
            raise InputError(
                f"{name} must be real numbers in the shape {shape}, not {array.dtype} in "
                f"{array.shape}"
            )
        with np.errstate(over="ignore"):
            array = array.astype(self._problem.sampler.dtype)
        if not np.isfinite(array).all():
            raise InputError(f"{name} must be finite, and have no masked values")
        return array

    @property
    def grid(self) -> grf.Grid:
        """The points of `u`, as a `grf.Grid`."""
        return self._problem.grid

    @property
    def seed(self) -> int:
        """The config's seed, or the one that was drawn for want of it."""
        return self._problem.sampler.seed

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return self._stepper.step

    @property
    def t(self) -> float:
        """The time, which is `step` times the config's `time.dt`."""
        return rounded_time(self.step * self._problem.dt)

    @property
    def u(self) -> Array:
        """The state, of shape `grid.shape`, or `(members, *grid.shape)` for an ensemble.

        The array is read-only. To change the state, assign a new array of the same shape.
        """
        if SOLE_FIELD not in self:
            first = next(iter(self._known.state))
            raise AttributeError(f"there is no field u: ask by name, as in simulation[{first!r}]")
        return self[SOLE_FIELD]

    @u.setter
    def u(self, state: ArrayLike) -> None:
        self[SOLE_FIELD] = state

    def advance(self, steps: int = 1, *, dW: GivenNoise | None = None) -> None:
        """Take some steps, also beyond `time.end`. If it fails, nothing has changed.

        Args:
            steps: How many.
            dW: Your own noise for these steps: the increments of W at the grid's points, of shape
                `(steps, *u.shape)`. Those of a Wiener process have a variance proportional to dt.
                The exponential schemes take it to be white in time, and magnify the short waves
                of a forcing that is not: put that in the reaction. Conserved noise refuses it.
                With several noises it is a dict by their names. Any others are drawn as usual.

        Raises:
            BlowUpError: The solution stopped being finite.
        """
        steps = scalars.named("steps", scalars.integer, steps, least=0)
        if steps:
            require_covered(self._tables, rounded_time((self.step + steps) * self._problem.dt))
        problem = self._problem if dW is None else self._give_noise(dW, steps)
        if problem is not self._stepper.problem:
            self._restart(problem, _StateAtStep(self._state(), self.step))
        known = self._known
        try:
            with (
                self._stepper.undone_on_failure(),
                explained(problem, known.state, self._members, known.step),
            ):
                self._stepper.advance(steps)
        finally:
            for by_step in self._given_noise.values():
                by_step.clear()

    def advance_to(self, t: float, *, dW: GivenNoise | None = None) -> None:
        """Take the steps up to a time, as `advance` would.

        Args:
            t: The time, which must be a multiple of the step and not in the past.
            dW: Your own noise, as for `advance`, with a field for each of those steps.

        Raises:
            InputError: The time is past, or lies between two steps. The message names those.
            BlowUpError: The solution stopped being finite.
        """
        last_step = self._step_at(scalars.named("t", scalars.number, t))
        self.advance(last_step - self.step, dW=dW)

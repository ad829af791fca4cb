"""Terms that cannot be evaluated. They are refused before a run starts."""

import contextlib
from collections.abc import Iterable

import grf
from heatspde._checks.trial_states import at_the_start, differ, placements
from heatspde._config.term_values import Trial, evaluate, require_finite
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.python_function import PythonFunction, Term
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._types import AXES, Array, State


def require_usable_terms(problem: Problem, state: State) -> None:
    """Refuse a wall or a steady term that is not finite, and a function that a step cannot call."""
    for field in problem.equation.fields:
        _require_finite_walls(field)
        key = f"{field.table}.reaction"
        _require_usable(key, field.reaction, field.split_reaction.values(), problem, state)
        for noise, gain in field.gains.items():
            key = field.amplitude_key(noise)
            _require_usable(key, field.amplitudes[noise], [gain], problem, state)


def _require_finite_walls(field: FieldEquation) -> None:
    grid = field.grid
    variables: dict[str, Array | float] = {**positions(grid), "t": 0.0}
    for axis, sides in field.walls.items():
        for side in map(Expression, sides):
            key = field.wall_key(axis)
            if "t" in side.variables:
                key += " at t = 0"
            require_finite(key, evaluate(key, side, variables, grid.shape), grid)


def _require_usable(
    key: str, term: Term, pointwise_parts: Iterable[Node], problem: Problem, state: State
) -> None:
    """Try a term on the padded grid, which is where a step evaluates it."""
    padded = problem.equation.padded(problem.grid)
    if isinstance(term, PythonFunction) and padded != problem.grid:
        _require_any_shape(key, term, problem.grid, padded, state)
    is_steady = term.variables <= set(AXES)
    if is_steady:
        for tree in pointwise_parts:
            if not isinstance(tree, float):
                values = evaluate(key, Expression(tree), positions(padded), padded.shape)
                require_finite(key, values, padded)
    elif isinstance(term, PythonFunction):
        _require_separate_members(key, term, problem, state)


def _require_any_shape(
    key: str, function: PythonFunction, grid: grf.Grid, padded: grf.Grid, state: State
) -> None:
    """Refuse a function that holds an array of the grid's shape, which padding cannot use."""
    try:
        at_the_start(function, padded, state, members=1).evaluate(key, function)
    except (ValueError, IndexError):
        # If it fails here too, padding is not the cause.
        at_the_start(function, grid, state, members=1).evaluate(key, function)
        raise InputError(
            f"{key}: the function fits the grid's shape {grid.shape} alone, but is evaluated on "
            f"{padded.shape} points for dealiasing. Compute its arrays from x, y and z, or set "
            "grid.dealias = 1"
        ) from None


def _require_separate_members(
    key: str, function: PythonFunction, problem: Problem, state: State
) -> None:
    """Refuse a function whose value for a member changes when a second one joins it."""
    grid = problem.equation.padded(problem.grid)

    def mixes(alone: Trial, pair: Trial) -> bool:
        return differ(alone.evaluate(key, function)[0], pair.evaluate(key, function)[0], pair)

    is_mixing = mixes(*(at_the_start(function, grid, state, members) for members in (1, 2)))
    ramps = [Trial.on(grid, function.scope.fields, members) for members in (1, 2)]
    for place in placements(problem, state):
        with contextlib.suppress(Exception):  # the function need only be defined where the run goes
            is_mixing = is_mixing or mixes(*map(place, ramps))
    if is_mixing:
        raise InputError(
            f"{key}: the function's value for one member depends on the others, or on "
            "chance. u has the members on its first axis: reduce over the later axes only"
        )

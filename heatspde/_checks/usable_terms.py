"""Terms that cannot be evaluated. They are refused before a run starts."""

from collections.abc import Iterable

import numpy as np

import grf
from heatspde._config.term_values import Trial, evaluate, require_finite
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.python_function import PythonFunction, Term
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._types import AXES, Array


def require_usable_terms(problem: Problem) -> None:
    """Refuse a wall or a steady term that is not finite, and a function that a step cannot call."""
    for field in problem.equation.fields:
        _require_finite_walls(field)
        _require_usable(f"{field.table}.reaction", field.reaction, field.split_reaction.values(), problem)
        for noise, gain in field.gains.items():
            _require_usable(field.amplitude_key(noise), field.amplitudes[noise], [gain], problem)


def _require_finite_walls(field: FieldEquation) -> None:
    grid = field.grid
    at_the_start: dict[str, Array | float] = {**positions(grid), "t": 0.0}
    for axis, sides in field.walls.items():
        for side in map(Expression, sides):
            key = field.wall_key(axis)
            if "t" in side.variables:
                key += " at t = 0"
            require_finite(key, evaluate(key, side, at_the_start, grid.shape), grid)


def _require_usable(
    key: str, term: Term, pointwise_parts: Iterable[Node], problem: Problem
) -> None:
    """Try a term on the padded grid, which is where a step evaluates it."""
    padded = problem.equation.padded(problem.grid)
    if isinstance(term, PythonFunction) and padded != problem.grid:
        _require_any_shape(key, term, problem.grid, padded)
    is_steady = term.variables <= set(AXES)
    if is_steady:
        for tree in pointwise_parts:
            if not isinstance(tree, float):
                values = evaluate(key, Expression(tree), positions(padded), padded.shape)
                require_finite(key, values, padded)
    elif isinstance(term, PythonFunction):
        _require_separate_members(key, term, padded)


def _require_any_shape(
    key: str, function: PythonFunction, grid: grf.Grid, padded: grf.Grid
) -> None:
    """Refuse a function that holds an array of the grid's shape, which padding cannot use."""
    try:
        Trial.on(padded, function.scope.fields).evaluate(key, function)
    except (ValueError, IndexError):
        # If it fails here too, padding is not the cause.
        Trial.on(grid, function.scope.fields).evaluate(key, function)
        raise InputError(
            f"{key}: the function fits the grid's shape {grid.shape} alone, but is evaluated on "
            f"{padded.shape} points for dealiasing. Compute its arrays from x, y and z, or set "
            "grid.dealias = 1"
        ) from None


def _require_separate_members(key: str, function: PythonFunction, grid: grf.Grid) -> None:
    """Refuse a function whose value for a member changes when a second one joins it."""
    alone = Trial.on(grid, function.scope.fields, members=1).evaluate(key, function)
    in_a_pair = Trial.on(grid, function.scope.fields, members=2).evaluate(key, function)
    if not np.allclose(alone[0], in_a_pair[0], rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(
            f"{key}: the function's value for one member depends on the others, or on "
            "chance. u has the members on its first axis: reduce over the later axes only"
        )

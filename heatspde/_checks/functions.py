"""Terms that cannot be evaluated, and Python functions that would be misread."""

import functools
import inspect
import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import grf
from heatspde._config.build import evaluate, probe, require_finite
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.terms import Function, positions
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._types import AXES, Array

_TERMS = ("reaction", "amplitude")


def try_terms(problem: Problem) -> None:
    """Refuse a fixed term that is not finite, and a function that mixes the members."""
    equation, own = problem.equation, problem.grid
    grid = modes.padded(own, equation.padding)
    for axis, sides in equation.walls.items():
        for side in map(Expression, sides):
            key = f"walls.{AXES[axis]}" + " at t = 0" * ("t" in side.variables)
            require_finite(key, evaluate(key, side, {**positions(own), "t": 0.0}, own.shape), own)
    for name in _TERMS:
        key, term = f"equation.{name}", getattr(equation, name)
        if isinstance(term, Function) and grid != own:
            _require_any_grid(key, term, own, grid)
        if not term.variables & {"u", "t"}:
            for tree in equation.drift.values() if name == "reaction" else [equation.gain]:
                if not isinstance(tree, float):
                    values = evaluate(key, Expression(tree), positions(grid), grid.shape)
                    require_finite(key, values, grid)
        elif isinstance(term, Function):
            alone, paired = (evaluate(key, term, probe(grid, n), (n, *grid.shape)) for n in (1, 2))
            if not np.allclose(alone[0], paired[0], rtol=1e-9, atol=0, equal_nan=True):
                raise InputError(
                    f"{key}: the function's value for one member depends on the others, or on "
                    "chance. u has the members on its first axis: reduce over the later axes only"
                )


def _require_any_grid(key: str, function: Function, own: grf.Grid, padded: grf.Grid) -> None:
    """Refuse a function that holds an array of the grid's shape, which padding cannot use."""
    try:
        evaluate(key, function, probe(padded, 1), (1, *padded.shape))
    except (ValueError, IndexError):
        evaluate(key, function, probe(own, 1), (1, *own.shape))  # any other fault is its own
        raise InputError(
            f"{key}: the function fits the grid's shape {own.shape} alone, but is evaluated on "
            f"{padded.shape} points for dealiasing. Compute its arrays from x, y and z, or set "
            "grid.dealias = 1"
        ) from None


def _from_a_library(function: Any) -> bool:
    """Whether somebody else named its parameters."""
    while isinstance(function, functools.partial):
        function = function.func
    function = inspect.unwrap(getattr(function, "pyfunc", function))
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    return "-packages" in (getattr(module, "__file__", None) or "")


def _is_local(function: Function, grid: grf.Grid, level: float) -> bool:
    """Whether its value at a point ignores u elsewhere, as far as moving half the points shows."""
    values = probe(grid, 1)
    shape = values["u"].shape
    some = np.random.default_rng(0).permutation(grid.size).reshape(shape) % 2 == 0
    for scale, moved in itertools.product({1.0, 2 * level or 1.0}, (some, ~some)):
        before, after = (
            evaluate("equation.amplitude", function, values | {"u": scale * u}, shape)[~moved]
            for u in (values["u"], values["u"] + 0.9 * moved)
        )
        if not np.allclose(after, before, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def misread(problem: Problem, start: Array) -> Iterator[str]:
    """Functions that are not given what they expect, or not differentiated as they should be."""
    equation = problem.equation
    for name in _TERMS:
        term = getattr(equation, name)
        if isinstance(term, Function) and term.takes == ("x",) and _from_a_library(term.function):
            yield (
                f"equation.{name}: this library's function calls its argument x, so it is given "
                "the position, not u. Say which you mean: lambda u: f(u), or lambda x: f(x)"
            )
        if isinstance(term, Function) and not _from_a_library(term.function):
            for argument in term.defaulted:
                yield (
                    f"equation.{name}: the function keeps its own default for {argument}, and is "
                    f"not given parameters.{argument}. Remove the default, or rename one of them"
                )
    g = equation.amplitude
    corrected = equation.stratonovich or problem.milstein
    if (
        corrected
        and isinstance(g, Function)
        and "u" in g.variables
        and not _is_local(g, modes.padded(problem.grid, equation.padding), float(start.mean()))
    ):
        yield (
            "equation.amplitude: the function depends on u at other points, but the "
            f"{'Stratonovich' if equation.stratonovich else 'Milstein'} term is right only for a "
            "pointwise one, so the result will be wrong. Use calculus = 'ito' without milstein, "
            "and put any correction into the reaction"
        )

"""Python functions that a step would call, or differentiate, otherwise than their author meant."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterator

import numpy as np

from heatspde._checks.trial_states import Placement, differ, placements
from heatspde._config.term_values import Trial
from heatspde._expressions.python_function import PythonFunction
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._types import State

# How far a trial state is moved, about its own range.
_SHIFT = 0.9


def misread_arguments(problem: Problem) -> Iterator[str]:
    """Functions that are not given what they expect."""
    for field in problem.equation.fields:
        yield from _misread_arguments_of(field)


def _misread_arguments_of(field: FieldEquation) -> Iterator[str]:
    for key, term in field.terms.items():
        if not isinstance(term, PythonFunction):
            continue
        if not _is_from_a_library(term.function):
            for argument in term.defaulted:
                table = "inputs" if argument in term.scope.inputs else "parameters"
                yield (
                    f"{key}: the function keeps its own default for {argument}, and is "
                    f"not given {table}.{argument}. Remove the default, or rename one of them"
                )
        elif term.takes == ("x",):
            yield (
                f"{key}: this library's function calls its argument x, so it is given "
                "the position, not u. Say which you mean: lambda u: f(u), or lambda x: f(x)"
            )


def _is_from_a_library(function: Callable[..., object]) -> bool:
    """Whether a function comes from an installed package, so that its user did not name it."""
    while isinstance(function, functools.partial):
        function = function.func
    function = getattr(function, "pyfunc", function)  # the function within numpy.vectorize
    function = inspect.unwrap(function)
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    path = getattr(module, "__file__", None) or ""
    return "-packages" in path  # site-packages, or Debian's dist-packages


def misread_as_pointwise(problem: Problem, state: State) -> Iterator[str]:
    """An amplitude that is differentiated point by point, although it depends on other points."""
    if not (problem.equation.stratonovich or problem.milstein):
        return
    for field in problem.equation.fields:
        for noise, amplitude in field.amplitudes.items():
            if isinstance(amplitude, PythonFunction):
                yield from _not_pointwise(problem, field.amplitude_key(noise), amplitude, state)


def _not_pointwise(
    problem: Problem, key: str, amplitude: PythonFunction, state: State
) -> Iterator[str]:
    equation = problem.equation
    if not amplitude.variables & set(state):
        return
    ramp = Trial.on(equation.padded(problem.grid), amplitude.scope.fields)
    if any(_looks_around(key, amplitude, ramp, place) for place in placements(problem, state)):
        correction = "Stratonovich" if equation.stratonovich else "Milstein"
        names = " or ".join(name for name in state if name in amplitude.variables)
        yield (
            f"{key}: the function depends on {names} at other points, but the "
            f"{correction} term is right only for a pointwise one, so the result will be wrong. "
            "Use calculus = 'ito' without milstein, and put any correction into the reaction"
        )


def _looks_around(key: str, amplitude: PythonFunction, ramp: Trial, place: Placement) -> bool:
    """Whether moving the state at half of the points changes the amplitude at the others."""
    shuffled = np.random.default_rng(0).permutation(ramp.grid.size).reshape(ramp.shape)
    half = shuffled % 2 == 0
    trial = place(ramp)
    with contextlib.suppress(Exception):  # the function need only be defined where the run goes
        before = trial.evaluate(key, amplitude)
        for moved in (half, ~half):
            after = place(ramp.mapped(shift=_SHIFT * moved)).evaluate(key, amplitude)
            if differ(before[~moved], after[~moved], trial):
                return True
    return False

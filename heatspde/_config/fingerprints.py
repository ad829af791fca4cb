"""A few values of each Python function in a config, by which a resumed run recognises it.

A file cannot hold a function, so it holds these. Released files are compared with them, so neither
the trials nor the summary may change.
"""

from dataclasses import replace

import numpy as np

from heatspde._config import build
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.schema.config import Config
from heatspde._config.schema.function_names import dotted_key
from heatspde._config.term_values import Trial
from heatspde._expressions.python_function import PythonFunction
from heatspde._numerics.problem import Problem
from heatspde._types import Array

_SCALES_AND_TIMES = ((1, 0.0), (4, 0.25), (-4, 1.7), (100, 0.013), (-100, 41.0), (1e4, 1e4))
_PICKED_VALUES = 3


def fingerprint(config: Config, problem: Problem) -> dict[str, list[float]]:
    """The numbers that stand for each of `config.python_keys`."""
    terms = {key: term for field in problem.equation.fields for key, term in field.terms.items()}
    prints = {}
    for name in config.python_keys:
        key = dotted_key(name)
        given = config.step_terms[key]
        if isinstance(given, RandomField):
            prints[name] = _summary(build.sampler(config, given, key, 1).mode_variances())
        else:
            function = terms[key]
            assert isinstance(function, PythonFunction)
            prints[name] = _summaries_of_trials(function, problem)
    return prints


def _summaries_of_trials(function: PythonFunction, problem: Problem) -> list[float]:
    ramp = Trial.on(problem.equation.padded(problem.grid), function.scope.fields)
    numbers = []
    for scale, t in _SCALES_AND_TIMES:
        trial = replace(ramp.mapped(scale=scale), t=t)
        try:
            with np.errstate(all="ignore"):
                numbers += _summary(trial.evaluate("", function))
        except Exception:  # the function need only be defined where the run goes
            numbers += _summary(np.array([np.nan]))
    return numbers


def _summary(values: Array) -> list[float]:
    """The first, the middle and the last value, and the mean size of all."""
    picks = np.linspace(0, values.size - 1, _PICKED_VALUES).astype(int)
    return [*values.flat[picks].astype(float).tolist(), float(np.abs(values).mean())]

"""The operations that expressions may use, each with its partial derivatives."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf


class Operation(NamedTuple):
    """A function, and for each argument its derivative given all the arguments (None for 0)."""

    value: Callable[..., Any]
    partials: tuple[Callable[..., Any] | None, ...]


def _operation(value: Callable[..., Any], *partials: Callable[..., Any] | None) -> Operation:
    return Operation(value, partials)


def _comparison(test: Callable[..., Any]) -> Operation:
    return _operation(lambda a, b: test(a, b).astype(np.result_type(a, b)), None, None)


def _whole_power(base: Any, exponent: float) -> Any:
    """By repeated squaring: NumPy's power takes tens of times longer than a multiplication."""
    if exponent < 0:
        return np.divide(1.0, _whole_power(base, -exponent))
    if exponent < 2:
        return base if exponent else 1.0
    square = np.square(_whole_power(base, exponent // 2))
    return square * base if exponent % 2 else square


CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "e": math.e}

OPERATORS = {
    "+": _operation(np.add, lambda a, b: 1.0, lambda a, b: 1.0),
    "-": _operation(np.subtract, lambda a, b: 1.0, lambda a, b: -1.0),
    "*": _operation(np.multiply, lambda a, b: b, lambda a, b: a),
    "/": _operation(np.divide, lambda a, b: np.divide(1.0, b), lambda a, b: -np.divide(a, b * b)),
    "%": _operation(np.mod, lambda a, b: 1.0, lambda a, b: -np.floor_divide(a, b)),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "whole power": _operation(_whole_power, lambda a, n: n and n * _whole_power(a, n - 1), None),
}

FUNCTIONS = {
    "sin": _operation(np.sin, np.cos),
    "cos": _operation(np.cos, lambda a: -np.sin(a)),
    "tan": _operation(np.tan, lambda a: 1 / np.cos(a) ** 2),
    "asin": _operation(np.arcsin, lambda a: 1 / np.sqrt(1 - a * a)),
    "acos": _operation(np.arccos, lambda a: -1 / np.sqrt(1 - a * a)),
    "atan": _operation(np.arctan, lambda a: 1 / (1 + a * a)),
    "atan2": _operation(
        np.arctan2, lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)
    ),
    "sinh": _operation(np.sinh, np.cosh),
    "cosh": _operation(np.cosh, np.sinh),
    "tanh": _operation(np.tanh, lambda a: 1 - np.tanh(a) ** 2),
    "exp": _operation(np.exp, np.exp),
    "expm1": _operation(np.expm1, np.exp),
    "log": _operation(np.log, lambda a: 1 / a),
    "log1p": _operation(np.log1p, lambda a: 1 / (1 + a)),
    "log2": _operation(np.log2, lambda a: 1 / (a * math.log(2))),
    "log10": _operation(np.log10, lambda a: 1 / (a * math.log(10))),
    "sqrt": _operation(np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "cbrt": _operation(np.cbrt, lambda a: 1 / (3 * np.cbrt(a) ** 2)),
    "pow": _operation(
        np.power, lambda a, b: b * np.power(a, b - 1), lambda a, b: np.power(a, b) * np.log(a)
    ),
    "erf": _operation(erf, lambda a: 2 / math.sqrt(math.pi) * np.exp(-a * a)),
    "abs": _operation(np.abs, np.sign),
    "sign": _operation(np.sign, None),
    "floor": _operation(np.floor, None),
    "ceil": _operation(np.ceil, None),
    "heaviside": _operation(lambda a: np.heaviside(a, 0.5), None),
    "min": _operation(np.minimum, lambda a, b: 1.0 * (a < b), lambda a, b: 1.0 * (a >= b)),
    "max": _operation(np.maximum, lambda a, b: 1.0 * (a > b), lambda a, b: 1.0 * (a <= b)),
    "clip": _operation(
        np.clip,
        lambda a, low, high: 1.0 * ((low < a) & (a < high)),
        lambda a, low, high: 1.0 * ((a <= low) & (low < high)),
        lambda a, low, high: 1.0 * (np.maximum(a, low) >= high),
    ),
    "where": _operation(
        np.where, None, lambda test, a, b: 1.0 * (test != 0), lambda test, a, b: 1.0 * (test == 0)
    ),
}

ALIASES = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "ln": "log",
    "minimum": "min",
    "maximum": "max",
}

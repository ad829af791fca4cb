"""The operations that expressions may use, each with its partial derivatives."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erf, erfc

from heatspde._types import Array

#: What an operation takes and gives: one number, or an array of them.
Numbers = float | Array


class Operation:
    """A function, and its derivative by each argument as a formula in the arguments a, b and c."""

    def __init__(self, value: Callable[..., Numbers], *partials: str) -> None:
        self.value = value
        self.partials = partials


def _comparison(test: np.ufunc) -> Operation:
    """A test as an operation that gives 1 or 0, in the precision of its arguments."""
    return Operation(lambda a, b: test(a, b).astype(np.result_type(a, b)), "0", "0")


def _chain(outer: Numbers, inner: Numbers) -> Numbers:
    """A product in which zero wins over NaN: a branch that `where` drops may hold one."""
    return np.where((outer == 0) | (inner == 0), 0, outer * inner)


def _whole_power(base: Numbers, exponent: float) -> Numbers:
    """A power by repeated squaring. NumPy's own takes tens of times longer than a product."""
    if exponent < 0:
        return np.divide(1.0, _whole_power(base, -exponent))
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return base
    square: Numbers = np.square(_whole_power(base, exponent // 2))
    return square * base if exponent % 2 else square


CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "e": math.e}

#: The operations that are written with a sign, and two that only the product itself uses.
ARITHMETIC = {
    "+": Operation(np.add, "1", "1"),
    "-": Operation(np.subtract, "1", "-1"),
    "*": Operation(np.multiply, "b", "a"),
    "/": Operation(np.divide, "1/b", "-a/(b*b)"),
    "%": Operation(np.mod, "1", "-floor(a/b)"),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "whole power": Operation(_whole_power, "b*a^(b - (b != 0))", "0"),
    "chain": Operation(_chain, "b", "a"),
}

FUNCTIONS = {
    "sin": Operation(np.sin, "cos(a)"),
    "cos": Operation(np.cos, "-sin(a)"),
    "tan": Operation(np.tan, "1/cos(a)^2"),
    "asin": Operation(np.arcsin, "1/sqrt(1 - a*a)"),
    "acos": Operation(np.arccos, "-1/sqrt(1 - a*a)"),
    "atan": Operation(np.arctan, "1/(1 + a*a)"),
    "atan2": Operation(np.arctan2, "b/(a*a + b*b)", "-a/(a*a + b*b)"),
    "sinh": Operation(np.sinh, "cosh(a)"),
    "cosh": Operation(np.cosh, "sinh(a)"),
    "tanh": Operation(np.tanh, "1 - tanh(a)^2"),
    "sech": Operation(lambda a: 1 / np.cosh(a), "-sech(a)*tanh(a)"),
    "exp": Operation(np.exp, "exp(a)"),
    "expm1": Operation(np.expm1, "exp(a)"),
    "log": Operation(np.log, "1/a"),
    "log1p": Operation(np.log1p, "1/(1 + a)"),
    "log2": Operation(np.log2, "1/(a*log(2))"),
    "log10": Operation(np.log10, "1/(a*log(10))"),
    "sqrt": Operation(np.sqrt, "0.5/sqrt(a)"),
    "cbrt": Operation(np.cbrt, "1/(3*cbrt(a)^2)"),
    "pow": Operation(np.power, "b*a^(b - 1)", "a^b*log(a)"),
    "erf": Operation(erf, "2/sqrt(pi)*exp(-a*a)"),
    "erfc": Operation(erfc, "-2/sqrt(pi)*exp(-a*a)"),
    "abs": Operation(np.abs, "sign(a)"),
    "sign": Operation(np.sign, "0"),
    "floor": Operation(np.floor, "0"),
    "ceil": Operation(np.ceil, "0"),
    "heaviside": Operation(lambda a: np.heaviside(a, 0.5), "0"),
    "min": Operation(np.minimum, "a < b", "a >= b"),
    "max": Operation(np.maximum, "a > b", "a <= b"),
    "clip": Operation(np.clip, "(b < a)*(a < c)", "(a <= b)*(b < c)", "max(a, b) >= c"),
    "where": Operation(np.where, "0", "a != 0", "a == 0"),
}

OPERATIONS = ARITHMETIC | FUNCTIONS

ALIASES = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "ln": "log",
    "minimum": "min",
    "maximum": "max",
}

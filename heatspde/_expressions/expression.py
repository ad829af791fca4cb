"""Formulae typed by users. They are parsed into a tree of known operations, never run as Python."""

import ast
import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from heatspde._errors import InputError, quoted, suggestion
from heatspde._expressions.functions import ALIASES, CONSTANTS, FUNCTIONS, OPERATORS

MAX_LENGTH = 2000
MAX_DEPTH = 100
_MAX_WHOLE_POWER = 16

_OPERATIONS = OPERATORS | FUNCTIONS
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "pow",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
#: For `str.translate`: the dashes and minus signs that word processors and PDFs put for "-".
DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d"), "-")
# The caret is replaced before parsing, so that it binds like ** and not like Python's xor.
_SPELLINGS = DASHES | str.maketrans({"^": "**", "÷": "/"} | dict.fromkeys("×·\u22c5\u2217", "*"))
# Python's parser would print a warning of its own for these. No formula holds them.
_WARNED_OF = re.compile(r"\\|\b\d[\w.]*?(and|else|i[fns]|not|or)")
_LONGHAND = {"sine": "sin", "cosine": "cos", "tangent": "tan", "power": "pow", "sgn": "sign"}


@dataclass(frozen=True)
class _Call:
    name: str
    arguments: tuple["_Node", ...]


_Node = float | str | _Call


@dataclass(frozen=True)
class Expression:
    """A formula in some named variables.

    >>> cubic = Expression.parse("u - u^3", ["u", "x"])
    >>> [float(value) for value in cubic.with_slope({"u": 2.0})], cubic.variables
    ([-6.0, -11.0], frozenset({'u'}))
    """

    tree: _Node
    variables: frozenset[str]
    #: It can be evaluated on any part of a field.
    blockwise = True

    @classmethod
    def parse(cls, text: str, names: Sequence[str]) -> "Expression":
        """Read `text`, which may use the variables `names`."""
        if len(text) > MAX_LENGTH:
            raise InputError(f"has {len(text)} characters; an expression may have {MAX_LENGTH}")
        reader = _Reader(names)
        try:
            tree = reader.read(_syntax(text), 0)
        except InputError as error:
            raise InputError(f"{quoted(text)} {error}") from None
        return cls(tree, frozenset(reader.used))

    @classmethod
    def constant(cls, value: float) -> "Expression":
        """The expression that is this number."""
        return cls(float(value), frozenset())

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value, broadcast over the variables that it uses."""
        return _evaluate(self.tree, values, slope=False)[0]

    def with_slope(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """The value and its exact derivative by u."""
        value, slope = _evaluate(self.tree, values, slope=True)
        return value, 0.0 if slope is None else slope

    @property
    def growth_rate(self) -> float | None:
        """r if this is r·u plus something without u: NaN if r varies. Otherwise None."""
        return _growth_rate(self.tree)


def _syntax(text: str) -> ast.expr:
    if "#" in text:  # Python would drop the rest in silence
        raise InputError("holds a #: put comments outside the quotes")
    if not _WARNED_OF.search(text):
        with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            return ast.parse(" ".join(text.translate(_SPELLINGS).split()), mode="eval").body
    raise InputError(
        f"is not a number or a formula: check the brackets, nest them at most {MAX_DEPTH} "
        "deep, write decimals with a point, and write products with *, as in 0.5*pi"
    )


class _Reader:
    """Translates the whitelisted part of Python's syntax, folding constants as it goes."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.used: set[str] = set()

    def read(self, node: ast.expr, depth: int) -> _Node:
        if depth > MAX_DEPTH:
            raise InputError(f"nests more than {MAX_DEPTH} operations")

        def each(*children: ast.expr) -> list[_Node]:
            return [self.read(child, depth + 1) for child in children]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _finite(value if value < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._name(name)
            case ast.UnaryOp(op=ast.USub()):
                return _apply("*", -1.0, *each(node.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return each(node.operand)[0]
            case ast.BinOp() if type(node.op) in _SYMBOLS:
                return _apply(_SYMBOLS[type(node.op)], *each(node.left, node.right))
            case ast.Compare(ops=[op]) if type(op) in _SYMBOLS:
                return _apply(_SYMBOLS[type(op)], *each(node.left, *node.comparators))
            case ast.Compare():
                raise InputError("must compare two values at a time, as in (0 < x) * (x < 1)")
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return _apply(_function(name, len(node.args)), *each(*node.args))
            case ast.Tuple():
                raise InputError("holds a comma: write decimals with a point, and lists in [ ]")
        raise InputError(
            "may hold only numbers, variables, + - * / % ^, comparisons and plain function calls "
            "such as sin(x)"
        )

    def _name(self, name: str) -> _Node:
        if name in self.names:
            self.used.add(name)
            return name
        if (constant := name.lower() if len(name) > 1 else name) in CONSTANTS:
            return CONSTANTS[constant]
        # Any other name is another quantity: ux is not x, and T is more often a temperature.
        meant = name.lower() in self.names and name != "T"
        raise InputError(
            f"uses the unknown name {name}{f' (did you mean {name.lower()}?)' * meant}; "
            f"allowed here: numbers, {', '.join([*self.names, 'pi', 'e'])}"
        )


def _function(typed: str, count: int) -> str:
    name = ALIASES.get(typed.lower(), typed.lower())
    if name not in FUNCTIONS:
        # One more letter makes another function (sinc, erfc); swapped or doubled ones do not.
        hint = suggestion(name, [f for f in FUNCTIONS if set(f) == set(name) or len(f) > 5])
        hint = f" (did you mean {_LONGHAND[name]}?)" if name in _LONGHAND else hint
        raise InputError(
            f"calls the unknown function {typed}{hint}; allowed: {', '.join(FUNCTIONS)}"
        )
    if count != (expected := len(FUNCTIONS[name].partials)):
        raise InputError(f"gives {name} {count} argument(s), but it takes {expected}")
    return name


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise InputError("holds a number that is too large or undefined")
    return float(value)


def _apply(name: str, *arguments: _Node) -> _Node:
    if all(isinstance(argument, float) for argument in arguments):
        # In floating point, 9**9**9**9 overflows at once where integers would run for ever.
        with np.errstate(all="ignore"):
            return _finite(_OPERATIONS[name].value(*arguments))
    exponent = arguments[-1]
    if name == "pow" and exponent in range(-_MAX_WHOLE_POWER, _MAX_WHOLE_POWER + 1):
        name = "whole power"
    return _Call(name, arguments)


def _evaluate(node: _Node, values: Mapping[str, Any], slope: bool) -> tuple[Any, Any]:
    """The value and, if asked, the derivative by u by the chain rule. None stands for zero."""
    if isinstance(node, float):
        return node, None
    if isinstance(node, str):
        return values[node], 1.0 if slope and node == "u" else None
    operation = _OPERATIONS[node.name]
    arguments, inner = zip(*[_evaluate(a, values, slope) for a in node.arguments], strict=True)
    total = None
    if slope:
        for partial, factor in zip(operation.partials, inner, strict=True):
            if partial is not None and factor is not None:
                term = _product(partial(*arguments), factor)
                total = term if total is None else total + term
    return operation.value(*arguments), total


def _product(outer: Any, inner: Any) -> Any:
    """A product in which zero wins over NaN: a branch that `where` drops may hold one."""
    if isinstance(inner, float):
        return outer if inner == 1 else outer * inner
    if isinstance(outer, float):
        return inner if outer == 1 else outer * inner
    return np.where((outer == 0) | (inner == 0), 0, outer * inner)


def _growth_rate(node: _Node) -> float | None:
    if not isinstance(node, _Call):
        return float(node == "u")
    rates = [_growth_rate(argument) for argument in node.arguments]
    match node.name, node.arguments, rates:
        case _, _, _ if all(rate == 0 for rate in rates):
            return 0.0
        case "+" | "-", _, [float(left), float(right)]:
            return left + right if node.name == "+" else left - right
        case ("*", [float(factor), _], [_, float(rate)]) | (
            "*",
            [_, float(factor)],
            [float(rate), _],
        ):
            return factor * rate
        case "/", [_, float(divisor)], [float(rate), _] if divisor:
            return rate / divisor
        case ("*", _, [0.0, float()]) | ("*" | "/", _, [float(), 0.0]):
            return math.nan
    return None

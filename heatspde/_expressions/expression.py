"""Formulae typed by users. They are parsed into a tree of known operations, never run as Python."""

import ast
import contextlib
import keyword
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from heatspde._errors import InputError, quoted, suggestion
from heatspde._expressions.functions import ALIASES, CONSTANTS, FUNCTIONS
from heatspde._expressions.operators import Operator
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Call, Node, apply, leaves
from heatspde._types import AXES

MAX_LENGTH = 2000
MAX_DEPTH = 100
#: The operators, which act on a whole field.
DIFFERENTIAL = ("dx", "dy", "dz", "laplace")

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

_OTHER_NOTATIONS = r"(?i)(u_?[xyz]+|d?(du)?d?[xyz]{1,2}u?|grad.*|lap.*|nabla.*|div|diff|deriv.*)"
# Appended to a parameter such as lambda, whose name Python's parser keeps for itself. Python
# lets a name hold this tie, which nobody types.
_MARK = "\u203f"


@dataclass(frozen=True)
class Expression:
    """A formula in some named variables.

    >>> cubic = Expression.parse("u - c*u^3", ["u", "x"], {"c": 1.0})
    >>> float(cubic({"u": 2.0})), cubic.variables
    (-6.0, frozenset({'u'}))
    """

    tree: Node

    @classmethod
    def parse(
        cls,
        text: str,
        names: Sequence[str],
        parameters: Mapping[str, float] | None = None,
    ) -> "Expression":
        """Read `text`, which may use the variables `names`, and operators if u is among them."""
        return cls(Reader(names, parameters or {}).parse(text))

    @cached_property
    def variables(self) -> frozenset[str]:
        """The variables that it depends on."""
        return frozenset(leaf for leaf in leaves(self.tree) if isinstance(leaf, str))

    @cached_property
    def _program(self) -> Program:
        return Program([self.tree])

    def __call__(self, values: Mapping[Any, Any]) -> Any:
        """The value, broadcast over the variables that it uses. It must hold no operator."""
        return self._program(values)[0]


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


class Reader:
    """Translates the whitelisted part of Python's syntax, folding constants as it goes."""

    #: The reductions that a subclass reads, for messages.
    reductions: Sequence[str] = ()

    def __init__(self, names: Sequence[str], parameters: Mapping[str, float]) -> None:
        self.names, self.parameters = names, parameters
        self._axes = [axis for axis in AXES if axis in names and "u" in names]

    def parse(self, text: str) -> Node:
        """The tree of a formula."""
        if len(text) > MAX_LENGTH:
            raise InputError(f"has {len(text)} characters; an expression may have {MAX_LENGTH}")
        words = [name for name in self.parameters if keyword.iskeyword(name)]
        plain = re.sub(rf"\b({'|'.join(words)})\b", rf"\1{_MARK}", text) if words else text
        try:
            return self.read(_syntax(plain), 0)
        except InputError as error:
            if type(error) is not InputError:  # a parameter's own fault
                raise
            raise InputError(f"{quoted(text)} {error}") from None

    def read(self, node: ast.expr, depth: int) -> Node:
        """The tree of a part of it."""
        if depth > MAX_DEPTH:
            raise InputError(f"nests more than {MAX_DEPTH} operations")

        def each(*children: ast.expr) -> list[Node]:
            return [self.read(child, depth + 1) for child in children]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _finite(value if value < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._name(name.removesuffix(_MARK))
            case ast.UnaryOp(op=ast.USub()):
                return _checked("*", -1.0, *each(node.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return each(node.operand)[0]
            case ast.BinOp() if type(node.op) in _SYMBOLS:
                return _checked(_SYMBOLS[type(node.op)], *each(node.left, node.right))
            case ast.Compare(ops=[op]) if type(op) in _SYMBOLS:
                return _checked(_SYMBOLS[type(op)], *each(node.left, *node.comparators))
            case ast.Compare():
                raise InputError("must compare two values at a time, as in (0 < x) * (x < 1)")
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.lower() in DIFFERENTIAL:
                return self._differential(name.lower(), each(*node.args))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                others = ", ".join(self.reductions)
                advice = self._notation(name) or (others and f"The reductions are {others}")
                return _checked(_function(name, len(node.args), advice), *each(*node.args))
            case ast.Tuple():
                raise InputError("holds a comma: write decimals with a point, and lists in [ ]")
        raise InputError(
            "may hold only numbers, variables, + - * / % ^, comparisons and plain function calls "
            "such as sin(x)"
        )

    def _name(self, name: str) -> Node:
        if name in self.names:
            return name
        if name in self.parameters:
            return self.parameters[name]
        if (constant := name.lower() if len(name) > 1 else name) in CONSTANTS:
            return CONSTANTS[constant]
        # Any other name is another quantity: ux is not x, and T is more often a temperature.
        known = [*self.names, *self.parameters]
        meant = [other for other in known if other.lower() == name.lower() and name != "T"]
        hint = f" (did you mean {meant[0]}?)" if meant else suggestion(name, self.parameters)
        raise InputError(
            f"uses the unknown name {name}{hint}; allowed here: numbers, "
            f"{', '.join([*known, 'pi', 'e'])}. "
            + (self._notation(name) or "Define others in [parameters]")
        )

    def _notation(self, name: str) -> str:
        derivative = self._axes and re.fullmatch(_OTHER_NOTATIONS, name)
        return "Derivatives are written dx(u), dx(dx(u)) and laplace(u)" if derivative else ""

    def _differential(self, name: str, arguments: list[Node]) -> Node:
        if not self._axes:
            raise InputError(f"uses {name}, which is for reaction, amplitude and linear alone")
        if name == "laplace":
            power = arguments[1] if len(arguments) == 2 else 1.0
            if len(arguments) not in (1, 2) or not (isinstance(power, float) and 0 < power <= 16):
                raise InputError(
                    "must give laplace a field, and perhaps a number from above 0 to 16"
                )
            operator = Operator.laplace(len(self._axes), power)
        elif name[1] not in self._axes:
            raise InputError(f"uses {name}, but grid.shape has no axis {name[1]}")
        elif len(arguments) != 1:
            raise InputError(f"must give {name} one argument; a second derivative is dx(dx(u))")
        else:
            operator = Operator.derivative(AXES.index(name[1]))
        return 0.0 if isinstance(arguments[0], float) else Call(operator, (arguments[0],))


def _function(typed: str, count: int, advice: str) -> str:
    name = ALIASES.get(typed.lower(), typed.lower())
    if name not in FUNCTIONS:
        # One more letter makes another function (sinc, erfc); swapped or doubled ones do not.
        hint = suggestion(name, [f for f in FUNCTIONS if set(f) == set(name) or len(f) > 5])
        hint = f" (did you mean {_LONGHAND[name]}?)" if name in _LONGHAND else hint
        raise InputError(
            f"calls the unknown function {typed}{hint}; allowed: {', '.join(FUNCTIONS)}"
            + f". {advice}" * bool(advice)
        )
    if count != (expected := len(FUNCTIONS[name].partials)):
        raise InputError(f"gives {name} {count} argument(s), but it takes {expected}")
    return name


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("holds a number that is too large or undefined")
    return float(value)


def _checked(name: str, *arguments: Node) -> Node:
    node = apply(name, *arguments)
    return _finite(node) if isinstance(node, float) else node

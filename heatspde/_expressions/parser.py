"""From the text of a formula to a tree of known operations. The text is never run as Python.

Python's own parser finds the structure. `Parser` then translates the few kinds of syntax that a
formula may hold, and refuses all others.
"""

import ast
import contextlib
import keyword
import math
import re

from heatspde._errors import InputError, quoted, suggestion
from heatspde._expressions.functions import ALIASES, CONSTANTS, FUNCTIONS
from heatspde._expressions.operators import Operator
from heatspde._expressions.scope import Scope
from heatspde._expressions.tree import Call, Node, StateLeaf, apply
from heatspde._types import AXES

MAX_LENGTH = 2000
MAX_DEPTH = 100
_MAX_LAPLACE_POWER = 16
#: The operators, which act on a whole field.
DIFFERENTIAL = ("dx", "dy", "dz", "laplace")
#: The operators that keep a field's constant mode alone.
AVERAGING = ("mean", "integral")
#: Functions and operators that a parameter may be named like, since it could before they came.
OPEN_TO_PARAMETERS = ("sech", "erfc", *AVERAGING)
#: The variables of the equation, and those of a spectrum or a covariance.
VARIABLES = ("u", "x", "y", "z", "t", "k", "kx", "ky", "kz", "r")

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
_TIMES_SIGNS = dict.fromkeys(map(ord, "×·\u22c5\u2217"), "*")
# The caret is replaced before parsing, so that it binds like ** and not like Python's xor.
_SPELLINGS = DASHES | _TIMES_SIGNS | {ord("^"): "**", ord("÷"): "/"}
# A backslash, or a number that runs into a keyword: Python's parser would print a warning of its
# own for these. No formula holds them.
_WARNED_OF = re.compile(r"\\|\b\d[\w.]*?(and|else|i[fns]|not|or)")
_LONGHAND = {"sine": "sin", "cosine": "cos", "tangent": "tan", "power": "pow", "sgn": "sign"}
# How other programs write a derivative: u_x, dudx, grad, nabla and the like.
_OTHER_NOTATIONS = r"(?i)(u_?[xyz]+|d?(du)?d?[xyz]{1,2}u?|grad.*|lap.*|nabla.*|div|diff|deriv.*)"
# Appended to a parameter such as lambda, whose name Python's parser keeps for itself. Python
# lets a name hold this tie, which nobody types.
_KEYWORD_MARK = "\u203f"


def is_function_name(name: str) -> bool:
    """Whether a name is that of a function or an operator."""
    return name in (*FUNCTIONS, *ALIASES, *DIFFERENTIAL, *AVERAGING)


class Parser:
    """Translates formulae in the names of a scope, and folds constants as it goes."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def parse(self, text: str) -> Node:
        """The tree of a formula. An `InputError` quotes the text, and says what is wrong."""
        if len(text) > MAX_LENGTH:
            raise InputError(f"has {len(text)} characters; an expression may have {MAX_LENGTH}")
        marked = text
        for name in filter(keyword.iskeyword, self.scope.parameters):
            marked = re.sub(rf"\b{name}\b", name + _KEYWORD_MARK, marked)
        try:
            return self.translate(python_syntax(marked), depth=0)
        except InputError as error:
            if type(error) is not InputError:  # a parameter's own fault, which has its own text
                raise
            raise InputError(f"{quoted(text)} {error}") from None

    def translate(self, syntax: ast.expr, depth: int) -> Node:
        """The tree of one part of a formula, which lies inside `depth` operations."""
        if depth > MAX_DEPTH:
            raise InputError(f"nests more than {MAX_DEPTH} operations")

        def each(*children: ast.expr) -> list[Node]:
            return [self.translate(child, depth + 1) for child in children]

        match syntax:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                # An integer beyond the floats could not even be converted.
                return _finite(value if value < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._variable(name.removesuffix(_KEYWORD_MARK))
            case ast.UnaryOp(op=ast.USub()):
                return _finite_call("*", -1.0, *each(syntax.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.translate(syntax.operand, depth + 1)
            case ast.BinOp(op=op) if type(op) in _SYMBOLS:
                return _finite_call(_SYMBOLS[type(op)], *each(syntax.left, syntax.right))
            case ast.Compare(ops=[test], comparators=[right]) if type(test) in _SYMBOLS:
                return _finite_call(_SYMBOLS[type(test)], *each(syntax.left, right))
            case ast.Compare():
                raise InputError("must compare two values at a time, as in (0 < x) * (x < 1)")
            case ast.Call(func=ast.Name(id=name)) if name in self.scope.inputs:
                raise InputError(f"calls the input {name}: write its name alone, without brackets")
            case ast.Call(func=ast.Name(id=name)) if self._is_parameter_alone(name):
                raise InputError(f"calls the parameter {name}: write a product as {name}*(...)")
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.lower() in DIFFERENTIAL:
                return self._differential(name.lower(), each(*syntax.args))
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name.lower() in AVERAGING:
                return self._average(name.lower(), each(*syntax.args))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                function = self._function(name, len(syntax.args))
                return _finite_call(function, *each(*syntax.args))
            case ast.Tuple():
                raise InputError("holds a comma: write decimals with a point, and lists in [ ]")
        raise InputError(
            "may hold only numbers, variables, + - * / % ^, comparisons and plain function calls "
            "such as sin(x)"
        )

    def _is_parameter_alone(self, name: str) -> bool:
        return name in self.scope.parameters and name not in OPEN_TO_PARAMETERS

    def advice_on_function(self, name: str) -> str:
        """What to tell a user who calls an unknown function, besides the list of the known."""
        return self._advice_on_notation(name)

    def _advice_on_notation(self, name: str) -> str:
        if self._has_operators and re.fullmatch(_OTHER_NOTATIONS, name):
            return "Derivatives are written dx(u), dx(dx(u)) and laplace(u)"
        return ""

    @property
    def _has_operators(self) -> bool:
        return bool(self.scope.fields and self.scope.axes)

    def _variable(self, name: str) -> Node:
        """The leaf or the number that a name stands for."""
        if name in self.scope.fields:
            return StateLeaf(name)
        if name in self.scope.variables:
            return name
        if name in self.scope.parameters:
            return self.scope.parameters[name]
        if name in self.scope.inputs:
            if objection := self.scope.why_not(name):
                raise InputError(objection)
            return self.scope.inputs[name]
        constant = name.lower() if len(name) > 1 else name  # PI is pi, but E may be an energy
        if constant in CONSTANTS:
            return CONSTANTS[constant]
        raise self._unknown_name(name)

    def _unknown_name(self, name: str) -> InputError:
        known = [*self.scope.names, *self.scope.parameters, *self.scope.inputs]
        # A variable is suggested only for its other case, since a name near it is another
        # quantity: ux is not x. And T is more often a temperature than the time.
        other_case = [other for other in known if other.lower() == name.lower()]
        if other_case and name != "T":
            hint = f" (did you mean {other_case[0]}?)"
        else:
            hint = suggestion(name, [*self.scope.parameters, *self.scope.inputs])
        allowed = ", ".join([*known, "pi", "e"])
        message = f"uses the unknown name {name}{hint}; allowed here: numbers, {allowed}"
        advice = self._advice_on_name(name)
        return InputError(f"{message}. {advice}" if advice else message)

    def _advice_on_name(self, name: str) -> str:
        """What to do about an unknown name. Only one that is free can become a parameter."""
        if not self.scope.in_config:
            return ""
        if name in AXES and self._has_operators:
            return f"grid.shape has no axis {name}"
        notation = self._advice_on_notation(name)
        rename = "and a parameter needs another name"
        if name in (*VARIABLES, *self.scope.withheld_fields) or re.fullmatch("u[xyz]+", name):
            return notation or f"This key cannot depend on {name}, {rename}"
        if is_function_name(name) and name not in OPEN_TO_PARAMETERS:
            return notation or f"{name} is a function, {rename}"
        define = "Define others in [parameters]"
        return f"{define}. {notation}" if notation else define

    def _function(self, typed: str, argument_count: int) -> str:
        """The key in `FUNCTIONS` of a function as it was typed."""
        name = ALIASES.get(typed.lower(), typed.lower())
        if name not in FUNCTIONS:
            allowed = ", ".join(FUNCTIONS)
            message = (
                f"calls the unknown function {typed}{_function_hint(name)}; allowed: {allowed}"
            )
            advice = self.advice_on_function(typed)
            raise InputError(f"{message}. {advice}" if advice else message)
        expected = len(FUNCTIONS[name].partials)
        if argument_count != expected:
            raise InputError(f"gives {name} {argument_count} argument(s), but it takes {expected}")
        return name

    def _average(self, name: str, arguments: list[Node]) -> Node:
        """The call of one of the operators in `AVERAGING`."""
        if not self._has_operators:
            raise InputError(f"uses {name}, which is for reaction, amplitude, linear and series")
        if len(arguments) != 1:
            raise InputError(f"must give {name} one argument, as in {name}({self.scope.fields[0]})")
        factor = self.scope.volume if name == "integral" else 1.0
        return Call(Operator.mean(factor), tuple(arguments))

    def _differential(self, name: str, arguments: list[Node]) -> Node:
        """The call of one of the operators in `DIFFERENTIAL`."""
        if not self._has_operators:
            raise InputError(f"uses {name}, which is for reaction, amplitude and linear alone")
        if name == "laplace":
            operator = Operator.laplace(len(self.scope.axes), _laplace_power(arguments))
        else:
            axis = name.removeprefix("d")
            if axis not in self.scope.axes:
                raise InputError(f"uses {name}, but grid.shape has no axis {axis}")
            if len(arguments) != 1:
                raise InputError(f"must give {name} one argument; a second derivative is dx(dx(u))")
            operator = Operator.derivative(AXES.index(axis))
        operand = arguments[0]
        if isinstance(operand, float):
            return 0.0
        return Call(operator, (operand,))


def python_syntax(text: str) -> ast.expr:
    """The structure of a formula, as Python's parser sees it."""
    if "#" in text:  # Python would drop the rest in silence
        raise InputError("holds a #: put comments outside the quotes")
    if not _WARNED_OF.search(text):
        one_line = " ".join(text.translate(_SPELLINGS).split())
        with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):
            return ast.parse(one_line, mode="eval").body
    raise InputError(
        f"is not a number or a formula: check the brackets, nest them at most {MAX_DEPTH} "
        "deep, write decimals with a point, and write products with *, as in 0.5*pi"
    )


def _laplace_power(arguments: list[Node]) -> float:
    """The s of laplace(v, s), which is 1 if it is left out."""
    match arguments:
        case [_]:
            return 1.0
        case [_, float(power)] if 0 < power <= _MAX_LAPLACE_POWER:
            return power
    raise InputError(
        f"must give laplace a field, and perhaps a number from above 0 to {_MAX_LAPLACE_POWER}"
    )


def _function_hint(name: str) -> str:
    """The known function that an unknown one may be a slip for, as part of a message."""
    if name in _LONGHAND:
        return f" (did you mean {_LONGHAND[name]}?)"
    # On a short name, one more letter makes another function (sinc, erfi). Swapped or doubled
    # letters do not.
    candidates = [known for known in FUNCTIONS if set(known) == set(name) or len(known) > 5]
    return suggestion(name, candidates)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("holds a number that is too large or undefined")
    return float(value)


def _finite_call(operation: str, *arguments: Node) -> Node:
    """A call, which must be finite if it folds to a number."""
    node = apply(operation, *arguments)
    return _finite(node) if isinstance(node, float) else node

"""The vector form of each operation that expressions may use."""

import operator
from collections.abc import Callable

from grf._kernels.compiler.arithmetic import Value, where
from grf._kernels.compiler.emitter import unless
from heatspde._kernels.functions import angles, exponentials, logarithms
from heatspde._kernels.functions.building_blocks import leading, subroutine


def _indicator(test: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    """A comparison that gives 1 where it holds, and otherwise 0."""
    return lambda a, b: where(test(a, b), 1, 0)


def _is_nan(a: Value) -> Value:
    return a.differs(a)


def _minimum(a: Value, b: Value) -> Value:
    """The smaller value, or NaN if either is."""
    return where(_is_nan(a), a, where(a < b, a, b))


def _maximum(a: Value, b: Value) -> Value:
    """The larger value, or NaN if either is."""
    return where(_is_nan(a), a, where(a > b, a, b))


def _step(a: Value, below_zero: float, at_zero: float) -> Value:
    """A function that is 1 above zero, and passes NaN on."""
    return where(a > 0, 1, where(a < 0, below_zero, where(a.equals(0), at_zero, a)))


def _whole_power(base: Value, exponent: int) -> Value:
    """A power by repeated squaring. NumPy's form has these very products, and so the same bits."""
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if exponent == 0:
        return base.like(1)
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


@subroutine
def _mod(a: Value, b: Value) -> Value:
    """Python's a % b: the exact remainder, moved to the side of zero that b is on."""
    dividend = abs(a)
    divisor = abs(b)
    quotient = (dividend / divisor).intrinsic("floor")
    # Both products are exact while the quotient has 26 bits.
    divisor_head = leading(divisor)
    rest = (dividend - quotient * divisor_head) - quotient * (divisor - divisor_head)
    rest = where(rest < 0, rest + divisor, rest)  # the quotient may have been rounded up
    is_exact = (quotient < 2**26) & (dividend + divisor < 1e300)
    rest = unless(~is_exact, rest, lambda: dividend % divisor)
    signs_differ = (a < 0) ^ (b < 0)
    return where(signs_differ & (rest > 0), divisor - rest, rest).with_sign(b)


#: By the keys of `OPERATIONS`. The arguments are vectors, but for a whole exponent.
FORMS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _mod,
    "<": _indicator(operator.lt),
    "<=": _indicator(operator.le),
    ">": _indicator(operator.gt),
    ">=": _indicator(operator.ge),
    "==": _indicator(Value.equals),
    "!=": _indicator(Value.differs),
    "whole power": _whole_power,
    "chain": lambda a, b: where(a.equals(0) | b.equals(0), 0, a * b),
    "sin": angles.sin,
    "cos": angles.cos,
    "tan": angles.tan,
    "asin": angles.asin,
    "acos": angles.acos,
    "atan": angles.atan,
    "atan2": angles.atan2,
    "sinh": exponentials.sinh,
    "cosh": exponentials.cosh,
    "tanh": exponentials.tanh,
    "sech": lambda a: 1 / exponentials.cosh(a),
    "exp": exponentials.exp,
    "expm1": exponentials.expm1,
    "erf": exponentials.erf,
    "erfc": exponentials.erfc,
    "log": logarithms.log,
    "log1p": logarithms.log1p,
    "log2": logarithms.log2,
    "log10": logarithms.log10,
    "cbrt": logarithms.cbrt,
    "pow": logarithms.power,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "abs": abs,
    "sign": lambda a: _step(a, below_zero=-1, at_zero=0),
    "floor": lambda a: a.intrinsic("floor"),
    "ceil": lambda a: a.intrinsic("ceil"),
    "heaviside": lambda a: _step(a, below_zero=0, at_zero=0.5),
    "min": _minimum,
    "max": _maximum,
    "clip": lambda a, low, high: _minimum(_maximum(a, low), high),
    "where": lambda test, yes, no: where(test.differs(0), yes, no),
}

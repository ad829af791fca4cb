"""The vector form of each operation that expressions may use."""

import operator
from collections.abc import Callable

from heatspde._kernels import angles, exponentials, logarithms
from heatspde._kernels.vectors import Vector, subroutine, unless, where


def _indicator(test: Callable[[Vector, Vector], Vector]) -> Callable[..., Vector]:
    return lambda a, b: where(test(a, b), 1, 0)


def _minimum(a: Vector, b: Vector) -> Vector:
    return where(a.differs(a), a, where(a < b, a, b))


def _maximum(a: Vector, b: Vector) -> Vector:
    return where(a.differs(a), a, where(a > b, a, b))


def _step(a: Vector, below: float, at: float) -> Vector:
    return where(a > 0, 1, where(a < 0, below, where(a.equals(0), at, a)))


def _whole_power(base: Vector, exponent: int) -> Vector:
    """The same products as in NumPy's form, and so the same bits."""
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    if exponent < 2:
        return base if exponent else base.like(1)
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


@subroutine
def _mod(a: Vector, b: Vector) -> Vector:
    """The exact remainder, moved to the side of zero that b is on."""
    x, y = abs(a), abs(b)
    times = (x / y).intrinsic("floor")
    # Both products are exact while the quotient has 26 bits. It may have been rounded up.
    rest = (x - times * y.head()) - times * (y - y.head())
    rest = where(rest < 0, rest + y, rest)
    rest = unless(~((times < 2**26) & (x + y < 1e300)), rest, lambda: x % y)
    return where(((a < 0) ^ (b < 0)) & (rest > 0), y - rest, rest).with_sign(b)


#: By the keys of `OPERATIONS`. The arguments are vectors, but for a whole exponent.
FORMS: dict[str, Callable[..., Vector]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _mod,
    "<": _indicator(operator.lt),
    "<=": _indicator(operator.le),
    ">": _indicator(operator.gt),
    ">=": _indicator(operator.ge),
    "==": _indicator(Vector.equals),
    "!=": _indicator(Vector.differs),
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
    "exp": exponentials.exp,
    "expm1": exponentials.expm1,
    "erf": exponentials.erf,
    "log": logarithms.log,
    "log1p": logarithms.log1p,
    "log2": logarithms.log2,
    "log10": logarithms.log10,
    "cbrt": logarithms.cbrt,
    "pow": logarithms.power,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "abs": abs,
    "sign": lambda a: _step(a, -1, 0),
    "floor": lambda a: a.intrinsic("floor"),
    "ceil": lambda a: a.intrinsic("ceil"),
    "heaviside": lambda a: _step(a, 0, 0.5),
    "min": _minimum,
    "max": _maximum,
    "clip": lambda a, b, c: _minimum(_maximum(a, b), c),
    "where": lambda a, b, c: where(a.differs(0), b, c),
}

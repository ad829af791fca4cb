"""Whether two trees are equal, as far as multiplying them out can tell."""

import itertools
import math
from collections import Counter, defaultdict

from heatspde._expressions.tree import Call, Node

#: Factors that are neither sums nor products, each with its power.
_Factors = frozenset[tuple[Node, int]]
#: A sum of products, as the coefficient of each.
_Polynomial = dict[_Factors, float]

_NO_FACTORS: _Factors = frozenset()
# A product with more terms than this is left as it stands.
_MOST_TERMS = 256


def are_equal(first: Node, second: Node) -> bool:
    """True if two trees are the same sum of products. If not, they may still have equal values.

    >>> are_equal(Call("*", (2.0, Call("*", ("x", "y")))), Call("*", (Call("+", ("y", "y")), "x")))
    True
    """
    left = _expanded(first)
    right = _expanded(second)
    return all(
        math.isclose(left.get(factors, 0.0), right.get(factors, 0.0), rel_tol=1e-12)
        for factors in left | right
    )


def _expanded(node: Node) -> _Polynomial:
    match node:
        case float():
            return {_NO_FACTORS: node}
        case Call("+" | "-" as sign, (left, right)):
            result = defaultdict(float, _expanded(left))
            for factors, coefficient in _expanded(right).items():
                result[factors] += coefficient if sign == "+" else -coefficient
            return result
        case Call("/", (left, float(divisor))) if divisor:
            return _product(_expanded(left), {_NO_FACTORS: 1 / divisor})
        case Call("*" | "chain", (left, right)):
            parts = _expanded(left), _expanded(right)
            if math.prod(map(len, parts)) <= _MOST_TERMS:
                return _product(*parts)
    return {frozenset([(node, 1)]): 1.0}


def _product(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    result = defaultdict[_Factors, float](float)
    for mine, theirs in itertools.product(left, right):
        powers = Counter(dict(mine)) + Counter(dict(theirs))
        result[frozenset(powers.items())] += left[mine] * right[theirs]
    return result

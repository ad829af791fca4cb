"""Derivatives of trees, and what they say about linearity."""

import functools
from collections.abc import Mapping

from heatspde._expressions.expression import Expression
from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.operators import Operator
from heatspde._expressions.tree import Call, Leaf, Node, apply, leaves, product, rewrite, total

_ARGUMENTS = ("a", "b", "c")


def substitute(node: Node, values: Mapping[Leaf, Node]) -> Node:
    """The tree with some leaves replaced."""
    return rewrite(node, lambda part: None if isinstance(part, Call | float) else values.get(part))


@functools.cache
def _formula(text: str) -> Node:
    return Expression.parse(text, _ARGUMENTS).tree


def _partial(call: Call, position: int) -> Node:
    assert not isinstance(call.operation, Operator)
    if not isinstance(call.operation, str):
        return Call(call.operation.partial(position), call.arguments)
    formula = _formula(OPERATIONS[call.operation].partials[position])
    return substitute(formula, dict(zip(_ARGUMENTS, call.arguments, strict=False)))


def differentiate(node: Node, leaf: Leaf) -> Node:
    """The derivative of a pointwise tree by one leaf."""

    @functools.cache
    def slope(part: Node) -> Node:
        if not isinstance(part, Call) or leaf not in part.leaves:
            return float(part == leaf)
        terms = []
        for position, argument in enumerate(part.arguments):
            if (inner := slope(argument)) != 0.0:
                outer = _partial(part, position)
                plain = isinstance(inner, float) or isinstance(outer, float)
                terms.append(product(outer, inner) if plain else apply("chain", outer, inner))
        return total(terms)

    return slope(node)


def state_leaves(node: Node) -> list[Leaf]:
    """u and its derivatives, as far as a tree depends on them, in a fixed order."""
    return sorted(
        (leaf for leaf in leaves(node) if leaf == "u" or isinstance(leaf, Operator)), key=repr
    )


def is_affine(node: Node) -> bool:
    """Whether a tree is linear in u and its derivatives, but for a part without them.

    The derivative would not tell: that of floor(u) is zero.
    """
    if not isinstance(node, Call) or not state_leaves(node):
        return True
    first, last = (bool(state_leaves(node.arguments[i])) for i in (0, -1))
    linear = {"+": True, "-": True, "*": not (first and last), "/": not last}
    return linear.get(str(node.operation), False) and all(map(is_affine, node.arguments))

"""Derivatives of trees, and whether a tree is linear."""

import functools

from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.operators import Operator
from heatspde._expressions.parser import Parser
from heatspde._expressions.scope import Scope
from heatspde._expressions.tree import (
    Call,
    Leaf,
    Node,
    apply,
    product,
    state_leaves,
    substitute,
    total,
)

# What the formulae for the partial derivatives in `OPERATIONS` call the arguments.
_ARGUMENTS = ("a", "b", "c")


@functools.cache
def _parsed(formula: str) -> Node:
    return Parser(Scope(_ARGUMENTS)).parse(formula)


def _partial(call: Call, position: int) -> Node:
    """The derivative of a call by one of its arguments."""
    assert not isinstance(call.operation, Operator)
    if not isinstance(call.operation, str):
        return Call(call.operation.partial(position), call.arguments)
    formula = _parsed(OPERATIONS[call.operation].partials[position])
    return substitute(formula, dict(zip(_ARGUMENTS, call.arguments, strict=False)))


def chain(outer: Node, inner: Node) -> Node:
    """A product of the chain rule. It is zero where one factor is, even if the other is NaN."""
    if isinstance(outer, float) or isinstance(inner, float):
        return product(outer, inner)
    return apply("chain", outer, inner)


def differentiate(node: Node, leaf: Leaf) -> Node:
    """The derivative of a pointwise tree by one leaf."""

    @functools.cache
    def slope(part: Node) -> Node:
        if part == leaf:
            return 1.0
        if not isinstance(part, Call) or leaf not in part.leaves:
            return 0.0
        terms = []
        for position, argument in enumerate(part.arguments):
            inner = slope(argument)
            if inner != 0.0:
                terms.append(chain(_partial(part, position), inner))
        return total(terms)

    return slope(node)


def is_affine(node: Node) -> bool:
    """Whether a tree is linear in the fields and their derivatives, but for a part without them.

    The derivative would not tell: that of floor(u) is zero.
    """
    if not isinstance(node, Call) or not state_leaves(node):
        return True
    match node:
        case Call("+" | "-", (left, right)):
            return is_affine(left) and is_affine(right)
        case Call("*" | "/", (left, right)) if not state_leaves(right):
            return is_affine(left)
        case Call("*", (left, right)) if not state_leaves(left):
            return is_affine(right)
    return False

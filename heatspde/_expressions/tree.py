"""Expressions as trees, and the ways to build and rebuild them.

A node is a number, a leaf or a call. "u - x*dx(u)" becomes

    Call("-", (StateLeaf("u"), Call("*", ("x", Call(dx, (StateLeaf("u"),))))))

where dx is an `Operator`. Splitting later folds that last call into the leaf StateLeaf("u", dx).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from heatspde._expressions.functions import OPERATIONS, Numbers
from heatspde._expressions.input_function import InputFunction
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._types import Array

# Powers up to this one are worked out by multiplying.
_MAX_WHOLE_POWER = 16


class Opaque(Protocol):
    """An operation that only Python can carry out."""

    def value(self, *arguments: Numbers) -> Numbers:
        """The operation's result for these arguments."""

    def partial(self, position: int) -> "Opaque":
        """The operation's derivative by one argument."""


class StateLeaf(NamedTuple):
    """The values of a field at the points, or those of a linear operator on it."""

    field: str
    operator: Operator = IDENTITY


@dataclass(frozen=True, eq=False)
class Table:
    """Fixed values that broadcast to the grid."""

    values: Array


@dataclass(frozen=True)
class Call:
    """An operation on its arguments. An operation that is text is a key of `OPERATIONS`."""

    operation: str | Operator | Opaque
    arguments: tuple["Node", ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.operation, self.arguments))

    def __hash__(self) -> int:
        return self._hash  # derivatives share their subtrees, which would be hashed over and over

    @cached_property
    def leaves(self) -> frozenset["Leaf"]:
        """Every leaf that the call depends on."""
        return frozenset().union(*map(leaves, self.arguments))

    @cached_property
    def opaque(self) -> bool:
        """Whether a Python function is part of the call."""
        if not isinstance(self.operation, str | Operator | InputFunction):
            return True
        return any(map(is_opaque, self.arguments))

    @cached_property
    def input_functions(self) -> frozenset[InputFunction]:
        """The maps, media and tables in t that are part of the call."""
        if isinstance(self.operation, InputFunction):
            return frozenset([self.operation])
        return input_functions(*self.arguments)


#: A leaf that is text is a variable, such as x or t.
Leaf = str | Table | StateLeaf
Node = float | Leaf | Call

#: The value of each leaf. The keys are `Any` only so that a mapping of names alone will do.
LeafValues = Mapping[Any, Numbers]


def leaves(node: Node) -> frozenset[Leaf]:
    """Every leaf that a tree depends on."""
    if isinstance(node, Call):
        return node.leaves
    if isinstance(node, float):
        return frozenset()
    return frozenset([node])


def state_leaves(*nodes: Node) -> list[StateLeaf]:
    """The fields and their derivatives that some trees depend on, in a fixed order."""
    found = {leaf for node in nodes for leaf in leaves(node) if isinstance(leaf, StateLeaf)}
    return sorted(found, key=lambda leaf: (leaf.field, leaf.operator.order, leaf.operator.terms))


def is_steady(node: Node) -> bool:
    """Whether a tree is the same at every step: it depends on no field, and not on t."""
    return not any(leaf == "t" or isinstance(leaf, StateLeaf) for leaf in leaves(node))


def is_opaque(node: Node) -> bool:
    """Whether a Python function is part of a tree."""
    return isinstance(node, Call) and node.opaque


def input_functions(*nodes: Node) -> frozenset[InputFunction]:
    """The maps, media and tables in t that are part of some trees."""
    return frozenset().union(*(node.input_functions for node in nodes if isinstance(node, Call)))


def differs_by_member(*nodes: Node) -> bool:
    """Whether some trees hold a medium of which each member has its own."""
    return any(function.differs_by_member for function in input_functions(*nodes))


def apply(operation: str | Operator | Opaque, *arguments: Node) -> Node:
    """The call of an operation, or its value if all the arguments are numbers."""
    numbers = [np.float64(argument) for argument in arguments if isinstance(argument, float)]
    if isinstance(operation, str) and len(numbers) == len(arguments):
        # In floating point, 9**9**9**9 overflows at once where integers would run for ever.
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation].value(*numbers))
    if operation == "pow" and arguments[1] in range(-_MAX_WHOLE_POWER, _MAX_WHOLE_POWER + 1):
        operation = "whole power"
    return Call(operation, arguments)


def total(terms: Iterable[Node]) -> Node:
    """The sum of some trees, without its zeros."""
    result: Node = 0.0
    for term in terms:
        if result == 0.0:
            result = term
        elif term != 0.0:
            result = apply("+", result, term)
    return result


def product(*factors: Node) -> Node:
    """The product of some trees, without its ones. A zero makes it zero, whatever the rest."""
    if 0.0 in factors:
        return 0.0
    result: Node = 1.0
    for factor in factors:
        if result == 1.0:
            result = factor
        elif factor != 1.0:
            result = apply("*", result, factor)
    return result


def rewrite(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """The tree with each largest part replaced for which `rule` has a replacement."""
    done: dict[Node, Node] = {}

    def rewritten(part: Node) -> Node:
        replacement = rule(part)
        if replacement is not None:
            return replacement
        if isinstance(part, Call):
            return apply(part.operation, *map(visit, part.arguments))
        return part

    def visit(part: Node) -> Node:
        if isinstance(part, float):
            return part
        if part not in done:
            done[part] = rewritten(part)
        return done[part]

    return visit(node)


def substitute(node: Node, replacements: Mapping[Any, Node]) -> Node:
    """The tree with some leaves replaced by other trees."""
    return rewrite(node, replacements.get)


def with_media_of(member: int, node: Node) -> Node:
    """The tree with the media of a certain member."""

    def own(part: Node) -> Node | None:
        if not differs_by_member(part):
            return part
        if isinstance(part, Call) and isinstance(part.operation, InputFunction):
            return Call(part.operation.of_member(member), part.arguments)
        return None

    return rewrite(node, own)

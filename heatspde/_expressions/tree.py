"""Expressions as trees, and the ways to build and rebuild them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.operators import Operator
from heatspde._types import Array

_MAX_WHOLE_POWER = 16


class Opaque(Protocol):
    """An operation that only Python can carry out."""

    def value(self, *arguments: Any) -> Any:
        """Its result."""

    def partial(self, position: int) -> "Opaque":
        """Its derivative by one argument."""


@dataclass(frozen=True, eq=False)
class Table:
    """Fixed values that broadcast to the grid."""

    values: Array


@dataclass(frozen=True)
class Call:
    """An operation on its arguments. One that is text is a key of `OPERATIONS`."""

    operation: str | Operator | Opaque
    arguments: tuple["Node", ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.operation, self.arguments))

    def __hash__(self) -> int:
        return self._hash  # derivatives share their subtrees, which would be hashed over and over

    @cached_property
    def leaves(self) -> frozenset["Leaf"]:
        """All that it depends on."""
        return frozenset().union(*map(leaves, self.arguments))

    @cached_property
    def opaque(self) -> bool:
        """Whether a Python function is part of it."""
        return not isinstance(self.operation, str | Operator) or any(map(is_opaque, self.arguments))


#: A variable, a table, or an operator, which stands for that operator applied to u.
Leaf = str | Table | Operator
Node = float | Leaf | Call


def leaves(node: Node) -> frozenset[Leaf]:
    """All that a tree depends on."""
    if isinstance(node, Call):
        return node.leaves
    return frozenset() if isinstance(node, float) else frozenset([node])


def is_opaque(node: Node) -> bool:
    """Whether a Python function is part of a tree."""
    return isinstance(node, Call) and node.opaque


def apply(operation: str | Operator | Opaque, *arguments: Node) -> Node:
    """A call, or its value if the arguments are numbers."""
    if isinstance(operation, str) and all(isinstance(argument, float) for argument in arguments):
        # In floating point, 9**9**9**9 overflows at once where integers would run for ever.
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation].value(*map(np.float64, arguments)))  # type: ignore[arg-type]
    if operation == "pow" and arguments[1] in range(-_MAX_WHOLE_POWER, _MAX_WHOLE_POWER + 1):
        operation = "whole power"
    return Call(operation, arguments)


def total(terms: Iterable[Node]) -> Node:
    """The sum, without its zeros."""
    result: Node = 0.0
    for term in terms:
        result = term if result == 0.0 else result if term == 0.0 else apply("+", result, term)
    return result


def product(*factors: Node) -> Node:
    """The product, without its ones. A zero makes it zero, whatever the rest."""
    result: Node = 1.0
    for factor in [0.0] if 0.0 in factors else factors:
        result = (
            factor if result == 1.0 else result if factor == 1.0 else apply("*", result, factor)
        )
    return result


def rewrite(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """The tree with each largest part replaced for which `rule` has a replacement."""
    done: dict[Node, Node] = {}

    def visit(part: Node) -> Node:
        if isinstance(part, float):
            return part
        if part not in done:
            new = rule(part)
            if new is None and isinstance(part, Call):
                new = apply(part.operation, *map(visit, part.arguments))
            done[part] = part if new is None else new
        return done[part]

    return visit(node)

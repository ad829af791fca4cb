"""Trees without their numbers. The equations of a sweep have one shape, and so share their code.

A shape is a list of *definitions*, in which each one's arguments are the positions of earlier ones.
With the constants [2, 5], this is 2·u + 5:

    0: Load(0)    1: LoadConstant(0)    2: "*"(1, 0)    3: LoadConstant(1)    4: "+"(2, 3)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heatspde._expressions.tree import Call, Leaf, Node


class Operand(NamedTuple):
    """A leaf of the trees, as it lies in memory."""

    leaf: Leaf
    #: float32 or float64.
    dtype: np.dtype[np.floating]
    #: Whether it is one number, which is read once, rather than a vector for each iteration.
    uniform: bool = False


@dataclass(frozen=True)
class Load:
    """The value of an operand."""

    operand: int
    real_bytes: int
    uniform: bool


@dataclass(frozen=True)
class LoadConstant:
    """One of the loop's constants."""

    index: int


@dataclass(frozen=True)
class Computation:
    """An operation of `FORMS` on earlier values."""

    operation: str
    arguments: tuple[int, ...]
    #: Whole numbers that are part of the code, and follow the arguments: a whole power's exponent.
    literals: tuple[int, ...] = ()


Definition = Load | LoadConstant | Computation


class LoopShape(NamedTuple):
    """All that the code of a loop depends on."""

    operand_count: int
    definitions: tuple[Definition, ...]
    #: The position of each tree's value among the definitions.
    results: tuple[int, ...]
    result_bytes: int


def shape_and_constants(
    trees: Sequence[Node], operands: Sequence[Operand], result_dtype: np.dtype[np.floating]
) -> tuple[LoopShape, list[float]]:
    """Separate some trees into their shape and their numbers."""
    definitions: list[Definition] = []
    constants: list[float] = []
    positions: dict[Node, int] = {}

    def define(definition: Definition) -> int:
        definitions.append(definition)
        return len(definitions) - 1

    def computation(call: Call) -> Computation:
        assert isinstance(call.operation, str)
        if call.operation == "whole power":
            base, exponent = call.arguments
            assert isinstance(exponent, float)
            return Computation(call.operation, (position_of(base),), literals=(int(exponent),))
        return Computation(call.operation, tuple(position_of(each) for each in call.arguments))

    def position_of(node: Node) -> int:
        if isinstance(node, float):  # each has its own place, since two may be equal by chance
            constants.append(node)
            return define(LoadConstant(len(constants) - 1))
        if isinstance(node, Call) and node not in positions:
            positions[node] = define(computation(node))
        return positions[node]

    for number, operand in enumerate(operands):
        positions[operand.leaf] = define(Load(number, operand.dtype.itemsize, operand.uniform))
    results = tuple(position_of(tree) for tree in trees)
    return LoopShape(len(operands), tuple(definitions), results, result_dtype.itemsize), constants

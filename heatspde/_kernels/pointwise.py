"""Trees as one loop of vector machine code."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Call, Leaf, Node
from heatspde._kernels.native import Code
from heatspde._kernels.operations import FORMS
from heatspde._kernels.vectors import LANES, REALS, Vector
from heatspde._types import Array

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_ELEMENTS = {4: ir.FloatType(), 8: ir.DoubleType()}


class Operand(NamedTuple):
    """A leaf of the trees, as it lies in memory."""

    leaf: Leaf
    #: float32 or float64.
    dtype: np.dtype[Any]
    #: Whether it is one number, which is read once, rather than a vector for each iteration.
    uniform: bool = False


class Shape(NamedTuple):
    """All that the code depends on. Its values are numbered: first the operands, then the steps."""

    #: The bytes of an element, and whether the operand is uniform.
    operands: tuple[tuple[int, bool], ...]
    #: An operation and the numbers of its arguments, or "constant" and a place among those.
    #: A whole power has its exponent itself as the second argument.
    steps: tuple[tuple[str, tuple[int, ...]], ...]
    results: tuple[int, ...]
    result_bytes: int


class Loop:
    """The C function `void f(int64 *places, int64 *strides, int64 count, double *constants)`.

    `places` holds the address of each operand and then of each tree's result, and `strides` the
    bytes by which each moves on. Each of `count` iterations loads eight consecutive values of
    every operand, computes in float64, and only then stores eight of every result, which may
    therefore overwrite an operand. The code is at `address` for as long as this object lives.
    """

    def __init__(
        self, trees: Sequence[Node], operands: Sequence[Operand], result_dtype: np.dtype[Any]
    ) -> None:
        shape, constants = separate(trees, operands, result_dtype)
        with fork_safe_lock:  # threads that want the same code wait for one compilation
            self._code = _compiled(shape)
        self.address: int = self._code.address
        self.constants: Array = np.array(constants, np.float64)


def supports(trees: Sequence[Node]) -> bool:
    """Whether each operation in the trees has a vector form."""
    return all(operation in FORMS for _, operation, _ in Program(trees).calls)


def separate(
    trees: Sequence[Node], operands: Sequence[Operand], result_dtype: np.dtype[Any]
) -> tuple[Shape, list[float]]:
    """The trees' shape and their numbers, so that the equations of a sweep share their code."""
    values: dict[Node, int] = {operand.leaf: i for i, operand in enumerate(operands)}
    steps: list[tuple[str, tuple[int, ...]]] = []
    constants: list[float] = []

    def step(operation: str, *arguments: int) -> int:
        steps.append((operation, arguments))
        return len(operands) + len(steps) - 1

    def place(node: Node) -> int:
        if isinstance(node, float):  # each has its own place: two may be equal by chance
            constants.append(node)
            return step("constant", len(constants) - 1)
        if isinstance(node, Call) and node not in values:
            match node.operation, node.arguments:
                case "whole power", (base, float(exponent)):
                    values[node] = step("whole power", place(base), int(exponent))
                case str(operation), arguments if operation != "whole power":
                    values[node] = step(operation, *map(place, arguments))
        return values[node]

    results = tuple(map(place, trees))
    kinds = tuple((np.dtype(operand.dtype).itemsize, operand.uniform) for operand in operands)
    return Shape(kinds, tuple(steps), results, np.dtype(result_dtype).itemsize), constants


@functools.lru_cache(maxsize=128)
def _compiled(shape: Shape) -> Code:
    return Code(source(shape), "loop")


def source(shape: Shape) -> str:
    """The IR of a module with the function "loop"."""
    table = _INDEX.as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [table, table, _INDEX, _ELEMENTS[8].as_pointer()])
    function = ir.Function(ir.Module(), signature, "loop")
    function.attributes.add("nounwind")
    places, strides, count, constants = function.args
    entry, setup, body, end = (function.append_basic_block() for _ in range(4))
    start, once, each = map(ir.IRBuilder, (entry, setup, body))
    start.cbranch(start.icmp_signed(">", count, _INDEX(0)), setup, end)
    ir.IRBuilder(end).ret_void()

    def item(array: Any, index: int) -> Any:
        return once.load(once.gep(array, [_INDEX(index)]))

    # What the loop carries: the iterations left, and the address of all that moves.
    inputs = len(shape.operands)
    fixed = {i for i, (_, uniform) in enumerate(shape.operands) if uniform}
    moving = [i for i in range(inputs + len(shape.results)) if i not in fixed]
    left, addresses = each.phi(_INDEX), {i: each.phi(_INDEX) for i in moving}
    carried = [(addresses[i], item(places, i), item(strides, i)) for i in moving]

    values = [
        _broadcast(once, once.load(once.inttoptr(item(places, i), _ELEMENTS[size].as_pointer())))
        if uniform
        else _widened(each, each.load(_pointer(each, addresses[i], size), align=size))
        for i, (size, uniform) in enumerate(shape.operands)
    ]
    for operation, arguments in shape.steps:
        if operation == "constant":
            fixed.add(len(values))
            values.append(_broadcast(once, item(constants, *arguments)))
            continue
        split = 1 if operation == "whole power" else len(arguments)
        builder = each
        if fixed.issuperset(arguments[:split]):  # such as sin(t), which is computed once
            fixed.add(len(values))
            builder = once
        vectors = [Vector(builder, values[i]) for i in arguments[:split]]
        values.append(FORMS[operation](*vectors, *arguments[split:]).value)
    for i, result in enumerate(shape.results, inputs):
        pointer = _pointer(each, addresses[i], shape.result_bytes)
        narrowed = each.fptrunc(values[result], ir.VectorType(_ELEMENTS[shape.result_bytes], LANES))
        each.store(narrowed, pointer, align=shape.result_bytes)

    for variable, first, stride in [*carried, (left, count, _INDEX(-1))]:
        variable.add_incoming(first, once.block)
        variable.add_incoming(each.add(variable, stride), each.block)
    once.branch(body)
    each.cbranch(each.icmp_signed("!=", left, _INDEX(1)), body, end)
    return str(function.module)


def _pointer(builder: Any, address: Any, size: int) -> Any:
    return builder.inttoptr(address, ir.VectorType(_ELEMENTS[size], LANES).as_pointer())


def _widened(builder: Any, vector: Any) -> Any:
    return builder.fpext(vector, REALS)  # no instruction, if these are doubles already


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(REALS(None), builder.fpext(number, REALS.element), _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))

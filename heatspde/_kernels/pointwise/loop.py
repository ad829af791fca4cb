"""The compiled loop that evaluates some trees at many points."""

import functools
from collections.abc import Sequence

import numpy as np

from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.tree import Call, Node
from heatspde._kernels.functions.vector_forms import FORMS
from heatspde._kernels.pointwise.loop_shape import LoopShape, Operand, shape_and_constants
from heatspde._kernels.pointwise.loop_source import FUNCTION_NAME, loop_source
from heatspde._kernels.pointwise.machine_code import MachineCode
from heatspde._types import Array


class Loop:
    """The C function `void f(int64 *places, int64 *strides, int64 count, double *constants)`.

    `places` holds the address of each operand and then of each tree's result, and `strides` the
    bytes by which each moves on. Each of `count` iterations loads eight consecutive values of
    every operand, computes in float64, and only then stores eight of every result, which may
    therefore overwrite an operand. The code is at `address` for as long as this object lives.
    """

    def __init__(
        self,
        trees: Sequence[Node],
        operands: Sequence[Operand],
        result_dtype: np.dtype[np.floating],
    ) -> None:
        shape, constants = shape_and_constants(trees, operands, result_dtype)
        with fork_safe_lock:  # threads that want the same code wait for one compilation
            self._code = _compiled(shape)
        self.address = self._code.address
        self.constants: Array = np.array(constants, np.float64)


@functools.lru_cache(maxsize=128)
def _compiled(shape: LoopShape) -> MachineCode:
    return MachineCode(loop_source(shape), FUNCTION_NAME)


def supports(trees: Sequence[Node]) -> bool:
    """Whether each operation in the trees has a vector form."""
    calls: set[Call] = set()  # derivatives share their subtrees, which are visited only once
    pending = list(trees)
    while pending:
        node = pending.pop()
        if isinstance(node, Call) and node not in calls:
            calls.add(node)
            pending += node.arguments
    return all(call.operation in FORMS for call in calls)

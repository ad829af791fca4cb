"""Which executor runs a plan. It depends on the config alone, so the bits never vary."""

import itertools
import math

import numpy as np

from grf._kernels.fft.complex_fft import has_fast_length
from grf._kernels.tape.instructions import MAX_OPERANDS
from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.tree import leaves, rewrite
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors.diagonal import DiagonalExecutor, is_diagonal
from heatspde._numerics.executors.executor import ExecutorFactory
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import Plan

# Eight longer lines of a plane no longer fit in the cache. A single line is folded instead.
_LONGEST_LINE_OF_A_PLANE = 2**13


def is_fast(shape: tuple[int, ...]) -> bool:
    """Whether the compiled step has transforms for a shape."""
    if len(shape) > 1 and max(shape) > _LONGEST_LINE_OF_A_PLANE:
        return False
    return all(map(has_fast_length, shape))


def _can_compile(equation: Equation, shape: tuple[int, ...]) -> bool:
    fine = equation.padded(modes.reshaped(equation.grid, shape))
    return not equation.calls_python and is_fast(fine.shape)


def compiles(equation: Equation) -> bool:
    """Whether a run takes the compiled step. Asking is cheap, and loads nothing."""
    return not equation.diagonal and _can_compile(equation, equation.grid.shape)


def faster_shape(equation: Equation) -> tuple[int, ...] | None:
    """The nearest shape on which a run would be compiled, if it is not on its own."""
    if equation.diagonal or compiles(equation):
        return None
    nearest = tuple(map(_nearest_fast_length, equation.grid.shape))
    return nearest if _can_compile(equation, nearest) else None


def _nearest_fast_length(size: int) -> int:
    if has_fast_length(size):
        return size
    powers = itertools.product(range(40), range(9), range(7))
    lengths = [int(2**twos * 3**threes * 5**fives) for twos, threes, fives in powers]
    return min(lengths, key=lambda length: abs(math.log(length / size)))


def load_compiled(dtype: np.dtype[np.floating]) -> None:
    """Load or compile the kernel of the compiled step now."""
    with fork_safe_lock:
        from heatspde._numerics.executors.compiled.step_runner import load_kernel

    load_kernel(dtype)


def choose_executor(equation: Equation, plan: Plan) -> ExecutorFactory:
    """The quickest executor that can run an equation's plan."""
    if is_diagonal(plan):
        return DiagonalExecutor
    trees = [output.tree for output in plan.stages[0].outputs]
    # Only the plan can tell if there are more fields and tables than an instruction can address.
    operands = sum(len(leaves(tree)) + 1 for tree in trees)
    if operands >= MAX_OPERANDS // 4 or not _can_compile(equation, plan.grid.shape):
        return NumpyExecutor
    with fork_safe_lock:  # loading numba is slow, and estimates never step
        from heatspde._kernels.pointwise import supports
        from heatspde._numerics.executors.compiled.driver import compiled

    # NumPy works out the parts in t alone, such as tables, ahead of the kernel.
    in_kernel = [
        rewrite(tree, lambda part: "t" if leaves(part) == {"t"} else None) for tree in trees
    ]
    return compiled(plan) if supports(in_kernel) else NumpyExecutor

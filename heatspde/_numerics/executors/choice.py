"""Which executor runs a plan. It depends on the config alone, so the bits never vary."""

import numpy as np

from grf._kernels.fft.long_lines import LONGEST_UNFOLDED, fills_the_lanes
from grf._kernels.tape.instructions import MAX_OPERANDS
from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.tree import leaves, rewrite
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors.diagonal import DiagonalExecutor, is_diagonal
from heatspde._numerics.executors.executor import ExecutorFactory
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor
from heatspde._numerics.step.plan import Plan


def _can_compile(equation: Equation) -> bool:
    if equation.calls_python:
        return False
    fine = equation.padded(equation.grid)
    if fine.ndim == 1:
        return fills_the_lanes(fine.size)
    return max(fine.shape) <= LONGEST_UNFOLDED


def compiles(equation: Equation) -> bool:
    """Whether a run takes the compiled step. Asking is cheap, and loads nothing."""
    return not equation.diagonal and _can_compile(equation)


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
    if operands >= MAX_OPERANDS // 4 or not _can_compile(equation):
        return NumpyExecutor
    with fork_safe_lock:  # loading numba is slow, and estimates never step
        from heatspde._kernels.pointwise import supports
        from heatspde._numerics.executors.compiled.driver import compiled

    # NumPy works out the parts in t alone, such as tables, ahead of the kernel.
    in_kernel = [
        rewrite(tree, lambda part: "t" if leaves(part) == {"t"} else None) for tree in trees
    ]
    return compiled(plan) if supports(in_kernel) else NumpyExecutor

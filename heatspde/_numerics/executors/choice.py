"""Which executor runs a plan. It depends on the config alone, so the bits never vary."""

import math
from typing import Any

import numpy as np

import grf
from grf._kernels.fft.complex_fft import has_fast_length
from grf._kernels.tape.instructions import MAX_OPERANDS
from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.tree import leaves
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors import diagonal, plain
from heatspde._numerics.executors.base import Executor
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import Plan

# Eight longer lines of a plane no longer fit in the cache. A single line is folded instead.
_LONGEST = 2**13


def is_fast(shape: tuple[int, ...]) -> bool:
    """Whether the compiled step has transforms for a shape."""
    return all(has_fast_length(n) and (n <= _LONGEST or len(shape) == 1) for n in shape)


def compiles(equation: Equation, grid: grf.Grid, singly: bool = False) -> bool:
    """Whether a run takes the compiled step. It is cheap, and loads nothing.

    A diagonal equation has no need of it, unless its steps must be taken `singly`.
    """
    needed = singly or not equation.diagonal
    fine = modes.padded(grid, equation.padding)
    return needed and not equation.calls_python and is_fast(fine.shape)


def faster_shape(equation: Equation, grid: grf.Grid) -> tuple[int, ...] | None:
    """The nearest shape on which a run would be compiled, if it is not on this one."""
    if compiles(equation, grid):
        return None
    lengths = [2**a * 3**b * 5**c for a in range(40) for b in range(9) for c in range(7)]
    near = tuple(
        n if has_fast_length(n) else min(lengths, key=lambda m: abs(math.log(m / n)))
        for n in grid.shape
    )
    return near if compiles(equation, modes.reshaped(grid, near)) else None


def load_compiled(dtype: np.dtype[Any]) -> None:
    """Load or compile its kernel now."""
    with fork_safe_lock:
        from heatspde._numerics.executors.compiled.step_runner import load_kernel

    load_kernel(dtype)


def choose(equation: Equation, plan: Plan) -> Executor:
    """The quickest that can run an equation's plan."""
    if diagonal.suits(plan):
        return diagonal.Diagonal
    trees = [output.tree for output in plan.outputs]
    # Only the plan can tell if there are more fields and tables than an instruction can address.
    few = sum(len(leaves(tree)) + 1 for tree in trees) < MAX_OPERANDS // 4
    if not (few and compiles(equation, plan.grid, singly=True)):
        return plain.Plain
    with fork_safe_lock:  # loading numba is slow, and estimates never step
        from heatspde._kernels.pointwise import supports
        from heatspde._numerics.executors.compiled.driver import compiled

    return compiled(plan) if supports(trees) else plain.Plain

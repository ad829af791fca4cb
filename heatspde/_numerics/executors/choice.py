"""Which executor runs a plan. It depends on the config alone, so the bits never vary."""

from collections.abc import Callable
from typing import Any

import numpy as np

from grf._kernels.fft.lines import radices
from grf._kernels.fft.tape import MAX_PLACES
from grf._kernels.threads import exclusive
from heatspde._expressions.tree import is_opaque, leaves
from heatspde._numerics.executors import diagonal, plain
from heatspde._numerics.plan import Plan
from heatspde._types import Array, Tick

#: From a plan, fields, their members, the steps, the threads and a tick, to the fields after them.
Executor = Callable[[Plan, Array, range, range, int, Tick], Array]

# Eight longer lines of a plane no longer fit in the cache. A single line is folded instead.
_LONGEST = 2**13


def is_fast(shape: tuple[int, ...]) -> bool:
    """Whether the compiled step has transforms for a shape."""
    return all(radices(n) is not None and (n <= _LONGEST or len(shape) == 1) for n in shape)


def load_compiled(dtype: np.dtype[Any]) -> None:
    """Load or compile its kernel now."""
    with exclusive:
        from heatspde._numerics.executors.compiled import driver

    driver.load(dtype)


def choose(plan: Plan) -> Executor:
    """The quickest that can run it."""
    if diagonal.suits(plan):
        return diagonal.run
    trees = [output.tree for output in plan.outputs]
    few = sum(len(leaves(tree)) + 1 for tree in trees) < MAX_PLACES // 4
    if any(map(is_opaque, trees)) or is_opaque(plan.gain) or not (few and is_fast(plan.fine.shape)):
        return plain.run
    with exclusive:  # loading numba is slow, and estimates never step
        from heatspde._kernels.pointwise import supports
        from heatspde._numerics.executors.compiled.driver import Executor as Compiled

    return Compiled(plan) if supports(trees) else plain.run

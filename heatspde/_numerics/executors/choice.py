"""Which executor runs a plan. It depends on the config alone, so the bits never vary."""

import math
from typing import Any

import numpy as np

from grf._kernels.fft.lines import radices
from grf._kernels.fft.tape import MAX_PLACES
from grf._kernels.threads import exclusive
from heatspde._expressions.tree import is_opaque, leaves
from heatspde._numerics.executors import diagonal, plain
from heatspde._numerics.executors.base import Executor
from heatspde._numerics.plan import Plan

# Eight longer lines of a plane no longer fit in the cache. A single line is folded instead.
_LONGEST = 2**13


def is_fast(shape: tuple[int, ...]) -> bool:
    """Whether the compiled step has transforms for a shape."""
    return all(radices(n) is not None and (n <= _LONGEST or len(shape) == 1) for n in shape)


def nearby_fast_shape(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """The nearest shape that has them, if this one has not.

    >>> nearby_fast_shape((101, 64)), nearby_fast_shape((100, 64))
    ((100, 64), None)
    """
    lengths = [2**a * 3**b * 5**c for a in range(40) for b in range(9) for c in range(7)]
    near = tuple(
        n if radices(n) is not None else min(lengths, key=lambda m: abs(math.log(m / n)))
        for n in shape
    )
    return near if near != shape and is_fast(near) else None


def load_compiled(dtype: np.dtype[Any]) -> None:
    """Load or compile its kernel now."""
    with exclusive:
        from heatspde._numerics.executors.compiled import driver

    driver.load(dtype)


def choose(plan: Plan) -> Executor:
    """The quickest that can run it."""
    if diagonal.suits(plan):
        return diagonal.Diagonal
    trees = [output.tree for output in plan.outputs]
    few = sum(len(leaves(tree)) + 1 for tree in trees) < MAX_PLACES // 4
    if any(map(is_opaque, trees)) or is_opaque(plan.gain) or not (few and is_fast(plan.fine.shape)):
        return plain.Plain
    with exclusive:  # loading numba is slow, and estimates never step
        from heatspde._kernels.pointwise import supports
        from heatspde._numerics.executors.compiled.driver import compiled

    return compiled(plan) if supports(trees) else plain.Plain

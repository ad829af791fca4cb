"""Points that lie on a jump of a user's function, such as the mode k = cutoff of `k <= cutoff`.

Rounding would put such a point on either side, according to the unit of length.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grf._inputs.values import Array

#: Numbers this close, relative to their size, differ by rounding alone.
ON_EDGE = 1e-12

# The operations by which a function can tell on which side of a number a point lies.
_COMPARISONS = {
    np.less,
    np.less_equal,
    np.greater,
    np.greater_equal,
    np.equal,
    np.not_equal,
    np.subtract,
}


class _LenientArray(np.ndarray[Any, Any]):
    """An array whose comparisons and differences take numbers that are nearly equal as equal."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(each) if isinstance(each, _LenientArray) else each for each in inputs]
        if "out" in options:
            options["out"] = tuple(np.asarray(array) for array in options["out"])
        if method == "__call__" and ufunc in _COMPARISONS:
            left, right = plain
            is_on_edge = np.isclose(left, right, rtol=100 * ON_EDGE, atol=0)
            plain = [np.where(is_on_edge, right, left), right]
        result = getattr(ufunc, method)(*plain, **options)
        return result.view(_LenientArray) if isinstance(result, np.ndarray) else result


def evaluate_with_edges(
    function: Callable[[Sequence[Array]], Array], points: Sequence[Array]
) -> Array:
    """`function` of flat arrays of components, with `<` and `<=` kept apart on its jumps.

    A function that hides its comparisons from NumPy gets the larger of its two sides there.
    """

    def on_both_sides(parts: Sequence[Array], array_type: type[Array]) -> tuple[Array, Array]:
        nearer = [(part * (1 - ON_EDGE)).view(array_type) for part in parts]
        further = [(part * (1 + ON_EDGE)).view(array_type) for part in parts]
        return function(nearer), function(further)

    values = function([part.copy() for part in points])
    try:
        below, above = on_both_sides(points, np.ndarray)
        change = np.abs(above - below)
        is_jump = change > 1e-6 * np.maximum(np.abs(above), np.abs(below))
        # Next to a zero, any change is a large share. It must also show beside the other values.
        is_jump &= change > 1e-9 * np.median(np.abs(values))
        if is_jump.any():
            below, above = on_both_sides([part[is_jump] for part in points], _LenientArray)
            values[is_jump] = np.maximum(below, above)
    except Exception:  # it need only be defined on the grid, and take plain arrays
        pass
    return values

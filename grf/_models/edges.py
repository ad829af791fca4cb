"""Points that lie on a jump of a user's function, such as the mode k = cutoff of `k <= cutoff`.

Rounding would put such a point on either side, according to the unit of length.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from grf._inputs.values import Array

#: Numbers this close, relative to their size, differ by rounding alone.
ON_EDGE = 1e-12

_BY_DIFFERENCE = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.subtract)
}


class _Lenient(np.ndarray[Any, Any]):
    """An array whose comparisons and differences take numbers that are nearly equal as equal."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(value) if isinstance(value, _Lenient) else value for value in inputs]
        if "out" in options:
            options["out"] = tuple(np.asarray(array) for array in options["out"])
        if method == "__call__" and ufunc in _BY_DIFFERENCE:
            plain[0] = np.where(
                np.isclose(plain[0], plain[1], 100 * ON_EDGE, 0), plain[1], plain[0]
            )
        result = getattr(ufunc, method)(*plain, **options)
        return result.view(_Lenient) if isinstance(result, np.ndarray) else result


def evaluate(function: Callable[[Sequence[Array]], Array], points: Sequence[Array]) -> Array:
    """`function` of flat arrays of components, with `<` and `<=` kept apart on its jumps.

    A function that hides its comparisons from NumPy gets the larger of its two sides there.
    """

    def sides(parts: Sequence[Array], kind: type[Array]) -> list[Array]:
        return [function([(p * (1 + s)).view(kind) for p in parts]) for s in (-ON_EDGE, ON_EDGE)]

    values = function([part.copy() for part in points])
    try:
        below, above = sides(points, np.ndarray)
        jumps = np.abs(above - below) > 1e-6 * np.maximum(np.abs(above), np.abs(below))
        # Next to a zero, any change is a large share. It must also show beside the other values.
        jumps &= np.abs(above - below) > 1e-9 * np.median(np.abs(values))
        if jumps.any():
            values[jumps] = np.maximum(*sides([part[jumps] for part in points], _Lenient))
    except Exception:  # it need only be defined on the grid, and take plain arrays
        pass
    return values

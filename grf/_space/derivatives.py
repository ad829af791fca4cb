"""The derivative of a field's own series along one axis."""

import numpy as np

from grf._inputs.values import Array
from grf._space.bases import Basis
from grf._space.transforms import GridTransform


def differentiate(values: Array, axis: int, basis: Basis, order: int) -> Array:
    """A derivative along an axis, which counts from the end, and has the basis of a line."""
    with np.errstate(all="ignore"):
        lines = _differentiate_lines(np.moveaxis(values, axis, -1), basis, order)
    result = np.ascontiguousarray(np.moveaxis(lines, -1, axis))
    if np.isfinite(result).all():
        return result
    is_bad = ~np.isfinite(values)
    if is_bad.any():
        index = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
        raise ValueError(
            f"fields holds {values[index]} at the index {index}: a spectral derivative needs "
            "a finite value at every point, so fill it in"
        )
    remedy = "choose other units"
    if values.dtype == np.float32:
        remedy += ", or use float64"
    raise ValueError(f"the derivative of order {order} overflows {values.dtype}: {remedy}")


def _differentiate_lines(lines: Array, basis: Basis, order: int) -> Array:
    if basis.has_constant_mode:  # an offset would spread its rounding over every mode
        lines = lines - lines[..., :1]
    modes = GridTransform([basis]).forward(lines)
    modes *= basis.derivative_factors(order)
    derived = basis.after_derivative(order)
    moved = np.zeros_like(modes)
    for run in basis.shared_modes(derived):
        moved[..., run.target] = modes[..., run.source]
    return GridTransform([derived]).inverse(moved)

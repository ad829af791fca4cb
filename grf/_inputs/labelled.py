"""Plain arrays from those that say more than their numbers: masked arrays and DataArrays."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np

from grf._inputs.cf_encoding import is_marked_missing, unpacked
from grf._inputs.named_axes import in_grid_order
from grf._inputs.values import Array, is_real


def unlabel(data: object) -> Array:
    """The numbers as a plain array, with NaN for each that is missing."""
    values, missing = _values_and_missing(data)
    return np.where(missing, np.nan, values) if missing.any() else values


def real_array(name: str, data: object) -> Array:
    """`data` as an array of real numbers, with NaN for those that are missing."""
    try:
        values = data if type(data) is np.ndarray else unlabel(data)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length") from None
    if values.dtype == object:
        values = _from_objects(values)
    if values.dtype.kind in "mM":
        raise ValueError(
            f"{name} must be real numbers, not dates or durations: count them in a unit of your "
            "choice, as (dates - dates.min()) / np.timedelta64(1, 'D') does in days"
        )
    if values.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be real numbers, not {values.dtype}")
    return values


def _from_objects(objects: Array) -> Array:
    """Floats from an array of Python's numbers, None and pandas' NA. Any other is left as it is."""
    values = np.full(objects.shape, np.nan)
    for index, entry in np.ndenumerate(objects):
        if is_real(entry) or isinstance(entry, bool):
            values[index] = float(entry)
        elif entry is not None and type(entry).__name__ != "NAType":
            return objects
    return values


def complete(name: str, data: object, ndim: int) -> Array:
    """The numbers as a plain array that ends in a grid's `ndim` axes. None may be missing."""
    if type(data) is np.ndarray:
        return data
    if hasattr(data, "dims") and hasattr(data, "coords"):
        data = in_grid_order(name, data, ndim)
    elif _is_nested(data):
        return np.array([complete(name, part, ndim) for part in data])
    values, missing = _values_and_missing(data)
    # xarray turns a mask into NaN.
    if missing.any() or (hasattr(data, "isnull") and np.asarray(data.isnull()).any()):
        raise ValueError(
            f"{name} has masked or missing values (NaN, a fill value, missing_value, or outside "
            "the valid range of its attributes); a transform needs every point, so fill them in. "
            "If arithmetic has outdated those attributes, use .drop_attrs()"
        )
    return values


def _is_nested(data: object) -> TypeGuard[Sequence[object]]:
    """Whether this is a list of more than plain numbers. NumPy would drop the masks within it."""
    if not isinstance(data, list | tuple):
        return False
    return not all(isinstance(part, int | float | np.generic) for part in data)


def _values_and_missing(data: object) -> tuple[Array, Array]:
    """The numbers, unpacked, and for each whether it is missing."""
    if _is_nested(data):
        values, missing = zip(*map(_values_and_missing, data), strict=True)
        return np.array(values), np.array(missing)
    given = np.asanyarray(data)
    plain = np.asarray(given)
    masked = np.ma.getmaskarray(given)
    if plain.dtype == object:
        plain = _from_objects(plain)
        if plain.dtype != object:
            masked = masked | np.isnan(plain)
    if plain.dtype.kind in "bc":
        return plain, masked
    if plain.dtype.kind not in "fiu":  # these are no numbers, which the caller will say
        return plain, np.zeros(plain.shape, bool)
    with np.errstate(all="ignore"):
        return unpacked(data, plain), masked | is_marked_missing(data, plain)

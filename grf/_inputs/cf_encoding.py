"""What the CF conventions' attributes say of an array: how it is packed, and what is missing.

A *packed* array is stored as (value − add_offset) / scale_factor, usually in small integers. Fill
values and valid ranges speak of the stored numbers. Once xarray has decoded an array, those
attributes have moved from its `attrs` to its `encoding`.
"""

import re
from collections.abc import Mapping

import numpy as np

from grf._inputs.values import Array

# What netCDF leaves in cells that were never written. Bytes have no value to spare.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def unpacked(data: object, values: Array) -> Array:
    """The `values` of `data` in their true unit, if xarray has not unpacked them already."""
    attrs = getattr(data, "attrs", {})
    if not _is_packed(attrs):
        return values
    scale = attrs.get("scale_factor", 1)
    offset = attrs.get("add_offset", 0)
    return np.asarray(values * np.float64(scale) + offset)


def is_marked_missing(data: object, values: Array) -> Array:
    """Which `values` of `data` its attributes mark as missing, whether or not it was decoded."""
    encoding = getattr(data, "encoding", {})
    attrs = {**encoding, **getattr(data, "attrs", {})}
    stored_type = np.dtype(encoding.get("dtype", values.dtype))
    packed_in_integers = _is_packed(attrs) and stored_type.kind in "iu"

    stored = values
    scale = encoding.get("scale_factor", 1)
    offset = encoding.get("add_offset", 0)
    if scale != 1 or offset != 0:
        stored = (values.astype(float) - offset) / scale
    if packed_in_integers:
        stored = np.rint(stored.astype(float))

    def numbers(key: str) -> Array:
        return _numbers_of(attrs, key, stored_type)

    def comparable_to(limit: np.generic) -> Array:
        # CF wants the limits packed like the values. Older files give them as real numbers.
        if packed_in_integers and limit.dtype.kind == "f":
            return unpacked(data, values)
        return stored

    fills = [*numbers("_FillValue"), *numbers("missing_value")]
    type_code = stored_type.str[1:]  # without the byte order
    if "dtype" in encoding and "_FillValue" not in attrs and type_code in _INTEGER_FILLS:
        fills.append(_INTEGER_FILLS[type_code])
    missing = np.isin(stored, fills) | (stored == np.float64(_FLOAT_FILL))
    for low in [*numbers("valid_range")[:1], *numbers("valid_min")]:
        missing |= comparable_to(low) < low
    for high in [*numbers("valid_range")[1:], *numbers("valid_max")]:
        missing |= comparable_to(high) > high
    return np.asarray(missing)


def _is_packed(attrs: Mapping[str, object]) -> bool:
    return "scale_factor" in attrs or "add_offset" in attrs


def _numbers_of(attrs: Mapping[str, object], key: str, stored_type: np.dtype[np.generic]) -> Array:
    """The numbers in an attribute, as they compare with stored values. There may be none."""
    given = np.asarray(attrs.get(key, [])).ravel()
    if given.dtype.kind in "SU":  # some programs write these numbers as text
        given = np.array(re.findall(_NUMBER, " ".join(given.astype(str))), float)
    if given.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        return given.view(f"u{given.itemsize}")
    if given.dtype.kind not in "fiu":
        return np.empty(0)
    return given.astype(stored_type) if stored_type.kind == "f" else given

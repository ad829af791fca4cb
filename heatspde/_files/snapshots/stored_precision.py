"""How finely a variable's values were stored: its type, its packing and its quantisation."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

# The attributes by which the netCDF library, NCO and CF declare the digits or bits that were kept.
_DIGITS = re.compile(r"(?i)significant_?digits$|_nsd$")
_BITS = re.compile(r"(?i)significant_?bits$|_nsb$")
# An attribute that is not a number counts as keeping this many, which is as good as all.
_ALL_DIGITS = 300
_ALL_BITS = 1000


class StoredPrecision(NamedTuple):
    """A stored value v is within relative·|v| + absolute of the one that was computed."""

    relative: float
    absolute: float


def stored_precision(data: "xr.DataArray", sample: Array) -> StoredPrecision:
    """What `data` declares. A `sample` of its values shows if they once passed through float32."""
    declared = {str(key): value for key, value in {**data.attrs, **data.encoding}.items()}
    stored_type = np.dtype(declared.get("dtype", data.dtype))
    sample_type = np.dtype(np.float32 if _has_passed_through_float32(sample) else np.float64)
    types: tuple[np.dtype[Any], ...] = (stored_type, data.dtype, sample_type)
    relative = max(float(np.finfo(dtype).eps) for dtype in types if dtype.kind == "f")

    absolute = relative * abs(_number(declared, "add_offset", 0.0))
    if stored_type.kind in "iu":  # a whole step, since some programs round and some truncate
        absolute += abs(_number(declared, "scale_factor", 1.0))
    if "least_significant_digit" in declared:
        absolute += 0.5 * 10.0 ** -_number(declared, "least_significant_digit", _ALL_DIGITS)

    digits_are_bits = declared.get("quantize_mode") == "BitRound"
    for key in declared:
        if _BITS.search(key) or (digits_are_bits and key == "significant_digits"):
            relative += 2.0 ** -_number(declared, key, _ALL_BITS)
        elif _DIGITS.search(key):
            relative += 10.0 ** (1 - _number(declared, key, _ALL_DIGITS)) / 2
    return StoredPrecision(relative, absolute)


def _has_passed_through_float32(sample: Array) -> bool:
    """Whether float32 holds every value exactly. A constant field may do so by chance."""
    with np.errstate(over="ignore"):
        return np.array_equal(sample, sample.astype(np.float32)) and bool(np.ptp(sample))


def _number(declared: Mapping[str, ArrayLike], key: str, default: float) -> float:
    """An attribute's number, or the default if it is missing or something else."""
    try:
        return float(np.ravel(declared[key])[0])
    except (KeyError, IndexError, TypeError, ValueError):
        return default

"""How finely a variable's values were stored: its type, its packing and its quantisation."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

# The attributes by which the netCDF library, NCO and CF declare the digits or bits that were kept.
_DIGITS = re.compile(r"(?i)significant_?digits$|_nsd$")
_BITS = re.compile(r"(?i)significant_?bits$|_nsb$")


class Precision(NamedTuple):
    """A stored value v is within relative·|v| + absolute of the one that was computed."""

    relative: float
    absolute: float


def precision(data: "xr.DataArray", sample: Array) -> Precision:
    """What `data` declares. A `sample` of its values shows if they once passed through float32."""
    declared = {**data.attrs, **data.encoding}

    def number(key: object, default: float = 0.0) -> float:
        try:
            return float(np.ravel(declared[key])[0])
        except (KeyError, IndexError, TypeError, ValueError):
            return default

    stored = np.dtype(declared.get("dtype", data.dtype))
    with np.errstate(over="ignore"):
        single = np.array_equal(sample, sample.astype(np.float32)) and bool(np.ptp(sample))
    kinds = [kind for kind in (stored, data.dtype) if kind.kind == "f"]
    relative = max(float(np.finfo(kind).eps) for kind in [*kinds, np.float32 if single else float])
    absolute = relative * abs(number("add_offset"))
    if stored.kind in "iu":  # some programs round, and some truncate
        absolute += abs(number("scale_factor", 1.0))
    if "least_significant_digit" in declared:
        absolute += 0.5 * 10.0 ** -number("least_significant_digit", 300)
    in_bits = declared.get("quantize_mode") == "BitRound"
    for key in map(str, declared):
        if _BITS.search(key) or (in_bits and key == "significant_digits"):
            relative += 2.0 ** -number(key, 1000)
        elif _DIGITS.search(key):
            relative += 10.0 ** (1 - number(key, 300)) / 2
    return Precision(relative, absolute)

"""The checksum of a checkpoint. It is taken of values, so it is the same in any faithful copy."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# The global attributes that give the values their meaning.
_MEANING = ("seed", "config", "function_values", "sweep")


class Checksum:
    """A CRC-32 of some variables. Each may come in pieces of any size, in order.

    >>> whole, pieces = Checksum({}), Checksum({})
    >>> whole.add("u", [1, 2, 3]).value == pieces.add("u", [1]).add("u", [2, 3]).value
    True
    """

    def __init__(self, attributes: Mapping[Any, Any]) -> None:
        self.sums = {
            name: zlib.crc32(str(attributes[name]).encode(errors="replace"))
            for name in _MEANING
            if name in attributes
        }

    def add(self, name: str, values: ArrayLike, dtype: str = "f8") -> "Checksum":
        """Take in the next values of a variable, as `dtype`."""
        data = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<"))
        self.sums[name] = zlib.crc32(data.reshape(-1).data, self.sums.get(name, 0))
        return self

    def include(self, other: "Checksum") -> "Checksum":
        """Take in other variables, as far as another checksum has come with them."""
        self.sums |= {f"/{name}": crc for name, crc in other.sums.items()}
        return self

    @property
    def value(self) -> int:
        """The checksum, cut to 31 bits: no reader takes a positive integer for a missing one."""
        text = " ".join(f"{name}={crc}" for name, crc in sorted(self.sums.items()))
        return zlib.crc32(text.encode()) >> 1

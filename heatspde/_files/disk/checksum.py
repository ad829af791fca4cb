"""The checksum of a checkpoint. It is taken of values, so it is the same in any faithful copy.

Each variable has a running CRC-32 of its own, of its values as little-endian bytes, and so have the
attributes that give the values their meaning. The checksum is the CRC-32 of a line that lists them
all by name, such as `config=1234 seed=56 t=789 u=1011`. Files store it, so this may never change.
"""

import zlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

_COVERED_ATTRIBUTES = ("seed", "config", "function_values", "sweep", "input_checksums")


class Checksum:
    """A CRC-32 of some variables, and of a file's global `attributes`.

    Each variable may come in pieces of any size, in order.

    >>> whole, pieces = Checksum({}), Checksum({})
    >>> whole.add("u", [1, 2, 3]).value == pieces.add("u", [1]).add("u", [2, 3]).value
    True
    """

    def __init__(self, attributes: Mapping[Any, object]) -> None:
        self.crcs = {
            name: zlib.crc32(str(attributes[name]).encode(errors="replace"))
            for name in _COVERED_ATTRIBUTES
            if name in attributes
        }

    def add(self, name: str, values: ArrayLike, dtype: str = "f8") -> Self:
        """Take in the next values of a variable, as `dtype`."""
        data = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<"))
        self.crcs[name] = zlib.crc32(data.reshape(-1).data, self.crcs.get(name, 0))
        return self

    def include(self, other: "Checksum") -> Self:
        """Take in other variables, as far as another checksum has come with them."""
        # The slash keeps a series apart from an attribute of the same name.
        self.crcs |= {f"/{name}": crc for name, crc in other.crcs.items()}
        return self

    @property
    def value(self) -> int:
        """The checksum, cut to 31 bits: no reader takes a positive integer for a missing one."""
        line = " ".join(f"{name}={crc}" for name, crc in sorted(self.crcs.items()))
        return zlib.crc32(line.encode()) >> 1

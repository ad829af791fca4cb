"""Working memory that is used again, since a fresh array costs as much in page faults as an FFT."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from grf._inputs.values import Array

Item = TypeVar("Item")

_CACHE_LINE = 64
_HUGE_PAGE = 2**21


def aligned(size: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two.

    Large ones start on a huge page, which NumPy asks for from 4 MiB on. Columns would otherwise
    need a page for each row, far more than a processor keeps track of.
    """
    wanted = size * np.dtype(dtype).itemsize
    if wanted < _HUGE_PAGE // 2:
        alignment = _CACHE_LINE
        room = np.empty(wanted + _CACHE_LINE, np.uint8)
    else:
        alignment = _HUGE_PAGE
        room = np.empty(wanted + 2 * _HUGE_PAGE, np.uint8)
    start = -room.ctypes.data % alignment
    result: Array = room[start : start + wanted].view(dtype)
    result.fill(0)
    return result


class Spares(Generic[Item]):
    """Lends working memory of one kind to any number of threads, and makes more when it runs out.

    What is not given back, as after an error, is simply freed.
    """

    def __init__(self, make: Callable[[], Item]) -> None:
        self._make = make
        self._idle: list[Item] = []

    def borrow(self) -> Item:
        """An item that no other thread is using, with any contents."""
        try:
            return self._idle.pop()  # this is atomic, and so needs no lock
        except IndexError:
            return self._make()

    def give_back(self, item: Item) -> None:
        """Keep an item for the next borrower."""
        self._idle.append(item)

    def clear(self) -> None:
        """Free the items that nobody is using."""
        self._idle.clear()


class Workspace:
    """`Spares` for arrays of one dtype and any shape. A copy starts empty."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = dtype
        self._spares = Spares(lambda: np.empty(0, dtype))

    def __reduce__(self) -> tuple[type["Workspace"], tuple[DTypeLike]]:
        return Workspace, (self._dtype,)

    @contextlib.contextmanager
    def lend(self, *shape: int) -> Iterator[Array]:
        """An array of this shape, with any contents."""
        size = math.prod(shape)
        flat = self._spares.borrow()
        if len(flat) < size:
            flat = aligned(size, self._dtype)
        yield flat[:size].reshape(shape)
        self._spares.give_back(flat)

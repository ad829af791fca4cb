"""Small fields that are asked for one after another, and drawn in batches.

Most of the time for one small field goes into calls in Python, which a batch makes only once. A
field has the same bits in any batch, so nothing else changes.
"""

from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._sampling.source import FieldSource

# The most points of a field that gains from a batch, and of a whole batch.
_LARGEST_FIELD = 2**12
_LARGEST_BATCH = 2**15


class _DrawnAhead(NamedTuple):
    numbers: range
    fields: Array


class ReadAhead:
    """Keeps the fields that will be asked for next. Any number of threads may ask."""

    @staticmethod
    def suits(source: FieldSource) -> bool:
        """Whether a source's fields are worth drawing before they are wanted."""
        return source.is_cheap and source.torus.size <= _LARGEST_FIELD

    def __init__(self, source: FieldSource) -> None:
        self._source = source
        self._batch = _DrawnAhead(range(0), np.empty(0))

    def field(self, index: int) -> Array:
        """The field of this number, which the caller must copy."""
        batch = self._batch  # another thread may replace it, but never changes it
        if index not in batch.numbers:
            batch = self._batch = self._draw(index, batch.numbers)
        return np.asarray(batch.fields[index - batch.numbers.start])

    def _draw(self, first: int, previous: range) -> _DrawnAhead:
        """Batches double while they are used up in order, so at most half the work is in vain."""
        source = self._source
        count = 1
        if previous and first == previous.stop:
            count = min(2 * len(previous), _LARGEST_BATCH // source.torus.size)
        fields = np.empty((count, *source.components, *source.grid.shape), source.dtype)
        source.fill(np.arange(first, first + count, dtype=np.uint64), fields, threads=1)
        return _DrawnAhead(range(first, first + count), fields)

"""The unit of work that runs give to an engine."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

from heatspde._types import Tick


class Task(NamedTuple):
    """A pure function, the values × steps that it takes, and who gets its result."""

    function: Callable[[Tick], Any]
    work: int
    receive: Callable[[Any], object]


# Values per block of members: with its few work arrays, a block stays in the L2 cache.
_BLOCK = 2**16


Job = Generator[Task | None, None, None]


def block_size(points: int) -> int:
    """The number of members that advance together on a grid of this size."""
    return min(1024, max(1, _BLOCK // points))


def blocks(start: int, stop: int, size: int) -> Iterator[range]:
    """Consecutive ranges of members."""
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))

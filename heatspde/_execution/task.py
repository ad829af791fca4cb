"""The unit of work that runs give to an engine, and how an ensemble is split into such units."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple

from heatspde._types import Tick

# Values per block of members: with its few work arrays, a block stays in the L2 cache.
_BLOCK = 2**16
_MOST_MEMBERS_IN_BLOCK = 1024


class Task(NamedTuple):
    """A piece of a run that may be computed anywhere."""

    #: A pure function, which carries its inputs with it and reports its progress to the tick.
    function: Callable[[Tick], Any]
    #: The values × steps that it takes.
    work: int
    #: Is given the function's result, on the thread that drives the job.
    receive: Callable[[Any], object]


#: A run, as a generator of its tasks. It yields None while it waits for their results.
Job = Generator[Task | None, None, None]


def block_size(points: int) -> int:
    """The number of members that advance together on a grid of this size."""
    return min(_MOST_MEMBERS_IN_BLOCK, max(1, _BLOCK // points))


def blocks(start: int, stop: int, size: int) -> Iterator[range]:
    """Consecutive ranges of `size` members from `start` to `stop`. The last may be shorter."""
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))

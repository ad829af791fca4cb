"""The unit of work that runs give to an engine."""

from collections.abc import Callable
from typing import Any, NamedTuple

from heatspde._numerics.stepper import Tick


class Task(NamedTuple):
    """A pure function, the values × steps that it takes, and who gets its result."""

    function: Callable[[Tick], Any]
    work: int
    receive: Callable[[Any], object]

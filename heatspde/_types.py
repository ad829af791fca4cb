"""Names that every layer uses."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
AXES = ("x", "y", "z")

#: Told how many values have been advanced by a step since it was last called. It may raise.
Tick = Callable[[int], None]

"""Names that every layer uses."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]
AXES = ("x", "y", "z")
#: The field of a config with one [equation].
SOLE_FIELD = "u"

#: The state of some members: by each field's name, its values of shape (members, *grid.shape).
State = dict[str, Array]

#: The same in modes: by each field's name, its coefficients of shape (…, *grid.spectral_shape).
Spectra = dict[str, Array]

#: Told how many values have been advanced by a step since it was last called. It may raise.
Tick = Callable[[int], None]


class StepObserver(NamedTuple):
    """Who wants to see the state after some steps, which rise and lie within those being taken.

    `observe` gets a few of the steps at a time, in order, and the spectra after them, which have
    the shape (steps, members, *grid.spectral_shape) and are its to overwrite.
    """

    steps: Array
    observe: Callable[[Array, Spectra], object]

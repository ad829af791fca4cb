"""The axes along which the search moves. On them a step of 1 is large, whatever the units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heatspde._types import Array

#: The power that stands for the logarithm.
LOGARITHM = 0.0


class SearchAxis(NamedTuple):
    """The place of a free number on its axis is (number/scale)^power, or the logarithm for 0.

    A rate that may be zero must be linear in the place. In its logarithm it would sink for ever.
    """

    scale: float
    power: float = 1.0
    #: The bounds of the place.
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_logarithmic(self) -> bool:
        """Whether the place is the number's logarithm."""
        return self.power == LOGARITHM

    def value(self, place: float) -> float:
        """The number at a place."""
        if self.is_logarithmic:
            return self.scale * math.exp(place)
        return self.scale * math.pow(place, 1 / self.power)

    def place(self, value: float) -> float:
        """The place of a number, or the nearest within the bounds."""
        ratio = value / self.scale
        if ratio <= 0 and self.power != 1:
            return self.low if math.isfinite(self.low) else 0.0
        place = math.log(ratio) if self.is_logarithmic else math.pow(ratio, self.power)
        return min(max(place, self.low), self.high)

    def slope(self, place: float) -> float:
        """The derivative of the number by its place, if that is not at a bound."""
        if self.is_logarithmic:
            return self.value(place)
        return self.scale if self.power == 1 else self.value(place) / (self.power * place)

    def stride(self, place: float) -> float:
        """A step from this place that changes the law much."""
        return 1.0 if self.is_logarithmic else max(abs(place), 1.0)


def values_at(axes: Sequence[SearchAxis], places: Array) -> Array:
    """The numbers at a place on each axis."""
    return np.array([axis.value(place) for axis, place in zip(axes, places, strict=True)])


def places_of(axes: Sequence[SearchAxis], values: Array) -> Array:
    """The place of each number on its axis."""
    return np.array([axis.place(value) for axis, value in zip(axes, values, strict=True)])

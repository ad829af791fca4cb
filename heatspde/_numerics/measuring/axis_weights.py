"""A derivative at one place on an axis, as weights on the modes and on the two walls' values.

A probe takes the product of these over the axes. It so sees a wall's values as the solver does: at
the grid's points, and not through their formula.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from grf._space.bases import Basis, WallBasis
from heatspde._numerics.measuring.curvature_at_walls import curvature_fit
from heatspde._numerics.space.lifting import lifts_at, missed_curvature, spectra_of
from heatspde._types import Array

# How many points around the place a local reading uses.
_STENCIL = 8


class Reading(Enum):
    """How values between the points are found."""

    #: By the sum of the series. A kink anywhere makes that ring everywhere.
    SERIES = auto()
    #: By a polynomial through the nearest points.
    LOCAL = auto()
    #: The same, but blind to a zigzag, which is how a derivative rings at the points themselves.
    LOCAL_WITHOUT_ZIGZAG = auto()


class AxisWeights(NamedTuple):
    """A derivative at a place is Σ on_modes·û + Σ on_walls·(the low and the high wall's value)."""

    #: A stored mode that stands for its conjugate too is still counted once.
    on_modes: Array
    on_walls: Array


def axis_weights(
    basis: Basis, place: float, order: int, reading: Reading, padded_size: int
) -> AxisWeights:
    """The weights of a derivative of this order, on an axis that is padded to `padded_size`."""
    if not isinstance(basis, WallBasis):
        return AxisWeights(_modes_at(basis, place, order, reading), np.zeros(2))
    if order < 2:
        on_modes = _modes_at(basis, place, order, reading)
        exact = lifts_at(basis, np.array([place]), order)[:, 0]
        by_series = spectra_of(basis, lifts_at(basis, basis.points)) @ on_modes
        return AxisWeights(on_modes, exact - by_series)

    # The second derivative is read as a field of its own, with wall values of its own.
    on_curvature, on_its_walls = axis_weights(basis, place, order - 2, reading, padded_size)
    if any(basis.holds) or order > 2:
        fit = curvature_fit(basis, padded_size)
        of_artefacts = (fit.artefacts @ on_curvature) @ fit.artefact_finder
        on_curvature = on_curvature + on_its_walls @ fit.wall_finder - of_artefacts
    on_modes = on_curvature * basis.derivative_factors(2)
    return AxisWeights(on_modes, missed_curvature(basis) @ on_curvature)


def _modes_at(basis: Basis, place: float, order: int, reading: Reading) -> Array:
    """A derivative of each stored mode, as it is read at one place."""
    share = (place - basis.origin) / basis.length
    if reading is Reading.SERIES:
        values = basis.modes_at(np.array([share]), order)[0]
    else:
        # Beyond the ends, the modes go on by themselves: round the box, or as mirror images.
        position = share * basis.size - basis.point_offset
        indices = np.floor(position) + 1 + np.arange(_STENCIL) - _STENCIL // 2
        at_points = basis.modes_at((indices + basis.point_offset) / basis.size, order)
        values = _stencil(indices - position, reading) @ at_points
    return np.asarray(values / basis.length**order)


def _stencil(distances: Array, reading: Reading) -> Array:
    """The weights of points at these distances, in cells, that give a polynomial's value at 0."""
    powers = np.vander(distances, increasing=True).T
    if reading is Reading.LOCAL_WITHOUT_ZIGZAG:
        # The two highest powers make way for a zigzag whose height may change linearly.
        powers[-2:] = powers[:2] * (-1) ** np.arange(len(distances))
    wanted = np.zeros(len(distances))
    wanted[0] = 1
    return np.asarray(np.linalg.solve(powers, wanted))

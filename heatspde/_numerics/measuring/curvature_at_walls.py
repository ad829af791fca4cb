"""The value of a field's second derivative at the walls, found from its short waves.

A sine series is 0 at the walls, whatever it stands for. But the short waves of a smooth function
are only what its wall values leave there: they are those of the two lifts. A fit of the lifts to
the short waves so gives the wall values.

Two artefacts have short waves too, and are fitted alongside, so that they can be taken out:

- An initial state is taken at the points. Its curvature by the series is then wrong beside a wall,
  until the scheme damps that.
- A source that comes from a padded grid has other short waves than at the grid's own points.
"""

from typing import NamedTuple

import numpy as np

import grf
from grf._space.bases import WallBasis
from heatspde._numerics.space import modes
from heatspde._numerics.space.lifting import lifts_at, missed_curvature, spectra_of
from heatspde._types import Array

# To tell a pair of shapes from the others, an axis needs this many points for each pair.
_POINTS_PER_PAIR = 5


class CurvatureFit(NamedTuple):
    """Matrices that act on the modes of a second derivative along one axis."""

    #: It gives the values at the low and the high wall.
    wall_finder: Array
    #: It gives the amount of each artefact, and `artefacts` has the modes of each.
    artefact_finder: Array
    artefacts: Array


def curvature_fit(basis: WallBasis, padded_size: int) -> CurvatureFit:
    """The fit on an axis whose explicit terms are evaluated on `padded_size` points."""
    lifts = spectra_of(basis, lifts_at(basis, basis.points))
    pairs = [lifts, _from_points(basis) - lifts]
    if padded_size != basis.size:
        pairs.insert(1, _from_padded_grid(basis, padded_size) - lifts)
    shapes = np.concatenate(pairs[: max(1, basis.size // _POINTS_PER_PAIR)])
    # The weight sets in gently, so that only the points near a wall count.
    upper_half = np.maximum(2 * basis.wavenumbers / basis.size - 1, 0)
    weights = np.sin(np.pi / 2 * upper_half) ** 3
    finders = np.linalg.pinv((shapes * weights).T) * weights
    return CurvatureFit(finders[:2], finders[2:], shapes[2:])


def _line(basis: WallBasis) -> grf.Grid:
    return grf.Grid(basis.size, boundary=basis.name)


def _from_padded_grid(basis: WallBasis, padded_size: int) -> Array:
    """The modes of the two lifts, if they are taken on the padded grid and cut back."""
    fine = basis.resized(padded_size)
    move = modes.Transfer(_line(fine), _line(basis))
    return np.asarray(move(spectra_of(fine, lifts_at(fine, fine.points))) * move.scale)


def _from_points(basis: WallBasis) -> Array:
    """The modes of the two lifts, if they are the curvatures of polynomials taken at the points."""
    shares = (basis.points - basis.origin) / basis.length
    curvatures = []
    for lift in basis.lifts:
        polynomial = lift.integ(2) * basis.length**2
        at_walls = [
            polynomial(side) if holds else polynomial.deriv()(side) / basis.length
            for side, holds in enumerate(basis.holds)
        ]
        by_series = basis.derivative_factors(2) * spectra_of(basis, polynomial(shares))
        curvatures.append(by_series + np.array(at_walls) @ missed_curvature(basis))
    return np.array(curvatures)

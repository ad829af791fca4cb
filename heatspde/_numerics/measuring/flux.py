"""The flux -∫κ·∂u/∂x through a plane, as a weighted sum over the grid's points.

It is taken from the series of κ·∂u/∂x, which is smooth even where κ and the slope both jump.
"""

import numpy as np

from grf._space.bases import Basis, WallBasis, bases_of
from heatspde._expressions.operators import Operator
from heatspde._expressions.reductions import Reduction
from heatspde._expressions.tree import Node, StateLeaf, Table, product, total
from heatspde._numerics.measuring.axis_weights import Reading, axis_weights
from heatspde._numerics.measuring.roughness import has_rough_terms
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.space.wall_laws import Wall
from heatspde._types import Array


def as_integral(flux: Reduction, problem: Problem) -> Reduction:
    """The integral over the box that gives a flux."""
    assert isinstance(flux.tree, StateLeaf)
    assert flux.axis is not None
    axis = flux.axis
    (place,) = flux.point
    field = problem.equation.field(flux.tree.field)
    grid = field.grid
    derivative = Operator.derivative(axis)
    line = modes.line_of(modes.after_operator(grid, derivative), axis)
    (basis,) = bases_of(line)

    # On a padded grid, the product is not taken at these points, and rings at a jump.
    rings = problem.equation.padding > 1 and has_rough_terms(problem, field)
    reading = Reading.LOCAL_WITHOUT_ZIGZAG if rings else Reading.SERIES
    on_modes, on_walls = axis_weights(basis, place, 0, reading, basis.size)
    if not rings:
        on_modes = on_modes * _gains_at_a_held_wall(basis, place)
    on_points = Table(modes.along(line.inverse(on_modes.conj()), axis, grid.ndim))
    terms: list[Node] = [product(on_points, field.diffusivity, StateLeaf(field.name, derivative))]

    # Where a wall gives the slope, the flux has a value of its own.
    for side, slope in enumerate(field.measured_walls.get(axis, ())):
        assert isinstance(basis, WallBasis)
        if basis.holds[side]:
            there = field.diffusivity_at(Wall(axis, side))
            terms.append(product(float(on_walls[side]) / basis.size, there, slope))
    return Reduction("integral", product(-1 / grid.spacing[axis], total(terms)))


def _gains_at_a_held_wall(basis: Basis, place: float) -> Array | float:
    """Factors on the modes of a flux, which is read at `place`. They are 1 but at a held wall.

    There the flux has a slope if the wall has a source beside it, and its series of cosines is then
    wrong in the first order. What the cells really gain is found with each mode larger by
    (θ/2)/sin(θ/2), where θ is its angle across a cell. Giving all of that to the short waves mends
    the slope's error just as well, and leaves a smooth flux exact.
    """
    if not isinstance(basis, WallBasis):
        return 1.0
    share = (place - basis.origin) / basis.length
    side = round(share)
    if abs(share - side) * basis.size > 1e-6 or basis.holds[side]:
        return 1.0
    half_angles = np.pi / 2 * np.maximum(basis.wavenumbers, 1e-9) / basis.size
    shortfalls = half_angles / np.sin(half_angles) - 1
    of_a_slope = 1 / (half_angles * np.sin(half_angles))
    upper_half = np.sin(np.pi * np.maximum(2 * basis.wavenumbers / basis.size - 1, 0)) ** 2
    if not upper_half.max() > 0.1:  # on a few points there are no short waves
        return np.asarray(1 + shortfalls)
    needed = shortfalls[basis.wavenumbers > 0] @ of_a_slope[basis.wavenumbers > 0]
    return np.asarray(1 + upper_half * needed / (upper_half @ of_a_slope))

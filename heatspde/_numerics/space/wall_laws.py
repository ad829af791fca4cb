"""Walls whose value or slope depends on the state, as in convection: a slope -H·(u - 290).

Such a *law* is explicit, and goes through the pointwise program like any other term. Both ways
between the wall and the modes are products with a symbol, in which the cell next to the wall stands
in for the wall:

    in    a symbol turns the field into one whose value in that cell is the series' at the wall
    out   the law's value in that cell, and 0 elsewhere, gets the spectrum of the wall's source
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._space.bases import walls_of
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.tree import Node, StateLeaf, Table, apply, product, substitute, total
from heatspde._numerics.space import lifting, modes
from heatspde._types import Array

# Steps of Newton's method for the value at the wall. The first is exact for a linear law.
_NEWTON_STEPS = 2


class Wall(NamedTuple):
    """One wall of the box."""

    axis: int
    #: 0 for the low wall, and 1 for the high one.
    side: int

    @property
    def outward(self) -> float:
        """The sign of the direction that leaves the box here."""
        return 1.0 if self.side else -1.0

    @property
    def cell(self) -> int:
        """The index of the cells next to it, along its axis."""
        return -1 if self.side else 0

    @property
    def side_name(self) -> str:
        """What messages call its side."""
        return "high" if self.side else "low"


#: The part of each wall's value or slope that depends on the state, for those that have one.
WallLaws = Mapping[Wall, Node]


def wall_leaf(field: str, axis: int) -> str:
    """The leaf that has a field's series at the walls of an axis, in the cells next to them."""
    return f"{field} at the walls of axis {axis}"


def slope_leaf(field: str, wall: Wall) -> str:
    """The leaf that stands for the slope which a law gives, at the points along its wall."""
    return f"slope of {field} at wall {wall.side} of axis {wall.axis}"


def plus_laws(walls: lifting.Walls, laws: WallLaws) -> lifting.Walls:
    """Walls with a further term for some of them."""
    result = dict(walls)
    for (axis, side), law in laws.items():
        sides = list(result.get(axis, (0.0, 0.0)))
        sides[side] = total([sides[side], law])
        result[axis] = (sides[0], sides[1])
    return result


def next_to(wall: Wall, shape: Sequence[int]) -> Table:
    """1 in the cells next to a wall, and 0 elsewhere."""
    return Table(modes.along(_one_cell(wall, shape[wall.axis]), wall.axis, len(shape)))


def symbol_to_wall(wall: Wall, grid: grf.Grid, fine: grf.Grid) -> Array:
    """The symbol of `wall_leaf`. It is the same for both walls of an axis, if both insulate."""
    basis = walls_of(grid)[wall.axis]
    symbol = _per_cell(lifting.modes_at_wall(basis, wall.side), wall, grid, fine)
    return symbol * _tangential_scale(wall.axis, grid, fine)


def symbol_from_wall(wall: Wall, grid: grf.Grid, fine: grf.Grid) -> Array:
    """The symbol that turns a value in the cells next to a wall into its part of ∂²u."""
    basis = walls_of(grid)[wall.axis]
    symbol = _per_cell(lifting.missed_curvature(basis)[wall.side], wall, grid, fine)
    return symbol * _tangential_scale(wall.axis, fine, grid)


def slope_at_wall(
    law: Node, field: str, wall: Wall, walls: lifting.Walls, grid: grf.Grid, fine: grf.Grid
) -> Node:
    """A law for the slope, as a tree in `wall_leaf` that is right in the cells next to the wall.

    The series has no slope there, and so misses the field by a part of a cell times the true slope.
    Leaving that out would give an error of first order.
    """
    own = StateLeaf(field)
    rate = differentiate(law, own)
    if rate == 0.0:
        return law
    missed = lifting.correction_at_wall(walls, grid, fine.shape, wall.axis, wall.side)
    without_slope = total([wall_leaf(field, wall.axis), missed])
    # What the series misses at the wall, for each unit of slope there.
    reach = lifting.missed_at_wall(walls_of(grid)[wall.axis], wall.side)[wall.side]

    # Solve value = without_slope + reach·law(value).
    value = without_slope
    is_linear = differentiate(rate, own) == 0.0
    for _ in range(1 if is_linear else _NEWTON_STEPS):
        wanted = total([without_slope, product(reach, substitute(law, {own: value}))])
        stiffness = apply("-", 1.0, product(reach, substitute(rate, {own: value})))
        value = total([value, apply("/", apply("-", wanted, value), stiffness)])
    return substitute(law, {own: value})


def _one_cell(wall: Wall, size: int) -> Array:
    """A line of this size that is 1 in the cell next to a wall, and 0 elsewhere."""
    values = np.zeros(size)
    values[wall.cell] = 1
    return values


def _per_cell(wanted: Array, wall: Wall, grid: grf.Grid, fine: grf.Grid) -> Array:
    """Values for the modes of an axis, over those modes' values in the cell next to a wall."""
    along_axis = modes.Transfer(modes.line_of(fine, wall.axis), modes.line_of(grid, wall.axis))
    in_cell = along_axis(along_axis.source.forward(_one_cell(wall, fine.shape[wall.axis])))
    return modes.along(wanted / in_cell, wall.axis, grid.ndim)


def _tangential_scale(axis: int, source: grf.Grid, target: grf.Grid) -> float:
    """The scale of a move between two grids, along all the axes but one."""
    across = modes.Transfer(modes.line_of(source, axis), modes.line_of(target, axis))
    return modes.Transfer(source, target).scale / across.scale

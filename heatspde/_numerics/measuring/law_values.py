"""What the laws of a field's walls give for some states, which series need beside the modes."""

import math

import numpy as np

from heatspde._expressions.program import Program
from heatspde._expressions.tree import StateLeaf, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.measuring.reducers import Batch
from heatspde._numerics.space import wall_laws
from heatspde._numerics.step.explicit_terms import tabulated


class LawValues:
    """Adds to a batch the leaves of a field's `measured_walls`."""

    def __init__(self, field: FieldEquation) -> None:
        self._field = field
        grid = field.grid
        used = state_leaves(*field.wall_laws.values())
        self._red_noises = [leaf.field for leaf in used if leaf.field != field.name]
        self._slopes = {}
        for wall, law in field.wall_laws.items():
            if not field.holds(wall):
                tree = wall_laws.slope_at_wall(
                    law, field.name, wall, field.lifted_walls, grid, grid
                )
                self._slopes[wall] = Program([tabulated(tree, grid)])
        self._symbols = {
            wall.axis: wall_laws.symbol_to_wall(wall, grid, grid) for wall in self._slopes
        }

    def __call__(self, batch: Batch) -> None:
        name = self._field.name
        grid = self._field.grid
        for noise in self._red_noises:  # each is uniform, and so only its first mode
            first_modes = batch.spectra[noise].reshape(len(batch), -1)[:, 0].real
            batch.numbers[StateLeaf(noise)] = batch.as_column(first_modes / math.sqrt(grid.size))
        at_walls = {
            wall_laws.wall_leaf(name, axis): grid.inverse(batch.spectra[name] * symbol)
            for axis, symbol in self._symbols.items()
        }
        for wall, program in self._slopes.items():
            (values,) = program(batch.numbers | at_walls)
            everywhere = np.broadcast_to(values, (len(batch), *grid.shape))
            next_to_wall = everywhere.take([-wall.side], axis=1 + wall.axis)
            batch.numbers[wall_laws.slope_leaf(name, wall)] = next_to_wall

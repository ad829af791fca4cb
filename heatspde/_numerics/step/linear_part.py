"""What a scheme treats mode by mode: each mode's rate of decay, and the source of the walls."""

from functools import cached_property

import numpy as np

from grf._space.bases import walls_of
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.tree import Node, apply, leaves, product
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space import lifting, modes
from heatspde._numerics.space.wall_laws import Wall
from heatspde._numerics.step.shortest_waves import shortest_waves
from heatspde._numerics.step.wall_forcing import WallSource
from heatspde._types import Array


class LinearPart:
    """The part dû = (-rates·û + Σ wall_sources) dt of one field's equation."""

    def __init__(self, equation: Equation, field: FieldEquation, dt: float) -> None:
        self._equation = equation
        self._field = field
        self.shortest_waves = shortest_waves(equation, field, dt)

    def rates(self) -> Array:
        """λ for each mode. It may be complex or negative."""
        rates = self._field.rates()
        rates += self.shortest_waves.rates
        return rates

    @cached_property
    def wall_sources(self) -> list[WallSource]:
        """The sources by which the walls' values enter."""
        field = self._field
        grid = field.grid
        missed = lifting.correction(field.operator, field.walls, grid, grid.shape)
        sources = [WallSource(missed, modes.Transfer(grid, grid), 1.0)]
        sources += self._for_any_offset()
        sources += self._for_varying_diffusivity()
        return [source for source in sources if source.tree != 0.0 and np.any(source.factor)]

    @property
    def walls_move(self) -> bool:
        """Whether any of the walls' sources depends on t."""
        return any("t" in leaves(source.tree) for source in self.wall_sources)

    def _for_varying_diffusivity(self) -> list[WallSource]:
        """The sources by which the explicit part of a varying κ's flux passes through the walls.

        Its series takes it as zero wherever the wall gives a slope.
        """
        field = self._field
        if not field.varying_diffusivity:
            return []
        sources = []
        for axis, sides in field.walls.items():
            fluxes: list[Node] = []
            for side, value in enumerate(sides):
                wall = Wall(axis, side)
                excess = apply("-", field.diffusivity_at(wall), field.varying_diffusivity.largest)
                fluxes.append(0.0 if field.holds(wall) else product(excess, value))
            derivative = Operator.derivative(axis)
            fine = self._equation.padded(field.grid)
            of_flux = modes.after_operator(fine, derivative)
            walls = {axis: (fluxes[0], fluxes[1])}
            missed = lifting.correction(derivative, walls, of_flux, fine.shape)
            move = modes.Transfer(fine, field.grid)
            sources.append(WallSource(missed, move, move.scale))
        return sources

    def _for_any_offset(self) -> list[WallSource]:
        """The sources that keep the step the same, whatever constant is added to walls that hold.

        A constant is an endless series of sines, which each grid cuts off in its own way. So a
        damping -α·u must reach the modes by the same way as a reaction α·300 that balances it.
        """
        field = self._field
        grid = field.grid
        bases = walls_of(grid)
        held = {axis: sides for axis, sides in field.walls.items() if any(bases[axis].holds)}
        if not held:
            return []
        sources = []
        # The rate at which a Nyquist mode is drawn to that of the lift, and not to zero.
        towards_lift = self.shortest_waves.rates
        fine = self._equation.padded(grid)
        if fine != grid:
            growth = field.operator.coefficient_of(IDENTITY)
            missed = lifting.correction(IDENTITY, held, grid, fine.shape)
            move = modes.Transfer(fine, grid)
            sources.append(WallSource(missed, move, growth * move.scale))
            towards_lift = towards_lift - growth * modes.is_nyquist(grid)
        sources.append(
            WallSource(lifting.lift(held, grid), modes.Transfer(grid, grid), towards_lift)
        )
        return sources

"""The sources that stand for the values at the walls, and what they add in a stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heatspde._expressions.functions import Numbers
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Node
from heatspde._numerics.space import modes
from heatspde._numerics.step.explicit_terms import tabulated
from heatspde._numerics.timeline import rounded_times
from heatspde._types import Array


@dataclass(frozen=True, eq=False)
class WallSource:
    """A tree in x, y, z and t, taken at the points of `move.source`, and a factor on its modes."""

    tree: Node
    #: To the field's modes.
    move: modes.Transfer
    factor: Numbers

    @cached_property
    def _program(self) -> Program:
        return Program([tabulated(self.tree, self.move.source)])

    def spectra(self, times: Array) -> Array:
        """The source's modes at some times, with the shape (times, *modes)."""
        grid = self.move.source
        (values,) = self._program({"t": modes.along(times, 0, grid.ndim + 1)})
        spectra = self.move(grid.forward(np.broadcast_to(values, (len(times), *grid.shape))))
        spectra *= self.factor
        return spectra

    def spectrum(self, t: float) -> Array:
        """The source's modes at one time."""
        return np.asarray(self.spectra(np.array([t]))[0])


@dataclass(frozen=True, eq=False)
class WallForcing:
    """What moving walls add to a field's modes in one stage. It is the same for all members."""

    sources: Sequence[WallSource]
    dt: float
    #: dt times the weight of the sources, by the share of the step at which they are taken.
    weights: Mapping[float, Array]

    def spectra(self, steps: range) -> Array:
        """What is added in each of some steps, with the shape (steps, *modes)."""
        times = np.array([rounded_times(self.dt, steps, share) for share in self.weights])
        # The end of one step is the start of the next, and is transformed once.
        distinct, which = np.unique(times, return_inverse=True)
        summed = np.asarray(sum(source.spectra(distinct) for source in self.sources))
        pairs = zip(self.weights.values(), which.reshape(times.shape), strict=True)
        return np.asarray(sum(weight * summed[rows] for weight, rows in pairs))

"""The source that stands for walls whose values change with time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

import grf
from heatspde._expressions.program import Program
from heatspde._numerics.timeline import rounded_times
from heatspde._types import Array


@dataclass(frozen=True, eq=False)
class WallForcing:
    """What moving walls add to a field's modes in one stage. It is the same for all members."""

    #: Gives dt times the source, at the field's own points, from t.
    program: Program
    grid: grf.Grid
    dt: float
    #: The factor on the source's modes, by the share of the step at which it is taken.
    weights: Mapping[float, Array]

    def spectra(self, steps: range) -> Array:
        """What is added in each of some steps, with the shape (steps, *modes)."""
        times = np.array([rounded_times(self.dt, steps, share) for share in self.weights])
        # The end of one step is the start of the next, and is transformed once.
        distinct, which = np.unique(times, return_inverse=True)
        (values,) = self.program({"t": distinct.reshape(-1, *[1] * self.grid.ndim)})
        sources = self.grid.forward(np.broadcast_to(values, (len(distinct), *self.grid.shape)))
        pairs = zip(self.weights.values(), which.reshape(times.shape), strict=True)
        return np.asarray(sum(weight * sources[rows] for weight, rows in pairs))

"""What a script needs from outside at each step: times, moving walls, and some kinds of noise."""

import math

import numpy as np

from grf._kernels.fft.tape import LANES, aligned
from heatspde._numerics.executors.compiled.script import Base, Script
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.timeline import rounded_times
from heatspde._types import Array

#: Arrays, each with its bytes per member and per step.
Supplies = dict[Base, tuple[Array, int, int]]


def strips(script: Script, *shape: int) -> Array:
    """Zeros for so many spectra."""
    shape = (*shape, script.layout.strips, script.layout.rows, 2, LANES)
    return aligned(math.prod(shape), script.tape.dtype).reshape(shape)


def supplies(script: Script, plan: Plan, members: range, steps: range) -> Supplies:
    """Those of some steps."""
    times = rounded_times(plan.dt, range(steps.start, steps.stop + 1))
    table = np.empty((len(times), len(script.in_time)))
    for column, values in enumerate(script.of_time({"t": times})):
        table[:, column] = values
    found = {Base.TIMES: (table, 0, 0 if script.steady else table.strides[0])}
    if plan.forcing:
        parts = [spectra for spectra in plan.forced(times) if spectra is not None]
        forcing = strips(script, len(steps), len(parts))
        spectra = np.stack(parts, 1).reshape(-1, *plan.grid.spectral_shape)
        script.layout.store_for_all(spectra, forcing.reshape(-1, *forcing.shape[2:]), plan.grid)
        found[Base.FORCING] = forcing, 0, forcing.strides[0]
    if script.given:
        groups = -(-len(members) // script.layout.members)
        noise = strips(script, groups, len(steps), len(script.noises))
        kind = np.result_type(plan.dtype, np.complex64) if script.layout.complex else plan.dtype
        spectra = np.empty((len(members), *plan.grid.spectral_shape), kind)
        for row, step in enumerate(steps):
            for column, component in enumerate(script.noises):
                drawn = component.spectrum(members, step, plan.substeps, spectra)
                grid = plan.grid if plan.additive else component.sampler.grid
                drawn = plan.additive[column].move(drawn) if plan.additive else drawn
                script.layout.store(drawn, laid := strips(script, groups), grid)
                noise[:, row, column] = laid
        found[Base.NOISE] = noise, noise.strides[0], noise.strides[1]
    return found

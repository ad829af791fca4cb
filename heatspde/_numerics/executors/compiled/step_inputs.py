"""What NumPy works out for the kernel, a few steps ahead: times, moving walls, and some noise."""

import numpy as np

from grf._space.bases import spectral_dtype
from heatspde._numerics.executors.compiled.step_arrays import (
    Binding,
    Bindings,
    StepArray,
    bundles_for,
    zero_spectra,
)
from heatspde._numerics.executors.compiled.step_program import StepProgram
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.timeline import rounded_times
from heatspde._types import Array


def step_inputs(program: StepProgram, plan: Plan, members: range, steps: range) -> Bindings:
    """All that a program needs from outside, to take some members through some steps."""
    times = rounded_times(plan.dt, range(steps.start, steps.stop + 1))
    bindings = {StepArray.TIMES: _time_values(program, times)}
    if plan.forcing:
        bindings[StepArray.FORCING] = _forcing(program, plan, times)
    if program.noise_is_supplied:
        bindings[StepArray.NOISE] = _noise(program, plan, members, steps)
    return bindings


def _time_values(program: StepProgram, times: Array) -> Binding:
    """A row for each time, so that a step's row is followed by that of its end."""
    columns = program.time_program({"t": times})
    table = np.empty((len(times), len(columns)))
    for number, values in enumerate(columns):
        table[:, number] = values
    return Binding(table, per_step=0 if program.is_steady else table.strides[0])


def _forcing(program: StepProgram, plan: Plan, times: Array) -> Binding:
    """For each step: what the walls add, and then any correction of that."""
    layout = program.layout
    parts = [spectra for spectra in plan.forced(times) if spectra is not None]
    spectra = np.stack(parts, axis=1).reshape(-1, *plan.grid.spectral_shape)
    strips = zero_spectra(layout, len(spectra))
    layout.store_for_all(spectra, strips, plan.grid)
    return Binding(strips, per_step=len(parts) * strips.strides[0])


def _noise(program: StepProgram, plan: Plan, members: range, steps: range) -> Binding:
    """For each bundle and step: the spectrum of each of the program's noises."""
    layout = program.layout
    bundles = bundles_for(layout, members)
    strips = zero_spectra(layout, bundles, len(steps), len(program.noises))
    shape = (len(members), *plan.grid.spectral_shape)
    buffer = np.empty(shape, spectral_dtype(plan.grid, plan.dtype))
    for row, step in enumerate(steps):
        for number, noise in enumerate(program.noises):
            spectra = noise.spectrum(members, step, plan.substeps, buffer)
            grid = noise.sampler.grid
            if plan.additive:
                spectra = plan.additive[number].move(spectra)
                grid = plan.grid
            contiguous = zero_spectra(layout, bundles)
            layout.store(spectra, contiguous, grid)
            strips[:, row, number] = contiguous
    return Binding(strips, per_bundle=strips.strides[0], per_step=strips.strides[1])

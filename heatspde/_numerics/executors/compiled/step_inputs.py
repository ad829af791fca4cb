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
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.plan import AdditiveNoise, Plan
from heatspde._numerics.timeline import rounded_times


def step_inputs(program: StepProgram, plan: Plan, members: range, steps: range) -> Bindings:
    """All that a program needs from outside, to take some members through some steps."""
    bindings = {}
    if program.time_program.results:
        bindings[StepArray.TIMES] = _time_values(program, plan, steps)
    if program.forcings:
        bindings[StepArray.FORCING] = _forcing(program, steps)
    if program.noise_is_supplied:
        bindings[StepArray.NOISE] = _noise(program, plan, members, steps)
    return bindings


def _time_values(program: StepProgram, plan: Plan, steps: range) -> Binding:
    """For each step and stage: the value of each part in t alone."""
    times = np.stack([rounded_times(plan.dt, steps, stage.time) for stage in plan.stages], axis=1)
    table = np.stack(program.time_program({"t": times}), axis=-1, dtype=np.float64)
    return Binding(table, per_step=table.strides[0])


def _forcing(program: StepProgram, steps: range) -> Binding:
    """For each step: the spectrum of each of the program's forcings."""
    strips = zero_spectra(program.layout, len(steps), len(program.forcings))
    for number, forcing in enumerate(program.forcings):
        grid = forcing.sources[0].move.target
        program.layout.store_for_all(forcing.spectra(steps), strips[:, number], grid)
    return Binding(strips, per_step=strips.strides[0])


def _noise(program: StepProgram, plan: Plan, members: range, steps: range) -> Binding:
    """For each bundle and step: the spectrum of each of the program's noises."""
    layout = program.layout
    strips = zero_spectra(layout, bundles_for(layout, members), len(steps), len(program.noises))
    shape = (len(members), *plan.grid.spectral_shape)
    buffer = np.empty(shape, spectral_dtype(plan.grid, plan.dtype))
    for row, step in enumerate(steps):
        for number, use in enumerate(program.noises):
            if isinstance(use, AdditiveNoise):
                spectra = use.move(use.component.spectrum(members, step, plan.substeps, buffer))
                grid = use.move.target
            else:
                assert isinstance(use.origin, NoiseComponent)
                spectra = use.origin.spectrum(members, step, plan.substeps, buffer)
                grid = use.move.source
            layout.store(spectra, strips[:, row, number], grid)
    return Binding(strips, per_bundle=strips.strides[0], per_step=strips.strides[1])

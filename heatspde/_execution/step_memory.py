"""The memory that stepping takes, from a count of the parts of a step, without making its plan.

Sizes are in arrays of the grid's size in float64. The figure for each part is fitted to the peak
memory of runs on a million points, with up to four fields.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from grf._space.bases import fourier_axes, walls_of
from heatspde._config.schema.config import Config
from heatspde._expressions.tree import is_steady, state_leaves
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.executors.choice import compiles
from heatspde._numerics.step.schemes import SCHEMES, Scheme


class ArrayCounts(NamedTuple):
    """How many arrays of the grid's size in float64 stepping takes."""

    #: For each member that is being stepped.
    per_member: float
    #: The symbols and tables that all members share.
    shared: float


@dataclass
class _StepParts:
    """How many of each part the plan of a step will have."""

    fields: int = 0
    #: The states, and the sums that are held for later stages.
    registers: int = 0
    #: The fields and derivatives that go to the points in each stage, and the drifts that return.
    inputs: int = 0
    drifts: int = 0
    #: The components of noise that go to the points, and the sums of them that return alone.
    noise_inputs: int = 0
    noise_outputs: int = 0
    additive_noises: int = 0
    samplers: int = 1
    #: The scheme's weights for each field's modes, and the factors of all contributions. A complex
    #: one counts twice.
    weights: int = 0
    factors: int = 0
    #: The transforms in all stages.
    transforms: int = 0

    @classmethod
    def of(cls, equation: Equation, scheme: Scheme) -> Self:
        if not equation.has_changing_drift:
            scheme = replace(scheme, stages=(scheme.for_steady_reaction or scheme.stages[0],))
        parts = cls(fields=len(equation.fields))
        at_points = {}
        samplers = {}
        for field in equation.fields:
            parts._add_field(equation, field, scheme)
            for noise in field.gains:
                # The flux has a sampler of its own along each axis with walls.
                samplers[noise] = 1 + (len(walls_of(field.grid)) if field.conserved else 0)
                if not equation.stays_spectral(field, noise):
                    at_points[noise] = _draws(field, scheme)
        parts.samplers += sum(samplers.values())
        parts.noise_inputs = sum(at_points.values())
        parts.inputs = len(state_leaves(*equation.trees))
        in_each_stage = parts.inputs + parts.drifts
        once = parts.noise_inputs + parts.noise_outputs
        parts.transforms = len(scheme.stages) * in_each_stage + once
        return parts

    def _add_field(self, equation: Equation, field: FieldEquation, scheme: Scheme) -> None:
        stages = scheme.stages
        drifts = sum(not is_steady(tree) for tree in field.drift.values())
        drifts += len({wall.axis for wall in field.wall_laws})
        spectral = sum(equation.stays_spectral(field, noise) for noise in field.gains)
        has_noise_output = spectral < len(field.gains) and not scheme.noise_joins_drift
        noise_outputs = _draws(field, scheme) if has_noise_output else 0
        additive_noises = _draws(field, scheme) * spectral
        self.registers += len(stages) if drifts else 1
        self.drifts += drifts
        self.noise_outputs += noise_outputs
        self.additive_noises += additive_noises

        weights = {one for stage in stages for one in (*stage.drifts, stage.decay, stage.noise)}
        factors = sum(stage.decay is not None for stage in stages)
        factors += drifts * sum(bool(weight) for stage in stages for weight in stage.drifts)
        on_noise = noise_outputs + additive_noises
        factors += on_noise
        if field.conserved and fourier_axes(field.grid):  # the divergence makes these complex
            factors += 2 * on_noise
        is_complex = any(any(monomial.odd) for monomial in field.constant_operator.monomials)
        self.weights += len(weights - {None}) * (2 if is_complex else 1)
        self.factors += factors * (2 if is_complex else 1)


def _draws(field: FieldEquation, scheme: Scheme) -> int:
    """How many random fields a step draws of each of a field's noises."""
    components = field.grid.ndim if field.conserved else 1
    return components * (2 if scheme.has_bridge else 1)


class _Sizes(NamedTuple):
    """The sizes of some arrays, beside that of a field in float64."""

    #: A field in the run's precision.
    field: float
    #: A real number for each mode. With a periodic axis, half of the modes are stored.
    symbol: float
    #: A field on the padded grid.
    padding: float
    is_line: bool


def _compiled(parts: _StepParts, sizes: _Sizes) -> ArrayCounts:
    spectrum = sizes.padding if sizes.is_line else 1  # a line keeps its modes at the padded length
    halfway = max(parts.inputs + parts.noise_inputs, parts.drifts + parts.noise_outputs)
    per_member = 1.8 * spectrum * parts.registers + 1.75 * sizes.padding * halfway
    symbols = 1.8 * (parts.weights + parts.samplers) + parts.factors
    symbols += 5 * spectrum * (parts.noise_inputs + parts.additive_noises)  # the noises' addresses
    if sizes.is_line:  # the tables that fold it
        symbols += sizes.padding * (6 + 2.75 * sizes.field * parts.transforms)
    return ArrayCounts(sizes.field * per_member, 1.5 + sizes.symbol * symbols)


def _diagonal(parts: _StepParts, sizes: _Sizes) -> ArrayCounts:
    symbols = parts.samplers + 2.2 * parts.factors
    return ArrayCounts(2.6 * sizes.field * parts.fields, sizes.symbol * symbols)


def _plain(parts: _StepParts, sizes: _Sizes, calls_python: bool) -> ArrayCounts:
    at_points = 1.6 * max(parts.inputs, parts.drifts + parts.noise_outputs)
    at_points += 0.25 * parts.noise_inputs
    if calls_python:  # its temporaries, of which it may have any number
        at_points += 2
    per_member = 1.1 * parts.registers + sizes.padding * at_points
    symbols = 0.85 * parts.weights + 1.8 * parts.samplers + 0.3 * parts.factors
    in_precision = sizes.field * (parts.factors - parts.fields)
    return ArrayCounts(sizes.field * per_member, 1.3 + sizes.symbol * symbols + in_precision)


def _source_arrays(field: FieldEquation, padding: float) -> float:
    """The arrays that setting up a field's sources and walls takes."""
    has_source = any(map(is_steady, field.drift.values()))
    count = 2 * padding if has_source or field.walls else 0.0
    if field.walls:
        count += 11 if field.grid.ndim == 1 else 5  # their profiles
        if field.moving_walls:  # their forcing
            count += 6
        if field.has_operators:  # their part in derivatives
            count += 3 * padding
    return count


def stepping_arrays(config: Config, equation: Equation) -> ArrayCounts:
    """All the arrays that stepping a config takes, given its equation."""
    grid = equation.grid
    parts = _StepParts.of(equation, SCHEMES[config.time.scheme])
    sizes = _Sizes(
        field=np.dtype(config.dtype).itemsize / np.dtype(np.float64).itemsize,
        symbol=0.5 if fourier_axes(grid) else 1.0,
        padding=equation.padded(grid).size / grid.size,
        is_line=grid.ndim == 1,
    )
    if compiles(equation):
        per_member, shared = _compiled(parts, sizes)
    elif equation.diagonal:
        per_member, shared = _diagonal(parts, sizes)
    else:
        per_member, shared = _plain(parts, sizes, equation.calls_python)
    if any(noise.options.method == "two-fft" for noise in (config.noise, *config.noises.values())):
        per_member += 3 * sizes.field
    shared += sum(_source_arrays(field, sizes.padding) for field in equation.fields)
    return ArrayCounts(per_member, shared)

"""What a step does, worked out once as a plain value. An executor knows nothing else.

A step is one stage or several, as its scheme has. Every stage does three things:

1. Each input goes to the points: it is a symbol times a field's modes, or a component of noise.
2. One pointwise program makes the outputs of the inputs, some fixed tables and t.
3. The modes are updated, by a list of contributions of the form `register += factor·spectrum`.
   Those spectra are, in this order: what is carried over in the registers; the outputs,
   transformed back; noise that needs no points; fixed sources; and the source of moving walls.

For du = (Δu - u³) dt + dW, `exponential-rk2` has this plan. `held` is a second register, and
φ₁, φ₂ and c are the weights of the drift, its change and the noise, from `schemes`:

    stage 0   input u, output F = -dt·u³     û = e^-z·û;  û += φ₁·F̂;  held = -φ₂·F̂;  û += c·ΔŴ
    stage 1   input u, output F = -dt·u³     û += held;   û += φ₂·F̂
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

import grf
from heatspde._expressions.tree import Leaf, Node
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.wall_forcing import WallForcing
from heatspde._types import Array


class Register(NamedTuple):
    """An array of a field's modes: its state, or a sum that is held for a later stage."""

    field: str
    #: The number of that stage, or None for the state.
    held_for: int | None = None


class Contribution(NamedTuple):
    """`target` += `factor`·spectrum; or `target` = `factor`·spectrum, if it does not add."""

    target: Register
    #: It broadcasts to the modes of the target's field.
    factor: Array
    adds: bool


class Input(NamedTuple):
    """The values of `leaf`: `symbol` times some modes, moved to the padded grid and transformed."""

    leaf: Leaf
    #: Whose modes those are: a field's, by its name, or a component of noise.
    origin: str | NoiseComponent
    symbol: Array
    move: Transfer


class Carried(NamedTuple):
    """The content of a register, and its contributions. One to itself comes last."""

    source: Register
    contributions: tuple[Contribution, ...]


class Output(NamedTuple):
    """A tree's values at the points, transformed and moved back, and their contributions."""

    #: Its leaves are those of the stage's inputs, tables and t.
    tree: Node
    move: Transfer
    contributions: tuple[Contribution, ...]


class AdditiveNoise(NamedTuple):
    """Noise with the same amplitude everywhere, which so needs no points.

    Its spectrum is the component's, moved to the field's modes, times `gain`.
    """

    component: NoiseComponent
    move: Transfer
    #: A tree in t. A constant amplitude is part of the contributions' factors, and this is then 1.
    gain: Node
    contributions: tuple[Contribution, ...]


@dataclass(frozen=True)
class PlannedStage:
    """One stage of a plan. The module's docstring says what is done with its parts."""

    #: The t of its outputs, as a share of the step.
    time: float
    inputs: tuple[Input, ...]
    carried: tuple[Carried, ...]
    outputs: tuple[Output, ...]
    additive: tuple[AdditiveNoise, ...]
    #: For each field that has one, a fixed spectrum that is added to its state.
    sources: Mapping[str, Array]
    #: For each field whose walls move, what they add to its state.
    forcings: Mapping[str, WallForcing]

    @property
    def noise_inputs(self) -> list[Input]:
        """The inputs that are noise. Only the first stage has any noise."""
        return [given for given in self.inputs if isinstance(given.origin, NoiseComponent)]

    @property
    def components(self) -> list[NoiseComponent]:
        """All the noise that the stage draws: for its inputs, and to add to the modes."""
        origins = [given.origin for given in self.inputs]
        at_points = [origin for origin in origins if isinstance(origin, NoiseComponent)]
        return at_points + [noise.component for noise in self.additive]

    def decay_of(self, field: str) -> Array:
        """The factor by which the first stage multiplies a field's state."""
        (carried,) = (part for part in self.carried if part.source == Register(field))
        return carried.contributions[-1].factor

    def additive_of(self, field: str) -> list[AdditiveNoise]:
        """The additive noise of one field."""
        return [noise for noise in self.additive if noise.contributions[0].target.field == field]


@dataclass(frozen=True)
class Plan:
    """The stages of a step, and the grids and the precision in which they are carried out."""

    #: The grid of each field. All have the same shape, and so have their modes.
    grids: Mapping[str, grf.Grid]
    #: The first field's padded grid, on whose points the pointwise program runs.
    fine: grf.Grid
    dtype: np.dtype[np.floating]
    dt: float
    #: How many fields of noise are summed to one increment.
    substeps: int
    stages: tuple[PlannedStage, ...]
    #: The largest factor by which the linear operator multiplies any mode in a step.
    growth: float

    @property
    def grid(self) -> grf.Grid:
        """The first field's grid. The others differ from it in their kinds of wall at most."""
        return next(iter(self.grids.values()))

    @cached_property
    def held_registers(self) -> list[Register]:
        """The registers that a step needs besides the states."""
        carried = [part.source for stage in self.stages for part in stage.carried]
        return [register for register in carried if register.held_for is not None]

    def sampler_can_add(self, noise: AdditiveNoise) -> bool:
        """Whether some noise is a real multiple of one of its sampler's fields, on the same modes.

        The sampler can then decay the state and add the noise in one pass.
        """
        if len(noise.contributions) != 1 or noise.gain != 1.0 or self.substeps != 1:
            return False
        is_real = not np.iscomplexobj(noise.contributions[0].factor)
        return is_real and noise.move.source == noise.move.target and not noise.component.given

"""From an equation, its noise and a scheme's table to the plan of a step."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heatspde._expressions.tree import is_steady, leaves, state_leaves
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space import modes, wall_laws
from heatspde._numerics.step.explicit_terms import noise_leaf, source_spectrum
from heatspde._numerics.step.field_terms import (
    FieldTerms,
    Noises,
    PointwiseSum,
    StepSettings,
    with_bridges,
)
from heatspde._numerics.step.linear_part import LinearPart
from heatspde._numerics.step.plan import (
    AdditiveNoise,
    Carried,
    Contribution,
    Input,
    Output,
    Plan,
    PlannedStage,
    Register,
)
from heatspde._numerics.step.schemes import SCHEMES, Weight, weights_at
from heatspde._numerics.step.wall_forcing import WallForcing
from heatspde._types import Array


@np.errstate(all="ignore")  # what overflows shows as a blow-up
def make_plan(equation: Equation, noises: Noises, settings: StepSettings) -> Plan:
    """The plan of a step."""
    scheme = settings.scheme
    if not equation.has_changing_drift:
        one_stage = scheme.for_steady_reaction or scheme.stages[0]
        settings = replace(settings, scheme=replace(scheme, stages=(one_stage,)))
    if settings.scheme.has_bridge:
        noises = with_bridges(noises)
    planners = [_FieldPlanner(equation, field, noises, settings) for field in equation.fields]
    stages = []
    for number, stage in enumerate(settings.scheme.stages):
        updates = {planner.field.name: planner.update(number) for planner in planners}
        stages.append(_joined(stage.time, updates, equation, noises))
    return Plan(
        grids={field.name: field.grid for field in equation.fields},
        fine=equation.padded(equation.grid),
        dtype=settings.dtype,
        dt=settings.dt,
        substeps=settings.substeps,
        stages=tuple(stages),
        growth=max(planner.growth() for planner in planners),
    )


class _FieldUpdate(NamedTuple):
    """One field's share of a `PlannedStage`."""

    carried: list[Carried]
    outputs: list[Output]
    additive: list[AdditiveNoise]
    source: Array | None
    forcing: WallForcing | None


def _joined(
    time: float, updates: Mapping[str, _FieldUpdate], equation: Equation, noises: Noises
) -> PlannedStage:
    """The stage that updates all the fields. An input that several need is transformed once."""
    outputs = tuple(output for update in updates.values() for output in update.outputs)
    inputs = []
    for leaf in state_leaves(*(output.tree for output in outputs)):
        grid = equation.field(leaf.field).grid
        move = modes.Transfer(grid, modes.after_operator(equation.padded(grid), leaf.operator))
        inputs.append(Input(leaf, leaf.field, modes.symbol(leaf.operator, grid) * move.scale, move))
    needed = {leaf for output in outputs for leaf in leaves(output.tree)}
    others = [*_wall_inputs(equation), *_noise_inputs(equation, noises)]
    inputs += [given for given in others if given.leaf in needed]
    return PlannedStage(
        time=time,
        inputs=tuple(inputs),
        carried=tuple(part for update in updates.values() for part in update.carried),
        outputs=outputs,
        additive=tuple(part for update in updates.values() for part in update.additive),
        sources={name: one.source for name, one in updates.items() if one.source is not None},
        forcings={name: one.forcing for name, one in updates.items() if one.forcing},
    )


def _wall_inputs(equation: Equation) -> list[Input]:
    """The series of each field at the walls whose slope has a law, once for each axis."""
    inputs = {}
    for field in equation.fields:
        move = modes.Transfer(field.grid, equation.padded(field.grid))
        for wall in field.wall_laws:
            if not field.holds(wall):
                leaf = wall_laws.wall_leaf(field.name, wall.axis)
                symbol = wall_laws.symbol_to_wall(wall, move.source, move.target)
                inputs[leaf] = Input(leaf, field.name, symbol, move)
    return list(inputs.values())


def _noise_inputs(equation: Equation, noises: Noises) -> list[Input]:
    """Every component of noise, at the points."""
    inputs = []
    for noise, components in noises.items():
        for number, component in enumerate(components):
            grid = component.sampler.grid
            move = modes.Transfer(grid, equation.padded(grid))
            symbol = np.full((1,) * grid.ndim, move.scale)
            inputs.append(Input(noise_leaf(noise, number), component, symbol, move))
    return inputs


class _FieldPlanner:
    """Plans the update of one field. It must be asked for the stages in their order.

    A spectrum is used at once, while it is in the cache: what a later stage needs of it is added
    to a register that is held for that stage.
    """

    def __init__(
        self,
        equation: Equation,
        field: FieldEquation,
        noises: Noises,
        settings: StepSettings,
    ) -> None:
        self.field = field
        self._equation = equation
        if field.exact and settings.scheme.implicit:  # such schemes have one stage, as this one has
            settings = replace(settings, scheme=SCHEMES["exponential"])
        self._dt = settings.dt
        self._stages = settings.scheme.stages
        self._linear = LinearPart(equation, field, settings.dt)
        self._weigh = weights_at(settings.dt * self._linear.rates())
        self._terms = FieldTerms(equation, field, noises, settings)
        #: All stages evaluate these same trees, and so share their tables.
        self._drift_sums = self._terms.drift_sums()
        #: The held registers that have had a contribution so far.
        self._filled: set[Register] = set()

    def growth(self) -> float:
        """The largest factor by which the linear operator multiplies any mode in a step."""
        decays = [stage.decay for stage in self._stages if stage.decay]
        return float(np.abs(self._weigh(decays[-1])).max())

    def update(self, number: int) -> _FieldUpdate:
        """What the stage with this number does to the field."""
        # The parts are planned in the order in which they are carried out, since the first
        # contribution to a held register must not add.
        carried = self._carried(number)
        outputs = self._outputs(number)
        additive = self._additive_noise() if number == 0 else []
        return _FieldUpdate(carried, outputs, additive, self._source(number), self._forcing(number))

    def _contributions(
        self, number: int, weights: Mapping[int, Weight], symbol: Array | None = None
    ) -> tuple[Contribution, ...]:
        """How stage `number` hands on a spectrum, given its weight in each stage that needs it."""
        contributions = []
        for needed_in, weight in weights.items():
            factor = self._weigh(weight)
            if symbol is not None and (symbol != 1).any():
                factor = factor * symbol
            if needed_in == number:
                contributions.append(Contribution(Register(self.field.name), factor, adds=True))
            else:
                held = Register(self.field.name, held_for=needed_in)
                contributions.append(Contribution(held, factor, adds=held in self._filled))
                self._filled.add(held)
        return tuple(contributions)

    def _drift_weights(self, number: int) -> dict[int, Weight]:
        """The weight, in each stage from there on, of the reaction as one stage evaluates it."""
        later = enumerate(self._stages[number:], number)
        weights = {needed_in: stage.drifts[number] for needed_in, stage in later}
        return {needed_in: weight for needed_in, weight in weights.items() if weight}

    def _noise_weights(self) -> dict[int, Weight]:
        return {number: stage.noise for number, stage in enumerate(self._stages) if stage.noise}

    def _bridge_weights(self) -> dict[int, Weight]:
        return {number: stage.bridge for number, stage in enumerate(self._stages) if stage.bridge}

    def _carried(self, number: int) -> list[Carried]:
        """The first stage decays the state. Each later one takes in what was held for it."""
        state = Register(self.field.name)
        if number == 0:
            decays = {later: stage.decay for later, stage in enumerate(self._stages) if stage.decay}
            in_place = Contribution(state, self._weigh(decays.pop(0)), adds=False)
            return [Carried(state, (*self._contributions(0, decays), in_place))]
        held = Register(self.field.name, held_for=number)
        if held not in self._filled:
            return []
        one = np.ones((1,) * self.field.grid.ndim)
        adds = self._stages[number].decay is None
        return [Carried(held, (Contribution(state, one, adds),))]

    def _outputs(self, number: int) -> list[Output]:
        """What a stage evaluates at the points: the drift, and in the first stage the noise too."""

        def output(terms: PointwiseSum, weights: Mapping[int, Weight]) -> Output:
            contributions = self._contributions(number, weights, terms.symbol)
            return Output(terms.tree, terms.move, contributions)

        outputs = [output(terms, self._drift_weights(number)) for terms in self._drift_sums]
        if number > 0:
            return outputs
        outputs += [output(terms, self._noise_weights()) for terms in self._terms.noise_sums()]
        if bridge_weights := self._bridge_weights():
            outputs += [output(terms, bridge_weights) for terms in self._terms.bridge_sums()]
        return outputs

    def _additive_noise(self) -> list[AdditiveNoise]:
        """The noise that needs no points, with that of the bridges."""
        dropped = self._linear.shortest_waves.dropped
        weighted = [(one, self._noise_weights()) for one in self._terms.spectral_noises(dropped)]
        if self._bridge_weights():
            bridges = self._terms.spectral_noises(dropped, bridges=True)
            weighted += [(one, self._bridge_weights()) for one in bridges]
        additive = []
        for noise, weights in weighted:
            move = modes.Transfer(noise.component.sampler.grid, self.field.grid)
            contributions = self._contributions(0, weights, noise.symbol)
            additive.append(AdditiveNoise(noise.component, move, noise.gain, contributions))
        return additive

    @cached_property
    def _steady_spectrum(self) -> Array | None:
        """The modes of all that is the same at every step: in the reaction, and at the walls."""
        grid = self.field.grid
        spectra = [
            source_spectrum(tree, outer, grid, self._equation.padded(grid))
            for outer, tree in self.field.drift.items()
            if is_steady(tree)
        ]
        if not self._linear.walls_move:
            spectra += [source.spectrum(0.0) for source in self._linear.wall_sources]
        return np.asarray(sum(spectra)) if any(spectrum.any() for spectrum in spectra) else None

    def _source(self, number: int) -> Array | None:
        """What the steady terms add to the state in a stage, if anything."""
        if self._steady_spectrum is None:
            return None
        weight = sum(self._weigh(weight) for weight in self._stages[number].drifts if weight)
        if not np.any(weight):
            return None
        return np.asarray(weight * self._dt * self._steady_spectrum)

    def _forcing(self, number: int) -> WallForcing | None:
        """What moving walls add to the state in a stage, if anything."""
        walls = self._stages[number].walls
        if not (walls and self._linear.walls_move):
            return None
        weights = {share: self._dt * self._weigh(weight) for share, weight in walls.items()}
        return WallForcing(self._linear.wall_sources, self._dt, weights)

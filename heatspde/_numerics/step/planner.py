"""From an equation, its noise and a scheme's table to the plan of a step."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Node, apply, is_steady, leaves, product, state_leaves, total
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space import lifting, modes
from heatspde._numerics.step.explicit_terms import (
    expected_square,
    noise_leaf,
    source_spectrum,
    tabulated,
)
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.noise_coupling import response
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
from heatspde._numerics.step.schemes import Scheme, Weight, weights_at
from heatspde._numerics.step.wall_forcing import WallForcing
from heatspde._types import Array

#: Pointwise trees, by the outer operator that acts on their sum. Each sum takes one transform.
_Terms = dict[Operator, list[Node]]
#: The components of each noise, by its name.
_Noises = Mapping[str, Sequence[NoiseComponent]]


@dataclass(frozen=True)
class StepSettings:
    """How an equation is stepped."""

    scheme: Scheme
    dt: float
    substeps: int
    milstein: bool
    dtype: np.dtype[np.floating]


@np.errstate(all="ignore")  # what overflows shows as a blow-up
def make_plan(equation: Equation, noises: _Noises, settings: StepSettings) -> Plan:
    """The plan of a step."""
    planners = [_FieldPlanner(equation, field, noises, settings) for field in equation.fields]
    stages = []
    for number, stage in enumerate(settings.scheme.stages):
        updates = {planner.field.name: planner.update(number) for planner in planners}
        planned = _joined(stage.time, updates, equation, noises)
        # Without a reaction, a stage that only corrects the reaction has nothing to do.
        if planned.carried or planned.outputs or planned.sources or planned.forcings:
            stages.append(planned)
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
    time: float, updates: Mapping[str, _FieldUpdate], equation: Equation, noises: _Noises
) -> PlannedStage:
    """The stage that updates all the fields. An input that several need is transformed once."""
    outputs = tuple(output for update in updates.values() for output in update.outputs)
    inputs = []
    for leaf in state_leaves(*(output.tree for output in outputs)):
        grid = equation.field(leaf.field).grid
        move = modes.Transfer(grid, modes.after_operator(equation.padded(grid), leaf.operator))
        inputs.append(Input(leaf, leaf.field, modes.symbol(leaf.operator, grid) * move.scale, move))
    inputs += _noise_inputs(outputs, equation, noises)
    return PlannedStage(
        time=time,
        inputs=tuple(inputs),
        carried=tuple(part for update in updates.values() for part in update.carried),
        outputs=outputs,
        additive=tuple(part for update in updates.values() for part in update.additive),
        sources={name: one.source for name, one in updates.items() if one.source is not None},
        forcings={name: one.forcing for name, one in updates.items() if one.forcing},
    )


def _noise_inputs(outputs: Sequence[Output], equation: Equation, noises: _Noises) -> list[Input]:
    """The components of noise that some outputs need at the points."""
    needed = {leaf for output in outputs for leaf in leaves(output.tree)}
    inputs = []
    for noise, components in noises.items():
        for number, component in enumerate(components):
            leaf = noise_leaf(noise, number)
            if leaf in needed:
                grid = component.sampler.grid
                move = modes.Transfer(grid, equation.padded(grid))
                inputs.append(Input(leaf, component, np.full((1,) * grid.ndim, move.scale), move))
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
        noises: _Noises,
        settings: StepSettings,
    ) -> None:
        self.field = field
        self._equation = equation
        self._noises = noises
        self._settings = settings
        self._stages = settings.scheme.stages
        self._fine = equation.padded(field.grid)
        self._weigh = weights_at(settings.dt * field.rates())
        #: The factor from the sum of a step's fields of noise to its increment ΔW.
        self._root_dt = math.sqrt(settings.dt / settings.substeps)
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
        later = range(number, len(self._stages))
        return {needed_in: self._stages[needed_in].drifts[number] for needed_in in later}

    def _noise_weights(self) -> dict[int, Weight]:
        return {number: stage.noise for number, stage in enumerate(self._stages) if stage.noise}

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

    @cached_property
    def _pointwise_terms(self) -> tuple[_Terms, _Terms]:
        """The terms that need the points at every step: those of dt·f, and those of g·ΔW."""
        field = self.field
        settings = self._settings
        drift: _Terms = defaultdict(list)
        noise: _Terms = defaultdict(list)
        for outer, tree in field.drift.items():
            if not is_steady(tree):
                drift[outer].append(product(settings.dt, tree))

        # Noise that joins the drift is summed with it, before their one transform.
        joined = drift if settings.scheme.noise_joins_drift else noise
        for name, gain in field.gains.items():
            if self._equation.stays_spectral(field, name):
                continue
            for number, component in enumerate(self._noises[name]):
                joined[component.operator].append(product(gain, self._increment(name, number)))
        if self._equation.stratonovich and (correction := self._stratonovich_term()) != 0.0:
            drift[IDENTITY].append(correction)
        if settings.milstein and (correction := self._milstein_term()) != 0.0:
            joined[IDENTITY].append(correction)
        return drift, noise

    def _increment(self, noise: str, component: int = 0) -> Node:
        """ΔW of one component of a noise, at the points."""
        return product(self._root_dt, noise_leaf(noise, component))

    def _expected_square(self, noise: str) -> Node:
        """E[ΔW²] of a noise that has one component, at the points."""
        (component,) = self._noises[noise]
        fine = self._equation.padded(component.sampler.grid)
        return expected_square(component.sampler, self._settings.dt, fine)

    def _stratonovich_term(self) -> Node:
        """dt times the drift by which Stratonovich's noise differs from Itô's."""
        terms = []
        for noise in self.field.gains:
            rate = response(self._equation, self.field, noise, to=noise)
            if rate != 0.0:
                terms.append(product(0.5, rate, self._expected_square(noise)))
        return total(terms)

    def _milstein_term(self) -> Node:
        """The noise of second order in ΔW, for noises that commute."""
        terms = []
        for noise, other in itertools.product(self.field.gains, repeat=2):
            rate = response(self._equation, self.field, noise, to=other)
            if rate == 0.0:
                continue
            excess = product(self._increment(noise), self._increment(other))
            if noise == other:
                excess = apply("-", excess, self._expected_square(noise))
            terms.append(product(0.5, rate, excess))
        return total(terms)

    def _pointwise_sums(self, terms: _Terms) -> dict[Operator, Node]:
        """The sum under each outer operator, ready for the pointwise program."""
        sums = {}
        for outer, trees in terms.items():
            whole = self._equation.with_walls(total(trees), self._fine.shape)
            sums[outer] = tabulated(whole, self._fine)
        return sums

    @cached_property
    def _drift_sums(self) -> dict[Operator, Node]:
        """The drift's sums. All stages evaluate these same trees, and so share their tables."""
        drift, _ = self._pointwise_terms
        return self._pointwise_sums(drift)

    def _outputs(self, number: int) -> list[Output]:
        outputs = [
            self._output(number, outer, tree, self._drift_weights(number))
            for outer, tree in self._drift_sums.items()
        ]
        if number == 0:
            _, noise = self._pointwise_terms
            for outer, tree in self._pointwise_sums(noise).items():
                outputs.append(self._output(number, outer, tree, self._noise_weights()))
        return outputs

    def _output(
        self, number: int, outer: Operator, tree: Node, weights: Mapping[int, Weight]
    ) -> Output:
        move = modes.Transfer(modes.after_operator(self._fine, outer), self.field.grid)
        symbol = modes.outer_symbol(outer, self.field.grid) * move.scale
        return Output(tree, move, self._contributions(number, weights, symbol))

    def _additive_noise(self) -> list[AdditiveNoise]:
        """The noises that need no points."""
        return [
            self._additive_component(component, gain)
            for noise, gain in self.field.gains.items()
            if self._equation.stays_spectral(self.field, noise)
            for component in self._noises[noise]
        ]

    def _additive_component(self, component: NoiseComponent, gain: Node) -> AdditiveNoise:
        gain = tabulated(gain, self._fine)
        scale = self._root_dt
        if isinstance(gain, float):
            scale *= gain
            gain = 1.0
        move = modes.Transfer(component.sampler.grid, self.field.grid)
        symbol = modes.outer_symbol(component.operator, self.field.grid) * scale
        contributions = self._contributions(0, self._noise_weights(), symbol)
        return AdditiveNoise(component, move, gain, contributions)

    @cached_property
    def _wall_source(self) -> Node:
        """The source, at the field's own points, by which the walls' values enter."""
        field = self.field
        return lifting.correction(field.operator, field.walls, field.grid, field.grid.shape)

    @cached_property
    def _steady_spectrum(self) -> Array | None:
        """The modes of all that is the same at every step: in the reaction, and at the walls."""
        grid = self.field.grid
        spectra = [
            source_spectrum(tree, outer, grid, self._fine)
            for outer, tree in self.field.drift.items()
            if is_steady(tree)
        ]
        if self._wall_source != 0.0 and is_steady(self._wall_source):
            spectra.append(source_spectrum(self._wall_source, IDENTITY, grid, grid))
        return np.asarray(sum(spectra)) if any(spectrum.any() for spectrum in spectra) else None

    def _source(self, number: int) -> Array | None:
        if self._steady_spectrum is None:
            return None
        weight = sum(map(self._weigh, self._stages[number].drifts))
        if not np.any(weight):
            return None
        return np.asarray(weight * self._settings.dt * self._steady_spectrum)

    def _forcing(self, number: int) -> WallForcing | None:
        walls = self._stages[number].walls
        if not walls or "t" not in leaves(self._wall_source):
            return None
        dt = self._settings.dt
        program = Program([tabulated(product(dt, self._wall_source), self.field.grid)])
        weights = {share: self._weigh(weight) for share, weight in walls.items()}
        return WallForcing(program, self.field.grid, dt, weights)

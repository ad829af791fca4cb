"""One field's explicit terms, sorted by the way in which they reach its modes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node, apply, is_steady, product, total
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space import modes, wall_laws
from heatspde._numerics.step.explicit_terms import expected_square, noise_leaf, tabulated
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.noise_coupling import response
from heatspde._numerics.step.schemes import Scheme
from heatspde._types import Array

#: The components of each noise, by its name.
Noises = Mapping[str, Sequence[NoiseComponent]]
#: Pointwise trees, by what acts on their sum at the modes: an operator, or conserved noise's own.
_Groups = dict[Operator | NoiseComponent, list[Node]]


@dataclass(frozen=True)
class StepSettings:
    """How an equation is stepped."""

    scheme: Scheme
    dt: float
    substeps: int
    milstein: bool
    dtype: np.dtype[np.floating]


class PointwiseSum(NamedTuple):
    """Terms that take one transform: their tree, its way to the modes, and its factor there."""

    tree: Node
    move: modes.Transfer
    symbol: Array


class SpectralNoise(NamedTuple):
    """Noise that needs no points: `gain`·`symbol` times a component's modes."""

    component: NoiseComponent
    #: A tree in t, or 1.
    gain: Node
    symbol: Array


def _bridge_of(noise: str) -> str:
    """The name of a noise's bridge. No user can type it."""
    return f"{noise} bridge"


def with_bridges(noises: Noises) -> Noises:
    """The noises, and the bridge of each. Increments that a user gives have none."""
    bridges = {
        _bridge_of(name): [component.bridge() for component in components if not component.given]
        for name, components in noises.items()
    }
    return {**noises, **bridges}


class FieldTerms:
    """Writes out dt·f and g·ΔW for one field, ready for the pointwise program."""

    def __init__(
        self, equation: Equation, field: FieldEquation, noises: Noises, settings: StepSettings
    ) -> None:
        self._equation = equation
        self._field = field
        self._noises = noises
        self._settings = settings
        self._fine = equation.padded(field.grid)
        #: The factor from the sum of a step's fields of noise to its increment ΔW.
        self._root_dt = math.sqrt(settings.dt / settings.substeps)

    def drift_sums(self) -> list[PointwiseSum]:
        """The parts of dt·f that change. Noise that joins the drift shares their transforms."""
        groups: _Groups = defaultdict(list)
        for outer, tree in self._field.drift.items():
            if not is_steady(tree):
                groups[outer].append(product(self._settings.dt, tree))
        if self._settings.scheme.noise_joins_drift:
            self._add_noise(groups)
        if self._equation.stratonovich:
            groups[IDENTITY].append(self._stratonovich_term())
        return [*self._sums(groups), *self._wall_law_sums()]

    def _wall_law_sums(self) -> list[PointwiseSum]:
        """dt times the sources of the walls' laws. Two alike walls of an axis share a transform."""
        field = self._field
        fine = self._fine
        move = modes.Transfer(fine, field.grid)
        known = field.lifted_walls
        sums: dict[tuple[int, bool], PointwiseSum] = {}
        for wall, law in field.wall_laws.items():
            # The sources of two slopes are mirror images but for the sign, which is taken out.
            sign = 1.0 if field.holds(wall) else wall.outward
            value = wall_laws.slope_at_wall(law, field.name, wall, known, field.grid, fine)
            source = product(sign * self._settings.dt, field.diffusivity_across(wall), value)
            tree = apply("where", wall_laws.next_to(wall, fine.shape), source, 0.0)
            key = (wall.axis, field.holds(wall))
            if key in sums:
                tree = total([sums[key].tree, tree])
            symbol = sign * wall_laws.symbol_from_wall(wall, field.grid, fine)
            sums[key] = PointwiseSum(tabulated(tree, fine), move, symbol)
        return list(sums.values())

    def noise_sums(self) -> list[PointwiseSum]:
        """The parts of g·ΔW that need the points, and have not joined the drift."""
        groups: _Groups = defaultdict(list)
        if not self._settings.scheme.noise_joins_drift:
            self._add_noise(groups)
        return self._sums(groups)

    def bridge_sums(self) -> list[PointwiseSum]:
        """The parts of g·Δζ, the noise of the bridges, that need the points."""
        groups: _Groups = defaultdict(list)
        self._add_increments(groups, bridges=True)
        return self._sums(groups)

    def spectral_noises(self, dropped: Array, bridges: bool = False) -> list[SpectralNoise]:
        """The parts of g·ΔW, or of g·Δζ, that need no points. The `dropped` modes get none."""
        grid = self._field.grid
        found = []
        for name, gain in self._field.gains.items():
            scale = self._root_dt * ~dropped
            if self._equation.stays_spectral(self._field, name):
                gain = tabulated(gain, self._fine)
            elif self._padding_hides_nyquist_from(name):
                # Those modes get the noise here, at its mean strength.
                gain = math.sqrt(np.mean(np.square(evaluate(gain, positions(self._fine)))))
                scale = scale * modes.is_nyquist(grid)
            else:
                continue
            if isinstance(gain, float):
                scale = scale * gain
                gain = 1.0
            for component in self._noises[_bridge_of(name) if bridges else name]:
                found.append(SpectralNoise(component, gain, component.symbol(grid) * scale))
        return found

    def _padding_hides_nyquist_from(self, noise: str) -> bool:
        """Whether padding alone keeps a noise of steady strength from the Nyquist modes."""
        grid = self._field.grid
        has_same_walls = self._equation.noise_grids.get(noise, grid) == grid
        is_hidden = self._fine != grid and modes.has_nyquist(grid)
        return is_hidden and has_same_walls and is_steady(self._field.gains[noise])

    def _add_noise(self, groups: _Groups) -> None:
        """Add g·ΔW to the groups, and Milstein's term if that is asked for."""
        self._add_increments(groups, bridges=False)
        if self._settings.milstein:
            groups[IDENTITY].append(self._milstein_term())

    def _add_increments(self, groups: _Groups, bridges: bool) -> None:
        """Add the parts of g·ΔW, or of g·Δζ, that need the points."""
        field = self._field
        for name, gain in field.gains.items():
            if self._equation.stays_spectral(field, name):
                continue
            noise = _bridge_of(name) if bridges else name
            for number, component in enumerate(self._noises[noise]):
                term = product(gain, self._increment(noise, number))
                groups[component if field.conserved else IDENTITY].append(term)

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
        for noise in self._field.gains:
            rate = response(self._equation, self._field, noise, to=noise)
            if rate != 0.0:
                terms.append(product(0.5, rate, self._expected_square(noise)))
        return total(terms)

    def _milstein_term(self) -> Node:
        """The noise of second order in ΔW, for noises that commute."""
        terms = []
        for noise, other in itertools.product(self._field.gains, repeat=2):
            rate = response(self._equation, self._field, noise, to=other)
            if rate == 0.0:
                continue
            excess = product(self._increment(noise), self._increment(other))
            if noise == other:
                excess = apply("-", excess, self._expected_square(noise))
            terms.append(product(0.5, rate, excess))
        return total(terms)

    def _sums(self, groups: _Groups) -> list[PointwiseSum]:
        """Each group as one tree, with the walls' values in it, and its way to the modes."""
        grid = self._field.grid
        sums = []
        for outer, trees in groups.items():
            tree = total(trees)
            if tree == 0.0:
                continue
            if isinstance(outer, NoiseComponent):
                operator = outer.operator
                symbol = outer.symbol(grid)
            else:
                operator = outer
                symbol = modes.outer_symbol(outer, grid)
            move = modes.Transfer(modes.after_operator(self._fine, operator), grid)
            whole = self._equation.with_walls(tree, self._fine.shape)
            sums.append(PointwiseSum(tabulated(whole, self._fine), move, symbol * move.scale))
        return sums

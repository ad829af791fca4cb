"""An equation, taken apart into what a step needs. It knows of no scheme and no noise model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

import grf
from grf._space.bases import walls_of
from heatspde._expressions.calculus import is_affine
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.python_function import Term
from heatspde._expressions.splitting import pointwise, split
from heatspde._expressions.tree import (
    Node,
    StateLeaf,
    apply,
    differs_by_member,
    is_opaque,
    is_steady,
    leaves,
    product,
    state_leaves,
    substitute,
    total,
    with_media_of,
)
from heatspde._numerics.space import lifting, modes
from heatspde._numerics.space.lifting import Walls
from heatspde._numerics.space.varying_coefficients import VaryingCoefficient
from heatspde._numerics.space.wall_laws import Wall, WallLaws, plus_laws, slope_leaf
from heatspde._types import AXES, Array

# The padding that makes a product of two fields exact.
_AUTOMATIC_PADDING = 1.5


@dataclass(frozen=True)
class FieldEquation:
    """The equation of one field u: du = (operator u + reaction) dt + Σ amplitude dW.

    The sum is over noises, which have names, and which fields may share. A field's own noise has
    the field's name. If the noise is conserved, each term is ∇·(amplitude dW).
    """

    name: str
    #: The box, with this field's own kinds of wall.
    grid: grf.Grid
    #: κΔ - α + L, without a κ or an α that varies in space.
    constant_operator: Operator
    reaction: Term
    #: By the name of the noise.
    amplitudes: Mapping[str, Term]
    conserved: bool = False
    #: What is known of the walls in advance. The rest is in `wall_laws`.
    walls: Walls = field(default_factory=dict)
    wall_laws: WallLaws = field(default_factory=dict)
    #: κ and α. One that is no number is a tree in x, y and z.
    diffusivity: Node = 0.0
    damping: Node = 0.0
    #: What messages call the table in which the user wrote the terms, and that of the walls.
    table: str = "equation"
    walls_table: str = "walls"
    #: Whether its decay is exact under any scheme, as that of red noise must be.
    exact: bool = False

    @property
    def differs_by_member(self) -> bool:
        """Whether it holds a medium of which each member has its own."""
        return differs_by_member(*self.trees, *self.wall_values)

    @property
    def wall_values(self) -> list[Node]:
        """The value or the slope at each wall that has one, and the laws."""
        known = [side for sides in self.walls.values() for side in sides]
        return [*known, *self.wall_laws.values()]

    @property
    def lifted_walls(self) -> Walls:
        """The walls as the explicit terms see them: with the laws of those that hold the field.

        Such a law has only red noise that is uniform, and so is right at any point.
        """
        held = {wall: law for wall, law in self.wall_laws.items() if self.holds(wall)}
        return plus_laws(self.walls, held)

    @property
    def measured_walls(self) -> Walls:
        """The walls as series see them. The slope that a law gives stands there as a leaf."""
        slopes = [wall for wall in self.wall_laws if not self.holds(wall)]
        return plus_laws(self.lifted_walls, {wall: slope_leaf(self.name, wall) for wall in slopes})

    def holds(self, wall: Wall) -> bool:
        """Whether a wall gives the field's value, and not its slope."""
        return walls_of(self.grid)[wall.axis].holds[wall.side]

    def diffusivity_at(self, wall: Wall) -> Node:
        """κ on a wall."""
        return substitute(self.diffusivity, {AXES[wall.axis]: lifting.place_of(self.grid, *wall)})

    def diffusivity_across(self, wall: Wall) -> Node:
        """The factor on a wall's part of the second derivative across it, `linear` included."""
        curvature = Operator.derivative(wall.axis, 2)
        if self.holds(wall) or not self.varying_diffusivity:
            return self.operator.coefficient_of(curvature)
        return total([self.constant_operator.coefficient_of(curvature), self.diffusivity_at(wall)])

    @cached_property
    def varying_diffusivity(self) -> VaryingCoefficient | None:
        """κ, if it varies in space."""
        return self._varying(self.diffusivity, "diffusivity")

    @cached_property
    def varying_damping(self) -> VaryingCoefficient | None:
        """α, if it varies in space."""
        return self._varying(self.damping, "damping")

    def _varying(self, tree: Node, key: str) -> VaryingCoefficient | None:
        if isinstance(tree, float) and tree >= 0:
            return None
        return VaryingCoefficient(tree, self.grid, f"{self.table}.{key}")

    @property
    def varying_coefficients(self) -> list[VaryingCoefficient]:
        """The diffusivity and the damping, as far as they vary in space."""
        return [one for one in (self.varying_diffusivity, self.varying_damping) if one]

    @cached_property
    def operator(self) -> Operator:
        """What the scheme treats mode by mode. Of a κ or an α that varies, the largest value."""
        operator = self.constant_operator
        if self.varying_diffusivity:
            laplace = Operator.laplace(self.grid.ndim, 1.0)
            operator += Operator.constant(self.varying_diffusivity.largest) * laplace
        if self.varying_damping:
            operator += Operator.constant(-self.varying_damping.largest)
        return operator

    def of_member(self, member: int) -> "FieldEquation":
        """The equation with the media of a certain member."""
        amplitudes = {noise: term.of_member(member) for noise, term in self.amplitudes.items()}
        walls = {
            axis: (with_media_of(member, low), with_media_of(member, high))
            for axis, (low, high) in self.walls.items()
        }
        return replace(
            self,
            reaction=self.reaction.of_member(member),
            amplitudes=amplitudes,
            walls=walls,
            wall_laws={wall: with_media_of(member, law) for wall, law in self.wall_laws.items()},
            diffusivity=with_media_of(member, self.diffusivity),
            damping=with_media_of(member, self.damping),
        )

    def wall_key(self, axis: int) -> str:
        """What messages call the walls of an axis."""
        return f"{self.walls_table}.{AXES[axis]}"

    def amplitude_key(self, noise: str) -> str:
        """What messages call the amplitude of a noise."""
        if list(self.amplitudes) == [self.name]:
            return f"{self.table}.amplitude"
        return f"{self.table}.amplitude.{noise}"

    @property
    def terms(self) -> dict[str, Term]:
        """The reaction and the amplitudes, by what messages call them."""
        amplitudes = {self.amplitude_key(noise): term for noise, term in self.amplitudes.items()}
        return {f"{self.table}.reaction": self.reaction, **amplitudes}

    def rates(self, grid: grf.Grid | None = None) -> Array:
        """λ, at which the operator makes each mode decay. It may be complex or negative.

        The modes are the field's own, or those of another `grid`.
        """
        grid = grid or self.grid
        return np.zeros(grid.spectral_shape) - modes.symbol(self.operator, grid)

    @cached_property
    def split_reaction(self) -> dict[Operator, Node]:
        """The reaction, as the pointwise tree under each outer operator."""
        return split(self.reaction.tree)

    @cached_property
    def drift(self) -> dict[Operator, Node]:
        """All that is explicit, in that form: the reaction, and the rest of a varying κ or α."""
        drift = dict(self.split_reaction)
        if self.varying_diffusivity:
            # Between the grid's points κ may exceed its largest value, which would not be stable.
            excess = apply("min", self.varying_diffusivity.excess, 0.0)
            for axis in range(self.grid.ndim):
                slope = StateLeaf(self.name, Operator.derivative(axis))
                flux = product(excess, slope)
                drift[slope.operator] = total([drift.get(slope.operator, 0.0), flux])
        if self.varying_damping:
            loss = product(-1.0, self.varying_damping.excess, StateLeaf(self.name))
            drift[IDENTITY] = total([drift.get(IDENTITY, 0.0), loss])
        return drift

    @cached_property
    def gains(self) -> dict[str, Node]:
        """The amplitudes that are not a plain zero, as pointwise trees."""
        trees = {noise: pointwise(term.tree) for noise, term in self.amplitudes.items()}
        return {noise: tree for noise, tree in trees.items() if tree != 0.0}

    @property
    def trees(self) -> list[Node]:
        """All the pointwise trees: those of the drift, and the gains."""
        return [*self.drift.values(), *self.gains.values()]

    @cached_property
    def has_operators(self) -> bool:
        """Whether the reaction or the amplitude takes a derivative."""
        used = state_leaves(*self.split_reaction.values(), *self.gains.values())
        operators = [*self.split_reaction, *(leaf.operator for leaf in used)]
        return any(operator != IDENTITY for operator in operators)

    @property
    def reacts_to_others(self) -> bool:
        """Whether the reaction depends on another field."""
        return any(leaf.field != self.name for leaf in state_leaves(*self.drift.values()))

    @property
    def noisy(self) -> bool:
        """Whether any amplitude is more than a plain zero."""
        return bool(self.gains)

    @property
    def multiplicative(self) -> bool:
        """Whether an amplitude depends on a field."""
        return bool(state_leaves(*self.gains.values()))

    @property
    def constant_amplitudes(self) -> bool:
        """Whether every amplitude is a number, or a function of nothing."""
        return not any(map(leaves, self.gains.values()))

    @property
    def linear(self) -> bool:
        """Whether the reaction is known to be linear in the fields."""
        return all(map(is_affine, self.drift.values()))

    @property
    def has_changing_drift(self) -> bool:
        """Whether the explicit drift depends on a field or on t."""
        return bool(self.wall_laws) or not all(map(is_steady, self.drift.values()))

    @property
    def moving_walls(self) -> bool:
        """Whether any wall depends on t."""
        return any("t" in leaves(side) for side in self.wall_values)

    @property
    def diagonal(self) -> bool:
        """Whether every step is the same update of each mode alone, which needs no FFT."""
        return not (self.has_changing_drift or self.moving_walls) and self.constant_amplitudes


@dataclass(frozen=True)
class Equation:
    """The equations of all the fields. They share a box, its points and its periodic axes."""

    fields: tuple[FieldEquation, ...]
    stratonovich: bool = False
    #: The factor by which the grid is padded for the explicit terms, or None to choose one.
    dealias: float | None = None
    #: The grid of each noise, whose walls need not be a field's. By default they are.
    noise_grids: Mapping[str, grf.Grid] = field(default_factory=dict)

    def stays_spectral(self, driven: FieldEquation, noise: str) -> bool:
        """Whether a noise can be added to a field's modes, without going to the points."""
        has_same_walls = self.noise_grids.get(noise, driven.grid) == driven.grid
        return has_same_walls and leaves(driven.gains[noise]) <= {"t"}

    def field(self, name: str) -> FieldEquation:
        """The equation of the field with this name."""
        (found,) = (one for one in self.fields if one.name == name)
        return found

    @property
    def grid(self) -> grf.Grid:
        """The first field's grid. The others differ from it in their kinds of wall at most."""
        return self.fields[0].grid

    @property
    def trees(self) -> list[Node]:
        """The pointwise trees of all the fields."""
        return [tree for one in self.fields for tree in one.trees]

    def operators_on(self, name: str) -> list[Operator]:
        """What the pointwise trees of any field apply to the field with this name."""
        return [leaf.operator for leaf in state_leaves(*self.trees) if leaf.field == name]

    @property
    def padding(self) -> float:
        """The factor by which the grid of the explicit terms is finer, against aliasing."""
        if self.dealias:
            return self.dealias
        return _AUTOMATIC_PADDING if self.has_operators else 1.0

    def padded(self, grid: grf.Grid) -> grf.Grid:
        """The grid on which a field of `grid` has its explicit terms evaluated."""
        return modes.padded(grid, self.padding)

    @property
    def has_operators(self) -> bool:
        """Whether any reaction or amplitude takes a derivative."""
        return any(one.has_operators for one in self.fields)

    @property
    def noisy(self) -> bool:
        """Whether any field has noise."""
        return any(one.noisy for one in self.fields)

    @property
    def linear(self) -> bool:
        """Whether every reaction is known to be linear in the fields."""
        return all(one.linear for one in self.fields)

    @property
    def diagonal(self) -> bool:
        """Whether every step is the same update of each mode alone, which needs no FFT."""
        spectral = [self.stays_spectral(one, noise) for one in self.fields for noise in one.gains]
        return all(spectral) and all(one.diagonal for one in self.fields)

    @property
    def has_changing_drift(self) -> bool:
        """Whether any explicit drift, Stratonovich's included, depends on a field or on t."""
        if self.stratonovich and any(one.multiplicative for one in self.fields):
            return True
        return any(one.has_changing_drift for one in self.fields)

    @property
    def calls_python(self) -> bool:
        """Whether each step calls a Python function. One of x, y and z alone is called once."""
        return any(is_opaque(tree) and not is_steady(tree) for tree in self.trees)

    @cached_property
    def differs_by_member(self) -> bool:
        """Whether each member has media of its own. The trees then hold those of one member."""
        return any(one.differs_by_member for one in self.fields)

    def of_member(self, member: int) -> "Equation":
        """The equations with the media of a certain member."""
        return replace(self, fields=tuple(one.of_member(member) for one in self.fields))

    def with_walls(self, tree: Node, shape: tuple[int, ...], measured: bool = False) -> Node:
        """A pointwise tree, with what the walls' values add to each field and derivative in it.

        The leaves of the result stand for what the series of sines and cosines give, on a grid of
        this `shape`. A series knows nothing of the walls' values. A tree that is `measured` gets
        the fields' `measured_walls`.
        """
        whole: dict[StateLeaf, Node] = {}
        for leaf in state_leaves(tree):
            owner = self.field(leaf.field)
            walls = owner.measured_walls if measured else owner.lifted_walls
            if walls:
                missed = lifting.correction(leaf.operator, walls, owner.grid, shape)
                whole[leaf] = total([leaf, missed])
        return substitute(tree, whole) if whole else tree

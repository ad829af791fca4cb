"""An equation, taken apart into what a step needs. It knows of no scheme and no noise model."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import grf
from heatspde._expressions.calculus import is_affine, state_leaves
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.splitting import pointwise, split
from heatspde._expressions.terms import Term
from heatspde._expressions.tree import Node, is_opaque, leaves
from heatspde._numerics.space import modes
from heatspde._numerics.space.lifting import Walls
from heatspde._types import Array


@dataclass(frozen=True)
class Equation:
    """du = (operator u + reaction) dt + amplitude dW; or, if conserved, … + ∇·(amplitude dW)."""

    #: κΔ - α + L.
    operator: Operator
    reaction: Term
    amplitude: Term
    stratonovich: bool = False
    conserved: bool = False
    walls: Walls = field(default_factory=dict)
    #: The factor by which the grid is padded for the explicit terms, or None to choose one.
    dealias: float | None = None

    def rates(self, grid: grf.Grid) -> Array:
        """λ, at which each mode decays. It may be complex or negative."""
        return np.zeros(grid.spectral_shape) - modes.symbol(self.operator, grid)

    @cached_property
    def drift(self) -> dict[Operator, Node]:
        """The reaction, as the pointwise tree under each outer operator."""
        return split(self.reaction.tree)

    @cached_property
    def gain(self) -> Node:
        """The amplitude as a pointwise tree."""
        return pointwise(self.amplitude.tree)

    @cached_property
    def inner(self) -> list[Operator]:
        """The operators on u that those trees use."""
        found = (leaf for tree in (*self.drift.values(), self.gain) for leaf in state_leaves(tree))
        return list(dict.fromkeys(leaf for leaf in found if isinstance(leaf, Operator)))

    @property
    def has_operators(self) -> bool:
        """Whether the reaction or the amplitude takes a derivative."""
        return bool(self.inner or self.drift.keys() - {IDENTITY})

    @property
    def padding(self) -> float:
        """The factor of dealiasing."""
        return self.dealias or (1.5 if self.has_operators else 1.0)

    @property
    def noisy(self) -> bool:
        """Whether the amplitude is anything but a plain zero."""
        return self.gain != 0.0

    @property
    def multiplicative(self) -> bool:
        """Whether the amplitude depends on u."""
        return bool(state_leaves(self.gain))

    @property
    def linear(self) -> bool:
        """Whether the reaction is known to be linear in u."""
        return all(map(is_affine, self.drift.values()))

    @property
    def calls_python(self) -> bool:
        """Whether each step calls a Python function. One of x, y and z alone is called once."""
        trees = [*self.drift.values(), self.gain]
        return any(is_opaque(tree) and not is_steady(tree) for tree in trees)

    @property
    def moving_walls(self) -> bool:
        """Whether any wall depends on t."""
        return any("t" in leaves(tree) for pair in self.walls.values() for tree in pair)

    @property
    def uniform_amplitude(self) -> bool:
        """Whether the amplitude is the same everywhere, so that the noise can stay spectral."""
        return leaves(self.gain) <= {"t"}

    @property
    def diagonal(self) -> bool:
        """Whether every step is the same update of each mode alone, which needs no FFT."""
        steady = all(map(is_steady, self.drift.values())) and not self.moving_walls
        return steady and not leaves(self.gain)


def is_steady(tree: Node) -> bool:
    """Whether a tree is a fixed source, whose transform can be taken once."""
    return not state_leaves(tree) and "t" not in leaves(tree)

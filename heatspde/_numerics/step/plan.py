"""What a step does, worked out once as a plain value. Every step has the same three stages:

1. in: each input is a symbol times û, or a component of the noise, transformed to points;
2. pointwise: one program goes from the inputs, x and t to the outputs;
3. out: each output is transformed back, and added to a·û through its own symbol.

What needs no points skips them: a fixed source, and noise whose amplitude is the same everywhere.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import grf
from heatspde._expressions.calculus import differentiate, state_leaves, substitute
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import Program
from heatspde._expressions.terms import positions
from heatspde._expressions.tree import (
    Call,
    Leaf,
    Node,
    Table,
    apply,
    leaves,
    product,
    rewrite,
    total,
)
from heatspde._numerics.equation import Equation, is_steady
from heatspde._numerics.space import lifting as walls
from heatspde._numerics.space import modes
from heatspde._numerics.step.increments import Component
from heatspde._numerics.step.schemes import Scheme
from heatspde._types import AXES, Array


class Input(NamedTuple):
    """The values of `leaf`: `symbol` times û, or else `noise`, moved to the finer grid."""

    leaf: Leaf
    move: modes.Transfer
    symbol: Array
    noise: Component | None = None


class Output(NamedTuple):
    """A tree's values, transformed and moved back. The new û gains `factor` times that."""

    tree: Node
    move: modes.Transfer
    factor: Array
    #: The factor on its change over the step, in a scheme that corrects the drift.
    correction: Array | None = None


class Additive(NamedTuple):
    """The new û gains `factor` times a component, moved to u's series, times the plan's `gain`."""

    noise: Component
    move: modes.Transfer
    factor: Array


@dataclass(frozen=True)
class Plan:
    """Symbols broadcast to the grid's modes. The trees' leaves are the inputs', tables and t."""

    grid: grf.Grid
    #: Where the pointwise stage happens.
    fine: grf.Grid
    dtype: np.dtype[Any]
    dt: float
    substeps: int
    decay: Array
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    additive: tuple[Additive, ...]
    #: A tree in t.
    gain: Node
    #: What the new û gains at every step, if anything.
    source: Array | None
    #: The source of walls that move. It is evaluated on the grid itself, without padding.
    forcing: Output | None

    @cached_property
    def growth(self) -> float:
        """The largest factor on any mode."""
        return float(np.abs(self.decay).max())

    @cached_property
    def adds_in_place(self) -> bool:
        """Whether the noise is a real multiple of one field, which a sampler can add itself."""
        if len(self.additive) != 1 or (self.gain, self.substeps) != (1.0, 1):
            return False
        noise, move, factor = self.additive[0]
        return move.source == self.grid and factor.dtype.kind == "f" and not noise.given

    @cached_property
    def corrected(self) -> tuple[Output, ...]:
        """The outputs that are evaluated a second time, at the step's end."""
        return tuple(output for output in self.outputs if output.correction is not None)

    def inputs_of(self, outputs: Sequence[Output]) -> tuple[Input, ...]:
        """The inputs that some outputs need."""
        return tuple(i for i in self.inputs if any(i.leaf in leaves(o.tree) for o in outputs))

    @cached_property
    def _forcing(self) -> Program:
        assert self.forcing
        return Program([self.forcing.tree])

    def forced(self, times: Array) -> tuple[Array, Array | None]:
        """What the walls add to û in each step, and to its correction, given the steps' ends."""
        assert self.forcing
        (values,) = self._forcing({"t": times.reshape(-1, *[1] * self.grid.ndim)})
        spectra = self.grid.forward(np.broadcast_to(values, (len(times), *self.grid.shape)))
        _, _, factor, correction = self.forcing
        change = None if correction is None else correction * np.diff(spectra, axis=0)
        return factor * spectra[:-1], change


def tabulated(tree: Node, grid: grf.Grid) -> Node:
    """The tree with each part that is the same at every step worked out, in float64."""
    where = positions(grid)

    def table(part: Node) -> Node | None:
        if not all(isinstance(leaf, Table) or leaf in where for leaf in leaves(part)):
            return None
        if isinstance(part, Table):
            return part
        values = np.asarray(Program([part])(where)[0], np.float64)
        return (
            Table(values.reshape((1,) * (grid.ndim - values.ndim) + values.shape))
            if values.ndim
            else float(values)
        )

    return rewrite(tree, table)


def with_walls(tree: Node, equation: Equation, grid: grf.Grid, fine: grf.Grid) -> Node:
    """The tree in terms of what the series give, which know nothing of the walls' values."""
    if not equation.walls:
        return tree
    full = {
        leaf: total([leaf, walls.correction(operator_of(leaf), equation.walls, grid, fine)])
        for leaf in state_leaves(tree)
    }
    return substitute(tree, full)


def operator_of(leaf: Leaf) -> Operator:
    """The operator on u that a leaf stands for."""
    return leaf if isinstance(leaf, Operator) else IDENTITY


def transformed(tree: Node, operator: Operator, grid: grf.Grid, fine: grf.Grid) -> Array:
    """The modes of an outer operator on a tree in x, y and z alone."""
    move = modes.Transfer(modes.flipped(fine, operator.odd), grid)
    values = np.broadcast_to(Program([tree])(positions(fine))[0], fine.shape)
    spectrum = move(move.source.forward(values.astype(float, copy=False)))
    spectrum *= move.scale * modes.symbol(operator, grid, outer=True)
    return spectrum


def _noise_terms(
    equation: Equation,
    components: Sequence[Component],
    fine: grf.Grid,
    dt: float,
    root_dt: float,
    milstein: bool,
) -> Iterator[tuple[bool, Operator, Node]]:
    """Whether each term is a drift, its outer operator, and its tree."""
    g = equation.gain
    for axis, component in enumerate(components):
        increment = product(root_dt, f"dW{AXES[axis]}")
        yield False, component.operator, product(g, increment)
    if not (equation.multiplicative and (equation.stratonovich or milstein)):
        return
    sampler = components[0].sampler
    if fine == sampler.grid:
        variance = sampler.pointwise_variance()
        variance = variance[tuple(slice(None if stride else 1) for stride in variance.strides)]
    else:
        move = modes.Transfer(sampler.grid, fine)
        variance = modes.pointwise_variance(move(sampler.mode_variances()) * move.scale**2, fine)
    expected = Table(dt * variance) if variance.size > 1 else dt * float(variance.item())
    # √u has an infinite slope where it vanishes, and there the product is zero.
    slope = product(0.5, differentiate(g, "u"))
    half = product(slope, g) if isinstance(slope, float) else Call("chain", (slope, g))
    if equation.stratonovich:
        yield True, IDENTITY, product(half, expected)
    if milstein:
        yield False, IDENTITY, product(half, apply("-", product(increment, increment), expected))


@np.errstate(all="ignore")  # what overflows shows as a blow-up
def make_plan(
    equation: Equation,
    grid: grf.Grid,
    components: Sequence[Component],
    scheme: Scheme,
    dt: float,
    milstein: bool,
    substeps: int,
    dtype: np.dtype[Any],
) -> Plan:
    """The plan of a step. Terms that get the same symbol are summed before their transform."""
    fine, root_dt = modes.padded(grid, equation.padding), math.sqrt(dt / substeps)
    z = dt * equation.rates(grid)
    a, b, c = scheme.coefficients(z)
    e = scheme.correction(z) if scheme.correction and not equation.diagonal else None
    del z

    def times(factor: Array, operator: Operator, scale: float = 1.0) -> Array:
        symbol = modes.symbol(operator, grid, outer=True) * scale
        return factor if (symbol == 1).all() else factor * symbol

    sources, forcing, terms = [], None, []
    for operator, tree in equation.drift.items():
        if is_steady(tree):
            sources.append(transformed(tree, operator, grid, fine))
        else:
            terms.append((True, operator, product(dt, tree)))
    at_walls = walls.correction(equation.operator, equation.walls, grid, grid)
    if "t" in leaves(at_walls):
        forcing = Output(tabulated(product(dt, at_walls), grid), modes.Transfer(grid, grid), b, e)
    elif at_walls != 0.0:
        sources.append(transformed(at_walls, IDENTITY, grid, grid))
    source = b * dt * sum(sources[1:], sources[0]) if any(s.any() for s in sources) else None
    del sources

    additive, gain = [], tabulated(equation.gain, fine) if equation.uniform_amplitude else 0.0
    if equation.uniform_amplitude:
        scale, gain = (root_dt * gain, 1.0) if isinstance(gain, float) else (root_dt, gain)
        for noise in components:
            move = modes.Transfer(noise.sampler.grid, grid)
            additive.append(Additive(noise, move, times(c, noise.operator, scale)))
    else:
        terms += _noise_terms(equation, components, fine, dt, root_dt, milstein)

    groups: dict[tuple[bool, Operator], list[Node]] = {}
    for is_drift, operator, tree in terms:
        groups.setdefault((is_drift or scheme.one_factor, operator), []).append(tree)
    outputs = []
    for (is_drift, operator), trees in groups.items():
        move = modes.Transfer(modes.flipped(fine, operator.odd), grid)
        outputs.append(
            Output(
                tabulated(with_walls(total(trees), equation, grid, fine), fine),
                move,
                times(b if is_drift else c, operator, move.scale),
                times(e, operator, move.scale) if is_drift and e is not None else None,
            )
        )

    inputs = []
    for leaf in dict.fromkeys(leaf for output in outputs for leaf in state_leaves(output.tree)):
        move = modes.Transfer(grid, modes.flipped(fine, operator_of(leaf).odd))
        inputs.append(Input(leaf, move, modes.symbol(operator_of(leaf), grid) * move.scale))
    for axis, noise in enumerate(() if equation.uniform_amplitude else components):
        move = modes.Transfer(noise.sampler.grid, modes.flipped(fine, noise.operator.odd))
        inputs.append(Input(f"dW{AXES[axis]}", move, np.full((1,) * grid.ndim, move.scale), noise))
    return Plan(
        grid,
        fine,
        dtype,
        dt,
        substeps,
        a,
        tuple(inputs),
        tuple(outputs),
        tuple(additive),
        gain,
        source,
        forcing,
    )

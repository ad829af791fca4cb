"""The terms that a scheme treats explicitly, as pointwise trees: the reaction and the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import grf
from heatspde._expressions.calculus import chain, differentiate
from heatspde._expressions.operators import Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node, StateLeaf, Table, apply, leaves, product, rewrite
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.space import modes
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._types import Array


class NoiseCorrections(NamedTuple):
    """The terms by which noise whose amplitude g depends on the field differs from plain Itô."""

    #: ½·g·g′·E[ΔW²], which is dt times a drift.
    stratonovich: Node
    #: ½·g·g′·(ΔW² - E[ΔW²]), which is noise.
    milstein: Node


def noise_leaf(field: str, number: int) -> str:
    """The leaf that stands for one component of a field's noise. No user can type it."""
    return f"dW {field} {number}"


def noise_corrections(
    field: FieldEquation,
    components: Sequence[NoiseComponent],
    increment: Node,
    dt: float,
    fine: grf.Grid,
) -> NoiseCorrections:
    """Both corrections, on the padded grid, for noise of one component whose ΔW is `increment`."""
    (component,) = components
    variance = _pointwise_variance(component.sampler, fine)
    expected_square = Table(dt * variance) if variance.size > 1 else dt * float(variance.item())
    half_slope = product(0.5, differentiate(field.gain, StateLeaf(field.name)))
    # √u has an infinite slope where it vanishes, and there this product is zero.
    strength = chain(half_slope, field.gain)
    excess = apply("-", product(increment, increment), expected_square)
    return NoiseCorrections(product(strength, expected_square), product(strength, excess))


def _pointwise_variance(sampler: grf.Sampler, fine: grf.Grid) -> Array:
    """The variance of a sampler's fields on the padded grid, with length 1 where it is uniform."""
    if fine != sampler.grid:
        move = modes.Transfer(sampler.grid, fine)
        return modes.pointwise_variance(move(sampler.mode_variances()) * move.scale**2, fine)
    variance = sampler.pointwise_variance()
    # Along an axis on which it is uniform, the sampler only broadcasts it: the stride is zero.
    distinct = tuple(slice(None) if stride else slice(1) for stride in variance.strides)
    return variance[distinct]


def tabulated(tree: Node, grid: grf.Grid) -> Node:
    """The tree with each part that is the same at every step worked out, in float64."""
    coordinates = positions(grid)

    def worked_out(part: Node) -> Node | None:
        if isinstance(part, Table):
            return part
        if not all(isinstance(leaf, Table) or leaf in coordinates for leaf in leaves(part)):
            return None
        values = np.asarray(evaluate(part, coordinates), np.float64)
        if values.ndim == 0:
            return float(values)
        return Table(np.array(values, ndmin=grid.ndim, copy=None))

    return rewrite(tree, worked_out)


def source_spectrum(tree: Node, outer: Operator, grid: grf.Grid, fine: grf.Grid) -> Array:
    """The modes on `grid` of an outer operator on a tree in x, y and z, evaluated on `fine`."""
    move = modes.Transfer(modes.after_operator(fine, outer), grid)
    values = np.broadcast_to(evaluate(tree, positions(fine)), fine.shape)
    spectrum = move(move.source.forward(values.astype(float, copy=False)))
    spectrum *= move.scale * modes.outer_symbol(outer, grid)
    return spectrum

"""The terms that a scheme treats explicitly, as pointwise trees: the reaction and the noise."""

import numpy as np

import grf
from heatspde._expressions.operators import Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node, Table, leaves, rewrite
from heatspde._numerics.space import modes
from heatspde._types import Array


def noise_leaf(noise: str, component: int) -> str:
    """The leaf that stands for one component of a noise. No user can type it."""
    return f"dW {noise} {component}"


def expected_square(sampler: grf.Sampler, dt: float, fine: grf.Grid) -> Node:
    """E[ΔW²] at the points of `fine`, which is the sampler's grid with its padding."""
    variance = _pointwise_variance(sampler, fine)
    return Table(dt * variance) if variance.size > 1 else dt * float(variance.item())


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

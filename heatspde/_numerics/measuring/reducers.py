"""The ways to reduce each of many states to a number: at a point, over the modes or the points."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import grf
from grf._space.bases import fourier_axes, has_constant_mode
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.program import Program
from heatspde._expressions.reductions import Reduction
from heatspde._expressions.tree import Leaf, StateLeaf, state_leaves
from heatspde._numerics.measuring.flux import as_integral
from heatspde._numerics.measuring.probes import Probe
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.explicit_terms import tabulated
from heatspde._types import AXES, Array, Spectra

# Values per block of a pointwise formula, whose temporaries then stay in the cache.
_BLOCK = 2**14

# How each reduction combines a row of values. A sum is scaled afterwards.
_ALONG_ROWS: dict[str, Callable[[Array], Array]] = {
    "mean": partial(np.add.reduce, axis=-1),
    "var": lambda rows: rows.var(axis=-1),
    "integral": partial(np.add.reduce, axis=-1),
    "min": partial(np.min, axis=-1),
    "max": partial(np.max, axis=-1),
}


@dataclass
class Batch:
    """Some states, and what has been worked out about them so far."""

    #: Each field's modes in float64, with the shape (states, *modes).
    spectra: Spectra
    #: The fields and derivatives that have been taken to the points, by the series alone.
    at_points: dict[StateLeaf, Array] = field(default_factory=dict)
    #: With a row for each state: t, the reductions by their names, and what the walls' laws give.
    numbers: dict[Leaf, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.spectra.values())))

    def as_column(self, values: Array) -> Array:
        """One number for each state, in a shape that broadcasts over the states' points."""
        return modes.along(values, axis=0, ndim=next(iter(self.spectra.values())).ndim)


#: Gives one number for each state of a batch.
Reducer = Callable[[Batch], Array]


def reducer_for(reduction: Reduction, problem: Problem) -> Reducer:
    """The quickest way to take a reduction."""
    if reduction.kind == "flux":
        return _OverPoints(as_integral(reduction, problem), problem)
    if reduction.kind == "at":
        return _AtPoint(reduction, problem)
    tree = reduction.tree
    if isinstance(tree, StateLeaf) and tree.operator == IDENTITY:
        grid = problem.equation.field(tree.field).grid
        if has_constant_mode(grid) and reduction.kind in ("mean", "integral"):
            return _from_first_mode(tree.field, math.sqrt(grid.size) * _scale(reduction, grid))
        if has_constant_mode(grid) and reduction.kind == "var":
            return _from_other_modes(tree.field, grid)
    return _OverPoints(reduction, problem)


def _scale(reduction: Reduction, grid: grf.Grid) -> float:
    """The factor on what `_ALONG_ROWS` gives."""
    return {"integral": grid.cell_volume, "mean": 1 / grid.size}.get(reduction.kind, 1.0)


def _from_first_mode(name: str, scale: float) -> Reducer:
    """A field's mean or integral, where its first mode is the constant."""

    def reducer(batch: Batch) -> Array:
        first_modes = batch.spectra[name].reshape(len(batch), -1)[:, 0]
        return np.asarray(scale * first_modes.real)

    return reducer


def _from_other_modes(name: str, grid: grf.Grid) -> Reducer:
    """A field's spatial variance, where its first mode is the constant: the power of the others."""
    weights = np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape).flatten()
    weights[0] = 0
    if fourier_axes(grid):
        weights = weights.repeat(2)  # for the real and the imaginary part

    def reducer(batch: Batch) -> Array:
        squares = np.square(batch.spectra[name].reshape(len(batch), -1).view(np.float64))
        squares *= weights
        return np.asarray(squares.sum(axis=-1))

    return reducer


class _AtPoint:
    """A formula's value at one place in the box."""

    def __init__(self, reduction: Reduction, problem: Problem) -> None:
        self._probes = {
            leaf: Probe(leaf, problem, reduction.point) for leaf in state_leaves(reduction.tree)
        }
        self._program = Program([reduction.tree])
        self._place = dict(zip(AXES, reduction.point, strict=False))

    def __call__(self, batch: Batch) -> Array:
        probed = {
            leaf: batch.as_column(probe(batch.spectra[leaf.field], batch.numbers))
            for leaf, probe in self._probes.items()
        }
        (values,) = self._program(batch.numbers | self._place | probed)
        return np.broadcast_to(np.ravel(values), len(batch))


class _OverPoints:
    """A reduction of a formula's values at all the grid's points."""

    def __init__(self, reduction: Reduction, problem: Problem) -> None:
        self._problem = problem
        self._leaves = state_leaves(reduction.tree)
        whole = problem.equation.with_walls(reduction.tree, problem.grid.shape, measured=True)
        self._program = Program([tabulated(whole, problem.grid)])
        self._along_rows = _ALONG_ROWS[reduction.kind]
        self._scale = _scale(reduction, problem.grid)

    def __call__(self, batch: Batch) -> Array:
        grid = self._problem.grid
        arrays = dict(batch.numbers)
        arrays.update((leaf, self._points(leaf, batch)) for leaf in self._leaves)
        result = np.empty(len(batch))
        at_once = max(1, _BLOCK // grid.size)
        for first in range(0, len(batch), at_once):
            rows = slice(first, first + at_once)
            block = {leaf: array[rows] for leaf, array in arrays.items()}
            (values,) = self._program(block)
            count = len(result[rows])
            values = np.ascontiguousarray(np.broadcast_to(values, (count, *grid.shape)))
            result[rows] = self._along_rows(values.reshape(count, -1))
        return self._scale * result

    def _points(self, leaf: StateLeaf, batch: Batch) -> Array:
        """A field or a derivative at the points. All the series share its one transform."""
        if leaf not in batch.at_points:
            grid = self._problem.equation.field(leaf.field).grid
            batch.at_points[leaf] = modes.operator_at_points(
                leaf.operator,
                batch.spectra[leaf.field],
                grid,
                grid.shape,
                self._problem.sampler.threads,
            )
        return batch.at_points[leaf]

"""Numbers measured on many states at once. Each has the same bits in any batch."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import grf
from heatspde._expressions.calculus import state_leaves, substitute
from heatspde._expressions.program import Program
from heatspde._expressions.reductions import Measure, Reduction
from heatspde._expressions.terms import positions
from heatspde._expressions.tree import Leaf, Node, leaves, total
from heatspde._numerics.equation import Equation
from heatspde._numerics.measuring import probes
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import operator_of, with_walls
from heatspde._numerics.timeline import rounded_time
from heatspde._types import AXES, Array, State

# From spectra, the fields made of them so far, and the numbers known so far, to one more for each.
_Reducer = Callable[[Array, dict[Leaf, Array], dict[Any, Any]], Array]

# Values per block of a pointwise formula, whose temporaries then stay in the cache.
_BLOCK = 2**14

_OVER_POINTS: dict[str, Callable[..., Any]] = {
    "mean": np.add.reduce,
    "var": np.var,
    "integral": np.add.reduce,
    "min": np.min,
    "max": np.max,
}


def _at_point(part: Reduction, equation: Equation, grid: grf.Grid) -> _Reducer:
    operators = {leaf: operator_of(leaf) for leaf in state_leaves(part.tree)}
    own = {leaf: probes.Probe(operator, grid, part.point) for leaf, operator in operators.items()}
    full: dict[Leaf, Node] = {
        leaf: total([leaf, probes.correction(operator, equation.walls, grid, part.point)])
        for leaf, operator in operators.items()
    }
    program, place = (
        Program([substitute(part.tree, full)]),
        dict(zip(AXES, part.point, strict=False)),
    )

    def reducer(spectra: Array, _: object, known: dict[Any, Any]) -> Array:
        shape = (len(spectra), *[1] * grid.ndim)
        values = {leaf: probe(spectra).reshape(shape) for leaf, probe in own.items()}
        return np.broadcast_to(program(known | place | values)[0], shape)

    return reducer


def _over_modes(kind: str, grid: grf.Grid) -> _Reducer:
    """Without a Dirichlet wall, mode 0 is the mean of u and the others are its variance."""
    scale = math.sqrt(grid.size) * (grid.cell_volume if kind == "integral" else 1 / grid.size)
    if kind != "var":
        return lambda spectra, *_: scale * spectra.reshape(len(spectra), -1)[:, 0].real
    weights = np.broadcast_to(grid.multiplicity / grid.size, grid.spectral_shape).flatten()
    weights[0] = 0
    weights = weights.repeat(2 if "periodic" in grid.boundary else 1)

    def reducer(spectra: Array, *_: object) -> Array:
        squares = np.square(spectra.reshape(len(spectra), -1).view(np.float64))
        squares *= weights
        return np.asarray(squares.sum(axis=-1))

    return reducer


def _over_points(part: Reduction, equation: Equation, grid: grf.Grid, threads: int) -> _Reducer:
    program, places = Program([with_walls(part.tree, equation, grid, grid)]), positions(grid)
    inputs = [
        (leaf, modes.Transfer(grid, modes.flipped(grid, op.odd)), modes.symbol(op, grid))
        for leaf in state_leaves(part.tree)
        for op in [operator_of(leaf)]
    ]
    scale = {"integral": grid.cell_volume, "mean": 1 / grid.size}.get(part.kind, 1.0)
    few = max(1, _BLOCK // grid.size)

    def reducer(spectra: Array, fields: dict[Leaf, Array], known: dict[Any, Any]) -> Array:
        for leaf, move, symbol in inputs:
            if leaf not in fields:
                own = spectra.copy() if leaf == "u" else move(spectra * symbol)
                fields[leaf] = move.target.inverse(own, overwrite=True, threads=threads)
        result, given = np.empty(len(spectra)), known | fields
        for first in range(0, len(spectra), few):
            out = result[first : first + few]
            values = program(places | {k: v[first : first + few] for k, v in given.items()})[0]
            if np.shape(values) != (shape := (len(out), *grid.shape)):
                values = np.broadcast_to(values, shape).copy()
            out[:] = _OVER_POINTS[part.kind](values.reshape(len(out), -1), axis=-1)
        return scale * result

    return reducer


class Meter:
    """Takes some measures of a problem's states, in float64. Any thread may call it."""

    def __init__(self, measures: Sequence[Measure], problem: Problem) -> None:
        grid, equation = problem.grid, problem.equation

        def reducer(part: Reduction) -> _Reducer:
            if part.kind == "at":
                return _at_point(part, equation, grid)
            plain = part.tree == "u" and "dirichlet" not in grid.boundary
            if plain and part.kind in ("mean", "var", "integral"):
                return _over_modes(part.kind, grid)
            return _over_points(part, equation, grid, problem.sampler.threads)

        self._grid, self._dt = grid, problem.dt
        self._measures = [
            (Program([one.tree]), {name: reducer(part) for name, part in one.reductions.items()})
            for one in measures
        ]
        trees = [part.tree for one in measures for part in (one, *one.reductions.values())]  # type: ignore[attr-defined]
        self._in_time = equation.moving_walls or any("t" in leaves(tree) for tree in trees)

    def __len__(self) -> int:
        return len(self._measures)

    @np.errstate(all="ignore")
    def __call__(self, steps: Array, spectra: Array) -> Array:
        """From spectra (steps, members, *modes) to values (measures, steps, members)."""
        batch, column = spectra.shape[:2], (-1, *[1] * self._grid.ndim)
        spectra = np.ascontiguousarray(spectra, np.result_type(spectra, np.float64))
        spectra = spectra.reshape(-1, *spectra.shape[2:])
        known: dict[Any, Any] = {}
        if self._in_time:
            times = [rounded_time(step * self._dt) for step in steps.tolist()]
            known["t"] = np.repeat(times, batch[1]).reshape(column)
        result, fields = np.empty((len(self), len(spectra))), dict[Leaf, Array]()
        for row, (program, reducers) in zip(result, self._measures, strict=True):
            for name, reducer in reducers.items():
                known[name] = reducer(spectra, fields, known).reshape(column)
            row[:] = np.ravel(program(known)[0])
        result[np.isnan(result)] = np.nan  # its sign would not survive a copy of the file
        return result.reshape(len(self), *batch)

    def of_fields(self, step: int, state: State) -> Array:
        """The measures of the state after one step, with the shape (measures, 1, members)."""
        u = state["u"]
        if not self._measures:
            return np.empty((0, 1, len(u)))
        return self(np.array([step]), self._grid.forward(np.asarray(u, float))[np.newaxis])

"""Which time step the explicit terms allow, when they are linearised about one state.

With its coefficients frozen at their extremes, each mode of the equation can be judged alone. That
is quick, and exact if they are constant. But a coefficient that is large in a few cells only, such
as 2/x, need not do the harm that it would everywhere. So a step is called unstable only once a
disturbance has grown under it.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import grf
from grf._space.bases import walls_of
from heatspde._errors import BlowUpError
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.expression import Expression
from heatspde._expressions.functions import Numbers
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import (
    Call,
    Leaf,
    LeafValues,
    Node,
    StateLeaf,
    Table,
    product,
    state_leaves,
    total,
)
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.step.planner import StepSettings, make_plan
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._types import Array, State

# The most points along an axis of the torus on which the frozen equation is tried.
_TRIAL_POINTS = 33
# The most combinations of extreme coefficients that are tried.
_TRIAL_CASES = 64
_MOST_HALVINGS = 60
# By this factor, the scheme may outgrow the equation over a run.
_TOLERATED = 10
# A disturbance is followed for at most so many steps, and so many values times steps.
_MOST_TRIED_STEPS = 400
_MOST_TRIED_VALUES = 2**24
# Its size is taken this often.
_LOOKS = 16
# A trial that is shorter than the run counts only if frozen coefficients grow this much in it.
_UNMISTAKABLE = 1e6
# A step on fewer values than this costs as much as one on this many.
_LEAST_COST = 2**11


class _LinearTerm(NamedTuple):
    """A linearised term of a reaction: outer(slopes·inner(u)), with slopes on the padded grid."""

    outer: Operator
    slopes: Array
    inner: Operator

    @property
    def operator(self) -> Operator:
        """What the term does to the field, apart from its slopes."""
        return self.outer * self.inner

    @property
    def extremes(self) -> set[float]:
        """The lowest and the highest slope, which may be one."""
        return {float(self.slopes.min()), float(self.slopes.max())}


def affordable_steps(problem: Problem, values: int) -> int:
    """How many steps of one member cost as much as updating so many values."""
    return values // max(problem.grid.size, _LEAST_COST)


def values_at(
    problem: Problem, state: State, t: float, padded: bool = False
) -> dict[Leaf, Numbers]:
    """The value of every leaf that the equation's trees may use.

    They are at the grid's own points, or if `padded`, at those where a step evaluates the trees.
    """
    equation = problem.equation
    target = equation.padded(problem.grid) if padded else problem.grid
    values: dict[Leaf, Numbers] = {"t": t}
    values.update(positions(target).items())
    trees = [tree for field in equation.fields for tree in field.trees]
    for leaf in state_leaves(*trees, *map(StateLeaf, state)):
        if leaf.operator == IDENTITY and target == problem.grid:
            values[leaf] = state[leaf.field]
            continue
        grid = equation.field(leaf.field).grid
        spectra = grid.forward(state[leaf.field])
        by_series = modes.operator_at_points(leaf.operator, spectra, grid, target.shape)
        whole = equation.with_walls(leaf, target.shape)
        values[leaf] = evaluate(whole, {**values, leaf: by_series})
    return values


def _linearised(field: FieldEquation, values: LeafValues) -> list[_LinearTerm]:
    """The reaction of a field, linearised in that field."""
    shape = np.shape(values[StateLeaf(field.name)])
    terms = []
    for outer, tree in field.drift.items():
        for leaf in state_leaves(tree):
            if leaf.field == field.name:
                slopes = np.broadcast_to(evaluate(differentiate(tree, leaf), values), shape)
                terms.append(_LinearTerm(outer, slopes[0].astype(float), leaf.operator))
    return terms


class _Linearisation:
    """Judges time steps for a field whose reaction consists of these terms."""

    def __init__(self, problem: Problem, field: FieldEquation, terms: list[_LinearTerm]) -> None:
        self._problem = problem
        self._field = field
        self._terms = terms
        self._scheme = SCHEMES[problem.scheme]
        self._span = max(problem.span, 100 * problem.dt)
        # Locally, walls do not matter. A few modes of a torus will do, up to the highest frequency.
        shape = [min(2 * size + 1, _TRIAL_POINTS) for size in field.grid.shape]
        pairs = zip(shape, field.grid.spacing, strict=True)
        torus = grf.Grid(shape, [(size - 1) * spacing for size, spacing in pairs])
        self._rates = field.rates(torus)
        extremes = [
            [slope * modes.symbol(term.operator, torus) for slope in term.extremes]
            for term in terms
        ]
        combinations = itertools.islice(itertools.product(*extremes), _TRIAL_CASES)
        self._cases = [np.asarray(sum(symbols)) for symbols in combinations]

    def stable_step(self) -> float:
        """The problem's dt, halved as often as the terms need."""
        for halvings in range(_MOST_HALVINGS):
            dt = self._problem.dt / 2.0**halvings
            if self._is_stable(dt):
                break
        return dt

    def _is_stable(self, dt: float) -> bool:
        """Whether, over the run, nothing grows ten times more than the equation allows."""
        excess = max(self._frozen_rate(case, dt) - self._true_rate(case) for case in self._cases)
        if excess * self._span <= math.log(_TOLERATED):
            return True
        if len(self._cases) == 1:
            return False
        steps = round(self._span / dt)
        tried = min(steps, _MOST_TRIED_STEPS, affordable_steps(self._problem, _MOST_TRIED_VALUES))
        would_show = tried >= _LOOKS and excess * tried * dt > math.log(_UNMISTAKABLE)
        if not (tried == steps or would_show):
            return False
        allowed = max(map(self._true_rate, self._cases)) * self._span + math.log(_TOLERATED)
        return self._measured_growth(dt, tried, steps) <= allowed

    def _frozen_rate(self, explicit: Array, dt: float) -> float:
        """The rate at which the scheme makes its fastest mode grow."""
        factors = self._scheme.linear_step(dt * self._rates, dt * explicit).state
        return float(np.log(np.abs(factors).max())) / dt

    def _true_rate(self, explicit: Array) -> float:
        """The rate at which the equation makes its fastest mode grow, or zero."""
        return max(0.0, float((explicit - self._rates).real.max()))

    def _measured_growth(self, dt: float, tried: int, steps: int) -> float:
        """The logarithm of a disturbance's growth in `steps`, of which the first are `tried`."""
        name = self._field.name
        disturbance = np.random.default_rng(0).standard_normal((1, *self._field.grid.shape))
        executor = NumpyExecutor(self._plan(dt), {name: disturbance}, range(1), threads=1)
        spectrum = executor.arrays[name]
        spectrum /= np.linalg.norm(spectrum)
        stride = math.ceil(tried / _LOOKS)
        gains = []
        for first in range(0, tried, stride):
            try:
                executor.take(range(first, first + stride), lambda _values: None)
            except BlowUpError:
                return math.inf
            size = float(np.linalg.norm(spectrum))
            if size == 0:
                return -math.inf
            if not math.isfinite(size):
                return math.inf
            spectrum /= size
            gains.append(math.log(size))
        # Most of the disturbance dies at once. What is left grows as it did in the later half.
        later = gains[len(gains) // 2 :]
        return sum(later) / (len(later) * stride) * steps

    def _plan(self, dt: float) -> Plan:
        """The step of a small disturbance of the field, which feels no source and no noise."""
        field = self._field
        parts = []
        for term in self._terms:
            inner = _operator_on(term.inner, StateLeaf(field.name))
            parts.append(_operator_on(term.outer, product(Table(term.slopes), inner)))
        reaction = Expression(total(parts))
        linear = replace(field, reaction=reaction, amplitudes={}, walls={})
        equation = Equation((linear,), dealias=self._problem.equation.padding)
        settings = StepSettings(self._scheme, dt, 1, milstein=False, dtype=np.dtype(np.float64))
        return make_plan(equation, {}, settings)


def _operator_on(operator: Operator, tree: Node) -> Node:
    return tree if operator == IDENTITY else Call(operator, (tree,))


def _first_digit(number: float) -> float:
    """A positive number, rounded down to one significant digit."""
    unit = 10.0 ** math.floor(math.log10(number))
    return unit * math.floor(number / unit + 1e-9)


def _mixes_modes(operator: Operator, field: FieldEquation) -> bool:
    """Whether an operator is odd along an axis with walls, which equation.linear refuses."""
    walled_axes = walls_of(field.grid)
    return any(monomial.odd[axis] for monomial in operator.monomials for axis in walled_axes)


def explicit_advice(problem: Problem, state: State, t: float) -> str:
    """What to do if a reaction makes the step unstable at this state; otherwise nothing."""
    values = values_at(problem, state, t, padded=True)
    for field in problem.equation.fields:
        terms = _linearised(field, values)
        if not terms or not all(np.isfinite(term.slopes).all() for term in terms):
            continue
        dt = _Linearisation(problem, field, terms).stable_step()
        if dt == problem.dt:
            continue
        # A nonlinear pointwise term has one slope everywhere if only the state is uniform.
        constant = [term for term in terms if len(term.extremes) == 1 and term.slopes.any()]
        if any(_mixes_modes(term.operator, field) for term in terms):
            remedy = "An odd derivative along an axis with walls has to stay there"
        elif any(term.operator != IDENTITY or field.linear for term in constant):
            remedy = (
                f"A term that is linear with constant coefficients belongs in {field.table}.linear "
                "instead, where any dt is stable"
            )
        else:
            remedy = (
                f"Or add a term's typical linear part to {field.table}.linear, and subtract it here"
            )
        return (
            f"{field.table}.reaction is explicit, and here needs a time.dt of "
            f"about {_first_digit(dt):.1g} or less. {remedy}"
        )
    return ""

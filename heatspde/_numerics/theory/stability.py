"""Which time step the explicit terms allow, when they are linearised about one state.

With its coefficients frozen at their extremes, each mode of the equation can be judged alone. That
is quick, and exact if they are constant. But a coefficient that is large in a few cells only, such
as 2/x, need not do the harm that it would everywhere. So a step is called unstable only once a
disturbance has grown under it.

Fields that act on each other in a circle are judged together, with a small matrix for each mode.
"""

import itertools
import math
from collections.abc import Sequence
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
from heatspde._numerics.step.field_terms import StepSettings
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.step.planner import make_plan
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._types import Array, State

# The most points along an axis of the torus on which the frozen equation is tried.
_TRIAL_POINTS = 33
# Fewer for several fields, since each mode then has eigenvalues to find.
_TRIAL_POINTS_OF_SYSTEMS = 9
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
    """A linearised term of a reaction: outer(slopes·leaf), with slopes on the padded grid."""

    #: The field whose reaction it is.
    target: str
    outer: Operator
    slopes: Array
    leaf: StateLeaf

    @property
    def operator(self) -> Operator:
        """What the term does to its leaf's field, apart from its slopes."""
        return self.outer * self.leaf.operator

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
    if target == problem.grid:
        values.update((StateLeaf(name), points) for name, points in state.items())
    trees = equation.trees
    for leaf in state_leaves(*trees, *map(StateLeaf, state)):
        if leaf in values:
            continue
        grid = equation.field(leaf.field).grid
        spectra = grid.forward(state[leaf.field])
        by_series = modes.operator_at_points(leaf.operator, spectra, grid, target.shape)
        whole = equation.with_walls(leaf, target.shape)
        values[leaf] = evaluate(whole, {**values, leaf: by_series})
    return values


def _coupled_groups(equation: Equation) -> list[list[FieldEquation]]:
    """The fields, in groups of those that feel each other, directly or through others."""
    felt = {
        field.name: {field.name, *(leaf.field for leaf in state_leaves(*field.drift.values()))}
        for field in equation.fields
    }
    for between, name in itertools.product(felt, repeat=2):  # Warshall's closure
        if between in felt[name]:
            felt[name] |= felt[between]
    groups: dict[frozenset[str], list[FieldEquation]] = {}
    for field in equation.fields:
        groups.setdefault(frozenset(felt[field.name]), []).append(field)
    return list(groups.values())


def _linearised(group: Sequence[FieldEquation], values: LeafValues) -> list[_LinearTerm]:
    """The reactions of some fields, linearised in those fields."""
    names = [field.name for field in group]
    shape = np.shape(values[StateLeaf(names[0])])
    terms = []
    for field in group:
        for outer, tree in field.drift.items():
            for leaf in state_leaves(tree):
                if leaf.field in names:
                    slopes = np.broadcast_to(evaluate(differentiate(tree, leaf), values), shape)
                    terms.append(_LinearTerm(field.name, outer, slopes[0].astype(float), leaf))
    return terms


def _frozen_slopes(terms: Sequence[_LinearTerm], is_system: bool) -> list[tuple[float, ...]]:
    """Some choices of one slope for each term, among which the worst should be.

    In a system, slopes from different places could make up a matrix that is like none of the real
    ones. So there each choice is that of a point where some slope is extreme.
    """
    if is_system:
        points = [find(term.slopes) for term in terms for find in (np.argmin, np.argmax)]
        at_points = [tuple(float(term.slopes.flat[point]) for term in terms) for point in points]
        return list(dict.fromkeys(at_points))[:_TRIAL_CASES]
    combinations = itertools.product(*(term.extremes for term in terms))
    return list(itertools.islice(combinations, _TRIAL_CASES))


def _eigenvalues(matrices: Array) -> Array:
    """The eigenvalues of a stack of matrices. They are infinite if any entry is not finite."""
    if matrices.shape[-1] == 1:
        return matrices
    return np.linalg.eigvals(matrices) if np.isfinite(matrices).all() else np.array(math.inf)


class _Linearisation:
    """Judges time steps for a group of fields whose reactions consist of these terms."""

    def __init__(
        self, problem: Problem, group: Sequence[FieldEquation], terms: list[_LinearTerm]
    ) -> None:
        self._problem = problem
        self._group = group
        self._terms = terms
        self._scheme = SCHEMES[problem.scheme]
        self._span = max(problem.span, 100 * problem.dt)
        # Locally, walls do not matter. A few modes of a torus will do, up to the highest frequency.
        is_system = len(group) > 1
        most_points = _TRIAL_POINTS_OF_SYSTEMS if is_system else _TRIAL_POINTS
        shape = [min(2 * size + 1, most_points) for size in problem.grid.shape]
        pairs = zip(shape, problem.grid.spacing, strict=True)
        torus = grf.Grid(shape, [(size - 1) * spacing for size, spacing in pairs])
        #: With the shape (*modes, fields).
        self._rates = np.stack([field.rates(torus) for field in group], axis=-1)
        #: For each choice of slopes, the reactions' matrix for each mode.
        self._cases = [self._matrices(slopes, torus) for slopes in _frozen_slopes(terms, is_system)]

    def _matrices(self, slopes: Sequence[float], torus: grf.Grid) -> Array:
        names = [field.name for field in self._group]
        matrices = np.zeros((*torus.spectral_shape, len(names), len(names)), complex)
        for term, slope in zip(self._terms, slopes, strict=True):
            row = names.index(term.target)
            column = names.index(term.leaf.field)
            matrices[..., row, column] += slope * modes.symbol(term.operator, torus)
        return matrices if matrices.imag.any() else matrices.real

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
        factors = _eigenvalues(self._scheme.coupled_step(dt * self._rates, dt * explicit))
        return float(np.log(np.abs(factors).max())) / dt

    def _true_rate(self, explicit: Array) -> float:
        """The rate at which the equation makes its fastest mode grow, or zero."""
        decays = self._rates[..., np.newaxis] * np.eye(len(self._group))
        return max(0.0, float(_eigenvalues(explicit - decays).real.max()))

    def _measured_growth(self, dt: float, tried: int, steps: int) -> float:
        """The logarithm of a disturbance's growth in `steps`, of which the first are `tried`."""
        generator = np.random.default_rng(0)
        shape = (1, *self._problem.grid.shape)
        disturbance = {field.name: generator.standard_normal(shape) for field in self._group}
        executor = NumpyExecutor(self._plan(dt), disturbance, range(1), threads=1)
        spectra = executor.arrays.values()
        stride = math.ceil(tried / _LOOKS)
        gains = []
        for first in range(0, tried, stride):
            try:
                executor.take(range(first, first + stride), lambda _values: None)
            except BlowUpError:
                return math.inf
            size = math.hypot(*(float(np.linalg.norm(spectrum)) for spectrum in spectra))
            if size == 0:
                return -math.inf
            if not math.isfinite(size):
                return math.inf
            for spectrum in spectra:
                spectrum /= size
            gains.append(math.log(size))
        # Most of the disturbance dies at once. What is left grows as it did in the later half.
        later = gains[len(gains) // 2 :]
        return sum(later) / (len(later) * stride) * steps

    def _plan(self, dt: float) -> Plan:
        """The step of a small disturbance of the fields, which feels no source and no noise."""
        fields = []
        for field in self._group:
            parts = [_as_tree(term) for term in self._terms if term.target == field.name]
            reaction = Expression(total(parts))
            fields.append(FieldEquation(field.name, field.grid, field.operator, reaction, {}))
        equation = Equation(tuple(fields), dealias=self._problem.equation.padding)
        settings = StepSettings(self._scheme, dt, 1, milstein=False, dtype=np.dtype(np.float64))
        return make_plan(equation, {}, settings)


def _as_tree(term: _LinearTerm) -> Node:
    inner = _operator_on(term.leaf.operator, StateLeaf(term.leaf.field))
    return _operator_on(term.outer, product(Table(term.slopes), inner))


def _operator_on(operator: Operator, tree: Node) -> Node:
    return tree if operator == IDENTITY else Call(operator, (tree,))


def first_digit(number: float) -> float:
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
    for group in _coupled_groups(problem.equation):
        terms = _linearised(group, values)
        if not terms or not all(np.isfinite(term.slopes).all() for term in terms):
            continue
        dt = _Linearisation(problem, group, terms).stable_step()
        if dt == problem.dt:
            continue
        keys = " and ".join(f"{field.table}.reaction" for field in group)
        limit = f"a time.dt of about {first_digit(dt):g} or less"
        if len(group) == 1:
            return f"{keys} is explicit, and here needs {limit}. {_remedy(group[0], terms)}"
        remedy = _remedy_for_system(problem, group, terms, dt)
        return f"{keys} are explicit, and together need {limit}. {remedy}"
    return ""


def _remedy(field: FieldEquation, terms: Sequence[_LinearTerm]) -> str:
    """How a field with these terms might do without a shorter step."""
    # A nonlinear pointwise term has one slope everywhere if only the state is uniform.
    constant = [term for term in terms if len(term.extremes) == 1 and term.slopes.any()]
    if any(_mixes_modes(term.operator, field) for term in terms):
        return "An odd derivative along an axis with walls has to stay there"
    if any(term.operator != IDENTITY or field.linear for term in constant):
        return (
            f"A term that is linear with constant coefficients belongs in {field.table}.linear "
            "instead, where any dt is stable"
        )
    return f"Or add a term's typical linear part to {field.table}.linear, and subtract it here"


def _remedy_for_system(
    problem: Problem, group: Sequence[FieldEquation], terms: list[_LinearTerm], dt: float
) -> str:
    """A field's own terms that are unstable by themselves, or else a scheme with a longer step."""
    for field in group:
        own = [term for term in terms if term.target == term.leaf.field == field.name]
        if own and _Linearisation(problem, [field], own).stable_step() < problem.dt:
            return _remedy(field, own)
    steps = {
        name: _Linearisation(replace(problem, scheme=name), group, terms).stable_step()
        for name in SCHEMES
    }
    best = max(steps, key=steps.__getitem__)
    if steps[best] > dt:
        return f"With time.scheme = '{best}', {first_digit(steps[best]):g} will do"
    return "Terms in other fields cannot be moved to linear"


def has_coupling_by_derivatives(equation: Equation) -> bool:
    """Whether a reaction takes a derivative of another field, as that of a wave does."""
    return any(
        leaf.field != field.name and (outer * leaf.operator).order > 0
        for field in equation.fields
        for outer, tree in field.drift.items()
        for leaf in state_leaves(tree)
    )

"""Which time step the explicit terms allow, with their coefficients frozen at one state."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import grf
from grf._space.bases import walls_of
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.functions import Numbers
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import Program, evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Leaf, LeafValues, StateLeaf, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.schemes import SCHEMES, Scheme
from heatspde._types import AXES, Array, State

# The most points along an axis of the torus on which the frozen equation is tried.
_TRIAL_POINTS = 33
# The most combinations of extreme coefficients that are tried.
_TRIAL_CASES = 64
_MOST_HALVINGS = 60


class _FrozenTerm(NamedTuple):
    """A linearised term of a reaction: an operator on the field, and its coefficient's range."""

    operator: Operator
    lowest: float
    highest: float


def values_at(problem: Problem, state: State, t: float) -> dict[Leaf, Numbers]:
    """The value of every leaf that the equation's trees may use, at the grid's own points."""
    equation = problem.equation
    values: dict[Leaf, Numbers] = {"t": t}
    values.update(positions(problem.grid).items())
    values.update((StateLeaf(name), points) for name, points in state.items())
    for leaf in state_leaves(*(tree for field in equation.fields for tree in field.trees)):
        if leaf.operator != IDENTITY:
            grid = equation.field(leaf.field).grid
            spectra = grid.forward(state[leaf.field])
            by_series = modes.operator_at_points(leaf.operator, spectra, grid, grid.shape)
            whole = equation.with_walls(leaf, grid.shape)
            values[leaf] = evaluate(whole, {**values, leaf: by_series})
    return values


def _frozen_terms(field: FieldEquation, values: LeafValues) -> list[_FrozenTerm]:
    """The reaction of a field, linearised in that field."""
    terms = []
    for outer, tree in field.drift.items():
        for leaf in state_leaves(tree):
            if leaf.field == field.name:
                slopes = np.asarray(evaluate(differentiate(tree, leaf), values))
                operator = outer * leaf.operator
                terms.append(_FrozenTerm(operator, float(slopes.min()), float(slopes.max())))
    return terms


def _is_stable(scheme: Scheme, rates: Array, explicit: Array, dt: float, span: float) -> bool:
    """Whether, over `span`, no mode grows ten times more than the equation's fastest does."""
    factors = scheme.linear_step(dt * rates, dt * explicit).state
    scheme_growth = np.log(np.abs(factors).max()) / dt
    true_growth = max(0.0, float((explicit - rates).real.max()))
    return bool(scheme_growth <= true_growth + math.log(10) / span)


def _stable_step(problem: Problem, field: FieldEquation, terms: list[_FrozenTerm]) -> float:
    """The problem's dt, halved as often as these terms need."""
    # Locally, walls do not matter. A few modes of a torus will do, up to the highest frequency.
    shape = [min(2 * size + 1, _TRIAL_POINTS) for size in field.grid.shape]
    pairs = zip(shape, field.grid.spacing, strict=True)
    torus = grf.Grid(shape, [(size - 1) * spacing for size, spacing in pairs])
    rates = field.rates(torus)
    extremes = [
        [slope * modes.symbol(term.operator, torus) for slope in {term.lowest, term.highest}]
        for term in terms
    ]
    combinations = itertools.islice(itertools.product(*extremes), _TRIAL_CASES)
    cases = [np.asarray(sum(symbols)) for symbols in combinations]

    scheme = SCHEMES[problem.scheme]
    span = max(problem.span, 100 * problem.dt)
    for halvings in range(_MOST_HALVINGS):
        dt = problem.dt / 2.0**halvings
        if all(_is_stable(scheme, rates, explicit, dt, span) for explicit in cases):
            break
    return dt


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
    values = values_at(problem, state, t)
    for field in problem.equation.fields:
        terms = _frozen_terms(field, values)
        if not terms or not np.isfinite([(term.lowest, term.highest) for term in terms]).all():
            continue
        dt = _stable_step(problem, field, terms)
        if dt == problem.dt:
            continue
        # A nonlinear pointwise term has one slope everywhere if only the state is uniform.
        constant = [term for term in terms if term.lowest == term.highest != 0]
        if any(_mixes_modes(term.operator, field) for term in terms):
            remedy = "An odd derivative along an axis with walls has to stay there"
        elif any(term.operator != IDENTITY or field.linear for term in constant):
            remedy = (
                "A term that is linear with constant coefficients belongs in equation.linear "
                "instead, where any dt is stable"
            )
        else:
            remedy = "Or add a term's typical linear part to equation.linear, and subtract it here"
        return (
            "equation.reaction is explicit, and here needs a time.dt of "
            f"about {_first_digit(dt):.1g} or less. {remedy}"
        )
    return ""


def undefined_advice(problem: Problem, state: State, t: float) -> str:
    """What to do if a term is not finite at this state, which no dt can mend; otherwise nothing."""
    values = values_at(problem, state, t)
    for field in problem.equation.fields:
        for axis, sides in field.walls.items():
            for time in (t, t + problem.dt):
                if not _all_finite(Program(sides)({**values, "t": time})):
                    return f"walls.{AXES[axis]} is not finite at t = {time:.10g}: change it"
        for key, trees in (("reaction", list(field.drift.values())), ("amplitude", [field.gain])):
            try:
                with np.errstate(over="raise" if t else "ignore"):
                    results = Program(trees)(values)
            except FloatingPointError:  # the term is defined, but the run is blowing up already
                return ""
            if not _all_finite(results):
                return (
                    f"equation.{key} is not finite for the state at t = {t:.10g}: change it, as "
                    "in sqrt(max(u, 0)) for sqrt(u), or change equation.initial"
                )
    return ""


def _all_finite(results: list[Numbers]) -> bool:
    return all(np.isfinite(result).all() for result in results)

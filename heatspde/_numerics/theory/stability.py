"""Which time step an explicit term allows, with its coefficients frozen."""

import itertools
import math

import numpy as np

import grf
from heatspde._expressions.calculus import differentiate, state_leaves
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import Program
from heatspde._expressions.terms import positions
from heatspde._expressions.tree import Leaf
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import operator_of, with_walls
from heatspde._numerics.step.schemes import SCHEMES, Scheme
from heatspde._types import AXES, Array


def values_at(problem: Problem, u: Array, t: float) -> dict[Leaf, object]:
    """All that the terms depend on, at the grid's own points."""
    grid, equation = problem.grid, problem.equation
    values: dict[Leaf, object] = {**positions(grid), "u": u, "t": t}  # type: ignore[dict-item]
    u_hat = grid.forward(u) if equation.inner else u
    for operator in equation.inner:
        move = modes.Transfer(grid, modes.flipped(grid, operator.odd))
        by_series = {operator: move.target.inverse(move(u_hat * modes.symbol(operator, grid)))}
        values[operator] = Program([with_walls(operator, equation, grid, grid)])(
            values | by_series
        )[0]
    return values


def _is_stable(scheme: Scheme, rates: Array, explicit: Array, dt: float, span: float) -> bool:
    """Whether, over `span`, no mode grows ten times more than the equation's fastest does."""
    a, b, _ = scheme.coefficients(dt * rates)
    factor = a + b * dt * explicit
    if scheme.correction:
        factor = factor + scheme.correction(dt * rates) * dt * explicit * (factor - 1)
    true = max(0.0, float((explicit - rates).real.max()))
    return bool(np.log(np.abs(factor).max()) / dt <= true + math.log(10) / span)


def explicit_advice(problem: Problem, u: Array, t: float) -> str:
    """What to do if the reaction makes the step unstable at `u`; otherwise nothing."""
    equation, values, own = problem.equation, values_at(problem, u, t), problem.grid
    # Locally, walls do not matter. A few modes of a torus will do, up to the highest frequency.
    shape = [min(2 * n + 1, 33) for n in own.shape]
    torus = grf.Grid(shape, [(m - 1) * h for m, h in zip(shape, own.spacing, strict=True)])
    terms: list[tuple[Operator, list[float]]] = []
    for outer, tree in equation.drift.items():
        for leaf in state_leaves(tree):
            slopes = np.asarray(Program([differentiate(tree, leaf)])(values)[0])
            terms.append((outer * operator_of(leaf), [float(slopes.min()), float(slopes.max())]))
    if not terms or not np.isfinite([ends for _, ends in terms]).all():
        return ""
    symbols, rates = [modes.symbol(op, torus) for op, _ in terms], equation.rates(torus)
    corners = itertools.islice(itertools.product(*({*ends} for _, ends in terms)), 64)
    cases = [sum((c * s for c, s in zip(cs, symbols, strict=True)), 0 * rates) for cs in corners]
    scheme, span = SCHEMES[problem.scheme], max(problem.span, 100 * problem.dt)
    for halvings in range(60):
        dt = problem.dt / 2**halvings
        if all(_is_stable(scheme, rates, explicit, dt, span) for explicit in cases):
            break
    if not halvings:
        return ""
    unit = 10.0 ** math.floor(math.log10(dt))
    fixed = any(
        low == high != 0 and (op != IDENTITY or equation.linear) for op, (low, high) in terms
    )
    return (
        "equation.reaction is explicit, and here needs a time.dt of "
        f"about {unit * math.floor(dt / unit + 1e-9):.1g} or less. "
        + (
            "A term that is linear with constant coefficients belongs in equation.linear instead, "
            "where any dt is stable"
            if fixed
            else "Or add a term's typical linear part to equation.linear, and subtract it here"
        )
    )


def undefined_advice(problem: Problem, u: Array, t: float) -> str:
    """What to do if a term is not finite at `u`, which no time step can mend; otherwise nothing."""
    values, equation = values_at(problem, u, t), problem.equation
    for (axis, sides), time in itertools.product(equation.walls.items(), (t, t + problem.dt)):
        if not all(np.isfinite(side).all() for side in Program(sides)(values | {"t": time})):
            return f"walls.{AXES[axis]} is not finite at t = {time:.10g}: change it"
    for key, trees in (("reaction", [*equation.drift.values()]), ("amplitude", [equation.gain])):
        try:
            with np.errstate(over="raise" if t else "ignore"):
                results = Program(trees)(values)
        except FloatingPointError:  # the term is defined, but the run is blowing up already
            return ""
        if not all(np.isfinite(result).all() for result in results):
            return (
                f"equation.{key} is not finite for the state at t = {t:.10g}: change it, as in "
                "sqrt(max(u, 0)) for sqrt(u), or change equation.initial"
            )
    return ""

"""A field that rests in an unstable state, as it does ahead of a Fisher front.

The equation would leave it there until the front arrives. But a transform spreads its rounding over
the whole box, and that grows. Few runs start in such a state. Those that do are tried twice, once
with a little more rounding, to see if the two part.
"""

import math
from typing import NamedTuple

import numpy as np

import grf
from heatspde._errors import BlowUpError
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.program import evaluate
from heatspde._expressions.tree import Node, StateLeaf, state_leaves
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem, Ruin
from heatspde._numerics.space import modes
from heatspde._numerics.stepper import Stepper
from heatspde._numerics.theory.stability import affordable_steps, values_at
from heatspde._types import Array, State

# Values that differ by fewer roundings than this count as equal.
_ROUNDINGS = 100
# An error matters from this share of the field's range on.
_VISIBLE = 1e-3
# Values times steps that each of the two trials may take.
_MOST_TRIED = 2**25
# The trials are compared this often in the time that rounding needs to become visible.
_LOOKS = 16


class _Rest(NamedTuple):
    """An unstable state in which a part of a field rests."""

    level: float
    #: The rate at which a disturbance of it grows.
    growth: float
    #: The time after which rounding is visible, if nothing else has arrived.
    delay: float
    #: A distance from the level that is well above the rounding, if the reaction alone makes the
    #: state unstable. Otherwise None.
    cut_off: float | None


def seeded_by_rounding(problem: Problem, state: State, steps: int) -> Ruin | None:
    """Rounding that takes over within a run of so many `steps` from this state."""
    for field in problem.equation.fields:
        rest = _unstable_rest(problem, field, state)
        if rest is None or rest.delay > steps * problem.dt:
            continue
        # By twice the delay, either the rounding shows or the state has been left.
        tried = min(steps, math.ceil(2 * rest.delay / problem.dt))
        if tried > affordable_steps(problem, _MOST_TRIED):
            if field.reacts_to_others:  # they may hold it back, which only a trial would tell
                continue
            return _ruin(field.name, rest, rest.delay, was_seen=False)
        if time := _time_of_parting(problem, field.name, state, rest, tried):
            return _ruin(field.name, rest, time, was_seen=True)
    return None


def _ruin(name: str, rest: _Rest, time: float, *, was_seen: bool) -> Ruin:
    """The ruin of a field at this time, which either `was_seen` in a trial or is only foretold."""
    proviso = "" if was_seen else "unless a front has passed by then, "
    remedy = "End the run before that, or add the noise that should disturb this state"
    if rest.cut_off:
        distance = f"{name} - {rest.level:.17g}" if rest.level else name
        remedy += (
            f", or multiply the reaction by (abs({distance}) > {rest.cut_off:.0e}). Such a cut-off "
            "can slow a front by several percent"
        )
    cause = (
        f"a part of the field rests in the unstable state {name} = {rest.level:.6g}, where "
        f"rounding grows at the rate {rest.growth:.3g}: {proviso}it spoils the result after a "
        f"time of about {time:.2g}, whatever the step. {remedy}"
    )
    return Ruin(time, cause)


def _unstable_rest(problem: Problem, field: FieldEquation, state: State) -> _Rest | None:
    """The most unstable state in which the field is flat, still and free of noise."""
    points = state[field.name].astype(float)
    extent = float(np.ptp(points))
    # A linear equation magnifies its solution as much as its rounding, and a constant has none.
    if field.linear or not (extent or field.walls):
        return None
    epsilon = float(np.finfo(problem.sampler.dtype).eps)
    size = float(np.abs(points).max())
    tolerance = _ROUNDINGS * epsilon * size
    is_flat = _is_flat(points, tolerance)
    if not is_flat.any():
        return None
    values = values_at(problem, state, 0.0)

    def where_flat(tree: Node) -> Array:
        return np.asarray(np.broadcast_to(evaluate(tree, values), points.shape)[is_flat])

    pointwise = field.drift.get(IDENTITY, 0.0)
    try:
        reactions = where_flat(pointwise)
    except (ValueError, IndexError):  # a Python function may fit the padded grid alone
        return None
    torus = grf.Grid(field.grid.shape, field.grid.length)  # locally, walls do not matter
    by_operator = -field.rates(torus)
    levels = points[is_flat]
    speeds = reactions + by_operator.real.flat[0] * levels
    slopes = where_flat(differentiate(pointwise, StateLeaf(field.name)))
    fastest = max(1 / problem.span, float(np.abs(slopes).max()))
    is_still = np.abs(speeds) <= fastest * tolerance
    amplitudes = sum(np.abs(where_flat(gain)) for gain in field.gains.values())
    is_quiet = amplitudes <= math.sqrt(fastest) * tolerance
    (resting,) = np.nonzero(is_still & is_quiet)
    if not resting.size:
        return None
    worst = resting[np.argmax(slopes[resting])]

    rates = by_operator
    for outer, tree in field.drift.items():
        for leaf in state_leaves(tree):
            if leaf.field == field.name:
                slope = where_flat(differentiate(tree, leaf))[worst]
                rates = rates + slope * modes.symbol(outer * leaf.operator, torus)
    growth = float(rates.real.max())
    if not 0 < growth < math.inf:
        return None

    size = size or 1.0  # only the walls set the field going, and its scale is unknown
    extent = extent or size
    delay = math.log(max(math.e, _VISIBLE * extent / (epsilon * size))) / growth
    level = float(levels[worst]) if abs(levels[worst]) > tolerance else 0.0
    reaction_vanishes = abs(reactions[worst]) <= fastest * tolerance
    can_cut = reaction_vanishes and by_operator.real.max() <= 0 and list(field.drift) == [IDENTITY]
    # A third of the way from the rounding to the field's range, on a logarithmic scale.
    cut_off = (epsilon * size) ** (2 / 3) * extent ** (1 / 3) if can_cut else None
    return _Rest(level, growth, delay, cut_off)


def _is_flat(points: Array, tolerance: float) -> Array:
    """For each point of some members, whether it equals its neighbours along every axis."""
    is_flat = np.ones(points.shape, bool)
    for axis in range(1, points.ndim):
        for shift in (-1, 1):
            is_flat &= np.abs(np.roll(points, shift, axis) - points) <= tolerance
    return is_flat


def _time_of_parting(
    problem: Problem, name: str, state: State, rest: _Rest, steps: int
) -> float | None:
    """When a run visibly differs from one with more rounding, if it does in so many steps."""
    epsilon = np.finfo(problem.sampler.dtype).eps
    generator = np.random.default_rng(0)
    stride = math.ceil(rest.delay / _LOOKS / problem.dt)
    plain = Stepper(problem, state, range(1), 0)
    disturbed = state
    extent = 0.0
    while plain.step < steps:
        points = disturbed[name]
        rounding = epsilon * np.abs(points).max() * generator.standard_normal(points.shape)
        twin = Stepper(problem, {**disturbed, name: points + rounding}, range(1), plain.step)
        count = min(stride, steps - plain.step)
        try:
            plain.advance(count)
            twin.advance(count)
            reference = plain.fields()[name]
            disturbed = twin.fields()
        except BlowUpError:
            return None
        extent = max(extent, float(np.ptp(reference)))
        if np.abs(disturbed[name] - reference).max() > _VISIBLE * extent:
            time = plain.step * problem.dt
            # Far sooner than the delay, it is the step that is unstable.
            return time if time > rest.delay / 2 else None
    return None

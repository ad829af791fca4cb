"""Coefficients that vary in space, and walls that exchange heat."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grf._space.bases import walls_of
from heatspde._errors import InputError
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.functions import Numbers
from heatspde._expressions.program import evaluate
from heatspde._expressions.tree import StateLeaf
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting
from heatspde._numerics.space.varying_coefficients import VaryingCoefficient
from heatspde._numerics.space.wall_laws import Wall
from heatspde._numerics.step.schemes import SCHEMES, weights_at
from heatspde._numerics.theory.stability import first_digit, values_at
from heatspde._types import AXES, Array, State

# The media of as many members are tried before the run as have this many points in all.
_POINTS_TRIED = 2**22
# The share of the box that counts as the slow material.
_SLOW_SHARE = 0.1
# The error in the slow material is about this, times the contrast, over the number of steps.
_ERROR_PER_CONTRAST = 0.3
# Each further stage of a scheme divides that error by about this.
_GAIN_PER_STAGE = 8
_TOLERATED_ERROR = 0.02
# A milder contrast adds little to the error that any step has.
_MILD_CONTRAST = 3
# The stability of a wall is judged by the growth in the second half of this many steps. It may
# reach this factor.
_TRIAL_STEPS = 120
_TOLERATED_GROWTH = 1.1
# The dt that is advised is stable for an exchange that is this many times as strong.
_MARGIN = 1.5
_MOST_HALVINGS = 60


def require_sound_coefficients(problem: Problem, members: int) -> None:
    """Refuse a diffusivity or a damping that is negative or not finite somewhere."""
    tried = max(1, _POINTS_TRIED // problem.grid.size) if problem.equation.differs_by_member else 1
    for member in range(min(members, tried)):
        for field in problem.equation.of_member(member).fields:
            for coefficient in field.varying_coefficients:
                coefficient.at_points()


def too_much_contrast(problem: Problem) -> Iterator[str]:
    """A dt that is too long for where a coefficient is far below its largest value."""
    for field in problem.equation.fields:
        for coefficient in field.varying_coefficients:
            yield from _too_much_contrast_in(problem, field, coefficient)


def _too_much_contrast_in(
    problem: Problem, field: FieldEquation, coefficient: VaryingCoefficient
) -> Iterator[str]:
    largest = coefficient.largest
    slow = float(np.quantile(coefficient.at_points(), _SLOW_SHARE))
    if largest <= _MILD_CONTRAST * slow:
        return
    if coefficient is field.varying_damping:
        lag = problem.dt * (largest - slow)
    else:
        # Where nothing diffuses at all, the finest structure is a cell.
        across_a_cell = min(field.grid.spacing) ** 2 / problem.span
        lag = problem.dt / problem.span * largest / max(slow, across_a_cell / 10)
    stages = len(SCHEMES[problem.scheme].stages)
    error = _ERROR_PER_CONTRAST * lag / _GAIN_PER_STAGE ** (stages - 1)
    if error <= _TOLERATED_ERROR:
        return
    remedy = f"Use a dt of {first_digit(problem.dt * _TOLERATED_ERROR / error):g} or less"
    if stages < max(len(scheme.stages) for scheme in SCHEMES.values()):
        remedy += ", or a scheme of higher order"
    yield (
        f"time.dt is too long for the contrast in {coefficient.key}, from {slow:.3g} to "
        f"{largest:.3g}: where it is small, {field.name} will change too slowly, without any "
        f"other sign. {remedy}"
    )


class _Exchange(NamedTuple):
    """A wall whose slope depends on the field, linearised at one state."""

    field: FieldEquation
    wall: Wall
    #: At each of the wall's points, the H for which the outward slope changes as -H·u.
    strengths: Array
    #: The largest diffusivity at the wall.
    diffusivity: float


def _exchanges(problem: Problem, state: State) -> Iterator[_Exchange]:
    """The exchange at each wall that has a law, in this state at t = 0."""
    for field in problem.equation.fields:
        for wall, law in field.wall_laws.items():
            values = values_at(problem, state, 0.0)
            rate = evaluate(differentiate(law, StateLeaf(field.name)), values)
            diffusivity = evaluate(field.diffusivity_across(wall), values)
            strengths = -wall.outward * _next_to(wall, rate, problem)
            yield _Exchange(field, wall, strengths, float(np.max(diffusivity)))


def walls_that_feed_back(problem: Problem, state: State) -> Iterator[str]:
    """Walls that let more heat in, the hotter they are. A sign is then probably wrong."""
    for field, wall, strengths, _ in _exchanges(problem, state):
        if (strengths < 0).any():
            example = f"{'-' if wall.side else ''}H*({field.name} - ambient)"
            yield (
                f"{field.wall_key(wall.axis)}: the {wall.side_name} wall lets in more heat the "
                f"hotter it is, so {field.name} may grow without limit. A slope points along "
                f"{AXES[wall.axis]} at both walls: to cool this one, change the sign, as in "
                f"{example}"
            )


def require_stable_walls(problem: Problem, state: State) -> None:
    """Refuse a dt at which a wall's exchange, which is explicit, would oscillate and grow."""
    _require_finite_laws(problem, state)
    exchanges = list(_exchanges(problem, state))
    for exchange in exchanges:
        strength = float(exchange.strengths.max())
        if not (0 < strength < math.inf) or _is_stable(problem, exchange, strength, problem.dt):
            continue
        # The advice allows for the other walls that meet this one at a corner.
        with_margin = _MARGIN * strength * len({other.wall.axis for other in exchanges})
        for halvings in range(1, _MOST_HALVINGS):
            dt = first_digit(problem.dt / 2**halvings)
            if _is_stable(problem, exchange, with_margin, dt):
                break
        field, wall, *_ = exchange
        biot = strength * field.grid.length[wall.axis]
        raise InputError(
            f"time.dt: the exchange at the {wall.side_name} wall of "
            f"{field.wall_key(wall.axis)} is explicit, and with a Biot number of {biot:.3g} it is "
            f"unstable at {problem.dt:g}. Use a dt of {dt:g} or less"
        )


def _require_finite_laws(problem: Problem, state: State) -> None:
    for field in problem.equation.fields:
        for wall, law in field.wall_laws.items():
            values = evaluate(law, values_at(problem, state, 0.0))
            if not np.isfinite(_next_to(wall, values, problem)).all():
                raise InputError(
                    f"{field.wall_key(wall.axis)}: the {wall.side_name} wall is not finite for "
                    f"the initial state: change it, or {field.table}.initial"
                )


def _next_to(wall: Wall, values: Numbers, problem: Problem) -> Array:
    """Of one member's values at the points, those in the cells next to a wall."""
    everywhere = np.broadcast_to(values, (1, *problem.grid.shape))[0]
    return np.asarray(everywhere.take(wall.cell, wall.axis))


def _is_stable(problem: Problem, exchange: _Exchange, strength: float, dt: float) -> bool:
    """Whether the scheme is stable on a line across the wall, with this H there."""
    wall = exchange.wall
    basis = walls_of(exchange.field.grid)[wall.axis]
    reach = abs(lifting.missed_at_wall(basis, wall.side)[wall.side])
    at_wall = lifting.modes_at_wall(basis, wall.side)
    source = dt * exchange.diffusivity * lifting.missed_curvature(basis)[wall.side]
    slope_per_value = -wall.outward * strength / (1 + reach * strength)
    weigh = weights_at(-dt * exchange.diffusivity * basis.derivative_factors(2))

    def drift(spectrum: Array) -> Array:
        return np.asarray(source * slope_per_value * np.sum(at_wall * spectrum))

    spectrum = at_wall
    growth = 0.0
    for step in range(_TRIAL_STEPS):
        spectrum = SCHEMES[problem.scheme].step(weigh, spectrum, drift)
        size = float(np.sqrt(np.sum(spectrum**2)))
        if size == 0:
            return True
        spectrum = spectrum / size
        if step >= _TRIAL_STEPS // 2:
            growth += math.log(size)
    return growth < math.log(_TOLERATED_GROWTH)

"""Values that are each sound, but have no meaning together.

Each rule yields its mistakes, with the key to change and how.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import grf
from grf._space.bases import WallBasis, has_constant_mode, walls_of
from heatspde._config import build
from heatspde._config.inputs.input_kinds import TableInput, time_axis_of
from heatspde._config.reading.mistakes import Mistake
from heatspde._config.schema.config import Config
from heatspde._config.systems import taken_by_summed_noises, unfit_boundaries, unfit_noises
from heatspde._config.wall_conflicts import obstacle_to_law
from heatspde._expressions.operators import IDENTITY, Monomial, Operator
from heatspde._expressions.tree import StateLeaf, state_leaves
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.step.noise_coupling import clashing_noises, response
from heatspde._numerics.timeline import MAX_STEPS
from heatspde._types import AXES

# A step may be longer than the run, and is then shortened, but not by more than this factor.
_SMALLEST_SHARE_OF_A_STEP = 1e-100
# A value or a slope at each wall decides the derivatives across it up to this order.
_HIGHEST_ORDER_AT_A_WALL = 2


def conflicts(config: Config) -> Iterator[Mistake]:
    """All the conflicts between the keys of a config."""
    try:
        grid = config.grid.build()
    except ValueError as error:
        yield Mistake(("grid",), str(error))
    else:
        unfit = [*unfit_boundaries(config), *unfit_noises(config)]
        yield from unfit or _with_the_equation(config, grid)
    yield from _with_names_of_inputs(config)
    yield from _with_records(config)
    yield from taken_by_summed_noises(config)
    yield from _with_the_end(config)


def _with_the_equation(config: Config, grid: grf.Grid) -> Iterator[Mistake]:
    equation = build.equation(config)
    for field in equation.fields:
        yield from _with_walls(config, equation, field)
        yield from _with_means(equation, field)
        yield from _with_stratonovich(config, equation, field)
    if config.time.milstein:
        yield from _with_milstein(equation)
    yield from _with_series(config, equation, grid)


def _at(dotted: str, text: str) -> Mistake:
    return Mistake(tuple(dotted.split(".")), text)


def _with_walls(config: Config, equation: Equation, field: FieldEquation) -> Iterator[Mistake]:
    """Values for walls that are not there, and derivatives that the walls cannot serve."""
    grid = field.grid
    walls = walls_of(grid)
    for axis, name in enumerate(AXES):
        if axis in walls:
            yield from _with_wall_pair(equation, field, axis, walls[axis])
            yield from _with_wall_laws(config, equation, field, axis)
        elif axis not in config.unknowns[field.name].walls.by_axis:
            continue
        elif axis >= grid.ndim:
            yield _at(field.wall_key(axis), f"grid.shape has no axis {name}")
        else:
            remedy = (
                "set its grid.boundary to dirichlet for values, neumann for slopes, or "
                "dirichlet-neumann or neumann-dirichlet for one of each"
            )
            yield _at(field.wall_key(axis), f"the axis {name} is {grid.boundary[axis]}: {remedy}")


def _with_wall_laws(
    config: Config, equation: Equation, field: FieldEquation, axis: int
) -> Iterator[Mistake]:
    """The first wall of an axis that cannot depend on the state as it does."""
    for wall in field.wall_laws:
        if wall.axis != axis:
            continue
        if obstacle := obstacle_to_law(config, equation, field, wall):
            yield _at(field.wall_key(axis), obstacle)
            return


def _with_wall_pair(
    equation: Equation, field: FieldEquation, axis: int, basis: WallBasis
) -> Iterator[Mistake]:
    """Derivatives along an axis that its two walls cannot serve."""
    name = AXES[axis]
    if any(monomial.odd[axis] for monomial in field.constant_operator.monomials):
        yield _at(
            f"{field.table}.linear",
            f"an odd derivative along {name}, which has walls, mixes the modes: move that "
            f"term to {field.table}.reaction",
        )
    walls = field.measured_walls
    if axis not in walls:
        return
    # Walls that hold u give the value of a whole term too, which is enough for one derivative.
    pairs = zip(basis.holds, walls[axis], strict=True)
    has_slope = any(not holds and value != 0.0 for holds, value in pairs)
    highest_outer_order = 0 if has_slope else 1
    on_field = [field.constant_operator, *equation.operators_on(field.name)]
    if _order_along(axis, on_field) > _HIGHEST_ORDER_AT_A_WALL:
        yield _at(
            field.wall_key(axis),
            f"a third, fourth or fractional derivative along {name} needs more than a value or "
            f"a slope at each wall. Leave the walls at zero, and solve for {field.name} less a "
            "profile that meets them",
        )
    elif _order_along(axis, field.split_reaction) > highest_outer_order:
        yield _at(
            field.wall_key(axis),
            "an operator around a whole term of the reaction takes that term as zero at the "
            "wall, which these values contradict. Expand it, so that operators wrap only u: "
            "dx(u*dx(u)) is dx(u)^2 + u*dx(dx(u))",
        )


def _order_along(axis: int, operators: Iterable[Operator]) -> float:
    """The most derivatives that any of some operators takes along an axis.

    That is infinite for a fractional power, which reaches across the whole box.
    """
    orders = [
        math.inf if monomial.power else monomial.orders[axis]
        for operator in operators
        for monomial, _ in operator.terms
    ]
    return max(orders, default=0)


def _with_means(equation: Equation, field: FieldEquation) -> Iterator[Mistake]:
    """Means and integrals in a field's terms that are not the constant mode of any series."""
    reaction = f"{field.table}.reaction"
    uses = [(f"{field.table}.linear", field.constant_operator, field)]
    uses += [(reaction, outer, field) for outer in field.drift]
    trees = {field.amplitude_key(noise): [gain] for noise, gain in field.gains.items()}
    trees[reaction] = list(field.drift.values())
    for key, parts in trees.items():
        uses += [(key, leaf.operator, equation.field(leaf.field)) for leaf in state_leaves(*parts)]
    for key, operator, owner in uses:
        for monomial in operator.monomials:
            if monomial.averages and (obstacle := _obstacle_to_mean(monomial, owner)):
                yield _at(key, f"mean and integral keep the constant mode, but {obstacle}")
                return


def _obstacle_to_mean(monomial: Monomial, field: FieldEquation) -> str | None:
    """Why a field's constant mode is not the mean that a monomial takes, if it is not."""
    if not has_constant_mode(field.grid):
        return (
            f"{field.name} has a Dirichlet wall, and so no such mode. Take the mean in a Python "
            "function, over the axes after the first"
        )
    has_odd_derivative = any(monomial.odd[axis] for axis in walls_of(field.grid))
    if has_odd_derivative or (monomial.order and field.wall_values):
        return (
            "between these walls it does not hold the mean of a derivative. Take that in a Python "
            "function, over the axes after the first"
        )
    return None


def _not_pointwise(field: FieldEquation, noise: str, moved: Sequence[FieldEquation]) -> str | None:
    """What keeps the `moved` fields from changing an amplitude point by point, if anything."""
    by_name = {one.name: one for one in moved}
    used = [leaf for leaf in state_leaves(field.gains[noise]) if leaf.field in by_name]
    if any(leaf.operator != IDENTITY for leaf in used):
        takes_mean = any(leaf.operator.averages for leaf in used)
        return f"an amplitude with {'a mean' if takes_mean else 'a derivative'}"
    for leaf in used:
        if field.conserved or by_name[leaf.field].conserved:
            return f"conserved noise in {leaf.field}"
    return None


def _with_stratonovich(
    config: Config, equation: Equation, field: FieldEquation
) -> Iterator[Mistake]:
    """Noise that does not act point by point, and a field that is Itô's among others."""
    if not equation.stratonovich:
        return
    key = f"{field.table}.calculus"
    is_ito = config.unknowns[field.name].calculus == "ito"
    for noise in field.gains:
        moved = [one for one in equation.fields if noise in one.gains]
        if obstacle := _not_pointwise(field, noise, moved):
            remedy = "use ito, and write the correction that you mean into the reaction"
            yield _at(key, f"stratonovich is not available for {obstacle}: {remedy}")
            return
        if is_ito and response(equation, field, noise, to=noise) != 0.0:
            yield _at(key, "is ito, but another field's is stratonovich: give them the same")
            return


def _with_milstein(equation: Equation) -> Iterator[Mistake]:
    """The first noise that does not act point by point, or that does not commute with another."""
    moved = [one for one in equation.fields if one.noisy]
    for field in equation.fields:
        obstacles = [_not_pointwise(field, noise, moved) for noise in field.gains]
        obstacle = next(filter(None, obstacles), None)
        if obstacle is None and (clash := clashing_noises(equation, field)):
            obstacle = (
                f"the noises {' and '.join(clash)}, which are not known to commute in "
                f"{field.table}.amplitude"
            )
        if obstacle:
            yield _at("time.milstein", f"is not available for {obstacle}: set it to false")
            return


def _with_series(config: Config, equation: Equation, grid: grf.Grid) -> Iterator[Mistake]:
    """Series that measure outside the box, or take a derivative that the walls leave open."""
    for name, measure in build.measures(config).items():
        keys = ("output", "series", name)
        for reduction in measure.reductions.values():
            for text in _outside_the_box(reduction.places, grid):
                yield Mistake(keys, text)
            for field in equation.fields:
                for text in _left_open_by_walls(state_leaves(reduction.tree), field):
                    yield Mistake(keys, text)


def _left_open_by_walls(measured: Sequence[StateLeaf], field: FieldEquation) -> Iterator[str]:
    operators = [leaf.operator for leaf in measured if leaf.field == field.name]
    for axis in field.measured_walls:
        if _order_along(axis, operators) > _HIGHEST_ORDER_AT_A_WALL:
            yield (
                f"{field.wall_key(axis)} has values, so the first and second derivative along "
                "it can be measured, but no higher or fractional one"
            )


def _outside_the_box(places: Mapping[int, float], grid: grf.Grid) -> Iterator[str]:
    for axis, place in places.items():
        low = grid.origin[axis]
        high = low + grid.length[axis]
        rounding = 4 * math.ulp(max(abs(low), abs(high)))
        if not low - rounding <= place <= high + rounding:
            box = f"which reaches from {low:.12g} to {high:.12g}"
            yield f"{AXES[axis]} = {place:.12g} is outside the box, {box}"


def _with_names_of_inputs(config: Config) -> Iterator[Mistake]:
    """Inputs that are named like a noise, and tables whose times would be named like something."""
    taken = {*config.inputs, *config.field_names, *config.output.series, "t_series"}
    for name, given in config.inputs.items():
        if name in config.noises:
            yield Mistake(("inputs", name), f"{name} is a noise too: rename one of them")
        elif isinstance(given, TableInput) and time_axis_of(name) in taken:
            text = f"a file calls this table's times {time_axis_of(name)}, which is taken"
            yield Mistake(("inputs", name), f"{text}: choose another name")


def _with_records(config: Config) -> Iterator[Mistake]:
    """Times that are given in two ways or lie after the end, and noise that cannot be stored."""
    output = config.output
    end = config.time.end
    for every_key, times_key in [("every", "times"), ("series_every", "series_times")]:
        keys = ("output", times_key)
        times = getattr(output, times_key)
        if times and getattr(output, every_key):
            yield Mistake(keys, f"takes the place of output.{every_key}: keep one of them")
        if isinstance(times, tuple) and times[-1] > end * (1 + 1e-12):
            yield Mistake(keys, f"{times[-1]:g} is after time.end = {end:g}: change one of them")
    if output.noise and any(section.conserved for section in config.unknowns.values()):
        yield Mistake(("output", "noise"), "is not available for conserved noise: set it to false")


def _with_the_end(config: Config) -> Iterator[Mistake]:
    """Intervals that are out of all proportion to the length of the run."""
    intervals = {
        ("time", "dt"): config.time.dt,
        ("output", "every"): config.output.every,
        ("output", "series_every"): config.output.series_every,
    }
    for keys, interval in intervals.items():
        if interval is None:
            continue
        count = config.time.end / interval
        if not _SMALLEST_SHARE_OF_A_STEP <= count <= MAX_STEPS:
            yield Mistake(
                keys,
                f"time.end / {'.'.join(keys)} is {count:.3g}, but a run has from 1 to "
                f"{MAX_STEPS:.0e} steps: change one of them",
            )

"""Values that are each sound, but have no meaning together."""

import math
from collections.abc import Iterator

import grf
from heatspde._config import build
from heatspde._config.reading.mistakes import Mistake
from heatspde._config.schema import Config
from heatspde._expressions.calculus import state_leaves
from heatspde._expressions.operators import Operator
from heatspde._numerics.equation import Equation
from heatspde._numerics.step.plan import operator_of
from heatspde._numerics.timeline import MAX_STEPS
from heatspde._types import AXES


def conflicts(config: Config) -> Iterator[Mistake]:
    """Each with the key to change, and how."""
    try:
        grid = config.grid.build()
    except ValueError as error:
        yield Mistake(("grid",), str(error))
    else:
        equation = build.equation(config)
        yield from _with_walls(config, equation, grid)
        yield from _with_corrections(config, equation)
        yield from _with_series(config, equation, grid)
    yield from _with_records(config)
    for keys, span in [
        (("time", "dt"), config.time.dt),
        (("output", "every"), config.output.every),
        (("output", "series_every"), config.output.series_every),
    ]:
        if span and not 1e-100 <= config.time.end / span <= MAX_STEPS:
            yield Mistake(
                keys,
                f"time.end / {'.'.join(keys)} is {config.time.end / span:.3g}, but a run has "
                f"from 1 to {MAX_STEPS:.0e} steps: change one of them",
            )


def _with_records(config: Config) -> Iterator[Mistake]:
    output, end = config.output, config.time.end
    for every, key in [("every", "times"), ("series_every", "series_times")]:
        times = getattr(output, key)
        if times and getattr(output, every):
            yield Mistake(("output", key), f"takes the place of output.{every}: keep one of them")
        if isinstance(times, tuple) and times[-1] > end * (1 + 1e-12):
            yield Mistake(
                ("output", key), f"{times[-1]:g} is after time.end = {end:g}: change one of them"
            )
    if output.noise and config.equation.conserved:
        yield Mistake(("output", "noise"), "is not available for conserved noise: set it to false")


def _with_series(config: Config, equation: Equation, grid: grf.Grid) -> Iterator[Mistake]:
    for name, measure in build.measures(config).items():
        keys = ("output", "series", name)
        for part in measure.reductions.values():
            for axis, place in enumerate(part.point):
                low, high = grid.origin[axis], grid.origin[axis] + grid.length[axis]
                slack = 4 * math.ulp(max(abs(low), abs(high)))
                if not low - slack <= place <= high + slack:
                    box = f"which reaches from {low:.12g} to {high:.12g}"
                    yield Mistake(keys, f"{AXES[axis]} = {place:.12g} is outside the box, {box}")
            operators = list(map(operator_of, state_leaves(part.tree)))
            for axis in equation.walls:
                if any(_highest(operator, axis) > 2 for operator in operators):
                    yield Mistake(
                        keys,
                        f"walls.{AXES[axis]} has values, so the first and second derivative along "
                        "it can be measured, but no higher or fractional one",
                    )


def _with_corrections(config: Config, equation: Equation) -> Iterator[Mistake]:
    gradient = any(leaf != "u" for leaf in state_leaves(equation.gain))
    if gradient or (equation.conserved and equation.multiplicative):
        noise = "an amplitude with a derivative" if gradient else "conserved noise in u"
        if equation.stratonovich:
            remedy = "use ito, and write the correction that you mean into the reaction"
            yield Mistake(
                ("equation", "calculus"), f"stratonovich is not available for {noise}: {remedy}"
            )
        if config.time.milstein:
            yield Mistake(("time", "milstein"), f"is not available for {noise}: set it to false")


def _highest(operator: Operator, axis: int) -> float:
    """Its order along an axis. A fractional power reaches across the whole box."""
    return max((math.inf if m.power else m.orders[axis] for m, _ in operator.terms), default=0)


def _with_walls(config: Config, equation: Equation, grid: grf.Grid) -> Iterator[Mistake]:
    for axis, name in enumerate(AXES):
        kind = grid.boundary[axis] if axis < grid.ndim else None
        if kind not in ("neumann", "dirichlet"):
            if getattr(config.walls, name) is not None:
                remedy = "set its grid.boundary to dirichlet for values, or neumann for slopes"
                yield Mistake(
                    ("walls", name),
                    f"the axis {name} is {kind}: {remedy}"
                    if kind
                    else f"grid.shape has no axis {name}",
                )
            continue
        if any(monomial.odd[axis] for monomial, _ in equation.operator.terms):
            yield Mistake(
                ("equation", "linear"),
                f"an odd derivative along {name}, which has walls, mixes the modes: move that "
                "term to equation.reaction",
            )
        if axis not in equation.walls:
            continue
        if any(_highest(operator, axis) > 2 for operator in [equation.operator, *equation.inner]):
            yield Mistake(
                ("walls", name),
                f"a third, fourth or fractional derivative along {name} needs more than a value or "
                "a slope at each wall. Leave the walls at zero, and solve for u less a profile "
                "that meets them",
            )
        elif any(_highest(operator, axis) > (kind == "dirichlet") for operator in equation.drift):
            yield Mistake(
                ("walls", name),
                "an operator around a whole term of the reaction takes that term as zero at the "
                "wall, which these values contradict. Expand it, so that operators wrap only u: "
                "dx(u*dx(u)) is dx(u)^2 + u*dx(dx(u))",
            )

"""Inputs that do not fit a run, and sources that its grid or its step would miss."""

import math
from collections.abc import Iterator

import numpy as np

import grf
from grf._space.bases import bases_of
from heatspde._checks.trial_states import ANY_TIME
from heatspde._config.inputs.input_kinds import TableInput
from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._expressions.functions import Numbers
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Call, Node, input_functions, is_opaque, leaves, state_leaves
from heatspde._numerics.inputs.time_table import TimeTable
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.space.wall_laws import plus_laws
from heatspde._types import AXES

# The peak of a source is looked for on a finer grid, of up to this many points.
_TRIAL_POINTS = 2**16
# Its width is measured over this many cells around the peak, with this many samples in each.
_CELLS = 16
_SAMPLES_PER_CELL = 64
# A source counts as narrower than a cell below this share of one.
_NARROW = 0.95
# A table is compared with its samples at the steps, if those are no more than this many.
_MOST_STEPS = 2**21
# A step may miss this share of a table's variation.
_TOLERATED_MISS = 0.1
# The share by which a step may overstate the effect of red noise. It is reached at dt = τ/2.
_TOLERATED_EXCESS = 0.02


def tables_of(config: Config) -> dict[str, TimeTable]:
    """The tables in t that have been read, by their names."""
    return {
        name: given.data
        for name, given in config.inputs.items()
        if isinstance(given, TableInput) and given.data
    }


def require_covered(tables: dict[str, TimeTable], end: float) -> None:
    """Refuse to go to a time for which some table has no values."""
    for name, table in tables.items():
        if not table.covers(end):
            remedy = "add rows, or end the run earlier"
            if table.times[0] > 0:
                remedy = "count its times from the start of the run, or add a row for t = 0"
            raise InputError(
                f"inputs.{name}: the table goes from t = {table.times[0]:.10g} to "
                f"{table.times[-1]:.10g}, but the run from 0 to {end:.10g}: {remedy}"
            )


def require_fitting_inputs(config: Config, problem: Problem) -> None:
    """Refuse a table that is too short, and a map that varies across a wall in which it stands."""
    require_covered(tables_of(config), config.time.end)
    trees = config.context.inputs
    for field in problem.equation.fields:
        for axis, sides in plus_laws(field.walls, field.wall_laws).items():
            across = AXES[axis]
            used = input_functions(*sides)
            for name in config.data_inputs:
                if across in leaves(trees[name]) and input_functions(trees[name]) <= used:
                    raise InputError(
                        f"{field.wall_key(axis)}: inputs.{name} varies along {across}, which the "
                        "value at this wall cannot. Give a map that repeats the wall's values "
                        f"along {across}"
                    )


def unresolved_tables(config: Config) -> Iterator[str]:
    """Tables that change between the steps, which see only their own times."""
    dt = config.time.dt
    steps = config.timeline.steps
    if steps > _MOST_STEPS:
        return
    for name, table in tables_of(config).items():
        step_times = dt * np.arange(steps + 1)
        within = (table.times > 0) & (table.times < config.time.end)
        times = np.union1d(table.times[within], step_times)
        values = np.asarray(table.value(times))
        seen = np.interp(times, step_times, table.value(step_times))
        missed = np.trapezoid(np.abs(values - seen), times)
        variation = np.trapezoid(np.abs(values - np.median(values)), times)
        if np.ptp(values) and missed > _TOLERATED_MISS * variation:
            yield (
                f"inputs.{name} changes between the steps, which miss that: its rows are as little "
                f"as {np.diff(table.times).min():.3g} apart, and time.dt is {dt:.3g}. Lower "
                "time.dt, or average the table over each step"
            )


def unresolved_red_noise(config: Config) -> Iterator[str]:
    """Red noise that changes within a step, while the other fields see it at the steps alone."""
    dt = config.time.dt
    for name, noise in config.red_noises.items():
        half = dt / (2 * noise.correlation_time)
        # The integral of the samples has this many times the variance of the true one.
        excess = half / math.tanh(half)
        if excess > 1 + _TOLERATED_EXCESS:
            yield (
                f"inputs.{name}.correlation_time = {noise.correlation_time:.3g} is not resolved by "
                f"time.dt = {dt:.3g}, so the slow response to it gets {excess:.3g} times its true "
                f"variance. Use a time.dt of {noise.correlation_time / 4:.2g} or less, or white "
                "noise in its place, with √(2·correlation_time) times the factor as its amplitude"
            )


def narrow_sources(problem: Problem) -> Iterator[str]:
    """A source whose total depends on where it happens to lie between the points."""
    grid = problem.grid
    factor = max(1, math.floor((_TRIAL_POINTS / grid.size) ** (1 / grid.ndim)))
    fine = modes.reshaped(grid, tuple(factor * size for size in grid.shape))
    for field in problem.equation.fields:
        sources = [part for tree in field.drift.values() for part in _sources_in(tree)]
        widths = [width for part in sources for width in _widths(part, grid, fine, problem.span)]
        width, axis = min(widths, default=(math.inf, ""))
        if width < _NARROW:
            yield (
                f"{field.table}.reaction has a source that is narrower than a cell: along {axis} "
                f"it spans {width:.2g} of one, so the grid may miss it, or get its total wrong. "
                "Widen it to a few cells with the same total, or use a finer grid.shape"
            )


def _sources_in(tree: Node) -> Iterator[Node]:
    """The parts of a sum that are formulae in position, and depend on no field."""
    match tree:
        case Call("+" | "-", (left, right)):
            yield from _sources_in(left)
            yield from _sources_in(right)
        case Call("*", (float(), inner)) | Call("*" | "/", (inner, float())):
            yield from _sources_in(inner)
        case Call(str()) if not (state_leaves(tree) or is_opaque(tree)):
            if leaves(tree) & set(AXES):
                yield tree


def _widths(
    source: Node, grid: grf.Grid, fine: grf.Grid, span: float
) -> Iterator[tuple[float, str]]:
    """Along each axis: the source's area over its height, in cells of `grid`, through its peak."""
    t = ANY_TIME * span
    sizes = np.abs(evaluate(source, {**positions(fine), "t": t}))
    if not np.isfinite(sizes).all() or not sizes.any():
        return
    indices = np.unravel_index(sizes.argmax(), sizes.shape)
    peak = [points[index] for points, index in zip(fine.coordinates, indices, strict=True)]
    for axis, basis in enumerate(bases_of(grid)):
        if sizes.shape[axis] == 1 or basis.size == 1:
            continue
        half = min(_CELLS, basis.size) * _SAMPLES_PER_CELL // 2
        offsets = np.arange(-half, half) * grid.spacing[axis] / _SAMPLES_PER_CELL
        distances = peak[axis] - basis.origin + offsets
        if basis.wraps:
            distances %= basis.length
        distances = distances[(distances >= 0) & (distances <= basis.length)]
        values: dict[str, Numbers] = {"t": t, **dict(zip(AXES, peak, strict=False))}
        values[AXES[axis]] = modes.along(basis.origin + distances, axis, grid.ndim)
        line = np.abs(evaluate(source, values))
        if np.isfinite(line).all():
            yield float(line.sum() / line.max() / _SAMPLES_PER_CELL), AXES[axis]

"""A convergence study: the config's run and finer ones, on one Brownian path per member."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._checks.limits import misleading_space_study
from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.keys.initial_condition import (
    InitialCondition,
    InitialFile,
    InitialRandom,
    is_array,
)
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.reading import scalars
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, warn, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._execution.task import Job, Task, block_size, blocks
from heatspde._execution.timing import timed, work_of
from heatspde._files.initial_state import InitialField, initial_state
from heatspde._files.input_data import with_input_data
from heatspde._files.own import layout
from heatspde._files.own.units import UNKNOWN_UNITS, product, unit_attribute
from heatspde._numerics.measuring.meter import Meter
from heatspde._numerics.measuring.refinement import compare, compare_numbers, errors
from heatspde._numerics.problem import Problem
from heatspde._numerics.space.lifting import interpolate
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.stepper import advance
from heatspde._numerics.timeline import MAX_STEPS
from heatspde._types import Array, State, Tick

DEFAULT_MEMBERS = 32
DEFAULT_LEVELS = {"time": 4, "space": 3}
_FEWEST_LEVELS = 2
_MOST_LEVELS = 16
# A study warns if its order is clearly below this.
_LEAST_ORDER = 0.2
# The four numbers of a comparison, in float64, are held a little over twice.
_BYTES_PER_COMPARISON = 72


class _ErrorMeasure(NamedTuple):
    """A variable of the result: its description, and its unit as a power of the measured one."""

    long_name: str
    unit_power: int


_MEASURES = {
    "strong_error": _ErrorMeasure("root mean square distance to the finest level at the end", 1),
    "weak_error": _ErrorMeasure(
        "distance of the expected mean square to the finest level's at the end", 2
    ),
    "level_difference": _ErrorMeasure("root mean square distance to the next level at the end", 1),
    "order": _ErrorMeasure("strong order, fitted to level_difference", 0),
}
_MEASURES_OF_SERIES = _MEASURES | {
    "weak_error": _ErrorMeasure(
        "distance of the expected value to the finest level's at the end", 1
    )
}


class _Resolution(NamedTuple):
    """One level of a study. Level 0 is the config's own run, and the last is the reference."""

    problem: Problem
    #: The number of its steps to the end.
    steps: int
    meter: Meter

    def series_at_end(self, state: State, members: range) -> Array:
        """The series of a final state, with the shape (series, members)."""
        return self.meter.of_fields(self.steps, state, members)[:, 0]


def study(config: Config, refine: object, levels: object, compute: Compute) -> xr.Dataset:
    """The errors at the config's resolution and at all but the last of `levels` finer ones."""
    refine = scalars.named("refine", scalars.choice, refine, allowed=DEFAULT_LEVELS)
    if levels is None:
        levels = DEFAULT_LEVELS[refine]
    levels = scalars.named(
        "levels", scalars.integer, levels, least=_FEWEST_LEVELS, most=_MOST_LEVELS
    )
    # Finer grids keep these maps and media, so that all levels solve one problem.
    config = with_input_data(config).replace(members=config.members or DEFAULT_MEMBERS)
    factors = [2**level for level in range(levels + 1)]
    if refine == "time":
        configs = [config.replace("time", dt=config.time.dt / factor) for factor in factors]
        steps = [config.timeline.steps * factor for factor in factors]
    else:
        config = _with_shared_modes(config)
        configs = [_on_finer_grid(config, factor) for factor in factors]
        steps = [config.timeline.steps] * len(factors)
    if steps[-1] > MAX_STEPS:
        raise InputError(
            f"levels: the finest would take {steps[-1]:.3g} steps, and a run may have "
            f"{MAX_STEPS:.0e}: raise time.dt{' or lower levels' if levels > _FEWEST_LEVELS else ''}"
        )
    tasks = budget.block_count(configs[-1])
    _budget(config, compute, refine, levels).require(
        None, _remedies(config, compute, refine, levels)
    )
    resolutions = _reviewed(configs, steps, refine, compute.threads_inside(tasks))

    comparisons: list[dict[str, Array]] = []
    work = sum(map(work_of, configs, steps))
    with warnings_held_back():
        timed(_comparing_job(configs, resolutions, comparisons), config, tasks, compute, work)

    # A decay factor is rounded by up to a quarter of eps, alike at every step.
    rounding = float(np.finfo(config.dtype).eps) * (10 + np.array(steps[1:]) / 4)
    results = {}
    for name in (*config.field_names, *config.output.series):
        results[name] = errors(np.concatenate([block[name] for block in comparisons]), rounding)
    for name in config.field_names:
        if name not in config.red_noises:
            _warn_of_poor_order(results[name], config, refine)
    if stuck := [name for name in config.output.series if _hardly_converges(results[name])]:
        warn(
            f"the levels hardly approach each other in the series {', '.join(stuck)}, so those "
            "errors say little. There may be no limit, or the levels may still be too coarse"
        )
    return _dataset(results, configs[:-1], refine)


def _on_finer_grid(config: Config, factor: int) -> Config:
    return config.replace("grid", shape=tuple(size * factor for size in config.grid.shape))


def _drawn_by_mode(field: RandomField) -> RandomField:
    if field.options.method != "two-fft":
        return field
    warn("grids share no modes with method = two-fft: using one-fft, its equal in law")
    return replace(field, options=replace(field.options, method="one-fft"))


def _with_shared_modes(config: Config) -> Config:
    """The config with its random fields drawn so that a mode gets the same numbers on any grid."""
    noises = {name: _drawn_by_mode(noise) for name, noise in config.noises.items()}
    red_noises = {
        name: replace(noise, field=_drawn_by_mode(noise.field))
        for name, noise in config.red_noises.items()
    }
    config = config.replace(
        noise=_drawn_by_mode(config.noise), noises=noises, inputs={**config.inputs, **red_noises}
    )
    return config.with_initials(_initial_drawn_by_mode)


def _initial_drawn_by_mode(initial: InitialCondition) -> InitialCondition:
    if isinstance(initial, InitialRandom):
        return replace(initial, field=_drawn_by_mode(initial.field))
    return initial


def _budget(config: Config, compute: Compute, refine: str, levels: int) -> budget.Budget:
    finest = _on_finer_grid(config, 2**levels) if refine == "space" else config
    # All levels are held at once. In time they are all of one size; in space the finest dominates.
    finest_runs_held = 3 if refine == "space" else 1 + levels / 2
    stepping = budget.stepping_memory(finest, compute, budget.block_count(finest))
    at_the_end = finest.replace("output", series_every=finest.time.end, series_times=None)
    measuring = budget.measuring_memory(at_the_end, compute, budget.block_count(finest))
    compared = len(finest.field_names) + len(finest.output.series)
    comparisons = _BYTES_PER_COMPARISON * levels * (finest.members or 1) * compared
    return budget.Budget(finest_runs_held * stepping + measuring + comparisons, 0)


def _remedies(
    config: Config, compute: Compute, refine: str, levels: int
) -> Iterator[budget.Remedy]:
    need_of = partial(_budget, refine=refine, levels=levels)
    with_fewest = _budget(config, compute, refine, _FEWEST_LEVELS)
    yield budget.Remedy.between(f"lower levels = {levels}", need_of(config, compute), with_fewest)
    yield from smaller_runs(need_of, config, compute)


def _reviewed(
    configs: Sequence[Config], steps: Sequence[int], refine: str, threads: int
) -> list[_Resolution]:
    """The levels, all on the finest one's Brownian path, once their user has been warned."""
    problems = [build.problem(config, threads) for config in configs]
    coarsest = configs[0]
    with initial_state(coarsest) as initial:
        review(coarsest, initial, threads)
        if refine == "time" and coarsest.dtype == "float32":  # the most steps round the most
            review(configs[-1], initial, threads)
    if refine == "space":
        warn(*misleading_space_study(problems, steps[-1]))
    else:
        problems = [
            replace(problem, substeps=steps[-1] // own)
            for problem, own in zip(problems, steps, strict=True)
        ]
    measures = list(build.measures(coarsest).values())
    meters = [Meter(measures, problem) for problem in problems]
    return list(map(_Resolution, problems, steps, meters))


def _is_data(initial: InitialCondition) -> bool:
    return isinstance(initial, InitialFile) or is_array(initial)


def _own_initials(finer: Config, coarsest: Config) -> dict[str, InitialField]:
    """The fields that have a start on a finer grid. The others take theirs from the coarsest."""
    if finer.grid == coarsest.grid:
        return {}
    without_data = finer.with_initials(lambda initial: 0.0 if _is_data(initial) else initial)
    with initial_state(without_data) as initial:
        fields = initial.by_field.items()
    return {name: own for name, own in fields if not _is_data(finer.unknowns[name].initial)}


def _interpolated(name: str, values: Array, source: Problem, target: Problem, time: float) -> Array:
    """A field at this time, from the grid of one level to that of another."""
    field = source.equation.field(name)
    return interpolate(values, field.walls, time, field.grid, target.equation.field(name).grid)


def _comparing_job(
    configs: Sequence[Config],
    resolutions: Sequence[_Resolution],
    comparisons: list[dict[str, Array]],
) -> Job:
    """The job that adds each block's comparison of the levels to `comparisons`."""
    total = configs[0].members or 1
    series_names = list(configs[0].output.series)
    size = block_size(resolutions[-1].problem.grid.size)
    coarsest, *finer = (resolution.problem for resolution in resolutions)
    with initial_state(configs[0]) as coarse_initial:
        finer_initials = [_own_initials(config, configs[0]) for config in configs[1:]]
        for members in blocks(0, total, size):
            coarse = coarse_initial.fields(members)
            starts = [coarse]
            for own, problem in zip(finer_initials, finer, strict=True):
                start = {}
                for name, values in coarse.items():
                    if name in own:
                        start[name] = own[name].of_members(members, problem.grid, configs[0].dtype)
                    else:
                        start[name] = _interpolated(name, values, coarsest, problem, 0.0)
                starts.append(start)
            function = partial(_compare_levels, resolutions, series_names, starts, members)
            yield Task(function, 0, comparisons.append)
        while len(comparisons) < math.ceil(total / size):
            yield None


def _compare_levels(
    resolutions: Sequence[_Resolution],
    series_names: Sequence[str],
    starts: Sequence[State],
    members: range,
    tick: Tick,
) -> dict[str, Array]:
    """Take some members to the end at every level, and compare each field and each series."""
    solutions = [
        advance(resolution.problem, start, members, 0, resolution.steps, tick)
        for resolution, start in zip(resolutions, starts, strict=True)
    ]
    coarsest = resolutions[0]
    end = coarsest.steps * coarsest.problem.dt

    def on_other_grid(name: str, level: int, other: int) -> Array:
        source = resolutions[level].problem
        target = resolutions[other].problem
        return _interpolated(name, solutions[level][name], source, target, end)

    with np.errstate(all="ignore"):
        responses = _response_to_rounding(coarsest, starts[0], solutions[0], members, tick)
        of_fields = {
            name: compare(
                [state[name] for state in solutions], partial(on_other_grid, name), response
            )
            for name, response in responses.items()
        }
        if not series_names:
            return of_fields
        of_series = _compare_series(resolutions, solutions, responses, members)
        return of_fields | dict(zip(series_names, of_series, strict=True))


def _compare_series(
    resolutions: Sequence[_Resolution], solutions: Sequence[State], responses: State, members: range
) -> list[Array]:
    """Each series' rows of `compare_numbers`, given the fields' `responses` to early rounding."""
    by_level = [
        resolution.series_at_end(solution, members)
        for resolution, solution in zip(resolutions, solutions, strict=True)
    ]
    # A series may be small by cancellation, so its rounding is what that of the fields does to it.
    coarsest = resolutions[0]
    share = _small_share(coarsest.problem)
    nudged = _nudged(solutions[0], share)
    moved = {name: nudged[name] + share * response for name, response in responses.items()}
    echoes = np.nan_to_num((coarsest.series_at_end(moved, members) - by_level[0]) / share)
    return [
        compare_numbers([values[row] for values in by_level], echo)
        for row, echo in enumerate(echoes)
    ]


def _small_share(problem: Problem) -> float:
    """A relative change that is small, but well above rounding."""
    return 1000 * float(np.finfo(problem.sampler.dtype).eps)


def _nudged(state: State, share: float) -> State:
    """The state, changed at random by about this share of each member's largest value."""
    nudged = {}
    for name, values in state.items():
        pattern = np.random.default_rng(0).exponential(size=values.shape[1:])
        largest = np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True)
        nudged[name] = (values + share * largest * pattern).astype(values.dtype)
    return nudged


def _response_to_rounding(
    resolution: _Resolution, start: State, solution: State, members: range, tick: Tick
) -> State:
    """What a small change of the start has become by the end, per unit of its relative size.

    Early rounding grows or decays just as such a change does.
    """
    if not any(values.any() for values in start.values()):
        return {name: np.zeros_like(values) for name, values in solution.items()}
    problem = resolution.problem
    share = _small_share(problem)
    nudged = _nudged(start, share)
    # These steps are not part of the work that the progress counts.
    moved = advance(problem, nudged, members, 0, resolution.steps, lambda _: tick(0))
    return {name: (moved[name] - solution[name]) / share for name in solution}


def _hardly_converges(results: Mapping[str, Array]) -> bool:
    return bool(results["order"] + 2 * np.nan_to_num(results["order_stderr"]) < _LEAST_ORDER)


def _warn_of_poor_order(results: Mapping[str, Array], config: Config, refine: str) -> None:
    if not np.isfinite(results["order"]):
        warn("the levels agree to rounding, so there is no order to fit: start from a coarser one")
    elif _hardly_converges(results):
        text = (
            "the levels hardly approach each other, so their errors say little. The initial state "
            "or the noise may be too rough to have a limit, or the levels still too coarse"
        )
        if refine == "space" and SCHEMES[config.time.scheme].rings:
            text += f". With {config.time.scheme}, short waves also ring unless dt is smaller"
        warn(text)


def _error_variables(
    config: Config,
    subject: str,
    results: Mapping[str, Array],
    measures: Mapping[str, _ErrorMeasure],
    unit: str | None,
) -> dict[str, xr.Variable]:
    """The variables for the errors of the field or series `subject`, which has this unit."""
    variables = {}
    for name, values in results.items():
        measure = name.removesuffix("_stderr")
        long_name, unit_power = measures[measure]
        if name != measure:
            long_name = f"standard error of {layout.result_name(config, subject, measure)}"
        is_unknown = unit == UNKNOWN_UNITS and unit_power != 0
        units = UNKNOWN_UNITS if is_unknown else product((unit, unit_power))
        attributes = {"long_name": long_name} | unit_attribute(units)
        dimensions = ("level",) if values.ndim else ()
        variables[layout.result_name(config, subject, name)] = xr.Variable(
            dimensions, values, attributes
        )
    return variables


def _dataset(
    results: Mapping[str, Mapping[str, Array]], configs: Sequence[Config], refine: str
) -> xr.Dataset:
    """The result of `converge`, from the errors of each field and series at these levels."""
    units = configs[0].units
    variables: dict[str, xr.Variable] = {}
    for name in configs[0].field_names:
        unit = layout.unit_of(configs[0], name) or None
        variables |= _error_variables(configs[0], name, results[name], _MEASURES, unit)
    for name, recorded in layout.series_attributes(configs[0]).items():
        unit = recorded.get("units", UNKNOWN_UNITS)
        variables |= _error_variables(configs[0], name, results[name], _MEASURES_OF_SERIES, unit)
        # A series is recognised by its formula.
        variables[f"{name}_strong_error"].attrs["formula"] = recorded["long_name"]
    time_steps = [config.time.dt for config in configs]
    spacings = [max(config.grid.build().spacing) for config in configs]
    coordinates = {
        "level": ("level", np.arange(len(configs), dtype=np.int32), {"long_name": "halvings"}),
        "dt": ("level", time_steps, layout.described("time step", units.time)),
        "dx": ("level", spacings, layout.described("spacing", units.length)),
    }
    attributes = layout.attributes("convergence", configs[0]) | {"refine": refine}
    return xr.Dataset(variables, coordinates, attributes)

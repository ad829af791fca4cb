"""A convergence study: the config's run and finer ones, on one Brownian path per member."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from heatspde._checks.limits import misleading_space_study
from heatspde._checks.review import review
from heatspde._config import build
from heatspde._config.keys.initial_condition import InitialFile, InitialRandom
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.reading import scalars
from heatspde._config.schema import Config
from heatspde._errors import InputError, warn, warnings_held_back
from heatspde._execution import budget
from heatspde._execution.compute import Compute
from heatspde._execution.task import Job, Task, block_size, blocks
from heatspde._execution.timing import timed, work_of
from heatspde._files.initial_state import Initial, initial_state
from heatspde._files.own import layout
from heatspde._numerics.measuring.refinement import compare, errors
from heatspde._numerics.problem import Problem
from heatspde._numerics.space.lifting import interpolate
from heatspde._numerics.stepper import advance
from heatspde._numerics.timeline import MAX_STEPS
from heatspde._types import Array, Tick

DEFAULT_MEMBERS = 32
DEFAULT_LEVELS = {"time": 4, "space": 3}

_NAMES = {
    "strong_error": "root mean square distance to the finest level at the end",
    "weak_error": "distance of the expected mean square to the finest level's at the end",
    "level_difference": "root mean square distance to the next level at the end",
    "order": "strong order, fitted to level_difference",
}


def _nested(field: RandomField) -> RandomField:
    if field.options.method != "two-fft":
        return field
    warn("grids share no modes with method = two-fft: using one-fft, its equal in law")
    return replace(field, options=replace(field.options, method="one-fft"))


def _level(config: Config, refine: str, factor: int) -> Config:
    if refine == "time":
        return config.replace("time", dt=config.time.dt / factor)
    return config.replace("grid", shape=tuple(n * factor for n in config.grid.shape))


def _solve(
    problems: Sequence[Problem],
    starts: Sequence[Array],
    steps: Sequence[int],
    members: range,
    tick: Tick,
) -> Array:
    levels = zip(problems, starts, steps, strict=True)
    solutions = [
        advance(problem, {"u": u}, members, 0, count, tick)["u"] for problem, u, count in levels
    ]
    walls, end = problems[0].equation.walls, steps[0] * problems[0].dt

    def refined(level: int, other: int) -> Array:
        return interpolate(solutions[level], walls, end, problems[level].grid, problems[other].grid)

    with np.errstate(all="ignore"):
        # Early rounding grows or decays as any small change of the start does.
        size = np.abs(starts[0]).max(axis=tuple(range(1, starts[0].ndim)), keepdims=True)
        share = 1000 * float(np.finfo(starts[0].dtype).eps)
        pattern = np.random.default_rng(0).exponential(size=starts[0].shape[1:])
        nudged = (starts[0] + share * size * pattern).astype(starts[0].dtype)
        moved = (
            advance(problems[0], {"u": nudged}, members, 0, steps[0], lambda _: tick(0))["u"]
            if size.any()
            else solutions[0]
        )
        echo = (moved - solutions[0]) / share
        return compare(solutions, refined, echo)


def study(config: Config, refine: object, levels: object, compute: Compute) -> xr.Dataset:
    """The errors at the config's resolution and at all but the last of `levels` finer ones."""
    refine = scalars.named("refine", scalars.choice, refine, allowed=DEFAULT_LEVELS)
    levels = DEFAULT_LEVELS[refine] if levels is None else levels
    levels = scalars.named("levels", scalars.integer, levels, least=2, most=16)
    total, given = config.members or DEFAULT_MEMBERS, config.equation.initial
    config = config.replace(members=total)
    if refine == "space":
        config = config.replace(noise=_nested(config.noise))
        if isinstance(given, InitialRandom):
            config = config.replace("equation", initial=replace(given, field=_nested(given.field)))
    configs = [_level(config, refine, 2**level) for level in range(levels + 1)]
    steps = [
        config.timeline.steps * (2**level if refine == "time" else 1) for level in range(levels + 1)
    ]
    if steps[-1] > MAX_STEPS:
        raise InputError(f"levels: the finest would take {steps[-1]:.3g} steps")
    tasks = budget.block_count(configs[-1])
    held = 3 if refine == "space" else 1 + levels / 2
    memory = held * budget.stepping_memory(configs[-1], compute, tasks) + 72 * levels * total
    budget.Budget(memory, 0).require(None)

    threads = compute.threads_inside(tasks)
    problems = [build.problem(level, threads) for level in configs]
    with initial_state(config) as initial:
        review(config, initial, threads)
        if refine == "time" and config.dtype == "float32":  # where the most steps are the hardest
            review(configs[-1], initial, threads)
    if refine == "space":
        warn(*misleading_space_study(problems, steps[-1]))
    else:
        problems = [
            replace(p, substeps=steps[-1] // n) for p, n in zip(problems, steps, strict=True)
        ]
    results: list[Array] = []

    def job() -> Job:
        with initial_state(config) as coarse:
            initials = [coarse, *(_refined(finer, config) for finer in configs[1:])]
            size = block_size(problems[-1].grid.size)
            for members in blocks(0, total, size):
                u = coarse.fields(members)["u"]
                starts = [
                    own.fields(members)["u"]
                    if own
                    else interpolate(u, problem.equation.walls, 0.0, coarse.grid, problem.grid)
                    for own, problem in zip(initials, problems, strict=True)
                ]
                yield Task(partial(_solve, problems, starts, steps, members), 0, results.append)
            while len(results) * size < total:
                yield None

    with warnings_held_back():
        timed(job(), config, tasks, compute, sum(map(work_of, configs, steps)))
    # A decay factor is rounded by up to a quarter of eps, alike at every step.
    rounding = float(np.finfo(config.dtype).eps) * (10 + np.array(steps[1:]) / 4)
    return _dataset(errors(np.concatenate(results), rounding), configs[:-1], refine)


def _refined(finer: Config, config: Config) -> Initial | None:
    """The initial state on a finer grid, or None if it is to be interpolated from the config's."""
    given = config.equation.initial
    if finer.grid == config.grid or isinstance(given, InitialFile) or hasattr(given, "__array__"):
        return None
    with initial_state(finer) as initial:
        return initial


def _dataset(results: dict[str, Array], configs: Sequence[Config], refine: str) -> xr.Dataset:
    if not np.isfinite(results["order"]):
        warn("the levels agree to rounding, so there is no order to fit: start from a coarser one")
    elif results["order"] + 2 * np.nan_to_num(results["order_stderr"]) < 0.2:
        rings = refine == "space" and configs[0].time.scheme == "crank-nicolson"
        warn(
            "the levels hardly approach each other, so their errors say little. The initial state "
            "or the noise may be too rough to have a limit, or the levels still too coarse"
            + ". With crank-nicolson, short waves also ring unless dt is smaller"
            * rings
        )
    variables, units = {}, configs[0].units
    for name, found in results.items():
        text = _NAMES.get(name, f"standard error of {name.removesuffix('_stderr')}")
        power = {"order": 0, "weak_error": 2}.get(name.removesuffix("_stderr"), 1)
        variables[name] = (("level",)[: found.ndim], found, layout.described(text, units.u, power))
    coordinates = {
        "level": ("level", np.arange(len(configs), dtype=np.int32), {"long_name": "halvings"}),
        "dt": ("level", [c.time.dt for c in configs], layout.described("time step", units.time)),
        "dx": (
            "level",
            [max(c.grid.build().spacing) for c in configs],
            layout.described("spacing", units.length),
        ),
    }
    attributes = layout.attributes("convergence", configs[0]) | {"refine": refine}
    return xr.Dataset(variables, coordinates, attributes)

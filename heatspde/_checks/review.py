"""The one list of checks, run on the final settings of a command."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

import grf
from grf._space.bases import BASES, is_open
from heatspde._checks import (
    conduction,
    float32,
    input_checks,
    limits,
    misread_functions,
    replay,
    time_step,
    walls,
)
from heatspde._checks.unstable_state import seeded_by_rounding
from heatspde._checks.usable_terms import require_usable_terms
from heatspde._config import build
from heatspde._config.inputs.input_kinds import MediumInput
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, warn
from heatspde._numerics.problem import Problem
from heatspde._types import State

# The checks look at the first member alone.
_FIRST_MEMBER = range(1)


class Start(Protocol):
    """The state that a run goes on from: its initial state, or the last one in its file."""

    @property
    def samplers(self) -> Mapping[str, grf.Sampler]:
        """The samplers of the state's random parts, by field."""

    @property
    def seeds(self) -> Sequence[str]:
        """The seeds that the state's data are marked with, if they are ours."""

    def fields(self, members: range, dtype: str | None = None) -> State:
        """The state of some members, by default in the run's precision."""


def review(config: Config, start: Start, threads: int, resumed: bool = False) -> Problem:
    """The problem of a config, once it has been tried and its user has been warned."""
    _require_closed_box(config.grid.build())
    _require_functions_at_hand(config)
    problem = build.problem(config, threads)
    with np.errstate(all="ignore"):
        input_checks.require_fitting_inputs(config, problem)
        conduction.require_sound_coefficients(problem, config.members or 1)
        state = start.fields(_FIRST_MEMBER)
        require_usable_terms(problem, state)
        time_step.require_solvable(problem)
        conduction.require_stable_walls(problem, state)
        for name, sampler in start.samplers.items():
            if name not in config.red_noises:
                warn_of_variance(f"{config.table_of(name)}.initial", sampler)
        _warn_of_noises(config, problem)
        for note in _doubts_of_the_run(config, problem, start, state):
            warn(note)
        if not resumed:
            for note in _doubts_of_the_initial_state(config, problem, start, state):
                warn(note)
        ruin = seeded_by_rounding(problem, state, config.timeline.steps)
    if ruin is None:
        return problem
    warn(ruin.cause)
    return replace(problem, foreseen=ruin)


def _doubts_of_the_run(
    config: Config, problem: Problem, start: Start, state: State
) -> Iterator[str]:
    """The warnings that hold for a new run and for a resumed one alike."""
    yield from misread_functions.misread_arguments(problem)
    yield from misread_functions.misread_as_pointwise(problem, state)
    yield from time_step.unstable_step(problem, state)
    yield from time_step.inexact_local_noise(problem)
    yield from walls.terms_cut_off(problem, state)
    yield from conduction.walls_that_feed_back(problem, state)
    yield from conduction.too_much_contrast(problem)
    yield from limits.missing_limits(problem)
    yield from input_checks.narrow_sources(problem)
    yield from input_checks.unresolved_tables(config)
    yield from input_checks.unresolved_red_noise(config)
    if config.dtype == "float32":
        unrounded = start.fields(_FIRST_MEMBER, "float64")
        yield from float32.lost_in_float32(problem, config.timeline, unrounded)


def _doubts_of_the_initial_state(
    config: Config, problem: Problem, start: Start, state: State
) -> Iterator[str]:
    """The warnings that only a new run gets."""
    yield from walls.contradicted_walls(problem, state)
    from_data = {name: state[name] for name, one in config.unknowns.items() if one.starts_from_data}
    yield from replay.replayed_noise(problem, from_data, start.seeds)


def _warn_of_noises(config: Config, problem: Problem) -> None:
    """Warn once of each table of a noise whose variance is off, or that nothing uses."""
    driving = [noise for field in problem.equation.fields for noise in field.gains]
    for key, noise in {config.noise_key(noise): noise for noise in driving}.items():
        warn_of_variance(key, problem.sampler_of(noise))
    for name, given in config.inputs.items():
        if isinstance(given, MediumInput) and given.data:
            warn_of_variance(f"inputs.{name}", given.data.law.sampler)
    for noise in config.noises:
        if noise not in config.noise_names:
            warn(
                f"noises.{noise} has no effect, since no amplitude names it: write "
                f"amplitude = {{ {noise} = 1 }}"
            )


def warn_of_variance(key: str, sampler: grf.Sampler | None) -> None:
    """Pass on a sampler's warning, if it has one, under the key of its random field."""
    if sampler and sampler.variance_warning:
        warn(f"{key}: {sampler.variance_warning}", category=grf.VarianceWarning)


def _require_closed_box(grid: grf.Grid) -> None:
    if is_open(grid):
        *others, last = (name for name, basis in BASES.items() if not basis.is_open)
        raise InputError(
            "grid.boundary: open is for `heatspde noise` alone; the solver takes "
            f"{', '.join(others)} or {last}"
        )


def _require_functions_at_hand(config: Config) -> None:
    missing = [name for name, at_hand in config.python_keys.items() if not at_hand]
    if missing:
        raise InputError(f"{', '.join(missing)}: a file holds only the name of a Python function")

"""The one list of checks, run on the final settings of a command."""

from typing import Protocol

import numpy as np

import grf
from heatspde._checks import functions, limits, precision, replay
from heatspde._config import build
from heatspde._config.schema import Config
from heatspde._errors import InputError, warn
from heatspde._numerics.problem import Problem
from heatspde._types import Array


class Start(Protocol):
    """The state that a run goes on from."""

    @property
    def sampler(self) -> grf.Sampler | None:
        """That of its random part."""

    @property
    def seed(self) -> str | None:
        """The seed that its data are marked with."""

    def fields(self, members: range) -> Array:
        """Its values."""


def warn_of_variance(key: str, sampler: grf.Sampler | None) -> None:
    """Pass on a sampler's warning under its key."""
    if sampler and (text := sampler.variance_warning):
        warn(f"{key}: {text}", category=grf.VarianceWarning)


def review(config: Config, start: Start, threads: int, resumed: bool = False) -> Problem:
    """The problem of a config, once it has been tried and its user has been warned."""
    if "open" in config.grid.build().boundary:
        raise InputError(
            "grid.boundary: open is for `heatspde noise` alone; the solver takes periodic, "
            "neumann or dirichlet"
        )
    if missing := [name for name, at_hand in config.python_keys.items() if not at_hand]:
        raise InputError(f"{', '.join(missing)}: a file holds only the name of a Python function")
    problem = build.problem(config, threads)
    with np.errstate(all="ignore"):
        functions.try_terms(problem)
        if not problem.dt * problem.equation.rates(problem.grid).max() < 1e300:
            raise InputError("equation.diffusivity: with this grid and time.dt, it overflows")
        warn_of_variance("equation.initial", start.sampler)
        warn_of_variance("noise", problem.sampler if problem.equation.noisy else None)
        warn(*functions.misread(problem))
        warn(*limits.missing_limits(problem))
        if config.dtype == "float32":
            warn(*precision.lost_in_float32(problem, config.timeline, start.fields(range(1))))
        if not resumed and config.equation.starts_from_data:
            warn(*replay.replayed_noise(problem, start.fields(range(1))[0], start.seed))
    return problem

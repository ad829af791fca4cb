"""The one list of checks, run on the final settings of a command."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

import grf
from heatspde._checks import functions, limits, precision, replay, walls
from heatspde._config import build
from heatspde._config.schema import Config
from heatspde._errors import InputError, warn
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.theory.stability import explicit_advice
from heatspde._types import Array, State


class Start(Protocol):
    """The state that a run goes on from."""

    @property
    def sampler(self) -> grf.Sampler | None:
        """That of its random part."""

    @property
    def seed(self) -> str | None:
        """The seed that its data are marked with."""

    def fields(self, members: range, dtype: str | None = None) -> State:
        """Its values."""


def warn_of_variance(key: str, sampler: grf.Sampler | None) -> None:
    """Pass on a sampler's warning under its key."""
    if sampler and (text := sampler.variance_warning):
        warn(f"{key}: {text}", category=grf.VarianceWarning)


def _require_solvable(problem: Problem) -> None:
    z, implicit = (
        problem.dt * problem.equation.rates(problem.grid),
        SCHEMES[problem.scheme].implicit,
    )
    if not np.abs(z).max() < 1e300:
        key = "diffusivity" if problem.equation.operator.order <= 2 else "linear"
        raise InputError(f"equation.{key}: with this grid and time.dt, it overflows")
    if (share := -implicit * float(z.real.min())) > 0.75:
        rate = -float(z.real.min()) / problem.dt
        raise InputError(
            f"time.dt: equation.linear makes a mode grow at the rate {rate:.3g}, which the "
            f"{problem.scheme} scheme cannot follow with this step. Use a dt well below "
            f"{0.5 * problem.dt / share:.2g}, or the exponential scheme"
        )


def _unstable_step(problem: Problem, u: Array) -> Iterable[str]:
    """A linear reaction that the step cannot follow. It need not grow fast enough to overflow."""
    if problem.equation.linear and (advice := explicit_advice(problem, u, 0.0)):
        yield f"the step is unstable, so the result will grow where it should not. {advice}"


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
        _require_solvable(problem)
        first = start.fields(range(1))["u"]
        warn_of_variance("equation.initial", start.sampler)
        warn_of_variance("noise", problem.sampler if problem.equation.noisy else None)
        warn(*functions.misread(problem, first))
        warn(*_unstable_step(problem, first))
        warn(*walls.terms_cut_off(problem))
        warn(*limits.missing_limits(problem))
        if config.dtype == "float32":
            warn(
                *precision.lost_in_float32(
                    problem, config.timeline, start.fields(range(1), "float64")["u"]
                )
            )
        if not resumed and "dirichlet" in problem.grid.boundary:
            warn(*walls.contradicted_walls(problem, first[0]))
        if not resumed and config.equation.starts_from_data:
            warn(*replay.replayed_noise(problem, first[0], start.seed))
    return problem

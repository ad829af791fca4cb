"""From a config to the numerical objects, with their own complaints put in its terms."""

from dataclasses import replace
from typing import Any

import numpy as np

import grf
from heatspde._config.field import Field
from heatspde._config.schema import Config, variables
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.terms import Function, Term, positions
from heatspde._numerics.problem import Equation, Problem
from heatspde._types import Array

# The sizes of u and the times at which a Python function is recognised. Files hold the results.
_PLACES = [(1, 0.0), (4, 0.25), (-4, 1.7), (100, 0.013), (-100, 41.0), (1e4, 1e4)]


def term(value: Any, ndim: int, dynamic: bool = True) -> Term:
    """A number, a formula or a function from a config, ready to evaluate."""
    if callable(value):
        return Function.bind(value, variables(ndim, dynamic))
    if isinstance(value, str):
        return Expression.parse(value, variables(ndim, dynamic))
    return Expression.constant(value)


def sampler(config: Config, field: Field, key: str, threads: int) -> grf.Sampler:
    """The sampler of a field. Its errors name `key`, and its warning is left to the checks."""
    try:
        return grf.Sampler(
            config.grid.build(),
            field.model,
            config.seed,
            dtype=config.dtype,
            threads=threads,
            warn=False,
            **field.options,
        )
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def problem(config: Config, threads: int) -> Problem:
    """The problem that a config describes, unchecked."""
    given, ndim = config.equation, len(config.grid.shape)
    amplitude = term(given.amplitude, ndim)
    if isinstance(amplitude, Function) and amplitude.variables <= {"t"}:
        with np.errstate(all="ignore"):
            amplitude = replace(amplitude, spatial=amplitude({"t": 0.0}).ndim > 0)
    equation = Equation(
        given.diffusivity,
        given.damping,
        term(given.reaction, ndim),
        amplitude,
        given.calculus == "stratonovich",
    )
    noise = sampler(config, config.noise, "noise", threads)
    return Problem(noise, equation, config.time.scheme, config.time.dt, config.time.milstein)


def evaluate(key: str, function: Term, values: dict[str, Any], shape: tuple[int, ...]) -> Array:
    """A term's real values, broadcast to `shape`."""
    with np.errstate(all="ignore"):
        result = np.asarray(function(values))
    try:
        if result.dtype.kind in "fiub":
            return np.broadcast_to(result, shape)
    except ValueError:
        pass
    raise InputError(
        f"{key}: must give real numbers that broadcast to {shape}, but gave {result.dtype} "
        f"of shape {result.shape}"
    )


def require_finite(key: str, values: Array, grid: grf.Grid) -> None:
    """Refuse fields with a NaN or an infinity, and say where the first one is."""
    with np.errstate(all="ignore"):
        if np.isfinite(values.min()) and np.isfinite(values.max()):
            return
    index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
    axes = zip(positions(grid).items(), index[-grid.ndim :], strict=True)
    place = ", ".join(f"{name} = {axis.ravel()[i]:g}" for (name, axis), i in axes)
    kind = "NaN" if np.isnan(values[index]) else "infinite"
    raise InputError(f"{key}: must be finite everywhere, but is {kind} at {place}")


def probe(grid: grf.Grid, members: int) -> dict[str, Any]:
    """Values of the variables at which to try a function."""
    u = np.linspace(0.1, 0.9, 2 * grid.size).reshape(2, *grid.shape)
    return {**positions(grid), "u": u[:members], "t": 0.25}


def fingerprint(config: Config, built: Problem) -> dict[str, list[float]]:
    """A few values of each Python function, by which a resumed run recognises it."""

    def summary(found: Array) -> list[float]:
        picks = np.linspace(0, found.size - 1, 3).astype(int)
        return [*found.flat[picks].astype(float).tolist(), float(np.abs(found).mean())]

    def at(function: Term, scale: float, t: float) -> list[float]:
        values = probe(built.grid, 1)
        try:
            with np.errstate(all="ignore"):
                moved = values | {"u": scale * values["u"], "t": t}
                return summary(evaluate("", function, moved, values["u"].shape))
        except Exception:  # it need only be defined where the run goes
            return [np.nan] * 4

    return {
        name: summary(built.sampler.mode_variances())
        if name == "noise"
        else [v for place in _PLACES for v in at(getattr(built.equation, name), *place)]
        for name in config.python_keys
    }

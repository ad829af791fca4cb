"""From a config to the numerical objects, with their own complaints put in its terms."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

import grf
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.operators import Operator
from heatspde._expressions.reductions import Measure
from heatspde._expressions.splitting import as_operator
from heatspde._expressions.terms import Function, Term, positions
from heatspde._numerics.equation import Equation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step import increments
from heatspde._numerics.step.increments import Component
from heatspde._types import AXES, Array

# The sizes of u and the times at which a Python function is recognised. Files hold the results.
_PLACES = [(1, 0.0), (4, 0.25), (-4, 1.7), (100, 0.013), (-100, 41.0), (1e4, 1e4)]


def term(value: Any, config: Config, dynamic: bool = True) -> Term:
    """A number, a formula or a function from a config, ready to evaluate."""
    context = config.context
    names = context.variables if dynamic else context.axes
    if callable(value):
        return context.function(value, names)
    if isinstance(value, str):
        return context.expression(value, names)
    return Expression(float(value))


def measures(config: Config) -> dict[str, Measure]:
    """What each series measures."""
    return {name: config.context.measure(text) for name, text in config.output.series.items()}


def sampler(
    config: Config, field: RandomField, key: str, threads: int, grid: grf.Grid | None = None
) -> grf.Sampler:
    """The sampler of a field. Its errors name `key`, and its warning is left to the checks."""
    options = asdict(field.options)
    if grid and "dirichlet" in grid.boundary:  # a component of a flux, which has no mean
        options["zero_mean"] = False
    try:
        return grf.Sampler(
            grid or config.grid.build(),
            field.model,
            config.seed,
            dtype=config.dtype,
            threads=threads,
            warn=False,
            **options,
        )
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def equation(config: Config) -> Equation:
    """The equation that a config describes. No function is called."""
    given, constant = config.equation, Operator.constant
    operator = constant(given.diffusivity) * Operator.laplace(len(config.grid.shape), 1.0)
    operator += constant(-given.damping) + (
        as_operator(term(given.linear, config).tree) or Operator()
    )
    walls = {
        axis: (term(sides[0], config).tree, term(sides[1], config).tree)
        for axis, name in enumerate(AXES)
        if any(sides := getattr(config.walls, name) or (0, 0))
    }
    return Equation(
        operator,
        term(given.reaction, config),
        term(given.amplitude, config),
        given.calculus == "stratonovich",
        given.conserved,
        walls,
        None if config.grid.dealias == "auto" else config.grid.dealias,
    )


def problem(config: Config, threads: int) -> Problem:
    """The problem that a config describes, unchecked."""
    built = equation(config)
    if isinstance(g := built.amplitude, Function) and g.variables <= {"t"}:
        with np.errstate(all="ignore"):
            built = replace(built, amplitude=replace(g, spatial=g({"t": 0.0}).ndim > 0))
    noise = partial(sampler, config, config.noise, "noise", threads)
    own, time = noise(), config.time
    components = increments.conserved(own, noise) if built.conserved else (Component(own),)
    return Problem(own, components, built, time.scheme, time.dt, time.end, time.milstein)


def evaluate(key: str, function: Term, values: dict[str, Any], shape: tuple[int, ...]) -> Array:
    """A term's real values, broadcast to `shape`."""
    with np.errstate(all="ignore"):
        # A trial value will do for each derivative.
        slopes = {
            n: values["u"] ** len(n) for n in getattr(function, "takes", ()) if n not in values
        }
        result = np.asarray(function(values | slopes))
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
        values = probe(modes.padded(built.grid, built.equation.padding), 1)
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

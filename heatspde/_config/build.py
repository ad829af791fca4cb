"""From a checked config to the numerical objects: terms, samplers, the equation and the problem."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

import grf
from grf._space.bases import has_constant_mode
from heatspde._config.keys.formulae import FormulaOrFunction
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.operators import Operator
from heatspde._expressions.python_function import PythonFunction, Term
from heatspde._expressions.reductions import Measure
from heatspde._expressions.splitting import as_operators
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space.lifting import Walls
from heatspde._numerics.step.increments import NoiseComponent, flux_components


def term(value: FormulaOrFunction, config: Config) -> Term:
    """A number, a formula or a function in the fields, the coordinates and t, ready to evaluate."""
    return _term_in(config.context.variables, value, config)


def profile(value: FormulaOrFunction, config: Config) -> Term:
    """A number, a formula or a function in the coordinates alone, ready to evaluate."""
    return _term_in(config.context.axes, value, config)


def _term_in(variables: Sequence[str], value: FormulaOrFunction, config: Config) -> Term:
    if callable(value):
        return config.context.function(value, variables)
    if isinstance(value, str):
        return config.context.expression(value, variables)
    return Expression(float(value))


def measures(config: Config) -> dict[str, Measure]:
    """What each series measures, by its name."""
    return {name: config.context.measure(text) for name, text in config.output.series.items()}


def sampler(
    config: Config, field: RandomField, key: str, threads: int, grid: grf.Grid | None = None
) -> grf.Sampler:
    """The sampler of a random field. Its errors name `key`, and its warning is left to the checks.

    A `grid` other than the config's is given for a component of conserved noise.
    """
    options = field.options
    if grid is None:
        grid = config.grid.build()
    elif not has_constant_mode(grid):  # this component has no mean to remove
        options = replace(options, zero_mean=False)
    try:
        return grf.Sampler(
            grid,
            field.model,
            config.seed,
            dtype=config.dtype,
            threads=threads,
            warn=False,
            **asdict(options),
        )
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def equation(config: Config) -> Equation:
    """The equation that a config describes. None of its Python functions is called."""
    section = config.equation
    (name,) = config.field_names
    field = FieldEquation(
        name=name,
        grid=config.grid.build(),
        operator=_linear_part(config, name),
        reaction=term(section.reaction, config),
        amplitude=term(section.amplitude, config),
        conserved=section.conserved,
        walls=_wall_values(config),
    )
    return Equation(
        fields=(field,),
        stratonovich=section.calculus == "stratonovich",
        dealias=None if config.grid.dealias == "auto" else config.grid.dealias,
    )


def _linear_part(config: Config, name: str) -> Operator:
    """The operator diffusivity·Δ - damping + linear."""
    section = config.equation
    laplace = Operator.laplace(len(config.grid.shape), 1.0)
    diffusion = Operator.constant(section.diffusivity) * laplace
    damping = Operator.constant(-section.damping)
    linear = as_operators(term(section.linear, config).tree) or {}
    return diffusion + (damping + linear.get(name, Operator()))


def _wall_values(config: Config) -> Walls:
    """The low wall and the high one of each axis on which they are not both zero."""
    return {
        axis: (term(low, config).tree, term(high, config).tree)
        for axis, (low, high) in config.walls.by_axis.items()
        if low or high
    }


def problem(config: Config, threads: int) -> Problem:
    """The problem that a config describes. `_checks.review` builds it too, and tries it out."""
    built = equation(config)
    fields = [replace(one, amplitude=_marked_if_spatial(one.amplitude)) for one in built.fields]
    sampler_on = partial(sampler, config, config.noise, "noise", threads)
    noise = sampler_on()
    noises = {}
    for field in fields:
        if field.conserved:
            noises[field.name] = flux_components(noise, sampler_on)
        else:
            noises[field.name] = (NoiseComponent(noise),)
    return Problem(
        sampler=noise,
        noises=noises,
        equation=replace(built, fields=tuple(fields)),
        scheme=config.time.scheme,
        dt=config.time.dt,
        span=config.time.end,
        milstein=config.time.milstein,
    )


def _marked_if_spatial(amplitude: Term) -> Term:
    """The amplitude, marked as varying in space if it takes at most t but returns an array."""
    if not (isinstance(amplitude, PythonFunction) and amplitude.variables <= {"t"}):
        return amplitude
    with np.errstate(all="ignore"):
        returns_an_array = amplitude({"t": 0.0}).ndim > 0
    return replace(amplitude, spatial=returns_an_array)

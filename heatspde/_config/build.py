"""From a checked config to the numerical objects: terms, samplers, the equation and the problem."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

import grf
from grf._space.bases import has_constant_mode, walls_of
from heatspde._config.inputs.input_kinds import MediumInput
from heatspde._config.keys.formulae import FormulaOrFunction
from heatspde._config.keys.grid_keys import with_insulating_walls
from heatspde._config.keys.initial_condition import InitialRandom
from heatspde._config.keys.random_fields import RandomField
from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.operators import Operator
from heatspde._expressions.python_function import PythonFunction, Term
from heatspde._expressions.reductions import Measure
from heatspde._expressions.splitting import as_operators
from heatspde._expressions.tree import Node, apply, state_leaves, substitute
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.inputs.medium import DrawnMap, MediumLaw, without_walls
from heatspde._numerics.problem import Problem
from heatspde._numerics.space.lifting import Walls
from heatspde._numerics.space.wall_laws import Wall, WallLaws
from heatspde._numerics.step.increments import NoiseComponent, flux_components, seed_of_noise
from heatspde._types import SOLE_FIELD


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
    config: Config,
    field: RandomField,
    key: str,
    threads: int,
    grid: grf.Grid | None = None,
    name: str = SOLE_FIELD,
) -> grf.Sampler:
    """The sampler of a random field, with the seed of the noise that has this `name`.

    Its errors name `key`, and its warning is left to the checks.
    Without a `grid`, it has the config's.
    """
    try:
        return grf.Sampler(
            grid or config.grid.build(),
            field.model,
            seed_of_noise(config.seed, name),
            dtype=config.dtype,
            threads=threads,
            warn=False,
            **asdict(field.options),
        )
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def initial_sampler(config: Config, name: str) -> grf.Sampler | None:
    """The sampler of the random part of a field's initial state, if it has one."""
    initial = config.unknowns[name].initial
    if not isinstance(initial, InitialRandom):
        return None
    key = f"{config.table_of(name)}.initial"
    return sampler(config, initial.field, key, 1, config.grid_of(name), name)


def medium(config: Config, name: str, given: MediumInput) -> DrawnMap:
    """The medium of member 0, from which those of the others can be had. None is drawn yet."""
    grid = config.grid.build()
    bare = Config(seed=config.seed)  # in float64, and without what may be large
    key = f"inputs.{name}"
    uniform = isinstance(given.field.model, grf.Constant)
    make_sampler = partial(sampler, bare, given.field, key, 1, without_walls(grid), name)
    return DrawnMap(grid, MediumLaw(make_sampler, given.mean, given.shared, uniform))


def equation(config: Config) -> Equation:
    """The equation that a config describes. None of its Python functions is called."""
    sections = config.unknowns.values()
    return Equation(
        fields=tuple(_field_equation(config, name) for name in config.field_names),
        stratonovich=any(section.calculus == "stratonovich" for section in sections),
        dealias=None if config.grid.dealias == "auto" else config.grid.dealias,
        noise_grids={noise: _grid_of_noise(config, noise) for noise in config.noise_names},
    )


def _grid_of_noise(config: Config, noise: str) -> grf.Grid:
    """A field's own noise has that field's walls, and one of [noises] has the grid's."""
    if noise in config.noises:
        return _fit_for(config.noises[noise], config.grid.build())
    return _fit_for(config.random_field_of(noise), config.grid_of(noise))


def _fit_for(noise: RandomField, grid: grf.Grid) -> grf.Grid:
    """The grid, but with walls that allow a constant if the noise is the same everywhere."""
    if not isinstance(noise.model, grf.Constant):
        return grid
    return grf.Grid(grid.shape, grid.length, grid.origin, with_insulating_walls(grid.boundary))


def _field_equation(config: Config, name: str) -> FieldEquation:
    section = config.unknowns[name]
    amplitudes = config.amplitudes_of(name)
    diffusivity = profile(section.diffusivity, config).tree
    damping = profile(section.damping, config).tree
    walls, wall_laws = _walls(config, name)
    return FieldEquation(
        name=name,
        grid=config.grid_of(name),
        constant_operator=_linear_part(config, name, diffusivity, damping),
        reaction=term(section.reaction, config),
        amplitudes={noise: term(amplitude, config) for noise, amplitude in amplitudes.items()},
        conserved=section.conserved,
        walls=walls,
        wall_laws=wall_laws,
        diffusivity=diffusivity,
        damping=damping,
        table=config.table_of(name),
        walls_table=config.walls_table_of(name),
        exact=name in config.red_noises,
    )


def _linear_part(config: Config, name: str, diffusivity: Node, damping: Node) -> Operator:
    """The operator diffusivity·Δ - damping + linear, without a coefficient that varies."""
    operators = as_operators(term(config.unknowns[name].linear, config).tree) or {}
    linear = operators.get(name, Operator())
    if isinstance(damping, float):
        linear = Operator.constant(-damping) + linear
    if isinstance(diffusivity, float):
        laplace = Operator.laplace(len(config.grid.shape), 1.0)
        linear = Operator.constant(diffusivity) * laplace + linear
    return linear


def _walls(config: Config, name: str) -> tuple[Walls, WallLaws]:
    """What is known of a field's walls in advance, and what depends on the state."""
    bases = walls_of(config.grid_of(name))
    walls = {}
    laws = {}
    for axis, sides in config.unknowns[name].walls.by_axis.items():
        known = [term(side, config).tree for side in sides]
        for side, tree in enumerate(known):
            if not state_leaves(tree):
                continue
            if axis in bases and bases[axis].holds[side]:
                # A held value is as stiff as the diffusion, so its known part is not made explicit.
                known[side] = substitute(tree, dict.fromkeys(state_leaves(tree), 0.0))
                laws[Wall(axis, side)] = apply("-", tree, known[side])
            else:
                known[side] = 0.0
                laws[Wall(axis, side)] = tree
        if known != [0.0, 0.0]:
            walls[axis] = (known[0], known[1])
    return walls, laws


def problem(config: Config, threads: int) -> Problem:
    """The problem that a config describes. `_checks.review` builds it too, and tries it out."""
    built = equation(config)
    fields = []
    noises = {}
    plain_grid = _fit_for(config.noise, config.grid.build())
    plain = sampler(config, config.noise, "noise", threads, plain_grid)
    for field in built.fields:
        amplitudes = {noise: _marked_if_spatial(one) for noise, one in field.amplitudes.items()}
        fields.append(replace(field, amplitudes=amplitudes))
        for noise in field.amplitudes:
            if noise not in noises:
                grid = built.noise_grids[noise]
                noises[noise] = _components(config, noise, grid, field.conserved, plain)
    return Problem(
        sampler=plain,
        noises=noises,
        equation=replace(built, fields=tuple(fields)),
        scheme=config.time.scheme,
        dt=config.time.dt,
        span=config.time.end,
        milstein=config.time.milstein,
    )


def _components(
    config: Config, noise: str, grid: grf.Grid, conserved: bool, plain: grf.Sampler
) -> tuple[NoiseComponent, ...]:
    """The components of a noise on this grid. `plain` is the sampler of [noise] as it stands."""
    field = config.random_field_of(noise)
    key = config.noise_key(noise)

    def of_flux(swapped: grf.Grid) -> grf.Sampler:
        zero_mean = field.options.zero_mean and has_constant_mode(swapped)
        component = replace(field, options=replace(field.options, zero_mean=zero_mean))
        return sampler(config, component, key, plain.threads, swapped, noise)

    if noise == SOLE_FIELD and field is config.noise and grid == plain.grid:
        own = plain
    else:
        own = sampler(config, field, key, plain.threads, grid, noise)
    return flux_components(own, of_flux) if conserved else (NoiseComponent(own),)


def _marked_if_spatial(amplitude: Term) -> Term:
    """The amplitude, marked as varying in space if it takes at most t but returns an array."""
    if not (isinstance(amplitude, PythonFunction) and amplitude.variables <= {"t"}):
        return amplitude
    with np.errstate(all="ignore"):
        returns_an_array = amplitude({"t": 0.0}).ndim > 0
    return replace(amplitude, spatial=returns_an_array)

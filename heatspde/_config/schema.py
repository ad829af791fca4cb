"""Every key of a config: its type, its default, its reader and its note in `heatspde init`."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self

import grf
from grf._space.bases import WALL_BASES, Periodic
from heatspde._config.keys.formulae import (
    Formula,
    FormulaOrFunction,
    read_amplitude,
    read_damping,
    read_diffusivity,
    read_linear,
    read_reaction,
    read_walls,
)
from heatspde._config.keys.grid_keys import read_boundary, read_dealias, read_shape
from heatspde._config.keys.initial_condition import (
    InitialCondition,
    InitialFile,
    InitialRandom,
    read_initial,
)
from heatspde._config.keys.output_keys import read_series, read_times
from heatspde._config.keys.parameters import read_parameters
from heatspde._config.keys.python_objects import Absent, placeholder_for
from heatspde._config.keys.random_fields import RandomField, read_random_field
from heatspde._config.reading import scalars
from heatspde._config.reading.context import NO_CONTEXT, Context
from heatspde._config.reading.sections import Section, key, optional
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.timeline import MAX_STEPS, Chosen, Timeline

MAX_MEMBERS = 10**9
_DEFAULT_SCHEME = "semi-implicit"
# About this many samples of each series are taken by default.
_DEFAULT_SAMPLES = 1000

_positive = partial(scalars.number, above=0)


def alternatives(choices: Iterable[str], default: str) -> str:
    """The note that lists the choices other than the default: 'or "b", "c"'."""
    return "or " + ", ".join(f'"{choice}"' for choice in choices if choice != default)


@dataclass(frozen=True)
class GridSection(Section):
    """[grid]: the box, its points and its boundaries."""

    shape: tuple[int, ...] = key((256, 256), read_shape, note="1 to 3 axes: x, y, z")
    length: float | tuple[float, ...] = key(
        1.0,
        scalars.per_axis(_positive),
        note='one value, or one per axis; formulae such as "2*pi" work too',
    )
    origin: float | tuple[float, ...] = key(0.0, scalars.per_axis(scalars.number))
    boundary: str | tuple[str, ...] = key(
        Periodic.name,
        read_boundary,
        note=f"{alternatives(WALL_BASES, Periodic.name)}; one, or one per axis",
    )
    dealias: float | Literal["auto"] = key(
        "auto",
        read_dealias,
        note="pad by this factor for reaction and amplitude; auto is 1.5 if they hold an operator",
    )

    def build(self) -> grf.Grid:
        """The grid that the section describes."""
        return grf.Grid(self.shape, self.length, self.origin, self.boundary)


@dataclass(frozen=True)
class EquationSection(Section):
    """[equation]: the terms of the equation, and its initial state."""

    diffusivity: float = key(0.01, read_diffusivity)
    damping: float = key(0.0, read_damping)
    linear: Formula = key(
        0.0, read_linear, note='with constant coefficients, and stable at any dt: "-0.3*dx(u)"'
    )
    reaction: FormulaOrFunction = key(
        0.0, read_reaction, note='a number, or a formula in u, x, y, z, t: "u - u^3", "-dx(u^2/2)"'
    )
    amplitude: FormulaOrFunction = key(1.0, read_amplitude, note='likewise: "0.5 * u"')
    conserved: bool = key(False, scalars.flag, note="true makes the noise div(amplitude * dW)")
    calculus: str = key(
        "ito", partial(scalars.choice, allowed=("ito", "stratonovich")), note='or "stratonovich"'
    )
    initial: InitialCondition = key(
        0.0,
        read_initial,
        note='a number, an expression in x, y, z, { file = "earlier.nc" }, or a random field: '
        '{ model = "gaussian", length_scale = 0.1 }',
    )

    @property
    def starts_from_data(self) -> bool:
        """Whether the initial state is a file, an array or a function, and so could be anything."""
        given = self.initial.mean if isinstance(self.initial, InitialRandom) else self.initial
        return not isinstance(given, float | str)


@dataclass(frozen=True)
class WallsSection(Section):
    """[walls]: the value or the slope at the low wall and the high one of each axis."""

    x: tuple[Formula, Formula] | None = key(
        None,
        optional(partial(read_walls, axis="x")),
        note="low side, high side: u at a Dirichlet wall, its slope at a Neumann wall",
        example=[300, "350 + sin(t)"],
    )
    y: tuple[Formula, Formula] | None = key(
        None, optional(partial(read_walls, axis="y")), example=[0, 0]
    )
    z: tuple[Formula, Formula] | None = key(
        None, optional(partial(read_walls, axis="z")), example=[0, 0]
    )

    @property
    def by_axis(self) -> dict[int, tuple[Formula, Formula]]:
        """The walls that are given, by the number of their axis."""
        pairs = enumerate((self.x, self.y, self.z))
        return {axis: pair for axis, pair in pairs if pair is not None}


@dataclass(frozen=True)
class TimeSection(Section):
    """[time]: how far a run goes, and how it steps."""

    end: float = key(1.0, _positive)
    dt: float = key(0.001, _positive)
    scheme: str = key(
        _DEFAULT_SCHEME,
        partial(scalars.choice, allowed=SCHEMES),
        note=alternatives(SCHEMES, _DEFAULT_SCHEME),
    )
    milstein: bool = key(
        False,
        scalars.flag,
        note="true raises the strong order to 1 when the amplitude depends on u",
    )


@dataclass(frozen=True)
class OutputSection(Section):
    """[output]: what a run records, and when."""

    every: float | None = key(
        None,
        optional(_positive),
        note="time between snapshots; by default a tenth of the run",
        example=0.1,
    )
    times: Chosen | None = key(
        None,
        optional(read_times),
        note="instead of every: a list of times, or this many, evenly in log t",
        example={"log": 20},
    )
    noise: bool = key(
        False, scalars.flag, note="true also stores W, the sum of the increments so far"
    )
    series_every: float | None = key(
        None,
        optional(_positive),
        note=f"time between samples of the series; by default about {_DEFAULT_SAMPLES} samples",
        example=0.001,
    )
    series_times: Chosen | None = key(
        None, optional(read_times), note="instead of series_every, like times", example={"log": 100}
    )
    series: Mapping[str, str] = key(
        {},
        read_series,
        note="numbers to measure, by mean, var, integral, min, max and at",
        example={"width2": "var(u)"},
        holds_names=True,
    )


@dataclass(frozen=True)
class UnitsSection(Section):
    """[units]: the labels of length, time and the field."""

    length: str | None = key(
        None, optional(scalars.unit), note="labels for the files; nothing is converted", example="m"
    )
    time: str | None = key(None, optional(scalars.unit), example="s")
    u: str | None = key(None, optional(scalars.unit), example="K")


def _read_seed(value: object, context: Context) -> int:
    """A seed. For None, as for a missing key, it is 0 until `load.resolve` draws one."""
    return 0 if value is None else scalars.integer(value, context)


@dataclass(frozen=True)
class Config(Section):
    """A whole config. Once loaded, it has a seed, and its `dt` and `every` fit."""

    seed: int = key(
        0, _read_seed, note="without one, a seed is drawn, printed and stored", example=1
    )
    members: int | None = key(
        None,
        optional(partial(scalars.integer, least=1, most=MAX_MEMBERS)),
        note="an ensemble; adds the member dimension",
        example=8,
    )
    dtype: str = key("float64", scalars.dtype, note='or "float32"')
    parameters: Mapping[str, float] = key(
        {},
        read_parameters,
        note="a name for use in any formula or number",
        example={"c": 0.3},
        holds_names=True,
    )
    grid: GridSection = key(GridSection(), GridSection.read)
    equation: EquationSection = key(EquationSection(), EquationSection.read)
    walls: WallsSection = key(WallsSection(), WallsSection.read)
    noise: RandomField = key(read_random_field({}, NO_CONTEXT), read_random_field)
    time: TimeSection = key(TimeSection(), TimeSection.read)
    output: OutputSection = key(OutputSection(), OutputSection.read)
    units: UnitsSection = key(UnitsSection(), UnitsSection.read)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names of the unknowns, in the order in which files and pictures show them."""
        return ("u",)

    @property
    def context(self) -> Context:
        """The context in which the config's formulae were checked, to parse them again."""
        return Context(self.parameters, len(self.grid.shape), self.field_names)

    @property
    def timeline(self) -> Timeline:
        """The steps and snapshots."""
        return Timeline.fit(self.time.end, self.time.dt, self.output.every).at(self.output.times)

    @property
    def series_timeline(self) -> Timeline:
        """The samples of the series, once `dt` fits. They never change the steps."""
        every = self.output.series_every or self.time.end / _DEFAULT_SAMPLES
        steps_between = min(every / self.time.dt, MAX_STEPS)
        stride = max(1, round(steps_between))
        return Timeline(self.time.dt, stride, self.time.end).at(self.output.series_times)

    @property
    def python_keys(self) -> dict[str, bool]:
        """The terms of a step that hold Python functions, and whether those are all at hand.

        They are not at hand in a config that was read back from a file.
        """
        at_hand = {}
        if functions := self.noise.functions:
            at_hand["noise"] = not any(isinstance(function, Absent) for function in functions)
        terms = {"reaction": self.equation.reaction, "amplitude": self.equation.amplitude}
        for name, term in terms.items():
            if callable(term):
                at_hand[name] = not isinstance(term, Absent)
        return at_hand

    def replace(self, section: str | None = None, /, **changes: Any) -> Self:
        """A copy with other values, which the caller has checked, in a section or at the top.

        >>> Config().replace(members=8).replace("time", end=2.0).time.end
        2.0
        """
        if section is not None:
            changes = {section: dataclasses.replace(getattr(self, section), **changes)}
        return dataclasses.replace(self, **changes)

    def to_json(self) -> str:
        """The text that files store. It reads back as the same config."""
        return json.dumps(self, default=_as_table)

    def to_dict(self) -> dict[str, Any]:
        """The config as plain tables, lists and numbers, as `to_json` stores it."""
        return dict(json.loads(self.to_json()))


def _as_table(value: object) -> Mapping[str, object]:
    """The table that is stored for a value of a type that JSON does not know."""
    if isinstance(value, RandomField | InitialRandom | InitialFile):
        return value.describe()
    if isinstance(value, Section):
        return vars(value)
    return placeholder_for(value)


#: The tables of a config whose keys are fixed, by their headings.
SECTIONS: dict[str, type[Section]] = {
    name: type(declared.default)
    for name, declared in Config.declared_keys().items()
    if isinstance(declared.default, Section)
}


def _tables_of_names(section: type[Section]) -> Iterable[tuple[str, ...]]:
    for name, declared in section.declared_keys().items():
        if declared.holds_names:
            yield (name,)
        elif isinstance(declared.default, Section):
            for inner in _tables_of_names(type(declared.default)):
                yield (name, *inner)


#: The keys that lead to each table whose own keys are names that the user chose.
TABLES_OF_NAMES = frozenset(_tables_of_names(Config))

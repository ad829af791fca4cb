"""Every key of a config: its type, its default, its reader and its note in `heatspde init`."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, Self

import grf
from grf._space.bases import WALL_BASES, Neumann, Periodic
from heatspde._config.inputs.input_keys import read_inputs
from heatspde._config.inputs.input_kinds import DataInput, NamedInput, RedNoise
from heatspde._config.inputs.input_trees import with_inputs
from heatspde._config.keys.formulae import (
    Amplitude,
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
from heatspde._config.keys.named_tables import (
    named_tables,
    require_free_for_field,
    require_free_for_noise,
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
from heatspde._types import SOLE_FIELD

MAX_MEMBERS = 10**9
_DEFAULT_SCHEME = "semi-implicit"
# About this many samples of each series are taken by default.
_DEFAULT_SAMPLES = 1000

_positive = partial(scalars.number, above=0)


def alternatives(choices: Iterable[str], default: str) -> str:
    """The note that lists the choices other than the default: 'or "b", "c"'."""
    return "or " + ", ".join(f'"{choice}"' for choice in choices if choice != default)


# A run asks for its grid dozens of times, and checking the arguments of one is slow.
_grid = lru_cache(maxsize=64)(grf.Grid)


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

    @property
    def volume(self) -> float:
        """The product of the box's sides."""
        sides = self.length
        return math.prod(sides if isinstance(sides, tuple) else [sides] * len(self.shape))

    def build(self, boundary: str | tuple[str, ...] | None = None) -> grf.Grid:
        """The grid that the section describes, or the same box with another `boundary`."""
        return _grid(self.shape, self.length, self.origin, boundary or self.boundary)


@dataclass(frozen=True)
class EquationSection(Section):
    """[equation]: the terms of the equation, and its initial state."""

    diffusivity: Formula = key(0.01, read_diffusivity, note='or a formula in x, y and z: "1 + x"')
    damping: Formula = key(0.0, read_damping)
    linear: Formula = key(
        0.0, read_linear, note='with constant coefficients, and stable at any dt: "-0.3*dx(u)"'
    )
    reaction: FormulaOrFunction = key(
        0.0, read_reaction, note='a number, or a formula in u, x, y, z, t: "u - u^3", "-dx(u^2/2)"'
    )
    amplitude: Amplitude = key(1.0, read_amplitude, note='likewise: "0.5 * u"')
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
class FieldSection(EquationSection):
    """[fields.NAME]: one of several unknowns. It does only what is written."""

    diffusivity: Formula = key(0.0, read_diffusivity)
    amplitude: Amplitude = key(0.0, read_amplitude)
    #: None stands for the grid's.
    boundary: str | tuple[str, ...] | None = key(None, optional(read_boundary))
    walls: WallsSection = key(WallsSection(), WallsSection.read)
    unit: str | None = key(None, optional(scalars.unit))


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
    inputs: Mapping[str, NamedInput] = key(
        {},
        read_inputs,
        note='a name for a formula; a map, { file = "maps.nc" }; a table in t, { file = '
        '"heater.csv" }; a random medium, { model = "gaussian" }; or red noise, which is a model '
        "with a correlation_time",
        example={"bump": "exp(-(x - 0.5)^2/0.01)"},
        holds_names=True,
    )
    grid: GridSection = key(GridSection(), GridSection.read)
    equation: EquationSection = key(EquationSection(), EquationSection.read)
    walls: WallsSection = key(WallsSection(), WallsSection.read)
    noise: RandomField = key(read_random_field({}, NO_CONTEXT), read_random_field)
    fields: Mapping[str, FieldSection] = key(
        {},
        named_tables(FieldSection.read, require_free_for_field),
        note="several unknowns, in place of [equation] and [walls]. Each has the keys of "
        "[equation], and boundary, walls and unit",
        example={
            "a": {"diffusivity": 0.01, "reaction": "-b", "amplitude": 1},
            "b": {"reaction": "a - b", "amplitude": {"gusts": 0.5}},
        },
        holds_names=True,
    )
    noises: Mapping[str, RandomField] = key(
        {},
        named_tables(read_random_field, require_free_for_noise),
        note="more noises, with the keys of [noise], for tables of amplitudes",
        example={"gusts": {"model": "white"}},
        holds_names=True,
    )
    time: TimeSection = key(TimeSection(), TimeSection.read)
    output: OutputSection = key(OutputSection(), OutputSection.read)
    units: UnitsSection = key(UnitsSection(), UnitsSection.read)

    @property
    def unknowns(self) -> Mapping[str, FieldSection]:
        """The fields that are stepped: those that the user wrote, and then any red noise."""
        of_noises = {
            name: _equation_of(noise, self.grid) for name, noise in self.red_noises.items()
        }
        return {**self._written_fields, **of_noises}

    @property
    def red_noises(self) -> dict[str, RedNoise]:
        """The inputs that are stepped as fields."""
        return {name: one for name, one in self.inputs.items() if isinstance(one, RedNoise)}

    @property
    def data_inputs(self) -> dict[str, DataInput]:
        """The maps, tables and media."""
        return {name: one for name, one in self.inputs.items() if isinstance(one, DataInput)}

    @property
    def _written_fields(self) -> Mapping[str, FieldSection]:
        """The tables of [fields], or else [equation] as the table of its one field."""
        if self.fields:
            return self.fields
        sole = FieldSection(**vars(self.equation), walls=self.walls, unit=self.units.u)
        return {SOLE_FIELD: sole}

    def table_of(self, field: str) -> str:
        """The heading of the table that has a field's equation."""
        if field in self.inputs:
            return f"inputs.{field}"
        return f"fields.{field}" if self.fields else "equation"

    def walls_table_of(self, field: str) -> str:
        """The heading of the table that has a field's walls."""
        return f"fields.{field}.walls" if self.fields else "walls"

    def grid_of(self, field: str) -> grf.Grid:
        """The grid with a field's own kinds of wall."""
        return self.grid.build(self.unknowns[field].boundary)

    def amplitudes_of(self, field: str) -> Mapping[str, FormulaOrFunction]:
        """A field's amplitudes by the names of their noises. Its own noise has its own name."""
        amplitude = self.unknowns[field].amplitude
        if isinstance(amplitude, Mapping):
            return amplitude
        has_no_noise = bool(self.fields) and amplitude == 0
        return {} if has_no_noise else {field: amplitude}

    @property
    def noise_names(self) -> tuple[str, ...]:
        """The noises that have an amplitude in any field."""
        names = [noise for field in self.unknowns for noise in self.amplitudes_of(field)]
        return tuple(dict.fromkeys(names))

    @property
    def summed_noises(self) -> dict[str, str]:
        """The variables that `output.noise` adds to a trajectory, each with its noise."""
        if not self.output.noise:
            return {}
        noises = [noise for noise in self.noise_names if noise not in self.red_noises]
        bare = () if self.fields else (SOLE_FIELD,)
        return {"W" if noise in bare else f"W_{noise}": noise for noise in noises}

    def noise_key(self, noise: str) -> str:
        """The heading of the table that has a noise's model."""
        if noise in self.inputs:
            return f"inputs.{noise}"
        return f"noises.{noise}" if noise in self.noises else "noise"

    def random_field_of(self, noise: str) -> RandomField:
        """The model of a noise, and the options of its sampler."""
        if noise in self.red_noises:
            return self.red_noises[noise].field
        return self.noises.get(noise, self.noise)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names of the unknowns, in the order in which files and pictures show them."""
        return tuple(self.unknowns)

    @property
    def context(self) -> Context:
        """The context in which the config's formulae were checked, to parse them again."""
        context = Context(
            self.parameters,
            len(self.grid.shape),
            tuple(self._written_fields),
            volume=self.grid.volume,
        )
        return with_inputs(context, self.inputs)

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
    def step_terms(self) -> dict[str, RandomField | FormulaOrFunction]:
        """All that a step uses and that may hold a Python function, by its dotted key."""
        terms: dict[str, RandomField | FormulaOrFunction] = {"noise": self.noise}
        terms |= {self.noise_key(name): noise for name, noise in self.noises.items()}
        for name, section in self._written_fields.items():
            table = self.table_of(name)
            terms[f"{table}.reaction"] = section.reaction
            if isinstance(section.amplitude, Mapping):
                for noise, amplitude in section.amplitude.items():
                    terms[f"{table}.amplitude.{noise}"] = amplitude
            else:
                terms[f"{table}.amplitude"] = section.amplitude
        return terms

    @property
    def python_keys(self) -> dict[str, bool]:
        """The terms of a step that hold Python functions, and whether those are all at hand.

        They are not at hand in a config that was read back from a file.
        """
        at_hand = {}
        for dotted, term in self.step_terms.items():
            parts = term.functions if isinstance(term, RandomField) else [term]
            if any(map(callable, parts)):
                is_absent = any(isinstance(part, Absent) for part in parts)
                at_hand[function_name(dotted)] = not is_absent
        return at_hand

    def replace(self, section: str | None = None, /, **changes: Any) -> Self:
        """A copy with other values, which the caller has checked, in a section or at the top.

        >>> Config().replace(members=8).replace("time", end=2.0).time.end
        2.0
        """
        if section is not None:
            changes = {section: dataclasses.replace(getattr(self, section), **changes)}
        return dataclasses.replace(self, **changes)

    def with_initials(self, change: Callable[[InitialCondition], InitialCondition]) -> Self:
        """A copy in which `change` has been applied to the initial state of each field."""
        fields = {
            name: dataclasses.replace(section, initial=change(section.initial))
            for name, section in self.fields.items()
        }
        if fields:
            return self.replace(fields=fields)
        return self.replace("equation", initial=change(self.equation.initial))

    def to_json(self) -> str:
        """The text that files store. It reads back as the same config."""
        # A config without the newer tables keeps the text that earlier releases wrote and read.
        unused = ["equation", "walls"] if self.fields else ["fields"]
        if not self.noises:
            unused.append("noises")
        if not self.inputs:
            unused.append("inputs")
        tables = {name: value for name, value in vars(self).items() if name not in unused}
        return json.dumps(tables, default=_as_table)

    def to_dict(self) -> dict[str, Any]:
        """The config as plain tables, lists and numbers, as `to_json` stores it."""
        return dict(json.loads(self.to_json()))


def _equation_of(noise: RedNoise, grid: GridSection) -> FieldSection:
    """dη = -η/τ dt + √(2/τ) dW, from a start that has the stationary law already."""
    rate = 1 / noise.correlation_time
    start = InitialRandom(noise.field, 0.0)
    boundary = None
    if isinstance(noise.field.model, grf.Constant):  # no wall may hold it at zero
        names = (
            [grid.boundary] * len(grid.shape) if isinstance(grid.boundary, str) else grid.boundary
        )
        boundary = tuple(Neumann.name if name in WALL_BASES else name for name in names)
    return FieldSection(
        damping=rate, amplitude=math.sqrt(2 * rate), initial=start, boundary=boundary
    )


def function_name(dotted: str) -> str:
    """What a file and `resume` call the function at one of the keys of `Config.step_terms`."""
    return dotted.removeprefix("equation.") if dotted.count(".") == 1 else dotted


def dotted_key(name: str) -> str:
    """Where the function with this name stands in a config."""
    return f"equation.{name}" if name in ("reaction", "amplitude") else name


def _as_table(value: object) -> Mapping[str, object]:
    """The table that is stored for a value of a type that JSON does not know."""
    if isinstance(value, RandomField | InitialRandom | InitialFile | DataInput | RedNoise):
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


_ANY_NAME = "*"
# The keys that lead to each table whose own keys are names that the user chose.
_TABLES_OF_NAMES = (
    *_tables_of_names(Config),
    ("equation", "amplitude"),
    ("fields", _ANY_NAME, "amplitude"),
)


def _starts_with(table: tuple[str, ...], keys: tuple[str, ...]) -> bool:
    pairs = zip(table, keys, strict=False)
    return len(keys) <= len(table) and all(own in (given, _ANY_NAME) for own, given in pairs)


def holds_names(keys: tuple[str, ...]) -> bool:
    """Whether these keys lead to a table whose own keys are names that the user chose."""
    return any(len(table) == len(keys) and _starts_with(table, keys) for table in _TABLES_OF_NAMES)


def leads_to_names(keys: tuple[str, ...]) -> bool:
    """Whether these keys lead to such a table, or to one that may hold one."""
    return any(_starts_with(table, keys) for table in _TABLES_OF_NAMES)

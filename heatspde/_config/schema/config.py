"""A whole config: its top-level keys, what follows from them, and the text that files store."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import grf
from heatspde._config.inputs.input_keys import read_inputs
from heatspde._config.inputs.input_kinds import DataInput, NamedInput, RedNoise
from heatspde._config.inputs.input_trees import with_inputs
from heatspde._config.keys.formulae import (
    FormulaOrFunction,
)
from heatspde._config.keys.grid_keys import (
    with_insulating_walls,
)
from heatspde._config.keys.initial_condition import (
    InitialCondition,
    InitialFile,
    InitialRandom,
)
from heatspde._config.keys.named_tables import (
    named_tables,
    require_free_for_field,
    require_free_for_noise,
)
from heatspde._config.keys.parameters import read_parameters
from heatspde._config.keys.python_objects import Absent, placeholder_for
from heatspde._config.keys.random_fields import RandomField, read_random_field
from heatspde._config.reading import scalars
from heatspde._config.reading.context import NO_CONTEXT, Context
from heatspde._config.reading.sections import Section, key, optional
from heatspde._config.schema.fixed_tables import (
    DEFAULT_SAMPLES,
    EquationSection,
    FieldSection,
    GridSection,
    OutputSection,
    TimeSection,
    UnitsSection,
    WallsSection,
)
from heatspde._config.schema.function_names import function_name
from heatspde._numerics.timeline import MAX_STEPS, Timeline
from heatspde._types import SOLE_FIELD

MAX_MEMBERS = 10**9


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

    @cached_property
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

    @cached_property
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
        every = self.output.series_every or self.time.end / DEFAULT_SAMPLES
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
        tables = {name: getattr(self, name) for name in self.declared_keys() if name not in unused}
        return json.dumps(tables, default=_as_table)

    def to_dict(self) -> dict[str, Any]:
        """The config as plain tables, lists and numbers, as `to_json` stores it."""
        return dict(json.loads(self.to_json()))


def _equation_of(noise: RedNoise, grid: GridSection) -> FieldSection:
    """Red noise as a field: dη = -η/τ dt + √(2/τ) dW, from a start that is stationary already."""
    rate = 1 / noise.correlation_time
    start = InitialRandom(noise.field, 0.0)
    boundary = None
    if isinstance(noise.field.model, grf.Constant):  # no wall may hold it at zero
        boundary = with_insulating_walls(grid.boundaries)
    return FieldSection(
        damping=rate, amplitude=math.sqrt(2 * rate), initial=start, boundary=boundary
    )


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

"""Every key of a config, with its default and its reader."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo

import grf
from heatspde._config.keys.formulae import read_linear, read_term, read_wall, variables
from heatspde._config.keys.initial_condition import InitialFile, InitialRandom, read_initial
from heatspde._config.keys.output_keys import read_series, read_times
from heatspde._config.keys.random_fields import (
    Absent,
    RandomField,
    read_field,
    stand_in,
)
from heatspde._config.reading import scalars
from heatspde._expressions.splitting import pointwise, split
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.timeline import MAX_STEPS, Timeline

MAX_MEMBERS = 10**9
# About this many samples of each series are taken by default.
_SAMPLES = 1000


def _plain(reader: Callable[..., Any], **options: Any) -> PlainValidator:
    return PlainValidator(lambda value: reader(value, **options))


def _optional(reader: Callable[..., Any], **options: Any) -> PlainValidator:
    return PlainValidator(lambda value: None if value is None else reader(value, **options))


def _spatial(reader: Callable[..., Any], **options: Any) -> PlainValidator:
    """For a reader that needs the number of axes, which is None if the shape is itself wrong."""

    def validate(value: object, info: ValidationInfo) -> Any:
        return reader(value, ndim=info.context, **options)

    return PlainValidator(validate)


def _per_axis(reader: Callable[..., Any], **options: Any) -> PlainValidator:
    return _spatial(
        lambda value, ndim: scalars.one_or_each(value, partial(reader, **options), ndim)
    )


class Section(BaseModel):
    """A table that is immutable and knows all its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Note:
    """A key's comment in `heatspde init`. With an `example`, the key is shown commented out."""

    text: str
    example: object = None


class GridSection(Section):
    shape: Annotated[tuple[int, ...], _plain(scalars.shape), Note("1 to 3 axes: x, y, z")] = (
        256,
        256,
    )
    length: Annotated[
        Any,
        _per_axis(scalars.number, above=0),
        Note('one value, or one per axis; formulae such as "2*pi" work too'),
    ] = 1.0
    origin: Annotated[Any, _per_axis(scalars.number)] = 0.0
    boundary: Annotated[
        Any,
        _spatial(scalars.boundary),
        Note('or "neumann", "dirichlet"; one, or one per axis'),
    ] = "periodic"
    dealias: Annotated[
        Any,
        _plain(scalars.dealias),
        Note("pad by this factor for reaction and amplitude; auto is 1.5 if they hold an operator"),
    ] = "auto"

    def build(self) -> grf.Grid:
        """The grid."""
        return grf.Grid(self.shape, self.length, self.origin, self.boundary)


class EquationSection(Section):
    diffusivity: Annotated[float, _plain(scalars.number, least=0)] = 0.01
    damping: Annotated[float, _plain(scalars.number, least=0)] = 0.0
    linear: Annotated[
        Any,
        _spatial(read_linear),
        Note('with constant coefficients, and stable at any dt: "-0.3*dx(u)"'),
    ] = 0.0
    reaction: Annotated[
        Any,
        _spatial(read_term, check=split),
        Note('a number, or a formula in u, x, y, z, t: "u - u^3", "-dx(u^2/2)"'),
    ] = 0.0
    amplitude: Annotated[Any, _spatial(read_term, check=pointwise), Note('likewise: "0.5 * u"')] = (
        1.0
    )
    conserved: Annotated[
        bool, _plain(scalars.flag), Note("true makes the noise div(amplitude * dW)")
    ] = False
    calculus: Annotated[
        str, _plain(scalars.choice, allowed=("ito", "stratonovich")), Note('or "stratonovich"')
    ] = "ito"
    initial: Annotated[
        Any,
        _spatial(read_initial),
        Note(
            'a number, an expression in x, y, z, { file = "earlier.nc" }, or a random field: '
            '{ model = "gaussian", length_scale = 0.1 }'
        ),
    ] = 0.0

    @property
    def starts_from_data(self) -> bool:
        """Whether the initial state is a file, an array or a function, and so could be anything."""
        given = self.initial.mean if isinstance(self.initial, InitialRandom) else self.initial
        return not isinstance(given, float | str)


class WallsSection(Section):
    x: Annotated[
        Any,
        _spatial(read_wall, axis="x"),
        Note(
            "low side, high side: u at a Dirichlet wall, its slope at a Neumann wall",
            [300, "350 + sin(t)"],
        ),
    ] = None
    y: Annotated[Any, _spatial(read_wall, axis="y"), Note("", [0, 0])] = None
    z: Annotated[Any, _spatial(read_wall, axis="z"), Note("", [0, 0])] = None


class TimeSection(Section):
    end: Annotated[float, _plain(scalars.number, above=0)] = 1.0
    dt: Annotated[float, _plain(scalars.number, above=0)] = 0.001
    scheme: Annotated[
        str,
        _plain(scalars.choice, allowed=SCHEMES),
        Note("or " + ", ".join(f'"{name}"' for name in list(SCHEMES)[1:])),
    ] = "semi-implicit"
    milstein: Annotated[
        bool,
        _plain(scalars.flag),
        Note("true raises the strong order to 1 when the amplitude depends on u"),
    ] = False


class OutputSection(Section):
    every: Annotated[
        float | None,
        _optional(scalars.number, above=0),
        Note("time between snapshots; by default a tenth of the run", 0.1),
    ] = None
    times: Annotated[
        Any,
        _optional(read_times),
        Note("instead of every: a list of times, or this many, evenly in log t", {"log": 20}),
    ] = None
    noise: Annotated[
        bool, _plain(scalars.flag), Note("true also stores W, the sum of the increments so far")
    ] = False
    series_every: Annotated[
        float | None,
        _optional(scalars.number, above=0),
        Note("time between samples of the series; by default about 1000 samples", 0.001),
    ] = None
    series_times: Annotated[
        Any, _optional(read_times), Note("instead of series_every, like times", {"log": 100})
    ] = None
    series: Annotated[
        Any,
        _spatial(lambda value, ndim: read_series(value, variables(ndim, True))),
        Note("numbers to measure, by mean, var, integral, min, max and at", {"width2": "var(u)"}),
    ] = {}


class UnitsSection(Section):
    length: Annotated[
        str | None, _optional(scalars.unit), Note("labels for the files; nothing is converted", "m")
    ] = None
    time: Annotated[str | None, _optional(scalars.unit), Note("", "s")] = None
    u: Annotated[str | None, _optional(scalars.unit), Note("", "K")] = None


class Config(Section):
    """A whole config. Once loaded, it has a seed, and its `dt` and `every` fit."""

    seed: Annotated[
        int, _optional(scalars.integer), Note("without one, a seed is drawn, printed and stored", 1)
    ] = 0
    members: Annotated[
        int | None,
        _optional(scalars.integer, least=1, most=MAX_MEMBERS),
        Note("an ensemble; adds the member dimension", 8),
    ] = None
    dtype: Annotated[str, _plain(scalars.dtype), Note('or "float32"')] = "float64"
    parameters: Annotated[
        Any, _plain(lambda _: {}), Note("a name for use in any formula or number", {"c": 0.3})
    ] = {}
    grid: GridSection = GridSection()
    equation: EquationSection = EquationSection()
    walls: WallsSection = WallsSection()
    noise: Annotated[Any, _spatial(read_field)] = read_field({}, None)
    time: TimeSection = TimeSection()
    output: OutputSection = OutputSection()
    units: UnitsSection = UnitsSection()

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names of the unknowns, in the order in which files and pictures show them."""
        return ("u",)

    @property
    def timeline(self) -> Timeline:
        """The steps and snapshots."""
        return Timeline.fit(self.time.end, self.time.dt, self.output.every).at(self.output.times)

    @property
    def series_timeline(self) -> Timeline:
        """The samples of the series, once `dt` fits. They never change the steps."""
        time, output = self.time, self.output
        span = min((output.series_every or time.end / _SAMPLES) / time.dt, MAX_STEPS)
        return Timeline(time.dt, max(1, round(span)), time.end).at(output.series_times)

    @property
    def python_keys(self) -> dict[str, bool]:
        """The terms of a step that are Python functions, and whether each is at hand."""
        given = {"noise": self.noise.functions}
        for name in ("reaction", "amplitude"):
            given[name] = list(filter(callable, [getattr(self.equation, name)]))
        return {k: not any(isinstance(f, Absent) for f in v) for k, v in given.items() if v}

    def replace(self, section: str | None = None, /, **changes: object) -> "Config":
        """A copy with other values, which the caller has checked, in a section or at the top."""
        if section is None:
            return self.model_copy(update=changes)
        return self.model_copy(update={section: getattr(self, section).model_copy(update=changes)})

    def to_json(self) -> str:
        """The text that files store. It reads back as the same config."""
        return json.dumps(self, default=_jsonable)

    def to_dict(self) -> dict[str, Any]:
        """Plain tables, lists and numbers."""
        return dict(json.loads(self.to_json()))


def _jsonable(value: object) -> object:
    match value:
        case Section():
            return dict(value)
        case RandomField():
            return value.describe()
        case InitialRandom():
            return value.field.describe() | {"mean": value.mean}
        case InitialFile():
            entries = vars(value) | {"file": os.path.abspath(value.file)}
            return {name: entry for name, entry in entries.items() if entry is not None}
    return stand_in(value)


SECTIONS: dict[str, type[Section]] = {
    name: type(field.default)
    for name, field in Config.model_fields.items()
    if isinstance(field.default, Section)
}

"""Every key of a config, with its default and its reader."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo

import grf
from heatspde._config import values
from heatspde._config.field import (
    Absent,
    Field,
    absent,
    as_table,
    file_name,
    names_state_file,
    read_field,
    stand_in,
)
from heatspde._config.recording import read_series, read_times
from heatspde._errors import InputError, quoted
from heatspde._expressions.splitting import as_operator, pointwise, split
from heatspde._expressions.terms import Function
from heatspde._expressions.tree import Node, leaves
from heatspde._numerics.schemes import SCHEMES
from heatspde._numerics.timeline import MAX_STEPS, Timeline
from heatspde._types import AXES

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
    return _spatial(lambda value, ndim: values.one_or_each(value, partial(reader, **options), ndim))


def variables(ndim: int | None, dynamic: bool) -> tuple[str, ...]:
    """The names that a term may use."""
    axes = AXES[: ndim or 3]
    return ("u", *axes, "t") if dynamic else axes


def _term(
    value: object, ndim: int | None, dynamic: bool = True, check: Callable[[Node], object] = bool
) -> Any:
    if missing := absent(value):
        return missing
    if callable(value):
        Function.bind(value, variables(ndim, dynamic), values.parameters())
        return value
    return _formula(value, variables(ndim, dynamic), check)


def _formula(value: object, names: Sequence[str], check: Callable[[Node], object] = bool) -> Any:
    """The text of a formula that passes `check`, or its value if it is a constant."""
    if not isinstance(value, str) or not names:
        return values.number(value)
    tree = values.expression(value, names).tree
    check(tree)
    return tree if isinstance(tree, float) else value.strip()


def _linear(value: object, ndim: int | None) -> Any:
    def check(tree: Node) -> None:
        if as_operator(tree) is not None:
            return
        cause = "is not linear in u"
        if leaves(tree) != {"u"} or isinstance(tree, float):
            cause = "has a coefficient that varies, or a part without u"
        raise InputError(
            f"{quoted(value)} {cause}. It takes a sum of constants times u and its derivatives, as "
            'in "-0.3*dx(u)": move the rest to equation.reaction'
        )

    if callable(value):
        raise InputError('must be a formula such as "-0.3*dx(u)"; a function belongs in reaction')
    result = _formula(value, variables(ndim, True), check)
    check(result if isinstance(result, float) else 0.0)
    return result


def _wall(value: Any, ndim: int | None, axis: str) -> Any:
    """The low and the high side, each a formula in t and the other coordinates."""
    sides = value if values.is_list(value) else [value] * 2
    if value is None:
        return None
    if len(sides) != 2 or any(map(callable, sides)):
        raise InputError(f"must be two numbers or formulae, as in [300, 350], not {quoted(value)}")
    names = [name for name in (*AXES[: ndim or 3], "t") if name != axis]
    return tuple(_formula(side, names) for side in sides)


def _dealias(value: object) -> float | str:
    with contextlib.suppress(InputError):
        return values.choice(value, ["auto"])
    with contextlib.suppress(InputError):
        if (factor := values.number(value, least=1)) <= 16:
            return factor
    raise InputError(f'must be "auto", or a factor from 1 (none) to 16, not {quoted(value)}')


@dataclass(frozen=True)
class InitialFile:
    """An initial state in a netCDF or .npy file."""

    file: str
    variable: str | None = None
    time: float | str | None = None
    member: int | None = None
    select: Mapping[str, float | str] | None = None
    dims: tuple[str, ...] | None = None


@dataclass(frozen=True)
class InitialRandom:
    """A random initial state: `mean` plus a field of its own for each member."""

    field: Field
    mean: Any


def _labels(value: object) -> dict[str, float | str]:
    """A label for each of some dimensions. Only the file can tell what a text stands for."""
    return {
        name: label if isinstance(label, str) else values.named(name, values.moment, label)
        for name, label in values.table(value).items()
    }


def _dims(value: Any, ndim: int | None) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if values.is_list(names) and all(isinstance(name, str) for name in names):
        names = tuple(name.strip() for name in names)
        if len(set(names)) == len(names) == (ndim or len(names)):
            return names
    raise InputError(
        f"must name one dimension of the file for each of {', '.join(AXES[: ndim or 3])}, in that "
        f"order, not {quoted(value)}"
    )


def _initial(value: Any, ndim: int | None) -> Any:
    if isinstance(value, np.ndarray) or hasattr(value, "dims"):  # NumPy's or xarray's
        return value
    if names_state_file(value) or isinstance(value, os.PathLike):
        value = {"file": value}
    if absent(value) or not isinstance(value, Mapping | grf.Model):
        return _term(value, ndim, dynamic=False)
    entries = as_table(value)
    if "model" in entries:
        try:
            mean = _term(entries.pop("mean", 0.0), ndim, dynamic=False)
        except InputError as error:
            raise values.Problems(values.problems_of(error, "mean")) from None
        return InitialRandom(read_field(entries, ndim), mean)
    readers: dict[str, Callable[[Any], Any]] = {
        "file": file_name,
        "variable": str,
        "time": values.moment,
        "member": values.integer,
        "select": _labels,
        "dims": partial(_dims, ndim=ndim),
    }
    problems: list[values.Problem] = []
    for name, entry in entries.items():
        try:
            if name not in readers:
                raise InputError(values.unknown_key(name, [*readers, "model"]))
            entries[name] = readers[name](entry)
        except InputError as error:
            problems += values.problems_of(error, name)
    if problems or "file" not in entries:
        raise values.Problems(problems or [((), "as a table, it needs a file or a model")])
    return InitialFile(**entries)


def _dtype(value: Any) -> str:
    name = np.dtype(value).name if isinstance(value, np.dtype | type) else value
    return values.choice(name, ("float64", "float32"))


def _unit(value: object) -> str:
    text = value.strip() if isinstance(value, str) else "1" if value == 1 else ""
    if not (0 < len(text) <= 80 and text.isprintable()):
        raise InputError(f'must be a short text such as "m" or "mol m-3", not {quoted(value)}')
    if "since" in text.lower().split():
        raise InputError(f'must be a unit without a date, such as "day", not {quoted(value)}')
    return text


class Section(BaseModel):
    """A table that is immutable and knows all its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Note:
    """A key's comment in `heatspde init`. With an `example`, the key is shown commented out."""

    text: str
    example: object = None


class GridSection(Section):
    shape: Annotated[tuple[int, ...], _plain(values.shape), Note("1 to 3 axes: x, y, z")] = (
        256,
        256,
    )
    length: Annotated[
        Any,
        _per_axis(values.number, above=0),
        Note('one value, or one per axis; formulae such as "2*pi" work too'),
    ] = 1.0
    origin: Annotated[Any, _per_axis(values.number)] = 0.0
    boundary: Annotated[
        Any,
        _per_axis(values.choice, allowed=("periodic", "neumann", "dirichlet", "open")),
        Note('or "neumann", "dirichlet"; one, or one per axis'),
    ] = "periodic"
    dealias: Annotated[
        Any,
        _plain(_dealias),
        Note("pad by this factor for reaction and amplitude; auto is 1.5 if they hold an operator"),
    ] = "auto"

    def build(self) -> grf.Grid:
        """The grid."""
        return grf.Grid(self.shape, self.length, self.origin, self.boundary)


class EquationSection(Section):
    diffusivity: Annotated[float, _plain(values.number, least=0)] = 0.01
    damping: Annotated[float, _plain(values.number, least=0)] = 0.0
    linear: Annotated[
        Any,
        _spatial(_linear),
        Note('with constant coefficients, and stable at any dt: "-0.3*dx(u)"'),
    ] = 0.0
    reaction: Annotated[
        Any,
        _spatial(_term, check=split),
        Note('a number, or a formula in u, x, y, z, t: "u - u^3", "-dx(u^2/2)"'),
    ] = 0.0
    amplitude: Annotated[Any, _spatial(_term, check=pointwise), Note('likewise: "0.5 * u"')] = 1.0
    conserved: Annotated[
        bool, _plain(values.flag), Note("true makes the noise div(amplitude * dW)")
    ] = False
    calculus: Annotated[
        str, _plain(values.choice, allowed=("ito", "stratonovich")), Note('or "stratonovich"')
    ] = "ito"
    initial: Annotated[
        Any,
        _spatial(_initial),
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
        _spatial(_wall, axis="x"),
        Note(
            "low side, high side: u at a Dirichlet wall, its slope at a Neumann wall",
            [300, "350 + sin(t)"],
        ),
    ] = None
    y: Annotated[Any, _spatial(_wall, axis="y"), Note("", [0, 0])] = None
    z: Annotated[Any, _spatial(_wall, axis="z"), Note("", [0, 0])] = None


class TimeSection(Section):
    end: Annotated[float, _plain(values.number, above=0)] = 1.0
    dt: Annotated[float, _plain(values.number, above=0)] = 0.001
    scheme: Annotated[
        str,
        _plain(values.choice, allowed=SCHEMES),
        Note("or " + ", ".join(f'"{name}"' for name in list(SCHEMES)[1:])),
    ] = "semi-implicit"
    milstein: Annotated[
        bool,
        _plain(values.flag),
        Note("true raises the strong order to 1 when the amplitude depends on u"),
    ] = False


class OutputSection(Section):
    every: Annotated[
        float | None,
        _optional(values.number, above=0),
        Note("time between snapshots; by default a tenth of the run", 0.1),
    ] = None
    times: Annotated[
        Any,
        _optional(read_times),
        Note("instead of every: a list of times, or this many, evenly in log t", {"log": 20}),
    ] = None
    noise: Annotated[
        bool, _plain(values.flag), Note("true also stores W, the sum of the increments so far")
    ] = False
    series_every: Annotated[
        float | None,
        _optional(values.number, above=0),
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
        str | None, _optional(_unit), Note("labels for the files; nothing is converted", "m")
    ] = None
    time: Annotated[str | None, _optional(_unit), Note("", "s")] = None
    u: Annotated[str | None, _optional(_unit), Note("", "K")] = None


class Config(Section):
    """A whole config. Once loaded, it has a seed, and its `dt` and `every` fit."""

    seed: Annotated[
        int, _optional(values.integer), Note("without one, a seed is drawn, printed and stored", 1)
    ] = 0
    members: Annotated[
        int | None,
        _optional(values.integer, least=1, most=MAX_MEMBERS),
        Note("an ensemble; adds the member dimension", 8),
    ] = None
    dtype: Annotated[str, _plain(_dtype), Note('or "float32"')] = "float64"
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

    def replace(self, section: str, **changes: object) -> "Config":
        """A copy with other values, which the caller has checked, in one section."""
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
        case Field():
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

"""Tables that describe a random field: [noise], and a random initial state."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import grf
from heatspde._config.number_tables.spectrum_file import from_log10, read_table
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import Expression
from heatspde._types import Array

#: Every model that grf exports, by its name in kebab case.
MODELS: dict[str, Any] = {
    re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower(): kind
    for name in grf.__all__
    if dataclasses.is_dataclass(kind := getattr(grf, name))
    and isinstance(kind, type)
    and issubclass(kind, grf.Model)
}


class Option(NamedTuple):
    """A key that goes to the sampler. `heatspde init` shows those with a note."""

    reader: Callable[[Any], Any]
    default: Any
    note: str = ""


OPTIONS = {
    "zero_mean": Option(scalars.flag, False, "true keeps the noise from moving the spatial mean"),
    "method": Option(
        partial(scalars.choice, allowed=("one-fft", "two-fft", "recursive")), "one-fft"
    ),
    "exact": Option(scalars.flag, False),
    "tolerance": Option(partial(scalars.number, above=0), 1e-8),
    "max_embedding": Option(
        lambda value: None if value is None else scalars.integer(value, 1), None
    ),
}
# These say how to read a table. A stored config holds the values that came of it instead.
_READING = ("file", "columns", "log10")
_VARIABLES = {"spectrum": ("k", "kx", "ky", "kz"), "covariance": ("r", "x", "y", "z")}


@dataclass(frozen=True)
class Absent:
    """Stands for a Python object that a file could not hold."""

    name: str

    def __call__(self, *arguments: object) -> Any:
        """Whoever builds a problem has checked for these."""
        raise InputError(f"the Python function {self.name} is not stored in the file")


def stand_in(value: object) -> dict[str, str]:
    """What a stored config holds in place of a Python object."""
    name = value.name if isinstance(value, Absent) else getattr(value, "__name__", None)
    return {"python": name or type(value).__name__}


def absent(value: object) -> Absent | None:
    """The object that `stand_in` stood for, if `value` is its result."""
    if isinstance(value, Mapping) and set(value) == {"python"}:
        return Absent(str(value["python"]))
    return None


@dataclass(frozen=True)
class _Formula:
    """An expression as the `func` of a model. The first of `names` is the radius."""

    text: str
    expression: Expression
    names: tuple[str, ...]

    @property
    def isotropic(self) -> bool:
        return self.expression.variables <= {self.names[0]}

    def __call__(self, *arguments: Array) -> Any:
        radius = np.sqrt(sum(part * part for part in arguments))
        return self.expression(dict(zip(self.names, (radius, *arguments), strict=False)))

    def __repr__(self) -> str:
        return repr(self.text)


@dataclass(frozen=True)
class RandomField:
    """A grf model, and the options of its sampler."""

    model: grf.Model
    options: Mapping[str, Any]

    def describe(self) -> dict[str, Any]:
        """The table that reads back as this field, with the values of any spectrum file in it."""
        return _describe(self.model, stored=True) | dict(self.options)

    @property
    def functions(self) -> list[object]:
        """The Python functions in the model, which a file cannot hold."""
        terms = self.model.terms if isinstance(self.model, grf.Sum) else [self.model]
        given = (getattr(term, "func", None) for term in terms)
        return [func for func in given if func and not isinstance(func, _Formula)]


def parameters(model: str) -> list[str]:
    """The keys of a model's table."""
    names = [field.name for field in dataclasses.fields(MODELS[model])]
    return [*names, *_READING] if "wavenumbers" in names else names


def model_name(value: object) -> str:
    """The key of `MODELS` that is meant."""
    if isinstance(value, str) and scalars.key(value) in ("table", "tabulated"):
        return "tabulated-spectrum"
    return scalars.choice(value, MODELS)


def _is_law(method: str) -> bool:
    return method.strip("_") in ("spectrum", "covariance", "correlation")


def _describe(model: grf.Model, stored: bool) -> dict[str, Any]:
    # It is rebuilt from its name, so a subclass that changes a method would lose that in silence.
    own = next(kind for kind in type(model).__mro__ if any(map(_is_law, vars(kind))))
    name = next((n for n, kind in MODELS.items() if isinstance(model, kind)), None)
    if name is None or not issubclass(MODELS[name], own):
        raise InputError(
            f"{type(model).__name__} is not one of grf's models: give its function to "
            "grf.Spectrum or grf.Covariance"
        )
    entries = {key: getattr(model, key) for key in parameters(name) if key not in _READING}
    if "terms" in entries:
        entries["terms"] = [_describe(term, stored) for term in entries["terms"]]
    if stored and (func := entries.get("func")):
        entries["func"] = func.text if isinstance(func, _Formula) else stand_in(func)
    return {"model": name} | {key: entry for key, entry in entries.items() if entry != ()}


def as_table(value: object) -> dict[str, Any]:
    """A field's table, from a table, a model's name or a grf model."""
    if callable(value):
        raise InputError("a function could be either: wrap it in grf.Spectrum or grf.Covariance")
    entries = scalars.table({"model": value} if isinstance(value, str | grf.Model) else value)
    if isinstance(entries.get("model"), grf.Model):
        return _describe(entries.pop("model"), stored=False) | entries
    return entries


def read_field(value: object, ndim: int | None) -> RandomField:
    """Read a model with its options."""
    entries = as_table(value)
    options, problems = {}, []
    for name, (reader, default, _) in OPTIONS.items():
        try:
            options[name] = reader(entries.pop(name, default))
        except InputError as error:
            problems += scalars.problems_of(error, name)
    try:
        model = _read_model(entries, ndim, list(OPTIONS))
    except InputError as error:
        problems += scalars.problems_of(error)
    if problems:
        raise scalars.Problems(problems)
    return RandomField(model, options)


def _read_model(entries: dict[str, Any], ndim: int | None, options: list[str]) -> grf.Model:
    try:
        name = model_name(entries.pop("model", "matern"))
    except InputError as error:
        raise scalars.Problems(scalars.problems_of(error, "model")) from None
    arguments: dict[str, Any] = {}
    problems: list[scalars.Problem] = []
    for key, entry in entries.items():
        try:
            if key not in parameters(name):
                allowed = ["model", *parameters(name), *options]
                raise InputError(f"for the model {name}, an {scalars.unknown_key(key, allowed)}")
            arguments[key] = _read_parameter(name, key, entry, ndim, nested=not options)
        except InputError as error:
            problems += scalars.problems_of(error, key)
    reading = {key: arguments.pop(key) for key in _READING if key in arguments}
    if "file" in reading and {"wavenumbers", "power"} & set(entries):
        problems.append((("file",), "give a file, or wavenumbers and power, but not both"))
    if "columns" in reading and "file" not in entries:
        problems.append((("columns",), "chooses from a file, but none is given"))
    try:
        # With a wrong columns or log10, the file would only be blamed for it.
        if "file" in reading and all(key in reading for key in _READING if key in entries):
            arguments["wavenumbers"], arguments["power"] = read_table(
                reading.pop("file"), **reading
            )
        elif reading.get("log10"):
            for key in {"wavenumbers", "power"} & set(arguments):
                arguments[key] = [from_log10(value) for value in np.ravel(arguments[key])]
    except InputError as error:
        problems += scalars.problems_of(error, "file" if "file" in entries else "log10")
    if isinstance(arguments.get("func"), _Formula):
        arguments["isotropic"] = arguments["func"].isotropic
    needed = [f.name for f in dataclasses.fields(MODELS[name]) if f.default is dataclasses.MISSING]
    # The model checks its own values. Dropping each that it names brings out the next.
    while all(key in arguments for key in needed):
        try:
            model: grf.Model = MODELS[name](**arguments)
        except ValueError as error:
            key, _, rest = str(error).partition(" ")
            problems.append(((key,), rest) if key in arguments else ((), str(error)))
            if arguments.pop(key, None) is not None:
                continue
        else:
            if not problems:
                return model
        break
    wanted = "file, or wavenumbers and power" if "power" in needed else " and ".join(needed)
    raise scalars.Problems(problems or [((), f"the model {name} needs {wanted}")])


def _read_parameter(model: str, key: str, value: Any, ndim: int | None, nested: bool) -> Any:
    match key:
        case "length_scale":
            return scalars.one_or_each(value, scalars.number, ndim)
        case "angles" | "wavenumbers" | "power":
            return scalars.one_or_each(value, scalars.number, None)
        case "convention":
            return scalars.choice(value, ("cycles", "angular", "cosmology", "shell"))
        case "outside":
            return scalars.choice(value, ("error", "zero", "extrapolate"))
        case "isotropic" | "log10":
            return scalars.flag(value)
        case "file":
            return file_name(value)
        case "columns":
            return _columns(value)
        case "func" if isinstance(value, str):
            names = _VARIABLES[model][: 1 + (ndim or 3)]
            return _Formula(value, scalars.expression(value, names), names)
        case "func":
            if not (func := absent(value) or (callable(value) and value)):
                raise InputError(f"must be a formula in {_VARIABLES[model][0]}, in quotes")
            return func
        case "terms":
            if nested or not scalars.is_list(value):
                raise InputError("must be one flat list of tables, each with a model")
            return _read_terms(value, ndim)
    return scalars.number(value)


def _columns(value: Any) -> list[int | str]:
    given = value.split(",") if isinstance(value, str) else value
    if not scalars.is_list(given) or len(given) != 2:
        raise InputError(
            "must be two columns, wavenumber and power, as numbers from 1 or names in the header: "
            f'[1, 3] or ["k", "P"], not {quoted(value)}'
        )
    return [c.strip() if isinstance(c, str) else scalars.integer(c, least=1) for c in given]


def _read_terms(tables: list[object], ndim: int | None) -> list[grf.Model]:
    terms, problems = [], []
    for position, entries in enumerate(tables, 1):
        try:
            terms.append(_read_model(as_table(entries), ndim, []))
        except InputError as error:
            problems += scalars.problems_of(error, str(position))
    if problems:
        raise scalars.Problems(problems)
    return terms


def file_name(value: object) -> str:
    """A path as text."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"must be the name of a file, not {quoted(value)}")
    return os.path.expanduser(os.fspath(value))


def names_state_file(value: object) -> bool:
    """Whether an `initial` given as text is a file's name, and not an expression."""
    return isinstance(value, str) and value.lower().endswith((".nc", ".nc4", ".npy"))

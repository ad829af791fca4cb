"""A config with some numbers left free, and the law that theory gives it for any values of them."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import grf
from grf._space.bases import walls_of
from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.load import resolve
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, quoted, suggestion, warnings_held_back
from heatspde._fitting.record import Record
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory.linear_law import Dynamics, Transition, has_closed_form
from heatspde._types import AXES, Array

#: The name of the measurement error's variance, where that is estimated too.
ERROR_VARIANCE = "error_variance"

_MOST_FREE = 20
# The tables that say how a run is made and stored, and not what its equation is.
_TABLES_OF_A_RUN = ("seed", "members", "dtype", "grid", "time", "output", "units")
# Options of the sampler, and the state at the start, which the first snapshot stands for.
_NOT_OF_THE_LAW = {"tolerance", "max_embedding", "initial"}


class NoLawError(InputError):
    """The values of the free numbers are such that the record has no likelihood."""


class FreeKey(NamedTuple):
    """A free number of the config."""

    #: What the result calls it.
    name: str
    keys: tuple[str, ...]
    #: Its place in the list that the keys lead to, if they lead to one.
    position: int | None = None

    @property
    def is_parameter(self) -> bool:
        """Whether it is one of [parameters], which may stand anywhere in the config."""
        return self.keys[0] == "parameters"

    def is_called(self, *last_keys: str) -> bool:
        """Whether it is one of these keys of the schema. A parameter is none, whatever its name."""
        return not self.is_parameter and self.keys[-1] in last_keys


@dataclass(frozen=True)
class EquationLaw:
    """The law of an equation's modes on some grid, and of the errors with which they are seen."""

    dynamics: Dynamics
    #: Whether it is the law of the scheme that made the record, or else of continuous time.
    by_scheme: bool
    error_variance: float

    def over(self, gap: float) -> Transition:
        """What so much time does to the modes."""
        steps = gap / self.dynamics.dt
        with np.errstate(all="ignore"):  # a mode may grow beyond all bounds
            if self.by_scheme:
                return self.dynamics.scheme(round(steps))
            return self.dynamics.exact(steps)

    def over_each(self, gaps: Sequence[float]) -> list[Transition]:
        """The transition over each of some gaps."""
        distinct = {gap: self.over(gap) for gap in set(gaps)}
        return [distinct[gap] for gap in gaps]


def stationary_variance(transition: Transition) -> Array:
    """The variance at which each mode settles. That of a pure random walk is given as 0.

    Only the changes of such a mode are ever used, and they do not depend on where it starts.
    """
    is_random_walk = np.asarray(transition.factor) == 1
    loss = np.where(is_random_walk, np.inf, 1 - transition.decay)
    if not (loss > 0).all():
        raise NoLawError(
            "some waves never decay, so the equation has no steady state, which this fit needs. "
            "Give it a diffusivity or a damping, or make those free"
        )
    return np.asarray(transition.added.variance / loss)


class EquationFamily:
    """The equations that a config describes on a record's grid, as some of its numbers vary.

    Values are given as an array, in the order of `free`. `error_variance` is None if it is to be
    estimated, and it is then the last of them. `tick` is called for each law that is worked out.
    """

    def __init__(
        self,
        document: Document,
        record: Record,
        names: Sequence[str] | None,
        error_variance: float | None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.record = record
        self.error_variance = error_variance
        self.tick = tick
        self._document = _without_foreign_walls(document, record.grid)
        config = resolve(self._for_theory(self._document, record.torus()))
        _require_one_field(config)
        _require_no_data_inputs(config)
        with contextlib.suppress(NoLawError):  # the config's own values may be of any scale
            _closed_form_problem(config)
        self._tables = config.to_dict()

        #: The free numbers, and the values that the config gives them.
        self.free: list[FreeKey] = []
        given = []
        if names is None:
            names = _usual_names(config)
        for name in names:
            for key, value in self._numbers_named(name):
                self.free.append(key)
                given.append(value)
        _require_few_and_distinct(self.free)
        if error_variance is None:
            self.free.append(FreeKey(ERROR_VARIANCE, (ERROR_VARIANCE,)))
            given.append(0.0)
        self.given: Array = np.array(given)

    @property
    def names(self) -> list[str]:
        """What the result calls the free numbers."""
        return [key.name for key in self.free]

    def _numbers_named(self, name: str) -> list[tuple[FreeKey, float]]:
        """The number that a user means, or each one in a list, with its value in the config."""
        keys = self._document.keys(name)
        if keys[0] in _TABLES_OF_A_RUN or _NOT_OF_THE_LAW & set(keys):
            raise InputError(
                f"free: {name} is no part of the equation or its noise, and cannot be fitted"
            )
        value = _looked_up(self._tables, keys)
        if isinstance(value, float):
            return [(FreeKey(name, keys), value)]
        if isinstance(value, list) and all(isinstance(entry, float) for entry in value):
            return [
                (FreeKey(f"{name}[{position}]", keys, position), entry)
                for position, entry in enumerate(value)
            ]
        if value is not None:
            raise InputError(
                f"free: {name} is {quoted(value)}, not a number that can vary. To fit a number "
                "within a formula or a sum, give it a name in [parameters], and free that"
            )
        offered = _names_of_numbers(self._tables)
        endings = [other for other in offered if other.endswith(f".{name}")]
        hint = f" (did you mean {endings[0]}?)" if endings else suggestion(name, offered)
        raise InputError(
            f"free: the config has no number {quoted(name)}{hint}. It has {', '.join(offered)}"
        )

    def document_at(self, values: Array) -> Document:
        """The user's config with these values."""
        changes: dict[str, Any] = {}
        for key, value in zip(self.free, values.tolist(), strict=True):
            dotted = ".".join(key.keys)
            if key.position is not None:
                changes.setdefault(dotted, []).append(value)
            elif dotted != ERROR_VARIANCE:
                changes[dotted] = value
        return self._document.override(changes)

    def law(self, values: Array, grid: grf.Grid) -> EquationLaw:
        """The law on a closed grid. Values that the config refuses raise `NoLawError`."""
        self.tick()
        error_variance = float(values[-1]) if self.error_variance is None else self.error_variance
        with warnings_held_back(), np.errstate(all="ignore"):
            try:
                config = resolve(self._for_theory(self.document_at(values), grid))
            except InputError as error:
                raise NoLawError(str(error)) from None
            dynamics = Dynamics(_closed_form_problem(config))
        if not np.isfinite(dynamics.rates).all():
            raise NoLawError("a coefficient of the equation is not finite: check its parameters")
        return EquationLaw(dynamics, self.record.run is not None, error_variance)

    def _for_theory(self, document: Document, grid: grf.Grid) -> Document:
        """The equation alone, on a grid, for one step of the scheme that made the record."""
        run = self.record.run
        dt = run.time.dt if run else self.record.typical_gap
        tables = {
            name: table for name, table in document.tables.items() if name not in _TABLES_OF_A_RUN
        }
        tables["seed"] = 0
        tables["grid"] = grid_table(grid, run)
        tables["time"] = {"end": dt, "dt": dt, "scheme": run.time.scheme if run else "exponential"}
        return replace(document, tables=tables)


def grid_table(grid: grf.Grid, run: Config | None) -> dict[str, object]:
    """The table [grid] for a grid. A linear equation needs no padding, unless its run had some."""
    return {
        "shape": list(grid.shape),
        "length": list(grid.length),
        "origin": list(grid.origin),
        "boundary": list(grid.boundary),
        "dealias": run.grid.dealias if run else 1,
    }


def _without_foreign_walls(document: Document, grid: grf.Grid) -> Document:
    """The document without a field's own boundary, and without values for walls that are absent."""
    absent = [name for axis, name in enumerate(AXES) if axis not in walls_of(grid)]

    def without_absent_walls(table: Mapping[str, object]) -> dict[str, object]:
        entries = dict(table)
        walls = entries.get("walls")
        if isinstance(walls, Mapping):
            entries["walls"] = {axis: pair for axis, pair in walls.items() if axis not in absent}
        return entries

    def of_field(table: object) -> object:
        if not isinstance(table, Mapping):  # the config's own checks will refuse it
            return table
        entries = without_absent_walls(table)
        entries.pop("boundary", None)
        return entries

    tables = without_absent_walls(document.tables)
    fields = tables.get("fields")
    if isinstance(fields, Mapping):
        tables["fields"] = {name: of_field(table) for name, table in fields.items()}
    return replace(document, tables=tables)


def _usual_names(config: Config) -> list[str]:
    """What is fitted unless the user says otherwise."""
    (field,) = config.field_names
    table = config.table_of(field)
    names = [f"{table}.diffusivity", f"{table}.damping", f"{table}.amplitude"]
    if hasattr(config.noise.model, "length_scale"):
        names.append("noise.length_scale")
    return names


def _looked_up(tables: object, keys: tuple[str, ...]) -> object:
    """The value that some keys lead to, or None. If they lead into the terms of a sum, those."""
    value = tables
    for key in keys:
        if not isinstance(value, Mapping):
            is_list_of_terms = isinstance(value, list) and isinstance(value[0], Mapping)
            return value if is_list_of_terms else None
        value = value.get(key)
    return value


def _names_of_numbers(tables: Mapping[str, object], prefix: str = "") -> list[str]:
    """The names of all that could be free."""
    names = []
    for key, value in tables.items():
        if key in _NOT_OF_THE_LAW or (not prefix and key in _TABLES_OF_A_RUN):
            continue
        if isinstance(value, Mapping):
            names += _names_of_numbers(value, f"{prefix}{key}.")
            continue
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, float):
            names.append(f"{prefix}{key}".removeprefix("parameters."))
    return names


def _require_few_and_distinct(free: Sequence[FreeKey]) -> None:
    if len(free) > _MOST_FREE:
        raise InputError(f"free: a fit takes up to {_MOST_FREE} numbers, not {len(free)}")
    places = [(key.keys, key.position) for key in free]
    for key, place in zip(free, places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"free: {key.name} is given twice; keep one")


def _require_one_field(config: Config) -> None:
    if config.red_noises:
        raise InputError(
            f"inputs.{min(config.red_noises)} is red noise, which is a second field, and fit takes "
            "one: give a config whose noise is white in time"
        )
    if len(config.field_names) > 1:
        raise InputError(
            f"the config has the fields {', '.join(config.field_names)}, and fit takes one: give a "
            "config with one [equation]"
        )


def _require_no_data_inputs(config: Config) -> None:
    if config.data_inputs:
        raise InputError(
            f"inputs.{min(config.data_inputs)} is a map, a table or a medium, which fit does not "
            "take. A steady source only adds a steady pattern, so give a config without it, and "
            '--mean pattern (mean="pattern")'
        )


def _closed_form_problem(config: Config) -> Problem:
    """A config's problem. If its modes have no law of their own, the error names the cause."""
    try:
        problem = build.problem(config, threads=1)
    except InputError as error:
        raise NoLawError(str(error)) from None
    if has_closed_form(problem):
        return problem
    (field,) = problem.equation.fields
    table = config.table_of(field.name)
    if not field.linear:
        fault = f"{table}.reaction is nonlinear, or a Python function"
    elif field.multiplicative:
        fault = f"{table}.amplitude depends on {field.name}, so the noise is multiplicative"
    elif not field.constant_amplitudes:
        fault = f"{table}.amplitude is not a constant"
    elif field.moving_walls:
        fault = f"{config.walls_table_of(field.name)} depends on t"
    else:
        fault = (
            f"[{table}] has a term in t, a coefficient that varies in space, or an odd derivative "
            "across walls"
        )
    raise InputError(
        f"{fault}. fit takes one linear equation with constant coefficients and additive noise: "
        "give it a config of that form"
    )

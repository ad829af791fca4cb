"""What [fields] and [noises] change in the rest of a config, and where they conflict with it."""

from collections.abc import Iterator, Mapping

import grf
from grf._space.bases import bases_of, is_open
from heatspde._config.documents.document import Document
from heatspde._config.keys.grid_keys import with_insulating_walls
from heatspde._config.reading.mistakes import Mistake
from heatspde._config.schema.config import Config
from heatspde._errors import suggestion
from heatspde._types import AXES, SOLE_FIELD


def field_names(document: Document) -> tuple[str, ...]:
    """The names that formulae may use for fields, before any of them has been checked."""
    fields = document.tables.get("fields")
    return tuple(fields) if fields and isinstance(fields, Mapping) else (SOLE_FIELD,)


def displaced_by_fields(document: Document) -> Iterator[Mistake]:
    """The keys for a single equation, in a document that has [fields]."""
    tables = document.tables
    if not tables.get("fields"):
        return
    first = field_names(document)[0]
    if tables.get("equation"):
        yield Mistake(
            ("equation",),
            f"cannot stand beside [fields]. Move its keys to a field's table, such as "
            f"[fields.{first}], or rename it to [fields.{SOLE_FIELD}]. There diffusivity and "
            "amplitude are 0 unless they are given",
        )
    if tables.get("walls"):
        yield Mistake(("walls",), f"each field has its own: move them to [fields.{first}.walls]")
    units = tables.get("units")
    if isinstance(units, Mapping) and units.get(SOLE_FIELD) is not None:
        yield Mistake(("units", SOLE_FIELD), f"each field has its own: set fields.{first}.unit")


def with_axes_of_fields(config: Config) -> Config:
    """The config, with a grid that has walls where the fields do, if they all name a boundary.

    Walls shift the points by half a cell, and all fields share those of the grid.
    """
    if not config.fields or not all(section.boundary for section in config.fields.values()):
        return config
    try:
        grid = config.grid.build()
        first = config.grid_of(config.field_names[0])
    except ValueError:  # it is reported as a conflict
        return config
    if _periodic_axes(grid) == _periodic_axes(first):
        return config
    return config.replace("grid", boundary=with_insulating_walls(first.boundary))


def _periodic_axes(grid: grf.Grid) -> list[str]:
    return [axis for axis, basis in zip(AXES, bases_of(grid), strict=False) if basis.wraps]


def unfit_boundaries(config: Config) -> Iterator[Mistake]:
    """The boundaries of fields that do not fit the grid's points."""
    shared = _periodic_axes(config.grid.build())
    for name, section in config.fields.items():
        if section.boundary is None:
            continue
        keys = ("fields", name, "boundary")
        try:
            grid = config.grid_of(name)
        except ValueError as error:
            yield Mistake(keys, str(error))
            continue
        if is_open(grid):
            yield Mistake(keys, "open is for `heatspde noise` alone: give walls, or periodic")
        elif _periodic_axes(grid) != shared:
            yield Mistake(
                keys,
                f"all fields must have the grid's periodic axes ({', '.join(shared) or 'none'}), "
                "and may differ in their kinds of wall alone: change this, or grid.boundary",
            )


def unfit_noises(config: Config) -> Iterator[Mistake]:
    """Amplitudes of noises that are not there, and noises that are shared in two senses."""
    first_user: dict[str, str] = {}
    for name, section in config.unknowns.items():
        table = config.table_of(name).split(".")
        for noise in config.amplitudes_of(name):
            if noise != name and noise not in config.noises:
                yield Mistake((*table, "amplitude", noise), _unknown_noise(noise, config))
            other = first_user.setdefault(noise, name)
            if config.unknowns[other].conserved != section.conserved:
                yield Mistake(
                    (*table, "conserved"),
                    f"differs from that of {other}, but both have the noise {noise}. Conserved "
                    "noise is a vector and plain noise is not: give them a noise each",
                )


def taken_by_summed_noises(config: Config) -> Iterator[Mistake]:
    """Fields and series that are named like the variables that `output.noise` adds."""
    for variable, noise in config.summed_noises.items():
        text = f"output.noise stores the noise {noise} under this name: choose another"
        if variable in config.fields:
            yield Mistake(("fields", variable), text)
        if variable in config.output.series:
            yield Mistake(("output", "series", variable), text)


def miscased_overrides(document: Document, config: Config) -> Iterator[str]:
    """Overrides that made a new field, where one whose name differs in case was likelier meant."""
    overridden = {keys[1] for keys in document.overridden if keys[0] == "fields" and len(keys) > 2}
    for name in sorted(overridden):
        own_keys = document.tables["fields"][name]
        is_new = all(("fields", name, key) in document.overridden for key in own_keys)
        alike = [other for other in config.fields if other.lower() == name.lower()]
        others = [other for other in alike if other != name]
        if is_new and others:
            yield f"fields.{name} is a new field beside {others[0]}, since case matters"


def _unknown_noise(noise: str, config: Config) -> str:
    if noise in config.field_names:
        return f"that noise is the field {noise}'s own. To share one, give it a table in [noises]"
    hint = suggestion(noise, config.noises)
    return f"there is no such noise{hint}: describe it in a table [noises.{noise}]"

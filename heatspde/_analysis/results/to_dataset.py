"""An analysis as the dataset that users get. Only here do errors and theory get their own names."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import xarray as xr

from heatspde._analysis.results.quantities import (
    CORRELATION_TIME,
    ON_REQUEST,
    QUANTITIES,
    TIME,
    Quantity,
)
from heatspde._analysis.results.statistic import (
    FieldAnalysis,
    Part,
    SeriesAverage,
    Statistic,
    Verdict,
)
from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._files.own.units import product, unit_attribute
from heatspde._files.snapshots.snapshot_reader import Snapshots


class PartNaming(NamedTuple):
    """How a part of a statistic is named and described, from the statistic's name and meaning."""

    suffix: str
    long_name: str


NAMING: dict[Part, PartNaming] = {
    "value": PartNaming("", "{}"),
    "stderr": PartNaming("_stderr", "standard error of the {}"),
    "scheme": PartNaming("_scheme", "{} expected of the scheme"),
    "exact": PartNaming("_exact", "{} expected in continuous time"),
}
#: The attributes of one file's analysis that become variables along `file` if there are several.
_TEXTS_OF_EACH_FILE = ("members", "agrees", "stationary", "verdict")
_RESERVED_NAMES = {
    "file",
    *_TEXTS_OF_EACH_FILE,
    *(
        quantity.name + naming.suffix
        for quantity in QUANTITIES
        if quantity not in ON_REQUEST
        for naming in NAMING.values()
    ),
}


class AnalysedField(NamedTuple):
    """The analysis of a field, and the snapshots that give it its name and units."""

    analysis: FieldAnalysis
    snapshots: Snapshots


class SourceAnalysis(NamedTuple):
    """The analysis of one file's fields, and the averages of the series recorded with them."""

    fields: Sequence[AnalysedField]
    averages: Mapping[str, SeriesAverage]
    verdict: Verdict


def as_datasets(sources: Sequence[SourceAnalysis]) -> list[xr.Dataset]:
    """A dataset for each file. A variable's name means the same series in all of them."""
    names_fields = any(len(source.fields) > 1 for source in sources)
    results = [_results_of(source, names_fields) for source in sources]
    series_names = {name for source in sources for name in source.averages}
    names = _free_names(series_names, {name for variables in results for name in variables})
    return [
        _as_dataset(source, variables | _averages_of(source, names))
        for source, variables in zip(sources, results, strict=True)
    ]


def _results_of(source: SourceAnalysis, names_fields: bool) -> dict[str, xr.Variable]:
    variables: dict[str, xr.Variable] = {}
    for field in source.fields:
        own = _results_of_field(field, names_fields)
        if shared := (own.keys() & variables.keys()) - {TIME.name}:
            raise InputError(
                f"two fields would have a result called {min(shared)}; analyse one at a time, "
                "with --variable (variable=)"
            )
        variables |= own
    return variables


def _results_of_field(field: AnalysedField, names_fields: bool) -> dict[str, xr.Variable]:
    """A field's variables. Among other fields they are named as its moments are, but for t."""
    analysis, snapshots = field

    def named(name: str) -> str:
        if not names_fields or name == TIME.name:
            return name
        if snapshots.config is None:
            return f"{snapshots.field_name}_{name}"
        return layout.result_name(snapshots.config, snapshots.field_name, name)

    variables: dict[str, xr.Variable] = {}
    for quantity in sorted(analysis.results, key=QUANTITIES.index):
        if quantity == CORRELATION_TIME and not snapshots.has_time:
            continue
        name = named(quantity.name)
        dimensions = list(map(named, quantity.dimensions))
        units = _units_of(quantity, snapshots)
        parts = _variables(name, analysis.results[quantity], quantity.meaning, units, dimensions)
        if names_fields and quantity != TIME:
            for variable in parts.values():
                variable.attrs["field"] = snapshots.field_name
        variables |= parts
    if snapshots.dates:
        variables[TIME.name].attrs["long_name"] = f"time in {snapshots.dates.units}"
    return variables


def _averages_of(source: SourceAnalysis, names: Mapping[str, str]) -> dict[str, xr.Variable]:
    variables: dict[str, xr.Variable] = {}
    for series_name, average in source.averages.items():
        name = names[series_name]
        meaning = f"mean of {average.formula} over the window"
        variables |= _variables(name, average.statistic, meaning, average.units)
        variables[name].attrs["formula"] = average.formula  # by which a series is recognised
    return variables


def _as_dataset(source: SourceAnalysis, variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    analysis, snapshots = source.fields[0]
    attributes = layout.attributes("analysis", snapshots.config) | {
        "source": snapshots.source,
        "members": str(analysis.member_count),
        "agrees": source.verdict.agrees,
        "stationary": source.verdict.stationary,
        "verdict": "\n".join(source.verdict.sentences),
    }
    dataset = xr.Dataset(variables, attrs=attributes)
    if snapshots.has_time:
        return dataset
    return dataset.isel(t=0, drop=True).drop_dims("lag", errors="ignore")


def _variables(
    name: str, statistic: Statistic, meaning: str, units: str, dimensions: Sequence[str] = ()
) -> dict[str, xr.Variable]:
    """A variable for each part of a statistic."""
    variables = {}
    for part, values in statistic.parts().items():
        suffix, long_name = NAMING[part]
        attributes = {"long_name": long_name.format(meaning)} | unit_attribute(units)
        variables[name + suffix] = xr.Variable(dimensions, values, attributes)
    return variables


def _units_of(quantity: Quantity, snapshots: Snapshots) -> str:
    powers = quantity.powers
    return product(
        (snapshots.units, powers.field),
        (snapshots.length_units, powers.length + powers.volume * snapshots.grid.ndim),
        (snapshots.coordinate_units["t"], powers.time),
    )


def _free_names(series_names: Collection[str], results: Collection[str]) -> dict[str, str]:
    """The variable for each series' average, such that its standard error has a free name too.

    That is the series' own name, unless a result or another series' error has it. Then it gets a
    prefix, until it is free.
    """
    taken = {*_RESERVED_NAMES, *results}

    def claim(name: str) -> bool:
        variables = {name, name + NAMING["stderr"].suffix}
        is_free = taken.isdisjoint(variables)
        if is_free:
            taken.update(variables)
        return is_free

    in_order = sorted(series_names)  # so "flux" comes before "flux_stderr"
    names = {name: name for name in in_order if claim(name)}
    for series_name in in_order:
        if series_name not in names:
            name = f"series_{series_name}"
            while not claim(name):
                name = f"series_{name}"
            names[series_name] = name
    return names


def side_by_side(analyses: Sequence[xr.Dataset]) -> xr.Dataset:
    """Several files' analyses along `file`, with NaN for each time or result that one lacks."""
    if len({"t" in analysis.dims for analysis in analyses}) > 1:
        raise InputError("analyse data without a time, such as noise, separately from the others")
    analyses = _with_the_same_dimensions(analyses)
    joined = xr.concat(
        analyses, "file", data_vars="all", coords="minimal", compat="override", join="outer"
    )
    for name, attributes in _shared_attributes(analyses).items():
        joined.variables[name].attrs = attributes

    labels = _distinct([analysis.attrs["source"] for analysis in analyses])
    joined = joined.assign_coords(file=("file", labels, {"long_name": "analysed file"}))
    for name in _TEXTS_OF_EACH_FILE:
        texts = [analysis.attrs[name] for analysis in analyses]
        joined[name] = ("file", texts, {"long_name": name})
    joined.attrs = layout.attributes("analysis", None)
    return joined


def _with_the_same_dimensions(analyses: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """A file that lacks a whole dimension gets it empty, so that it can join the others."""
    empty = {name: analysis[name][:0].variable for analysis in analyses for name in analysis.dims}
    return [
        analysis.assign_coords({name: empty[name] for name in empty if name not in analysis.dims})
        for analysis in analyses
    ]


def _shared_attributes(analyses: Sequence[xr.Dataset]) -> dict[Hashable, dict[str, str]]:
    """Each variable's attributes in the first file that has it, less units that are not common."""
    shared: dict[Hashable, dict[str, str]] = {}
    for analysis in analyses:
        for name, variable in analysis.variables.items():
            attributes = shared.setdefault(name, dict(variable.attrs))
            if attributes.get("units") != variable.attrs.get("units"):
                attributes.pop("units", None)
    return shared


def _distinct(names: list[str]) -> list[str]:
    """The names, of which those that recur get their place in the list as well."""
    return [
        name if names.count(name) == 1 else f"{name} ({place})"
        for place, name in enumerate(names, 1)
    ]

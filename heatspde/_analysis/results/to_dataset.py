"""An analysis as the dataset that users get. Only here do errors and theory get their own names."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import xarray as xr

from heatspde._analysis.results.quantities import QUANTITIES, Quantity
from heatspde._analysis.results.statistic import FieldAnalysis, Part, SeriesAverage, Statistic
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
    *(quantity.name + naming.suffix for quantity in QUANTITIES for naming in NAMING.values()),
}


class SourceAnalysis(NamedTuple):
    """The analysis of one file's snapshots, and the averages of the series recorded with them."""

    analysis: FieldAnalysis
    averages: Mapping[str, SeriesAverage]
    snapshots: Snapshots


def as_datasets(sources: Sequence[SourceAnalysis]) -> list[xr.Dataset]:
    """A dataset for each file. A variable's name means the same series in all of them."""
    names = _free_names({name for source in sources for name in source.averages})
    return [_as_dataset(source, names) for source in sources]


def _as_dataset(source: SourceAnalysis, variable_names: Mapping[str, str]) -> xr.Dataset:
    analysis, averages, snapshots = source
    variables: dict[str, xr.Variable] = {}
    for quantity in sorted(analysis.results, key=QUANTITIES.index):
        statistic = analysis.results[quantity]
        units = _units_of(quantity, snapshots)
        variables |= _variables(
            quantity.name, statistic, quantity.meaning, units, quantity.dimension
        )

    for series_name, average in averages.items():
        name = variable_names[series_name]
        meaning = f"mean of {average.formula} over the window"
        variables |= _variables(name, average.statistic, meaning, average.units)
        variables[name].attrs["formula"] = average.formula  # by which a series is recognised

    attributes = layout.attributes("analysis", snapshots.config) | {
        "source": snapshots.source,
        "members": str(analysis.member_count),
        "agrees": analysis.verdict.agrees,
        "stationary": analysis.verdict.stationary,
        "verdict": "\n".join(analysis.verdict.sentences),
    }
    dataset = xr.Dataset(variables, attrs=attributes)
    if snapshots.is_noise:  # it has no time
        return dataset.isel(t=0, drop=True).drop_dims("lag")
    return dataset


def _variables(
    name: str, statistic: Statistic, meaning: str, units: str, dimension: str | None = None
) -> dict[str, xr.Variable]:
    """A variable for each part of a statistic."""
    dimensions = (dimension,) if dimension else ()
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


def _free_names(series_names: Collection[str]) -> dict[str, str]:
    """The variable for each series' average, such that its standard error has a free name too.

    That is the series' own name, unless a result or another series' error has it. Then it gets a
    prefix, until it is free.
    """
    taken = set(_RESERVED_NAMES)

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
        raise InputError("analyse trajectories and noise separately: noise has no time")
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

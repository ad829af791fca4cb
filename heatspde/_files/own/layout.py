"""The dimensions, variables and attributes of each kind of file. docs/files.md describes them.

Nothing is written here. A `Layout` is given to `RecordFile.create` to make a file, and a file is
compared with it before it is resumed. Variables lie on the disk in the order in which they are
listed, the fixed ones before the records:

    kind         fixed                                  in each record
    trajectory   x, y, z, member, end, blew_up, series  t, each field, checksum, W
    moments      x, y, z, counts, checksum, initial,    t, each field's statistics and
                 series                                 checkpoint
    noise        x, y, z                                sample, field
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import grf
from heatspde._config import build
from heatspde._config.inputs.input_kinds import MapInput, MediumInput, TableInput, time_axis_of
from heatspde._config.schema.config import Config
from heatspde._expressions.reductions import Measure
from heatspde._expressions.tree import StateLeaf
from heatspde._files.disk.record_file import Variable
from heatspde._files.own.units import product
from heatspde._types import AXES, SOLE_FIELD, Array
from heatspde._version import __version__

if TYPE_CHECKING:
    import xarray as xr

#: The newest format. A file has it only if it needs it, so that earlier releases read the others.
FORMAT_VERSION = 3
# That of files with [fields], [noises] or [inputs]. A file gets the oldest format that can hold it.
_FORMAT_OF_SYSTEMS = 3
_FORMAT_OF_ONE_EQUATION = 2

_TITLES = {
    "trajectory": "Trajectory of the stochastic heat equation",
    "moments": "Ensemble moments of the stochastic heat equation",
    "noise": "Samples of a Gaussian random field",
    "convergence": "Same-path errors of the stochastic heat equation",
    "analysis": "Statistics of heatspde output",
    "fit": "Fit of a linear equation to a record",
    "sweep": "Sweep of the stochastic heat equation",
}
KINDS = tuple(_TITLES)

#: What a moments file tells of a field, with the long name of each.
STATISTICS = {
    "mean": "ensemble mean",
    "mean_stderr": "standard error of the mean",
    "variance": "unbiased ensemble variance",
    "variance_stderr": "standard error of the variance",
}
#: What it keeps of a field in order to go on: the mean, and the central sums of the powers 2 to 4.
CHECKPOINT = ("checkpoint_mean", "checkpoint_m2", "checkpoint_m3", "checkpoint_m4")
#: The endings of a series' variables in a moments file, and which of the `STATISTICS` each holds.
OF_SERIES = {"": "mean", "_stderr": "mean_stderr", "_variance": "variance"}

Attributes = dict[str, str]


class Layout(NamedTuple):
    """The dimensions and variables of a file, or of a part of one."""

    #: The length of each. The one of length None counts the records.
    dimensions: dict[str, int | None]
    variables: dict[str, Variable]


def format_version(config: Config | None) -> int:
    """The oldest format that can hold the results of a config."""
    if config is not None and (config.fields or config.noises or config.inputs):
        return _FORMAT_OF_SYSTEMS
    return _FORMAT_OF_ONE_EQUATION


def attributes(kind: str, config: Config | None) -> Attributes:
    """The global attributes. There is no time stamp, so that equal runs give equal files."""
    result = {
        "Conventions": "CF-1.11",
        "title": _TITLES[kind],
        "history": f"created by heatspde {__version__}",
        "kind": kind,
        "format_version": str(format_version(config)),
        "heatspde_version": __version__,
    }
    if config is not None:
        result["seed"] = str(config.seed)  # as text: integer attributes wrap past 2³¹
        result["config"] = config.to_json()
        if config.fields:
            result["fields"] = " ".join(config.field_names)
    return result


def attributes_like(kind: str, dataset: "xr.Dataset") -> Attributes:
    """The global attributes of a dataset without a config, which holds the fields of another."""
    result = attributes(kind, None)
    if "fields" in dataset.attrs:
        result["fields"] = str(dataset.attrs["fields"])
        result["format_version"] = str(_FORMAT_OF_SYSTEMS)
    return result


def described(long_name: str, unit: str | None = None, power: int = 1) -> Attributes:
    """The attributes of a variable, which is dimensionless unless it has a unit."""
    return {"long_name": long_name, "units": product((unit, power))}


def field(long_name: str, seed: int | None, unit: str | None = None, power: int = 1) -> Attributes:
    """The attributes of a random field. The seed stays with it when it leaves its dataset."""
    result = described(long_name, unit, power)
    if seed is not None:
        result["seed"] = str(seed)
    return result


def fields(config: Config) -> list[str]:
    """The variables of a trajectory that hold a field at each snapshot."""
    return [*config.field_names, *config.summed_noises]


def field_names_of(dataset: "xr.Dataset") -> tuple[str, ...]:
    """The unknowns that a dataset was written with, without reading its config.

    One that was made from [equation] does not list them.
    """
    return tuple(str(dataset.attrs.get("fields", SOLE_FIELD)).split())


def result_name(source: "Config | xr.Dataset", field_name: str, quantity: str) -> str:
    """The variable that holds a quantity of a field, in the results of a config or in a dataset.

    It starts with the field's name, as a_mean does. But those of [equation] go by their bare names.
    """
    has_fields = bool(source.fields) if isinstance(source, Config) else "fields" in source.attrs
    if field_name == SOLE_FIELD and not has_fields:
        return quantity
    return f"{field_name}_{quantity}"


def space(grid: grf.Grid, unit: str | None = None) -> Layout:
    """The spatial dimensions and their coordinates."""
    result = Layout({}, {})
    for axis, points in zip(AXES, grid.coordinates, strict=False):
        result.dimensions[axis] = len(points)
        result.variables[axis] = Variable(
            (axis,), "f8", described(f"position along {axis}", unit), points
        )
    return result


def trajectory(config: Config, series_times: Array | None = None) -> Layout:
    """The dimensions and variables of a trajectory. Writing one takes the `series_times`."""
    axes, variables = space(config.grid.build(), config.units.length)
    members: dict[str, int | None] = {}
    if config.members:
        members["member"] = config.members
        variables["member"] = _counter(("member",), "ensemble member", np.arange(config.members))
    dimensions = {"t": None, **members, **axes}
    of_snapshots = tuple(dimensions)

    end = described("time at which the run ends", config.units.time)
    variables["end"] = Variable((), "f8", end, config.time.end)
    variables["blew_up"] = _counter((), "1 if the run stopped because it was no longer finite", 0)
    variables["t"] = _time(config)
    for name in config.field_names:
        solution = field("solution", config.seed, unit_of(config, name))
        if name in config.red_noises:
            solution = _unit_unknown(field("red noise", config.seed), config)
        variables[name] = Variable(of_snapshots, config.dtype, solution)
    variables["checksum"] = _counter(("t",), "checksum of the snapshot, its time and the config")
    for name in config.summed_noises:
        summed_noise = field("sum of the increments of the noise", config.seed)
        variables[name] = Variable(of_snapshots, config.dtype, _unit_unknown(summed_noise, config))

    if config.output.series:
        dimensions["t_series"] = 1 if series_times is None else len(series_times)
        variables["t_series"] = _series_time(config, series_times)
        for name, own in series_attributes(config).items():
            variables[name] = Variable(("t_series", *members), "f8", own, np.nan)
    given = inputs(config, with_members=True)
    return Layout(dimensions | given.dimensions, variables | given.variables)


def inputs(config: Config, with_members: bool) -> Layout:
    """What the maps, tables and media add. Only a file `with_members` has each one's media."""
    axes = AXES[: len(config.grid.shape)]
    result = Layout({}, {})
    for name, given in config.data_inputs.items():
        dimensions: tuple[str, ...]
        match given:
            case TableInput():
                axis = time_axis_of(name)
                result.dimensions[axis] = len(given.data.times) if given.data else 1
                times = described(f"time of the table {name}", config.units.time)
                result.variables[axis] = Variable((axis,), "f8", times)
                dimensions = (axis,)
                attributes = described(f"table {name}")
            case MapInput():
                dimensions = axes
                attributes = described(f"map {name}")
            case MediumInput() if given.shared or with_members:
                has_members = config.members and not given.shared
                dimensions = ("member", *axes) if has_members else axes
                attributes = described(f"random medium {name}")
            case _:
                continue
        result.variables[name] = Variable(dimensions, "f8", _unit_unknown(attributes, config))
    return result


def moments(config: Config) -> Layout:
    """The dimensions and variables of a moments file."""
    axes, variables = space(config.grid.build(), config.units.length)
    variables |= {
        "members": _counter((), "members asked for"),
        "members_done": _counter((), "members averaged"),
        "block_size": _counter((), "members merged at a time"),
        "blew_up": _counter((), "1 if a member was no longer finite"),
        "checksum": _counter((), "checksum of the results, the checkpoint and the config"),
    }
    for name in config.field_names:
        initial = described("initial mean", unit_of(config, name))
        variables[result_name(config, name, "initial")] = Variable(tuple(axes), "f8", initial)
    variables["t"] = _time(config)
    for name in config.field_names:
        for quantity, own in _moment_attributes(config, name).items():
            variables[result_name(config, name, quantity)] = Variable(("t", *axes), "f8", own)
    series = series_moments(config)
    given = inputs(config, with_members=False)
    dimensions = {"t": None, **axes, **series.dimensions, **given.dimensions}
    return Layout(dimensions, variables | series.variables | given.variables)


def series_moments(config: Config) -> Layout:
    """What the series add to a moments file."""
    if not config.output.series:
        return Layout({}, {})
    dimensions: dict[str, int | None] = {
        "checkpoint_power": len(CHECKPOINT),
        "checkpoint_name": len(config.output.series),
        "t_series": config.series_timeline.snapshots,
    }
    sums = _unit_unknown(described("central sums of the series over the whole blocks"), config)
    variables = {
        "t_series": _series_time(config),
        "checkpoint_series": Variable(tuple(dimensions), "f8", sums),
    }
    for ending, statistic in OF_SERIES.items():
        prefix = "" if statistic == "mean" else f"{STATISTICS[statistic]} of "
        for name, own in series_attributes(config, prefix, _power_of_unit(statistic)).items():
            variables[name + ending] = Variable(("t_series",), "f8", own)
    return Layout(dimensions, variables)


def noise(config: Config) -> Layout:
    """The dimensions and variables of a file of samples."""
    axes, variables = space(config.grid.build(), config.units.length)
    variables |= {
        "sample": _counter(("sample",), "number of the field in its stream"),
        "field": Variable(("sample", *axes), config.dtype, field("random field", config.seed)),
    }
    return Layout({"sample": None, **axes}, variables)


def _counter(
    dimensions: tuple[str, ...], long_name: str, values: ArrayLike | None = None
) -> Variable:
    """A variable of whole numbers."""
    return Variable(dimensions, "i4", {"long_name": long_name}, values)


def _time(config: Config) -> Variable:
    return Variable(("t",), "f8", described("time", config.units.time))


def _series_time(config: Config, times: Array | None = None) -> Variable:
    return Variable(("t_series",), "f8", described("time of the series", config.units.time), times)


def unit_of(config: Config, field_name: str) -> str | None:
    """A field's unit. None if it has none, or is no field of the config."""
    section = config.unknowns.get(field_name)
    return section.unit if section else None


def _power_of_unit(statistic: str) -> int:
    return 2 if statistic.startswith("variance") else 1


def _moment_attributes(config: Config, field_name: str) -> dict[str, Attributes]:
    """The attributes of a field's `STATISTICS` and `CHECKPOINT`."""
    unit = unit_of(config, field_name)
    result = {}
    for statistic, long_name in STATISTICS.items():
        result[statistic] = field(long_name, config.seed, unit, _power_of_unit(statistic))
    for power, name in enumerate(CHECKPOINT, start=1):
        result[name] = described("central sum over the whole blocks", unit, power)
    return result


def _unit_unknown(dimensionless: Attributes, config: Config) -> Attributes:
    """The attributes of a variable whose unit cannot be worked out.

    Numbers in formulae have units that nobody gave. So if the config has any units, the variable
    is left without, and not called dimensionless.
    """
    units = [config.units.length, config.units.time]
    units += [unit_of(config, name) for name in config.field_names]
    if not any(units):
        return dimensionless
    return {name: text for name, text in dimensionless.items() if name != "units"}


def series_attributes(config: Config, prefix: str = "", power: int = 1) -> dict[str, Attributes]:
    """The attributes of each series to a `power`. Its long name is its formula, after `prefix`."""
    result = {}
    for name, measure in build.measures(config).items():
        formula = " ".join(config.output.series[name].split())
        unit = _series_unit(config, measure, power)
        if unit is None:
            result[name] = _unit_unknown(described(prefix + formula), config)
        else:
            result[name] = {"long_name": prefix + formula, "units": unit}
    return result


def _series_unit(config: Config, measure: Measure, power: int) -> str | None:
    """The unit of a series to a `power`, if it is one reduction of a bare field, such as var(u)."""
    placeholder, reduction = next(iter(measure.reductions.items()))
    bare_fields = [name for name in config.field_names if reduction.tree == StateLeaf(name)]
    if measure.tree != placeholder or not bare_fields:
        return None
    if reduction.kind == "flux":  # κ has the unit length²/time
        return product(
            (unit_of(config, bare_fields[0]), power),
            (config.units.length, power * len(config.grid.shape)),
            (config.units.time, -power),
        )
    field_power = 2 if reduction.kind == "var" else 1
    length_power = len(config.grid.shape) if reduction.kind == "integral" else 0
    return product(
        (unit_of(config, bare_fields[0]), power * field_power),
        (config.units.length, power * length_power),
    )

"""The attributes and coordinates that all our netCDF files share. docs/files.md describes them."""

from typing import Any

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.schema import Config
from heatspde._files.disk.record_file import Variable
from heatspde._files.own.units import product
from heatspde._types import AXES, Array
from heatspde._version import __version__

FORMAT_VERSION = 2

_TITLES = {
    "trajectory": "Trajectory of the stochastic heat equation",
    "moments": "Ensemble moments of the stochastic heat equation",
    "noise": "Samples of a Gaussian random field",
    "convergence": "Same-path errors of the stochastic heat equation",
    "analysis": "Statistics of heatspde output",
    "sweep": "Sweep of the stochastic heat equation",
}
KINDS = tuple(_TITLES)

STATISTICS = {
    "mean": "ensemble mean",
    "mean_stderr": "standard error of the mean",
    "variance": "unbiased ensemble variance",
    "variance_stderr": "standard error of the variance",
}
CHECKPOINT = ("checkpoint_mean", "checkpoint_m2", "checkpoint_m3", "checkpoint_m4")
#: The endings of a series' variables in a moments file, and which of the `STATISTICS` each holds.
OF_SERIES = {"": "mean", "_stderr": "mean_stderr", "_variance": "variance"}

Layout = tuple[dict[str, int | None], dict[str, Variable]]


def attributes(kind: str, config: Config | None) -> dict[str, str]:
    """The global attributes. There is no time stamp, so that equal runs give equal files."""
    common = {
        "Conventions": "CF-1.11",
        "title": _TITLES[kind],
        "history": f"created by heatspde {__version__}",
        "kind": kind,
        "format_version": str(FORMAT_VERSION),
        "heatspde_version": __version__,
    }
    # As text: integer attributes wrap past 2³¹.
    return common | ({"seed": str(config.seed), "config": config.to_json()} if config else {})


def result_name(field: str, result: str) -> str:
    """The variable that holds a result about a field. That of u goes by the result's name alone.

    >>> result_name("u", "mean"), result_name("a", "mean")
    ('mean', 'a_mean')
    """
    return result if field == "u" else f"{field}_{result}"


def described(long_name: str, unit: str | None = None, power: int = 1) -> dict[str, str]:
    """The attributes of a variable, which is dimensionless unless it has a unit."""
    return {"long_name": long_name, "units": product((unit, power))}


def field(
    long_name: str, seed: int | None, unit: str | None = None, power: int = 1
) -> dict[str, str]:
    """The attributes of a random field. The seed stays with it when it leaves its dataset."""
    return described(long_name, unit, power) | ({} if seed is None else {"seed": str(seed)})


def counter(dimensions: tuple[str, ...], long_name: str, values: Any = None) -> Variable:
    """A variable of whole numbers."""
    return Variable(dimensions, "i4", {"long_name": long_name}, values)


def _time(config: Config) -> Variable:
    return Variable(("t",), "f8", described("time", config.units.time))


def space(grid: grf.Grid, unit: str | None = None) -> Layout:
    """The spatial dimensions and their coordinates."""
    axes = dict(zip(AXES, grid.coordinates, strict=False))
    return (
        {name: len(values) for name, values in axes.items()},
        {
            name: Variable((name,), "f8", described(f"position along {name}", unit), values)
            for name, values in axes.items()
        },
    )


def _unknown(attributes: dict[str, str], config: Config) -> dict[str, str]:
    """Without a unit, if the config has units: numbers in formulae have ones that nobody gave."""
    given = any(vars(config.units).values())
    return {name: text for name, text in attributes.items() if name != "units" or not given}


def _series(config: Config, text: str = "{}", power: int = 1) -> dict[str, dict[str, str]]:
    """The attributes of each series. The unit is known for a plain reduction of u."""
    result = {}
    for name, measure in build.measures(config).items():
        own = described(text.format(" ".join(config.output.series[name].split())))
        kind, tree, _ = measure.reductions["#0"]
        if measure.tree == "#0" and tree == "u":
            lengths = len(config.grid.shape) * (kind == "integral")
            units = (
                (config.units.u, power * (1 + (kind == "var"))),
                (config.units.length, power * lengths),
            )
            result[name] = own | {"units": product(*units)}
        else:
            result[name] = _unknown(own, config)
    return result


def _series_time(config: Config, times: Array | None) -> Layout:
    if not config.output.series:
        return {}, {}
    text = described("time of the series", config.units.time)
    size = 1 if times is None else len(times)
    return {"t_series": size}, {"t_series": Variable(("t_series",), "f8", text, times)}


def fields(config: Config) -> list[str]:
    """The variables of a trajectory that hold a field at each snapshot."""
    return ["u", "W"] if config.output.noise else ["u"]


def trajectory(config: Config, series_times: Array | None = None) -> Layout:
    """The dimensions and variables of a trajectory. Writing one takes the `series_times`."""
    dimensions, variables = space(config.grid.build(), config.units.length)
    if config.members:
        dimensions = {"member": config.members, **dimensions}
        variables["member"] = counter(("member",), "ensemble member", np.arange(config.members))
    variables |= {
        "end": Variable(
            (), "f8", described("time at which the run ends", config.units.time), config.time.end
        ),
        "blew_up": counter((), "1 if the run stopped because it was no longer finite", 0),
        "t": _time(config),
        "u": Variable(
            ("t", *dimensions), config.dtype, field("solution", config.seed, config.units.u)
        ),
        "checksum": counter(("t",), "checksum of the snapshot, its time and the config"),
    }
    if config.output.noise:
        text = _unknown(field("sum of the increments of the noise", config.seed), config)
        variables["W"] = Variable(("t", *dimensions), config.dtype, text)
    samples, coordinate = _series_time(config, series_times)
    own = ("t_series", "member") if config.members else ("t_series",)
    series = {name: Variable(own, "f8", text, np.nan) for name, text in _series(config).items()}
    return {"t": None, **dimensions, **samples}, variables | coordinate | series


def series_moments(config: Config) -> Layout:
    """What the series add to a moments file."""
    dimensions, variables = _series_time(config, None)
    if dimensions:
        dimensions = {
            "checkpoint_power": 4,
            "checkpoint_name": len(config.output.series),
            "t_series": config.series_timeline.snapshots,
        }
        text = _unknown(described("central sums of the series over the whole blocks"), config)
        variables["checkpoint_series"] = Variable(tuple(dimensions), "f8", text)
    for ending, wording, power in [
        ("", "{}", 1),
        ("_stderr", "standard error of the mean of {}", 1),
        ("_variance", "unbiased ensemble variance of {}", 2),
    ]:
        for name, own in _series(config, wording, power).items():
            variables[name + ending] = Variable(("t_series",), "f8", own)
    return dimensions, variables


def moments(config: Config) -> Layout:
    """The dimensions and variables of a moments file."""
    dimensions, variables = space(config.grid.build(), config.units.length)
    variables |= {
        "members": counter((), "members asked for"),
        "members_done": counter((), "members averaged"),
        "block_size": counter((), "members merged at a time"),
        "blew_up": counter((), "1 if a member was no longer finite"),
        "checksum": counter((), "checksum of the results, the checkpoint and the config"),
        "initial": Variable(tuple(dimensions), "f8", described("initial mean", config.units.u)),
        "t": _time(config),
    }
    texts = {
        name: field(text, config.seed, config.units.u, 2 if "variance" in name else 1)
        for name, text in STATISTICS.items()
    }
    texts |= {
        name: described("central sum over the whole blocks", config.units.u, power)
        for power, name in enumerate(CHECKPOINT, 1)
    }
    variables |= {name: Variable(("t", *dimensions), "f8", text) for name, text in texts.items()}
    samples, series = series_moments(config)
    return {"t": None, **dimensions, **samples}, variables | series


def noise(config: Config) -> Layout:
    """The dimensions and variables of a file of samples."""
    dimensions, variables = space(config.grid.build(), config.units.length)
    variables |= {
        "sample": counter(("sample",), "number of the field in its stream"),
        "field": Variable(
            ("sample", *dimensions), config.dtype, field("random field", config.seed)
        ),
    }
    return {"sample": None, **dimensions}, variables

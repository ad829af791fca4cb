"""Results as text for the terminal."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from heatspde._config.document import to_toml
from heatspde._config.schema import Config
from heatspde._execution.budget import Budget, size_text
from heatspde._execution.timing import Summary

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 12


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def summary(done: Summary) -> str:
    """The file, the seed and the speed of a run."""
    config, seconds = done.config, max(done.seconds, 1e-9)
    members = f", {config.members:,} members" if config.members else ""
    return (
        f"wrote {done.path}: {_shape(config.grid.shape)} points{members}, "
        f"to t = {config.time.end:g}\n"
        f"seed {config.seed}\n"
        f"{done.steps:,} steps in {seconds:.2f} s: {done.steps / seconds:,.0f} steps/s, "
        f"{done.work / seconds / 1e6:,.1f} million point updates/s"
    )


def samples(done: Summary) -> str:
    """The same for noise."""
    return (
        f"wrote {done.path}: {done.steps:,} × {_shape(done.config.grid.shape)} points\n"
        f"seed {done.config.seed}\n"
        f"{done.seconds:.2f} s: {done.work / max(done.seconds, 1e-9) / 1e6:,.1f} million points/s"
    )


def estimates(config: Config, need: Budget) -> str:
    """A config that can be run as it is, with what it needs in comments."""
    return (
        f"# {config.timeline.steps:,} steps, {config.timeline.snapshots:,} snapshots\n"
        f"# memory: about {size_text(need.memory)} beyond Python's own\n"
        f"# file size: about {size_text(need.disk)}\n{to_toml(config.to_dict())}"
    )


def info(facts: Mapping[str, Any]) -> str:
    """A file's facts, and its config."""
    rows = [
        ("file", f"{facts['path']} ({size_text(facts['bytes'])})"),
        ("kind", f"{facts['kind']}, format {facts['format_version']}, heatspde {facts['version']}"),
        ("status", facts["status"]),
        ("sizes", ", ".join(f"{name} = {size}" for name, size in facts["sizes"].items())),
    ]
    if "time" in facts:
        rows.append(("time", f"{facts['time']:g} of {facts['end']:g}"))
    if "members" in facts:
        rows.append(("members", f"{facts['members_done']:,} of {facts['members']:,}"))
    if facts["status"] == "interrupted":
        rows.append(("next", "`heatspde resume` continues it"))
    return _table(rows) + (f"\n\n{to_toml(facts['config'])}" if "config" in facts else "")


def sweep(points: Sequence[Mapping[str, Any]]) -> str:
    """What became of each point."""
    seeds = ", ".join(dict.fromkeys(str(point["seed"]) for point in points))
    return f"{_table([(point['status'], point['path']) for point in points])}\nseed {seeds}"


def _number(data: "xr.Dataset", name: str, digits: int = 5) -> str:
    """A scalar result, with its standard error if it has one."""
    if name not in data or math.isnan(value := float(data[name])):
        return "-"
    error = float(data.get(f"{name}_stderr", math.nan))
    return f"{value:.{digits}g}" + (f" ± {error:.2g}" if error > 0 else "")


def convergence(result: "xr.Dataset") -> str:
    """The errors of each level, and the order."""
    names = ["dt" if result.attrs["refine"] == "time" else "dx", "strong_error", "weak_error"]
    rows = [
        [_number(result.isel(level=i), n, 4) for n in names] for i in range(result.sizes["level"])
    ]
    header = [name.replace("_", " ") for name in names]
    return f"{_table([header, *rows])}\nstrong order {_number(result, 'order', 3)}"


def _verdict(one: "xr.Dataset") -> str:
    return "\n".join(
        textwrap.fill(line, 100, initial_indent="- ", subsequent_indent="  ")
        for line in one.attrs["verdict"].split("\n")
    )


def _one_analysis(one: "xr.Dataset") -> str:
    wanted = [
        "t",
        "mean",
        "mean_square",
        "mean_square_scheme",
        "mean_square_exact",
        "spatial_variance",
    ]
    names = [name for name in wanted if name in one] + ["minimum", "maximum"]
    moments = [one]
    if "t" in one.dims:
        picks = np.unique(np.linspace(0, one.sizes["t"] - 1, _MOST_ROWS).round().astype(int))
        moments = [one.isel(t=pick) for pick in picks]
    header = [name.removeprefix("mean_square_").replace("_", " ") for name in names]
    brief = ("mean", "minimum", "maximum")
    rows = [[_number(at, name, 3 if name in brief else 5) for name in names] for at in moments]
    count = int(one.attrs["members"])
    unit = ("member" if "t" in one.dims else "sample") + "s" * (count > 1)
    title = f"{one.attrs['source']}: {count:,} {unit}"
    length = f"correlation length {_number(one, 'correlation_length', 4)}"
    return "\n\n".join([title, _table([header, *rows]), length, _verdict(one)])


def analysis(result: "xr.Dataset") -> str:
    """One file over time, or several side by side at their last times; then the verdicts."""
    from heatspde._analysis.export import each_file

    files = list(each_file(result))
    if len(files) == 1:
        return _one_analysis(files[0])
    names = ["t", "mean_square", "mean_square_scheme", "mean_square_exact", "spatial_variance"]
    names = [name for name in (*names, "correlation_length") if name in result]
    header = [name.removeprefix("mean_square_").replace("_", " ") for name in names]
    rows = [["file", *header, "agrees"]]
    for one in files:
        last = one.isel(t=-1, missing_dims="ignore")
        rows.append(
            [one.attrs["source"], *(_number(last, n, 4) for n in names), one.attrs["agrees"]]
        )
    return "\n\n".join(
        [_table(rows), *(f"{one.attrs['source']}\n{_verdict(one)}" for one in files)]
    )

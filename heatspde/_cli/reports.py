"""Results as text for the terminal."""

import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from heatspde._config import build
from heatspde._config.documents.toml_text import to_toml
from heatspde._config.schema import Config
from heatspde._execution.budget import Budget, size_text
from heatspde._execution.timing import RunSummary
from heatspde._numerics.executors.choice import faster_shape
from heatspde._types import AXES

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 12


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def summary(done: RunSummary) -> str:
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


def samples(done: RunSummary) -> str:
    """The same for noise."""
    return (
        f"wrote {done.path}: {done.steps:,} × {_shape(done.config.grid.shape)} points\n"
        f"seed {done.config.seed}\n"
        f"{done.seconds:.2f} s: {done.work / max(done.seconds, 1e-9) / 1e6:,.1f} million points/s"
    )


def _faster_shape(config: Config) -> str:
    shape = faster_shape(build.equation(config), config.grid.build())
    return f"# speed: the shape {_shape(shape)} would be several times faster\n" if shape else ""


def estimates(config: Config, need: Budget) -> str:
    """A config that can be run as it is, with what it needs in comments."""
    return (
        f"# {config.timeline.steps:,} steps, {config.timeline.snapshots:,} snapshots\n"
        f"# memory: about {size_text(need.memory)} beyond Python's own\n"
        f"# file size: about {size_text(need.disk)}\n"
        f"{_faster_shape(config)}{to_toml(config.to_dict())}"
    )


def _status(facts: Mapping[str, Any]) -> str:
    return ": ".join(facts[key] for key in ("status", "reason") if key in facts)


def _points(points: Sequence[Mapping[str, Any]]) -> str:
    keys = list(dict.fromkeys(key for point in points for key in point["values"]))
    rows = [
        [
            *(str(point["values"].get(key, "-")) for key in keys),
            f"{point['time']:g} of {point['end']:g}" if "time" in point else "-",
            size_text(point["bytes"]),
            _status(point),
            os.path.basename(point["path"]),
        ]
        for point in points
    ]
    return _table([[*keys, "time", "size", "status", "file"], *rows])


def info(facts: Mapping[str, Any]) -> str:
    """A file's facts and its config, or a row for each point of a sweep."""
    if "points" in facts:
        count = len(facts["points"])
        return f"a sweep of {count} point{'s' * (count != 1)}\n\n{_points(facts['points'])}"
    rows = [
        ("file", f"{facts['path']} ({size_text(facts['bytes'])})"),
        ("kind", f"{facts['kind']}, format {facts['format_version']}, heatspde {facts['version']}"),
        ("status", _status(facts)),
        ("sizes", ", ".join(f"{name} = {size}" for name, size in facts["sizes"].items())),
    ]
    if "time" in facts:
        rows.append(("time", f"{facts['time']:g} of {facts['end']:g}"))
    if "members" in facts:
        rows.append(("members", f"{facts['members_done']:,} of {facts['members']:,}"))
    if _status(facts) == "interrupted":
        rows.append(("next", "`heatspde resume` continues it"))
    return _table(rows) + (f"\n\n{to_toml(facts['config'])}" if "config" in facts else "")


def sweep(points: Sequence[Mapping[str, Any]]) -> str:
    """What became of each point."""
    seeds = ", ".join(dict.fromkeys(str(point["seed"]) for point in points))
    return f"{_table([(point['status'], point['path']) for point in points])}\nseed {seeds}"


def planned(points: Sequence[Mapping[str, Any]]) -> str:
    """What each point has left to do, and what they need."""
    rows = [
        f"{p['status']:9}  {p['steps']:>11,} steps  {size_text(p['disk']):>10}  {p['path']}"
        for p in points
    ]
    disk, memory = sum(p["disk"] for p in points), max(p["memory"] for p in points)
    needs = f"about {size_text(disk)} of disk, and up to {size_text(memory)} of memory for a point"
    return "\n".join([*rows, needs])


def _digits(value: float, step: float) -> int:
    """The significant digits that show a value down to the first digit of `step`."""
    return min(15, math.floor(math.log10(abs(value) or step)) - math.floor(math.log10(step)) + 1)


def _number(data: "xr.Dataset", name: str, digits: int = 5, spread: float = 0) -> str:
    """A scalar result, to two digits of its standard error, or else to three of `spread`."""
    if name not in data or math.isnan(value := float(data[name])):
        return "-"
    resolution = float(data.get("resolution", 0))
    if name == "mean" and abs(value) < resolution:
        value = 0.0
    measured = name.removesuffix("_scheme").removesuffix("_exact")
    error, size = float(data.get(f"{measured}_stderr", math.nan)), abs(value)
    rounding = 1e-11 * size or resolution  # a zero has no size of its own to judge its error by
    if math.isinf(value) or not rounding < error < math.inf:
        if 1e-13 * size < spread < math.inf > size:
            digits = max(digits, _digits(value, spread / 100))
        return f"{value:.{digits}g}"
    if measured != name:
        return f"{value:.{max(digits, _digits(value, error / 10))}g}"
    if size < error / 20:
        return f"0 ± {error:.2g}"
    text = f"{value:#.{max(1, _digits(value, error / 10))}g}"
    return f"{text.replace('.e', 'e').rstrip('.')} ± {error:.2g}"


def _series(one: "xr.Dataset", name: str) -> str:
    unknown = math.isfinite(one[name]) and math.isnan(one[f"{name}_stderr"])
    return _number(one, name, 6) + " ± unknown" * unknown


def _units(data: "xr.Dataset", name: str) -> str:
    return "" if (units := data[name].attrs.get("units", "1")) == "1" else str(units)


def _header(data: "xr.Dataset", name: str) -> str:
    text = name.removeprefix("mean_square_").replace("_", " ")
    plain = name.startswith("mean_square_") or not _units(data, name)
    return text if plain else f"{text} ({_units(data, name)})"


def _lengths(one: "xr.Dataset") -> list[str]:
    """The correlation length, and that along each axis where they differ by more than chance."""
    if "correlation_length" not in one or "distance" not in one.dims:
        return []
    names = {a: f"correlation_length_{a}" for a in AXES if one.sizes.get(f"distance_{a}", 0) > 4}
    lengths, errors = (
        np.array([float(one[name + end]) for name in names.values()]) for end in ("", "_stderr")
    )
    gaps, allowed = lengths[:, None] - lengths, 3 * np.hypot(errors[:, None], errors)
    differ = (gaps > np.fmax(allowed, 0.1 * lengths)).any() or len(set(np.isnan(lengths))) > 1
    each = ", ".join(f"{_number(one, name, 4)} along {axis}" for axis, name in names.items())
    text = f"{_header(one, 'correlation_length')} {_number(one, 'correlation_length', 4)}"
    return [text + f": {each}" * bool(differ)]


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


def _one_analysis(one: "xr.Dataset", series: Sequence[str]) -> str:
    wanted = [
        "t",
        "mean",
        "mean_square",
        "mean_square_scheme",
        "mean_square_exact",
        "spatial_variance",
        "ensemble_variance",
        "minimum",
        "maximum",
    ]
    names = [name for name in wanted if name in one]
    moments = [one]
    if "t" in one.dims:
        picks = np.unique(np.linspace(0, one.sizes["t"] - 1, _MOST_ROWS).round().astype(int))
        moments = [one.isel(t=pick) for pick in picks]
    header, brief = [_header(one, name) for name in names], ("mean", "minimum", "maximum")
    spreads = {name: float(one[name].max() - one[name].min()) for name in names}
    if "minimum" in one:
        spreads |= dict.fromkeys(brief[1:], float(one["maximum"].max() - one["minimum"].min()))
    rows = [[_number(at, n, 3 if n in brief else 5, spreads[n]) for n in names] for at in moments]
    count = int(one.attrs["members"])
    unit = ("member" if "t" in one.dims else "sample") + "s" * (count > 1)
    title = f"{one.attrs['source']}: {count:,} {unit}"
    means = [[n, _series(one, n), _units(one, n), one[n].attrs["formula"]] for n in series]
    tables = [[header, *rows]] + [[["series", "mean over the window", "", ""], *means]] * bool(
        means
    )
    return "\n\n".join([title, *map(_table, tables), *_lengths(one), _verdict(one)])


def analysis(result: "xr.Dataset") -> str:
    """One file over time, or several side by side at their last times; then the verdicts."""
    from heatspde._analysis.results.from_dataset import AnalysisReader

    reader = AnalysisReader(result)
    files = [file.dataset for file in reader.each_file()]
    series = list(reader.series_averages())
    if len(files) == 1:
        return _one_analysis(files[0], series)
    names = ["t", "mean_square", "mean_square_scheme", "mean_square_exact", "spatial_variance"]
    names = [name for name in (*names, "ensemble_variance", "correlation_length") if name in result]
    rows = [["file", *(_header(result, name) for name in names), "agrees"]]
    for one in files:
        last = one.isel(t=-1, missing_dims="ignore")
        rows.append(
            [one.attrs["source"], *(_number(last, n, 4) for n in names), one.attrs["agrees"]]
        )
    means = [
        [
            "mean over the window",
            *(n + f" ({_units(result, n)})" * bool(_units(result, n)) for n in series),
        ]
    ]
    means += [[one.attrs["source"], *(_series(one, n) for n in series)] for one in files]
    tables = map(_table, [rows, means] if series else [rows])
    return "\n\n".join([*tables, *(f"{one.attrs['source']}\n{_verdict(one)}" for one in files)])

"""Runs, sweeps and files as text for the terminal: what they need, did and hold."""

import codecs
import json
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from heatspde._cli.text_layout import MISSING, bullets, table
from heatspde._config.documents.toml_text import to_toml
from heatspde._config.load import stored
from heatspde._config.schema.config import Config
from heatspde._execution.budget import Budget, size_text
from heatspde._execution.timing import RunSummary
from heatspde._files.checkpoints.resume_advice import resume_command
from heatspde._files.own.reader import FOREIGN

# A run may be quicker than the clock can tell.
_SHORTEST_TIME = 1e-9

#: What `heatspde.info` returns for a file, or a sweep for one of its points.
_Facts = Mapping[str, Any]


def _shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def _million_per_second(done: RunSummary) -> float:
    return done.work / max(done.seconds, _SHORTEST_TIME) / 1e6


def summary(done: RunSummary) -> str:
    """The file, the seed and the speed of a run."""
    config = done.config
    members = f", {config.members:,} members" if config.members else ""
    steps_per_second = done.steps / max(done.seconds, _SHORTEST_TIME)
    return (
        f"wrote {done.path}: {_shape(config.grid.shape)} points{members}, "
        f"to t = {config.time.end:g}\n"
        f"seed {config.seed}\n"
        f"{done.steps:,} steps in {done.seconds:.2f} s: {steps_per_second:,.0f} steps/s, "
        f"{_million_per_second(done):,.1f} million point updates/s"
    )


def samples(done: RunSummary) -> str:
    """The file, the seed and the speed of drawing samples of the noise."""
    return (
        f"wrote {done.path}: {done.steps:,} × {_shape(done.config.grid.shape)} points\n"
        f"seed {done.config.seed}\n"
        f"{done.seconds:.2f} s: {_million_per_second(done):,.1f} million points/s"
    )


def _printed_config(tables: Mapping[str, object]) -> str:
    """TOML that reads back from a file to which stdout was sent, whatever its code page."""
    encoding = codecs.lookup(sys.stdout.encoding or "utf-8").name
    return to_toml(tables, ascii_only=encoding != "utf-8")


def estimates(config: Config, need: Budget) -> str:
    """A config that can be run as it is, with what it needs in comments."""
    lines = [
        f"# {config.timeline.steps:,} steps, {config.timeline.snapshots:,} snapshots",
        f"# memory: about {size_text(need.memory)} beyond Python's own",
        f"# file size: about {size_text(need.disk)}",
    ]
    return "\n".join([*lines, _printed_config(config.to_dict())])


def info(facts: _Facts) -> str:
    """A file's facts and its config, or a row for each point of a sweep."""
    if "points" in facts:
        return _sweep_info(facts["points"])
    if facts["kind"] == FOREIGN:
        return _foreign_info(facts)
    rows = [
        ("file", f"{facts['path']} ({size_text(facts['bytes'])})"),
        ("kind", f"{facts['kind']}, format {facts['format_version']}, heatspde {facts['version']}"),
        ("status", _status(facts)),
        ("sizes", _sizes(facts)),
    ]
    if "time" in facts:
        rows.append(("time", _time_reached(facts)))
    if "members" in facts:
        rows.append(("members", f"{facts['members_done']:,} of {facts['members']:,}"))
    if _status(facts) == "interrupted":
        config = stored(json.dumps(facts["config"]), facts["path"])
        rows.append(("next", f"`{resume_command(facts['path'], config)}` continues it"))
    if "config" not in facts:
        return table(rows)
    return f"{table(rows)}\n\n{_printed_config(facts['config'])}"


def _sizes(facts: _Facts) -> str:
    return ", ".join(f"{name} = {size}" for name, size in facts["sizes"].items())


def _foreign_info(facts: _Facts) -> str:
    rows = [
        ("file", f"{facts['path']} ({size_text(facts['bytes'])})"),
        ("kind", "foreign: data without a config"),
        ("sizes", _sizes(facts)),
    ]
    for name, variable in facts["variables"].items():
        rows.append(
            (
                "variable",
                _in_units(f"{name}({', '.join(variable['dims'])})", variable["units"], ", in "),
            )
        )
    if "field" not in facts:
        return f"{table(rows)}\n\n{bullets([facts['reason']])}"
    field = facts["field"]
    return "\n\n".join(
        [table(rows), table(_field_rows(field)), bullets(field["assumptions"])]
    ).rstrip()


def _field_rows(field: _Facts) -> list[tuple[str, str]]:
    """How a variable of someone's is read."""
    rows = [("field", field["variable"])]
    for axis, name in enumerate(field["dims"]):
        step = _in_units(f"{field['spacing'][axis]:.6g}", field["length_units"][axis])
        rows.append(
            (name, f"{field['shape'][axis]:,} points, {step} apart, {field['boundary'][axis]}")
        )
    if "times" in field:
        first, last = field["times"]
        span = _in_units(f"{first:.12g} to {last:.12g}", field["time_units"])
        rows.append(("snapshots", f"{field['snapshots']:,}, at t = {span}"))
    if "dates" in field:
        rows.append(("dates", " to ".join(field["dates"])))
    if field["members"] > 1:
        rows.append(("members", f"{field['members']:,}"))
    return rows


def _in_units(text: str, units: str, between: str = " ") -> str:
    return text if units in ("1", "") else text + between + units


def _sweep_info(points: Sequence[_Facts]) -> str:
    varied_keys = list(dict.fromkeys(key for point in points for key in point["values"]))
    rows = [[*varied_keys, "time", "size", "status", "file"]]
    for point in points:
        values = [str(point["values"].get(key, MISSING)) for key in varied_keys]
        time = _time_reached(point) if "time" in point else MISSING
        name = os.path.basename(point["path"])
        rows.append([*values, time, size_text(point["bytes"]), _status(point), name])
    count = "1 point" if len(points) == 1 else f"{len(points)} points"
    return f"a sweep of {count}\n\n{table(rows)}"


def _status(facts: _Facts) -> str:
    return ": ".join(facts[key] for key in ("status", "reason") if key in facts)


def _time_reached(facts: _Facts) -> str:
    return f"{facts['time']:g} of {facts['end']:g}"


def sweep(points: Sequence[_Facts]) -> str:
    """What became of each point of a sweep."""
    rows = [(point["status"], point["path"]) for point in points]
    seeds = dict.fromkeys(str(point["seed"]) for point in points)
    return f"{table(rows)}\nseed {', '.join(seeds)}"


def planned(points: Sequence[_Facts]) -> str:
    """What each point of a sweep has left to do, and what they need."""
    lines = []
    for point in points:
        size = size_text(point["disk"])
        lines.append(
            f"{point['status']:9}  {point['steps']:>11,} steps  {size:>10}  {point['path']}"
        )
    disk = size_text(sum(point["disk"] for point in points))
    memory = size_text(max(point["memory"] for point in points))
    lines.append(f"about {disk} of disk, and up to {memory} of memory for a point")
    return "\n".join(lines)

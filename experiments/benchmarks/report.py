"""The benchmark's results as Markdown and as a chart."""

import contextlib
import importlib.metadata
import itertools
import json
import math
import os
import platform
import re
from pathlib import Path

import llvmlite.binding
from matplotlib.figure import Figure

import grf

PACKAGES = "numpy scipy numba jax powerbox pyfftw py-pde rfgen FyeldGenerator gaussianfft gstools"
PACKAGES += " exponax finufft"
# Our own other settings, and parts of a job that only show its limit.
_NO_RIVALS = ("grf", "heatspde", "bare", "our noise", "two series", "a run", "`advance")


def _versions():
    for name in PACKAGES.split():
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            yield f"{name} {importlib.metadata.version(name)}"


def machine():
    """The hardware and the versions."""
    features = llvmlite.binding.get_host_cpu_features()
    if chosen := os.environ.get("NUMBA_CPU_FEATURES"):
        features = {flag[1:]: flag[0] == "+" for flag in chosen.split(",")}
    known = {"avx512f": "AVX-512", "avx2": "AVX2", "sve": "SVE", "neon": "NEON"}
    vectors = next((name for flag, name in known.items() if features.get(flag)), "no wide vectors")
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    versions = ", ".join(_versions())
    return (
        f"{named[1] if named else platform.machine()} ({llvmlite.binding.get_host_cpu_name()}), "
        f"{grf.available_threads()} cores, {vectors}. "
        f"Python {platform.python_version()}, {versions}."
    )


def wrong_variance(row):
    """Whether a contestant's output is too far from what it should be for sampling to explain."""
    ratio, error = row["variance"]
    return abs(ratio - 1) > 0.02 + 5 * error


def _time(quartiles):
    scale, unit = next(
        (s, u)
        for s, u in [(1, "s"), (1e3, "ms"), (1e6, "µs"), (1e9, "ns")]
        if quartiles[1] * s >= 0.1 or s == 1e9
    )
    low, median, high = quartiles
    return f"{median * scale:.3g} {unit} ± {50 * (high - low) / median:.0f}%"


def _times(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}" if ratio >= 10 else f"{ratio:.2f}"


def _aim(row):
    """A row's target or limit, if it has one, and whether that is missed."""
    ratio = row["ratio"][1]
    if row["target"]:
        aim, is_met = f"{row['target']:.3g}", ratio >= row["target"]
    elif row["limit"]:
        aim, is_met = f"at most {row['limit']:.3g}", ratio <= row["limit"]
    else:
        return ""
    return aim if is_met else f"{aim}, **missed**"


def race_table(rows):
    """A table with a block of rows for each race."""
    lines = [
        "| work | contestant | time | ratio | target | set-up | memory | variance |",
        "|---" * 8 + "|",
    ]
    for row in rows:
        low, ratio, high = row["ratio"]
        cells = [
            row["work"] * row["ours"],
            row["name"],
            _time(row["seconds"]),
            "" if row["ours"] else f"**{_times(ratio)}** ({_times(low)}–{_times(high)})",
            _aim(row),
            "" if math.isnan(row["set_up"]) else f"{1000 * row['set_up']:,.0f} ms",
            "" if math.isnan(row["memory"]) else f"{row['memory'] / 1e6:.0f} MB",
            "{:.2f} ± {:.2f}".format(*row["variance"]) + " **wrong**" * wrong_variance(row),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def summary(rows):
    """Each job against the fastest rival, which is what the manual reports."""
    lines = ["| job | our time | fastest rival | times faster | target |", "|---" * 5 + "|"]
    for work, group in itertools.groupby(rows, lambda row: row["work"]):
        ours, *others = group
        if rivals := [row for row in others if not row["name"].startswith(_NO_RIVALS)]:
            best = min(rivals, key=lambda row: row["ratio"][1])
            time, name = _time(ours["seconds"]).split(" ±")[0], best["name"].split(" (")[0]
            cells = [work, time, name, _times(best["ratio"][1]), _aim(best)]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def cost_table(rows):
    """What those options cost that have a limit, against the first contestant of their race."""
    lines = ["| job | option | times as long | target |", "|---" * 4 + "|"]
    for row in rows:
        if row["limit"]:
            option = row["name"].removeprefix("heatspde, ")
            lines.append(f"| {row['work']} | {option} | {_times(row['ratio'][1])} | {_aim(row)} |")
    return "\n".join(lines)


def resource_table(rows):
    """A table of single figures with their limits."""
    lines = ["| what | measured | limit |", "|---|---|---|"]
    for row in rows:
        limit = (
            f"{row['limit']:g}{', **missed**' * (row['value'] > row['limit'])}"
            if row["limit"]
            else ""
        )
        lines.append(f"| {row['what']} | {row['value']:.3g} {row['unit']} | {limit} |")
    return "\n".join(lines)


def save(rows, figures, folder):
    """Write results.md and results.json, and return the text of the first."""
    parts = [machine(), summary(rows), cost_table(rows), race_table(rows)]
    if figures:
        parts.append(resource_table(figures))
    text = "\n\n".join(parts)
    (folder / "results.md").write_text(text + "\n", encoding="utf-8")
    (folder / "results.json").write_text(json.dumps({"races": rows, "figures": figures}))
    return text


def chart(rows, path):
    """Each target, beside the ratio to the fastest contestant that it applies to."""
    bars = []
    for _, group in itertools.groupby(
        (r for r in rows if r["target"]), lambda r: (r["work"], r["target"])
    ):
        bars.append(min(group, key=lambda row: row["ratio"][1]))
    figure = Figure(figsize=(9, 1.2 + 0.27 * len(bars)), layout="constrained")
    ax = figure.subplots()
    for place, row in enumerate(bars):
        low, ratio, high = row["ratio"]
        colour = "C0" if ratio >= row["target"] else "C3"
        ax.barh(
            place,
            ratio - 1,
            left=1,
            color=colour,
            xerr=[[ratio - low], [high - ratio]],
            ecolor="grey",
        )
    ax.plot(
        [row["target"] for row in bars],
        range(len(bars)),
        "k|",
        markersize=14,
        markeredgewidth=2,
        label="target",
    )
    ax.set_yticks(
        range(len(bars)), [f"{row['work']}: {row['name'].split(' (')[0]}" for row in bars]
    )
    ax.set(xscale="log", xlabel="their time over ours", ylim=(len(bars) - 0.4, -0.6))
    ax.set_xticks(ticks := [1, 2, 5, 10, 20, 50], map(str, ticks))
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=90)

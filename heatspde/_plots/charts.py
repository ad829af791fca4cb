"""Charts of results: a convergence study, and the one-page report of an analysis."""

import os
import textwrap
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from heatspde._analysis.export import each_file
from heatspde._plots import canvas

# Each panel's result, its axis and its labels.
_PANELS = [
    ("mean_square", "t", "mean square"),
    ("spatial_variance", "t", "spatial variance"),
    ("mean", "t", "spatial mean"),
    ("spectrum", "wavenumber (cycles per length)", "power spectrum"),
    ("covariance", "distance", "covariance"),
    ("structure_function", "distance", "structure function"),
    ("autocorrelation", "time lag", "autocorrelation"),
    ("histogram", "value", "probability density"),
]
_THEORY: dict[str, Literal["--", ":"]] = {"scheme": "--", "exact": ":"}
_POSITIVE = ("mean_square", "spatial_variance", "histogram")
_NAMED = 10  # files in a legend; beyond that the colours repeat


def plot_convergence(result: xr.Dataset, target: canvas.Target) -> Axes:
    """The errors against the step or the spacing, log-log, with the fitted slope."""
    (ax,) = canvas.panels(target, 1, 1, (6, 4.5))
    result = (
        result if "level" in result.dims else result.expand_dims("level").set_coords(["dt", "dx"])
    )
    name = "dt" if result.attrs["refine"] == "time" else "dx"
    h, order = np.atleast_1d(result[name]), float(result["order"].max())
    for kind, marker in (("strong", "o"), ("weak", "s")):
        errors, scatter = result[f"{kind}_error"].values, result[f"{kind}_error_stderr"].values
        ax.errorbar(
            h, errors, scatter, marker=marker, capsize=3, label=f"{kind} error ± standard error"
        )
    if np.isfinite(order):
        steps = result["level_difference"].values
        line = np.exp(np.log(steps / h**order).mean()) * h**order
        ax.plot(h, steps, "k^", fillstyle="none", label="distance to the next level")
        ax.plot(h, line, "k--", linewidth=1, label=f"fitted order {order:.2f}")
        ax.set_yscale("log")
    ax.set(xscale="log", xlabel=name, ylabel="error")
    ax.set_xticks(h, [f"{value:.3g}" for value in h], rotation=45 * (len(h) > 6))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    return ax


def _draw_result(ax: Axes, one: xr.Dataset, name: str, colour: str, theory_colour: str) -> None:
    (dimension,) = one[name].dims
    logarithmic = name in ("spectrum", "structure_function")
    if logarithmic:  # without the origin, and without what is only rounding
        one = one.isel({dimension: (one[dimension] > 0) & (one[name] > 1e-20 * one[name].max())})
    x, y, error = (one[key].values for key in (dimension, name, f"{name}_stderr"))
    ax.plot(x, y, color=colour, linewidth=1.4, marker="." if len(x) < 25 else "")
    floor = y / 10 if logarithmic else 0 if name in _POSITIVE else -np.inf
    lower = np.maximum(y - 2 * error, floor)
    ax.fill_between(x, lower, y + 2 * error, color=colour, alpha=0.2, linewidth=0)
    for column, style in _THEORY.items():
        if f"{name}_{column}" in one:
            ax.plot(x, one[f"{name}_{column}"], style, color=theory_colour, linewidth=1.1)
    if logarithmic and len(x):
        ax.set(xscale="log", yscale="log")
        ax.tick_params(which="minor", labelleft=False, labelbottom=bool(x[-1] < 3 * x[0]))


def plot_report(result: xr.Dataset, target: canvas.Target) -> Axes:
    """Every statistic of an analysis with its theory, and the verdict."""
    files = list(each_file(result))
    shown = [p for p in _PANELS if any(p[0] in one and one[p[0]].ndim for one in files)]
    rows = -(-len(shown) // 2)
    axes = canvas.panels(target, rows, 2, (8.3, 2.3 * rows + 2.4))
    for ax, (name, horizontal, vertical) in zip(axes, shown, strict=False):
        for number, one in enumerate(files):
            if name in one:
                _draw_result(ax, one, name, f"C{number}", f"C{number}" if len(files) > 1 else "k")
        ax.set(xlabel=horizontal, ylabel=vertical)
    for ax in axes[len(shown) :]:
        ax.set_axis_off()

    labels = [os.path.basename(one.attrs["source"]) for one in files[:_NAMED]]
    if len(set(labels)) < len(labels):
        labels = [one.attrs["source"] for one in files[:_NAMED]]
    handles = [Line2D([], [], color=f"C{number}") for number in range(len(labels))]
    if any("mean_square_scheme" in one for one in files):
        expected = (
            ["of the scheme", "in continuous time"] if "t" in result.dims else ["of the model"]
        )
        for text, style in zip(expected, _THEORY.values(), strict=False):
            handles.append(Line2D([], [], color="k", linestyle=style))
            labels.append(f"expected {text}")
    figure = axes[0].figure
    legend = figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=max(1, min(3, 100 // (8 + max(map(len, labels))))),
        frameon=False,
        fontsize="small",
        title="Bands are two standard errors",
        title_fontsize="small",
    )
    for label in legend.get_texts():
        label.set_parse_math(False)
    lines = files[0].attrs["verdict"].split("\n")
    if len(files) > 1:
        pairs = zip(labels, files[:_NAMED], strict=False)
        lines = [
            f"{n}: agrees {one.attrs['agrees']}, stationary {one.attrs['stationary']}"
            for n, one in pairs
        ]
    verdict = "\n".join(textwrap.fill(line, 115) for line in lines)
    figure.supxlabel(verdict, x=0.02, ha="left", fontsize="small", parse_math=False)
    return axes[0]

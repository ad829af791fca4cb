"""Charts of results: a convergence study, and the one-page report of an analysis."""

import os
import textwrap
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from heatspde._analysis.results.from_dataset import AnalysisReader
from heatspde._plots import canvas

# Each panel's result, its axis and its labels.
_PANELS = [
    ("mean_square", "t", "mean square"),
    ("spatial_variance", "t", "spatial variance"),
    ("ensemble_variance", "t", "variance between members"),
    ("mean", "t", "spatial mean"),
    ("spectrum", "wavenumber, in cycles", "power spectrum"),
    ("covariance", "distance", "covariance"),
    ("structure_function", "distance", "structure function"),
    ("autocorrelation", "time lag", "autocorrelation"),
    ("histogram", "value", "probability density"),
]
_THEORY: dict[str, Literal["--", ":"]] = {"scheme": "--", "exact": ":"}
_POSITIVE = ("mean_square", "spatial_variance", "ensemble_variance", "histogram")
# What lies within this many times an analysis's `resolution` is not drawn as a signal.
_ROUNDING = 16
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


def _without_rounding(one: xr.Dataset, name: str) -> xr.Dataset:
    """A result and its columns. What is only rounding is levelled, or else left out."""
    (dimension,) = one[name].dims
    own = one[[key for key in one if key in (name, *(f"{name}_{c}" for c in ("stderr", *_THEORY)))]]
    y, size = own[name], float(one["mean_square"].max()) ** 0.5
    blur = _ROUNDING * float(one.get("resolution", np.finfo(float).eps * size))
    if name == "spectrum":
        # By Parseval's theorem, the mean over the modes is the mean square times a cell's volume.
        cell = float((one["modes"] * y).sum() / one["modes"].sum()) / (size**2 or 1)
        return own.isel({dimension: (y[dimension] > 0) & (y > blur**2 * cell)})
    if name == "structure_function":  # it is a difference of covariances
        return own.isel({dimension: (y[dimension] > 0) & (y > blur**2 + 1e-14 * y.max())})
    if name in ("autocorrelation", "histogram"):
        spread = one["spatial_variance"].max() ** 0.5 + (name == "histogram") * np.ptp(
            one["mean"].values
        )
        return own if spread > blur else own.isel({dimension: slice(0)})
    level = float(y.mean())
    blur = blur if name == "mean" else blur * (2 * abs(level) ** 0.5 + blur)
    lines = [key for key in own if key != f"{name}_stderr"]
    if y.size == 1 or max(float(abs(own[key] - level).max()) for key in lines) > blur:
        return own
    flat = xr.full_like(y, level if abs(level) > blur else 0)
    return own.assign(dict.fromkeys(lines, flat) | {f"{name}_stderr": 0 * flat})


def _draw_result(ax: Axes, one: xr.Dataset, name: str, colour: str, theory_colour: str) -> None:
    (dimension,) = one[name].dims
    logarithmic, one = name in ("spectrum", "structure_function"), _without_rounding(one, name)
    if dimension == "t" and canvas.is_logarithmic(one["t"].values):
        one = one.isel(t=one["t"] > 0)
        logarithmic = name in _POSITIVE and bool(0 < one[name].min() < one[name].max() / 3)
        ax.set_xscale("log")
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


def _finish(ax: Axes) -> None:
    """Say why a panel is empty, and see that logarithmic axes have labelled ticks."""
    if not any(np.size(line.get_xdata()) for line in ax.lines):
        ax.text(0.5, 0.5, "nothing above rounding", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    for name, axis, ends in (
        ("x", ax.xaxis, ax.dataLim.intervalx),
        ("y", ax.yaxis, ax.dataLim.intervaly),
    ):
        if axis.get_scale() == "log":
            axis.set_minor_formatter(NullFormatter())
            low, high = np.log10(ends) if ends[0] > 0 else (-np.inf, np.inf)
            if high - low < 2 and np.floor(high) - np.ceil(low) < 1:
                ax.set(
                    **{f"{name}lim": 10 ** np.array([np.floor(low - 0.02), np.ceil(high + 0.02)])}
                )


def plot_report(result: xr.Dataset, target: canvas.Target) -> Axes:
    """Every statistic of an analysis with its theory, and the verdict."""
    files = [file.dataset for file in AnalysisReader(result).each_file()]
    shown = [
        p
        for p in _PANELS
        if any(
            p[0] in one and one[p[0]].size > 1 - (p[1] == "t") and one[p[0]].ndim for one in files
        )
    ]
    rows = -(-len(shown) // 2)
    axes = canvas.panels(target, rows, 2, (8.3, 2.3 * rows + 2.4))
    for ax, (name, horizontal, vertical) in zip(axes, shown, strict=False):
        for number, one in enumerate(files):
            if name in one:
                _draw_result(ax, one, name, f"C{number}", f"C{number}" if len(files) > 1 else "k")
        (dimension,) = (d for d in result[name].dims if d != "file")
        units = [result[key].attrs.get("units") for key in (dimension, name)]
        canvas.label(ax, (horizontal, units[0]), (vertical, units[1]))
        _finish(ax)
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
        label.set(**canvas.PLAIN)
    lines = files[0].attrs["verdict"].split("\n")
    if len(files) > 1:
        pairs = zip(labels, files[:_NAMED], strict=False)
        lines = [
            f"{n}: agrees {one.attrs['agrees']}, stationary {one.attrs['stationary']}"
            for n, one in pairs
        ]
    verdict = "\n".join(textwrap.fill(line, 115) for line in lines)
    figure.supxlabel(verdict, x=0.02, ha="left", fontsize="small", **canvas.PLAIN)
    return axes[0]

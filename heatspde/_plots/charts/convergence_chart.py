"""The errors of a convergence study against the step or the spacing."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from heatspde._analysis.results.from_dataset import read_statistic
from heatspde._plots.drawing.canvas import Canvas, Inches
from heatspde._plots.drawing.lettering import NO_UNITS, Label, label_axes, make_plain
from heatspde._types import Array

_SIZE = Inches(6, 4.5)
_MARKER_OF_ERROR = {"strong": "o", "weak": "s"}
# With more levels than this, their labels fit only at a slant.
_MOST_LEVEL_LABELS = 6


def plot_convergence(canvas: Canvas, study: xr.Dataset) -> Axes:
    """The strong and the weak error on logarithmic axes, with the fitted order as a slope."""
    ax = canvas.one_panel(_SIZE)
    if "level" not in study.dims:  # the user has selected one
        study = study.expand_dims("level").set_coords(["dt", "dx"])
    refined = "dt" if study.attrs["refine"] == "time" else "dx"
    steps = np.atleast_1d(study[refined])
    order = float(study["order"].max())

    for kind, marker in _MARKER_OF_ERROR.items():
        error = read_statistic(study, f"{kind}_error", needs_stderr=True)
        name = Label(f"{kind} error", _units_of(study[f"{kind}_error"]))
        label = f"{name.text} ± standard error"
        ax.errorbar(steps, error.value, error.stderr, marker=marker, capsize=3, label=label)
    if np.isfinite(order):
        _draw_fit(ax, steps, study["level_difference"].values, order)
        ax.set_yscale("log")

    ax.set_xscale("log")
    label_axes(ax, Label(refined, _units_of(study[refined])), Label("error"))
    rotation = 45 if len(steps) > _MOST_LEVEL_LABELS else 0
    ax.set_xticks(steps, [f"{step:.3g}" for step in steps], rotation=rotation)
    ax.xaxis.set_minor_locator(NullLocator())
    legend = ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small"
    )
    make_plain(legend)
    return ax


def _units_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("units", NO_UNITS))


def _draw_fit(ax: Axes, steps: Array, distances: Array, order: float) -> None:
    """The distances between neighbouring levels, and the power law that was fitted to them."""
    power_law = steps**order
    prefactor = np.exp(np.log(distances / power_law).mean())
    ax.plot(steps, distances, "k^", fillstyle="none", label="distance to the next level")
    ax.plot(steps, prefactor * power_law, "k--", linewidth=1, label=f"fitted order {order:.2f}")

"""The errors of a convergence study against the step or the spacing."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from heatspde._analysis.results.from_dataset import read_statistic, studied_series
from heatspde._plots.drawing.canvas import Canvas, Inches, PanelTable, hide
from heatspde._plots.drawing.lettering import Label, label_axes, make_plain, units_of
from heatspde._types import Array

_PANEL = Inches(6, 4.5)
_MOST_COLUMNS = 3
_MARKER_OF_ERROR = {"strong": "o", "weak": "s"}
# With more levels than this, their labels fit only at a slant.
_MOST_LEVEL_LABELS = 6


def plot_convergence(canvas: Canvas, study: xr.Dataset) -> Axes:
    """A panel for the field's errors, and one for each series. One Axes gets the field's alone."""
    if "level" not in study.dims:  # the user has selected one
        study = study.expand_dims("level").set_coords(["dt", "dx"])
    series_names = [] if canvas.has_axes_for(1) else studied_series(study)
    count = 1 + len(series_names)
    rows = 1 if canvas.is_laid_out else math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    size = Inches(columns * _PANEL.width, rows * _PANEL.height)
    panels = canvas.panels(PanelTable(rows, columns, size))

    _draw_errors(panels[0], study, prefix="", title="error")
    for ax, name in zip(panels[1:], series_names, strict=False):
        _draw_errors(ax, study, prefix=f"{name}_", title=f"error of {name}")
    hide(panels[count:])
    return panels[0]


def _draw_errors(ax: Axes, study: xr.Dataset, prefix: str, title: str) -> None:
    """The errors whose variables start with `prefix`, with the fitted order as a slope."""
    refined = "dt" if study.attrs["refine"] == "time" else "dx"
    steps = np.atleast_1d(study[refined])
    order = float(study[f"{prefix}order"].max())

    for kind, marker in _MARKER_OF_ERROR.items():
        error = read_statistic(study, f"{prefix}{kind}_error", needs_stderr=True)
        name = Label(f"{kind} error", units_of(study[f"{prefix}{kind}_error"]))
        label = f"{name.text} ± standard error"
        ax.errorbar(steps, error.value, error.stderr, marker=marker, capsize=3, label=label)
    if np.isfinite(order):
        _draw_fit(ax, steps, study[f"{prefix}level_difference"].values, order)
        ax.set_yscale("log")

    ax.set_xscale("log")
    label_axes(ax, Label(refined, units_of(study[refined])), Label(title))
    rotation = 45 if len(steps) > _MOST_LEVEL_LABELS else 0
    ax.set_xticks(steps, [f"{step:.3g}" for step in steps], rotation=rotation)
    ax.xaxis.set_minor_locator(NullLocator())
    legend = ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small"
    )
    make_plain(legend)


def _draw_fit(ax: Axes, steps: Array, distances: Array, order: float) -> None:
    """The distances between neighbouring levels, and the power law that was fitted to them."""
    power_law = steps**order
    prefactor = np.exp(np.log(distances / power_law).mean())
    ax.plot(steps, distances, "k^", fillstyle="none", label="distance to the next level")
    ax.plot(steps, prefactor * power_law, "k--", linewidth=1, label=f"fitted order {order:.2f}")

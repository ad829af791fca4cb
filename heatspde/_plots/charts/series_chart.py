"""The series that a run has recorded, against time."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._files.snapshots.recorded_series import OverMembers, RecordedSeries
from heatspde._plots.drawing.axis_ranges import WORTH_A_LOG_AXIS, are_log_spaced, spans_factor
from heatspde._plots.drawing.banded_curve import (
    STANDARD_ERRORS,
    Band,
    Pen,
    draw_curve,
    floor_on_log_axis,
    marker_if_few,
)
from heatspde._plots.drawing.canvas import Canvas, Inches, PanelTable, hide
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes

_MOST_COLUMNS = 3
_PANEL = Inches(3, 2.7)
_MARGINS = Inches(2, 0.3)
_LONGEST_TITLE = 41
_ABOUT_THE_BANDS = "Ensemble mean ± one standard deviation (light), ± two standard errors (dark)"


def chosen_series(
    held: Mapping[str, RecordedSeries], wanted: object, source: str
) -> dict[str, RecordedSeries]:
    """The series that the user asks for: by a name, by a list of names, or all by True or "all"."""
    if not held:
        raise InputError(f"{source} holds no series; record some with [output.series]")
    names = list(wanted) if isinstance(wanted, list | tuple) and wanted else [wanted]
    if wanted is True or (names == ["all"] and "all" not in held):
        return dict(held)
    chosen = {}
    for name in names:
        if not isinstance(name, str) or name not in held:
            raise InputError(f"{source} has no series {quoted(name)}: it holds {', '.join(held)}")
        chosen[name] = held[name]
    return chosen


def series_table(count: int) -> PanelTable:
    """The panels for this many series, in rows that are about equally full."""
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    size = Inches(columns * _PANEL.width + _MARGINS.width, rows * _PANEL.height + _MARGINS.height)
    return PanelTable(rows, columns, size)


def plot_series(canvas: Canvas, all_series: Mapping[str, RecordedSeries], member: object) -> Axes:
    """A panel for each series: one member, or the ensemble's mean with its spread and its error."""
    table = series_table(len(all_series))
    if canvas.is_laid_out:  # the caller's table has no spare places
        table = table._replace(rows=1, columns=len(all_series))
    panels = canvas.panels(table)

    has_bands = False
    for ax, (name, series) in zip(panels, all_series.items(), strict=False):
        values = series.over_members() if member is None else _of_member(series, name, member)
        _draw_series(ax, series, name, values)
        has_bands |= _has_spread(values)
    hide(panels[len(all_series) :])
    if has_bands and not canvas.is_laid_out:
        panels[0].figure.supxlabel(_ABOUT_THE_BANDS, fontsize="small")
    return panels[0]


def _of_member(series: RecordedSeries, name: str, member: object) -> OverMembers:
    """The values of the member that the user chose, as an ensemble of one."""
    number = scalars.named("member", scalars.integer, member)
    if series.is_averaged or number not in series.members:
        raise InputError(f"member: the series {name} has no member {number}")
    values = series.read_member(series.members.tolist().index(number))
    unknown = np.full_like(values, np.nan)
    return OverMembers(values, deviation=unknown, stderr=unknown)


def _has_spread(values: OverMembers) -> bool:
    return bool(np.isfinite(values.deviation).any())


def _draw_series(ax: Axes, series: RecordedSeries, name: str, values: OverMembers) -> None:
    has_log_time = are_log_spaced(series.times)
    shown = series.times > 0 if has_log_time else slice(None)
    times = series.times[shown]
    mean = values.mean[shown]
    has_log_values = has_log_time and spans_factor(mean, WORTH_A_LOG_AXIS)

    bands = []
    if _has_spread(values):
        floor = floor_on_log_axis(mean) if has_log_values else -np.inf
        bands.append(Band(values.deviation[shown], opacity=0.15, floor=floor))
        bands.append(Band(STANDARD_ERRORS * values.stderr[shown], opacity=0.35, floor=floor))
    draw_curve(ax, times, mean, Pen("C0", width=1.1, marker=marker_if_few(times)), bands)

    ax.set_xscale("log" if has_log_time else "linear")
    ax.set_yscale("log" if has_log_values else "linear")
    ax.tick_params(which="minor", labelbottom=False)
    ax.margins(x=0)
    label_axes(ax, Label("t", series.time_units), Label(name, series.units))
    ax.set_title(_shortened(series.formula), fontsize="small", **PLAIN)


def _shortened(formula: str) -> str:
    if len(formula) <= _LONGEST_TITLE:
        return formula
    return formula[: _LONGEST_TITLE - 1] + "…"

"""A sweep's results against time, and their last values against what the sweep varies."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from heatspde._plots.charts.sweep_curves import RunCurve, Setting
from heatspde._plots.charts.sweep_styles import SweepStyles, are_numbers, setting_text
from heatspde._plots.drawing.axis_ranges import (
    WORTH_A_LOG_AXIS,
    are_log_spaced,
    finite_limits,
    is_more_even_in_log,
    spans_factor,
)
from heatspde._plots.drawing.banded_curve import STANDARD_ERRORS, Band, Pen, draw_curve
from heatspde._plots.drawing.canvas import Canvas, Inches, PanelTable
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes

_ROW = Inches(10, 3)
_TOP_MARGIN = 0.4
_LIGHT_GREY = "0.6"
# Up to this many numbers get a tick each.
_MOST_SETTING_TICKS = 6
# Settings that grow by less than this factor stay on a linear axis.
_FACTOR_FOR_LOG_SETTINGS = 4
# Curves that get less than one part in this many of an axis cannot be told apart.
_FLATTENING = 100


def plot_sweep(canvas: Canvas, results: Sequence[Sequence[RunCurve]]) -> Axes:
    """A row of two panels for each result, which is given as the curves of all runs."""
    styles = SweepStyles([curve.settings for curves in results for curve in curves])
    size = Inches(_ROW.width, len(results) * _ROW.height + _TOP_MARGIN)
    panels = canvas.panels(PanelTable(len(results), 2, size))
    for curves, left, right in zip(results, panels[::2], panels[1::2], strict=True):
        _draw_over_time(left, curves, styles)
        _draw_last_values(right, curves, styles)
        _scale_to_finished_runs(left, right, curves)
    styles.add_legend(panels[1])
    return panels[0]


def _draw_over_time(ax: Axes, curves: Sequence[RunCurve], styles: SweepStyles) -> None:
    has_log_time = any(are_log_spaced(curve.times) for curve in curves)
    drawn_values: list[float] = []
    for curve in curves:
        shown = curve.times > 0 if has_log_time else slice(None)
        times = curve.times[shown]
        pen = Pen(
            styles.colour(curve.settings[styles.main_key]),
            dashes=styles.style(styles.family(curve.settings)).dashes,
            marker="." if len(times) == 1 else "",
        )
        band = Band(STANDARD_ERRORS * curve.stderr[shown])
        draw_curve(ax, times, curve.mean[shown], pen, [band])
        drawn_values.extend(curve.mean[shown])
    if has_log_time:
        _use_log_axes(ax, drawn_values)
    label_axes(ax, curves[0].time_label, curves[0].label)


def _use_log_axes(ax: Axes, values: Sequence[float]) -> None:
    """Make the horizontal axis logarithmic, and the vertical one too if that suits its values."""
    ax.set_xscale("log")
    ax.set_yscale("log" if spans_factor(values, WORTH_A_LOG_AXIS) else "linear")


def _draw_last_values(ax: Axes, curves: Sequence[RunCurve], styles: SweepStyles) -> None:
    """Each run's last value against its setting of the main key. Lines join those of a family."""
    settings = styles.main_settings
    places = _places_along_axis(settings)
    ends_differ = len({curve.end for curve in curves}) > 1

    def place_of(curve: RunCurve) -> float:
        return places[curve.settings[styles.main_key]]

    for family in styles.families:
        runs = [curve for curve in curves if styles.family(curve.settings) == family]
        runs.sort(key=place_of)
        dashes, marker = styles.style(family)
        x = np.array([place_of(run) for run in runs])
        y = np.array([run.mean[-1] for run in runs])
        draw_curve(ax, x, y, Pen(_LIGHT_GREY, 0.9, dashes if are_numbers(settings) else ""))
        for run, place, value in zip(runs, x, y, strict=True):
            colour = styles.colour(run.settings[styles.main_key])
            error = STANDARD_ERRORS * run.stderr[-1]
            ax.errorbar(place, value, yerr=error, color=colour, marker=marker, capsize=3)
            if ends_differ:
                _note_time(ax, (place, value), run.end, is_last=place == places[settings[-1]])

    if _suit_log_axis(settings):
        _use_log_axes(ax, [curve.mean[-1] for curve in curves])
    _tick_settings(ax, places)
    if ends_differ:
        ax.margins(x=0.18)  # for the times beside the points
    ax.set_title(_title_of_last_values(curves, ends_differ), fontsize="small")
    label_axes(ax, Label(styles.main_key), curves[0].label)


def _places_along_axis(settings: Sequence[Setting]) -> dict[Setting, float]:
    """Numbers stand at their values, and texts one apart."""
    if are_numbers(settings):
        return {setting: float(setting) for setting in settings}
    return {setting: position for position, setting in enumerate(settings)}


def _note_time(ax: Axes, point: tuple[float, float], time: float, is_last: bool) -> None:
    """Write a time to the right of its point, or to the left of the last point."""
    ax.annotate(
        f"t = {time:g}",
        point,
        xytext=(-5, 3) if is_last else (5, 3),
        textcoords="offset points",
        horizontalalignment="right" if is_last else "left",
        size=7,
    )


def _suit_log_axis(settings: Sequence[Setting]) -> bool:
    if not are_numbers(settings) or len(settings) < 3:
        return False
    values = np.array(settings, float)
    return spans_factor(values, _FACTOR_FOR_LOG_SETTINGS) and is_more_even_in_log(values)


def _tick_settings(ax: Axes, places: Mapping[Setting, float]) -> None:
    """Give each setting a tick, unless they are many numbers, which matplotlib's ticks suit."""
    settings = list(places)
    ticks = list(places.values())
    texts = [setting_text(setting) for setting in settings]
    if not are_numbers(settings):
        ax.set_xticks(ticks, texts, rotation=20, horizontalalignment="right", **PLAIN)
    elif len(settings) <= _MOST_SETTING_TICKS:
        ax.set_xticks(ticks, texts, **PLAIN)
    else:
        return
    ax.xaxis.set_minor_locator(NullLocator())


def _title_of_last_values(curves: Sequence[RunCurve], ends_differ: bool) -> str:
    when = "at each run's last time" if ends_differ else f"at t = {curves[0].end:g}"
    if any(np.isfinite(curve.stderr[-1]) for curve in curves):
        return f"{when}, ± two standard errors"
    return f"{when}, of one path, with unknown error"


def _scale_to_finished_runs(left: Axes, right: Axes, curves: Sequence[RunCurve]) -> None:
    """Let a run that blew up leave the picture, if it would flatten all the others."""
    last_time = max(curve.end for curve in curves)
    band_edges = []
    for curve in curves:
        if curve.end == last_time:
            half_width = STANDARD_ERRORS * np.nan_to_num(curve.stderr)
            band_edges += [curve.mean - half_width, curve.mean + half_width]
    finished = finite_limits(band_edges)
    everything = finite_limits(curve.mean for curve in curves)

    if finished.span > 0 and everything.span > _FLATTENING * finished.span:
        for ax in (left, right):
            ax.set(yscale="linear", ylim=finished.padded(finished.span / 10))
        left.set_title("runs that stopped early go off the scale", fontsize="small")

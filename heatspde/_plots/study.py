"""A sweep's results against time, and against what it varies."""

import contextlib
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from heatspde._errors import InputError
from heatspde._files.own import sweep_points
from heatspde._files.snapshots.recorded_series import recorded_series
from heatspde._plots import canvas
from heatspde._plots.curves import chosen
from heatspde._plots.fields import limits
from heatspde._runs.sweep.naming import readable
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

_STYLES = [("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"), ((0, (5, 1, 1, 1, 1, 1)), "v")]
_MAX_ENTRIES = 12  # of each key, in the legend
_FLATTENED = 100  # curves in this small a part of an axis cannot be told apart


class _Curve(NamedTuple):
    at: dict[str, Any]
    times: Array
    mean: Array
    stderr: Array
    units: object
    time_units: object


def _runs(data: "str | xr.Dataset", source: str) -> Iterator[tuple[dict[str, Any], "xr.Dataset"]]:
    from heatspde._runs.sweep.dataset import stored_points

    if isinstance(data, str):
        return ((point.at, point.dataset) for point in stored_points(data))
    return (
        (sweep_points.position(one), sweep_points.trimmed(one))
        for one in sweep_points.each_point(data, source)
    )


def _curves(
    at: dict[str, Any], run: "xr.Dataset", source: str, wanted: object
) -> Iterator[tuple[str, _Curve]]:
    """A run's series, or else two numbers from each of its snapshots."""
    held = {} if wanted is False else recorded_series(run, source)
    if wanted is not None and wanted is not False:
        held = chosen(held, wanted, source)
    for name, series in held.items():
        mean, _, stderr = series.over_members()
        yield name, _Curve(at, series.times, mean, stderr, series.units, series.time_units)
    if held or "u" not in run or not run["u"].size:
        return
    u = run["u"].variable
    axes, times = [a for a in AXES if a in u.dims], np.atleast_1d(run["t"].values)
    rows = []
    for index in range(len(times)):
        field = u.isel(t=index, missing_dims="ignore").astype(float)
        rows.append([np.ravel((field**2).mean(axes)), np.ravel(field.var(axes))])
    units = None if u.attrs.get("units", "1") == "1" else f"({u.attrs['units']})²"
    for name, v in zip(["mean square", "spatial variance"], np.swapaxes(rows, 0, 1), strict=True):
        count = v.shape[1]
        stderr = v.std(1, ddof=1) / np.sqrt(count) if count > 1 else times * np.nan
        yield name, _Curve(at, times, v.mean(1), stderr, units, run["t"].attrs.get("units"))


def _text(value: Any) -> str:
    if isinstance(value, str) and value.startswith("{"):
        with contextlib.suppress(ValueError):
            value = json.loads(value)
    text = f"{value:.6g}" if isinstance(value, float) else readable(value)
    return text if len(text) < 42 else f"{text[:20]}…{text[-20:]}"


def _is_wide(values: Any, ratio: float) -> bool:
    return bool(len(values) and np.min(values) > 0 and np.max(values) >= ratio * np.min(values))


class _Key:
    """Colour tells the values of one varied key apart, and the style those of the others."""

    def __init__(self, places: list[dict[str, Any]]) -> None:
        found = {key: sorted({at[key] for at in places}) for key in places[0]}
        self.name = max(found, key=lambda k: (len(found[k]), not isinstance(found[k][0], str)))
        self.values = found.pop(self.name)
        self._others = [key for key in found if len(found[key]) > 1]
        self.groups = sorted({self.group(at) for at in places})

    def group(self, at: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(at[key] for key in self._others)

    def colour(self, value: Any) -> Any:
        return colormaps["viridis"](0.85 * self.values.index(value) / max(len(self.values) - 1, 1))

    def style(self, group: tuple[Any, ...]) -> tuple[Any, str]:
        return _STYLES[self.groups.index(group) % len(_STYLES)]

    def entries(self) -> Iterator[tuple[Line2D, str]]:
        for value in self.values[:: -(-len(self.values) // _MAX_ENTRIES)]:
            yield Line2D([], [], color=self.colour(value)), f"{self.name} = {_text(value)}"
        for group in self.groups[:_MAX_ENTRIES] if self._others else ():
            line, marker = self.style(group)
            text = ", ".join(f"{k} = {_text(v)}" for k, v in zip(self._others, group, strict=True))
            yield Line2D([], [], color="0.4", linestyle=line, marker=marker), text


def _over_time(ax: Axes, name: str, curves: list[_Curve], key: _Key) -> None:
    logarithmic, shown = any(canvas.is_logarithmic(curve.times) for curve in curves), []
    for curve in curves:
        keep = curve.times > 0 if logarithmic else slice(None)
        t, mean, error = curve.times[keep], curve.mean[keep], 2 * curve.stderr[keep]
        colour, (line, _) = key.colour(curve.at[key.name]), key.style(key.group(curve.at))
        ax.plot(t, mean, color=colour, linestyle=line, marker="." if len(t) == 1 else "")
        ax.fill_between(t, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
        shown += list(mean)
    if logarithmic:
        ax.set(xscale="log", yscale="log" if _is_wide(shown, 3) else "linear")
    canvas.label(ax, ("t", curves[0].time_units), (name, curves[0].units))


def _against_key(ax: Axes, name: str, curves: list[_Curve], key: _Key) -> None:
    text, ends = isinstance(key.values[0], str), {float(curve.times[-1]) for curve in curves}
    places = dict(zip(key.values, range(len(key.values)) if text else key.values, strict=True))
    for group in key.groups:
        own = sorted((c for c in curves if key.group(c.at) == group), key=lambda c: c.at[key.name])
        line, marker = key.style(group)
        x, y = [places[c.at[key.name]] for c in own], [c.mean[-1] for c in own]
        ax.plot(x, y, color="0.6", linewidth=0.9, linestyle="" if text else line)
        for curve, place, value in zip(own, x, y, strict=True):
            colour = key.colour(curve.at[key.name])
            ax.errorbar(
                place, value, yerr=2 * curve.stderr[-1], color=colour, marker=marker, capsize=3
            )
            if len(ends) > 1:
                shift, side = (-5, "right") if place == max(places.values()) else (5, "left")
                offset: dict[str, Any] = {"xytext": (shift, 3), "textcoords": "offset points"}
                ax.annotate(f"t = {curve.times[-1]:g}", (place, value), size=7, ha=side, **offset)
    if not text and len(places) > 2 and _is_wide(key.values, 4):
        steps, ratios = np.diff(key.values), np.diff(np.log(np.array(key.values, float)))
        if ratios.max() / ratios.sum() < steps.max() / steps.sum():
            wide = _is_wide([curve.mean[-1] for curve in curves], 3)
            ax.set(xscale="log", yscale="log" if wide else "linear")
    if text or len(places) <= 6:
        slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if text else {}
        ax.set_xticks(list(places.values()), list(map(_text, places)), **canvas.PLAIN, **slant)
        ax.xaxis.set_minor_locator(NullLocator())
    if len(ends) > 1:
        ax.margins(x=0.18)  # for the times beside the points
    when = f"at t = {min(ends):g}" if len(ends) == 1 else "at each run's last time"
    several = any(np.isfinite(curve.stderr[-1]) for curve in curves)
    errors = "± two standard errors" if several else "of one path, with unknown error"
    ax.set_title(f"{when}, {errors}", fontsize="small")
    canvas.label(ax, (key.name, None), (name, curves[0].units))


def _scale_to_finished(row: list[Axes], curves: list[_Curve]) -> None:
    """A run that blew up would flatten all the others, so it may leave the picture."""
    end = max(curve.times[-1] for curve in curves)
    bands = [
        curve.mean + side * np.nan_to_num(curve.stderr)
        for curve in curves
        for side in (-2, 2)
        if curve.times[-1] == end
    ]
    low, high = limits(bands)
    least, most = limits(curve.mean for curve in curves)
    if most - least > _FLATTENED * (high - low) > 0:
        for ax in row:
            ax.set(yscale="linear", ylim=(low - (high - low) / 10, high + (high - low) / 10))
        row[0].set_title("runs that stopped early go off the scale", fontsize="small")


def plot_study(
    data: "str | xr.Dataset", source: str, series: object, target: canvas.Target
) -> Axes:
    """A row for each result of a sweep's folder or dataset: over time, and against the key."""
    results: dict[str, list[_Curve]] = {}
    for at, run in _runs(data, source):
        for name, curve in _curves(at, run, source, series):
            if len(curve.times):
                results.setdefault(name, []).append(curve)
    if not results:
        raise InputError("these points of the sweep have no results; run the sweep to get them")
    key = _Key([curve.at for curves in results.values() for curve in curves])
    axes = canvas.panels(target, len(results), 2, (10, 0.4 + 3 * len(results)))
    for row, (name, curves) in enumerate(results.items()):
        _over_time(axes[2 * row], name, curves, key)
        _against_key(axes[2 * row + 1], name, curves, key)
        _scale_to_finished(axes[2 * row : 2 * row + 2], curves)
    handles, labels = zip(*key.entries(), strict=True)
    legend = axes[1].legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", frameon=False
    )
    for entry in legend.get_texts():
        entry.set(**canvas.PLAIN)
    return axes[0]

"""Pictures of fields: profiles, space-time diagrams, snapshots and slices."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from heatspde._plots import canvas
from heatspde._plots.view import SPREAD, Panel, View, evenly
from heatspde._types import Array

Limits = tuple[float, float]


def limits(fields: Iterable[Array]) -> Limits:
    """The least and the greatest finite value."""
    finite = [field[np.isfinite(field)] for field in fields]
    ends = [(float(values.min()), float(values.max())) for values in finite if values.size]
    return min((low for low, _ in ends), default=0.0), max((high for _, high in ends), default=0.0)


def _colours(label: str, low: float, high: float) -> dict[str, Any]:
    reach = max(-low, high)
    # A positive field that rounding or ringing takes just below zero is not a signed one.
    if min(-low, high) > 1e-3 * reach or (not reach and label != SPREAD):
        return {"cmap": "RdBu_r", "vmin": -(reach or 1), "vmax": reach or 1}
    return {"cmap": "magma" if label == SPREAD else "viridis", "vmin": low, "vmax": high}


def _is_logarithmic(panel: Panel, axis: str) -> bool:
    return axis == "t" and panel.axes[axis][0] > 0 and canvas.is_logarithmic(panel.axes[axis])


def _edges(panel: Panel, axis: str) -> Array:
    if len(points := panel.axes[axis]) == 1:
        return np.asarray(points[0] + panel.spacing[axis] * np.array([-0.5, 0.5]))
    logarithmic = _is_logarithmic(panel, axis)
    points = np.log(points) if logarithmic else points
    middles = (points[1:] + points[:-1]) / 2
    edges = np.concatenate([[2 * points[0] - middles[0]], middles, [2 * points[-1] - middles[-1]]])
    return np.exp(edges) if logarithmic else edges


def _sides(panel: Panel) -> list[float]:
    """Its width and its height."""
    return [1, 0.6] if "t" in panel.axes else [np.ptp(_edges(panel, axis)) for axis in panel.axes]


def _heighten(ax: Axes, height: float) -> None:
    """Give a panel this height, blank above its field.

    Panels of one height, with widths like their fields', shrink alike in any figure.
    """
    low, high = ax.get_ylim()
    if (share := (high - low) / height) < 1 - 1e-9:
        ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
        ax.set_ylim(low, low + height)
        ax.patch.set_visible(False)
        ax.spines["top"].set_position(("data", high))
        for side in ("left", "right"):
            ax.spines[side].set_bounds(low, high)
        ax.yaxis.label.set_y(share / 2)
        ax.set_title(ax.get_title(), y=share, fontsize="medium", **canvas.PLAIN)


def _draw_plane(ax: Axes, panel: Panel, colours: Mapping[str, Any]) -> Any:
    (horizontal, x), (vertical, y) = ((name, _edges(panel, name)) for name in panel.axes)
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], 1e-3, 0) for edges in (x, y)):
        extent = (x[0], x[-1], y[0], y[-1])
        artist: Any = ax.imshow(panel.values.T, origin="lower", extent=extent, **colours)
    else:
        artist = ax.pcolormesh(x, y, panel.values.T, rasterized=True, **colours)
    ax.set_aspect("auto" if vertical == "t" else "equal")
    canvas.label(ax, (horizontal, panel.units[horizontal]), (vertical, panel.units[vertical]))
    ax.set_title(panel.title, fontsize="medium", **canvas.PLAIN)
    if _is_logarithmic(panel, vertical):
        ax.set_yscale("log")
    if vertical == "t" and len(y) > 2:
        ax.set_ylim(*panel.axes["t"][[0, -1]])
    return artist


def draw_planes(
    layers: Mapping[str, Sequence[Panel]], scales: Mapping[str, Limits], target: canvas.Target
) -> list[Any]:
    """Draw each layer's panels on one colour scale, and return their artists in that order."""
    first = next(iter(layers.values()))
    count, sliced = len(first), len({tuple(panel.axes) for panel in first}) > 1
    sides = np.array([_sides(panel) for panel in first])
    tallest = sides[:, 1].max()
    shapes = sides[:, 0] / tallest
    aspect = min(max(1 / shapes.mean(), 0.1), 4)
    across = 3 if sliced else min(count, 1 if aspect < 0.25 else 2 if aspect < 0.6 else 4)
    down = -(-count // across)
    across = -(-count // down)
    beside = count == 1 and aspect >= 0.6 and len(layers) > 1
    rows, columns = (1, len(layers)) if beside else (len(layers) * down, across)
    width = min(7.5 if aspect < 0.6 else 5.2, 10.4 / columns, 4.8 / aspect)
    size = (
        columns * (width + 0.7 + 0.5 * sliced) + 1.1 * (1 + beside),
        rows * (width * aspect + 0.85 + 0.2 * sliced),
    )
    widths = np.resize(shapes, columns)
    given = canvas.is_axes(target)
    slots = count if given else down * across
    axes = canvas.panels(
        target, *((len(layers), count) if given else (rows, columns)), size, widths.tolist()
    )
    artists = []
    for position, (label, panels) in enumerate(layers.items()):
        own, colours = (
            axes[position * slots : (position + 1) * slots],
            _colours(label, *scales[label]),
        )
        for ax, panel, side in zip(own, panels, sides / tallest, strict=False):
            artists.append(_draw_plane(ax, panel, colours))
            if target is None or isinstance(target, canvas.Above):
                _fit_ticks(ax, *(side * width * min(1 / shapes.mean(), aspect)))
            if sliced and not given:
                _heighten(ax, tallest)
        for spare in own[count:]:
            spare.set_axis_off()
        bar = own[0].figure.colorbar(
            artists[-1], ax=own, pad=0.02, aspect=max(8, 7 * down * width * aspect)
        )
        bar.set_label(canvas.with_units(label, first[0].units["u"]), **canvas.PLAIN)
    return artists


def _fit_ticks(ax: Axes, width: float, height: float) -> None:
    """As many ticks as fit in these inches; matplotlib's own choice crowds a narrow panel."""
    for axis, count in ((ax.xaxis, width / 0.55), (ax.yaxis, height / 0.35)):
        if axis.get_scale() == "log":
            continue
        ax.ticklabel_format(axis="x" if axis is ax.xaxis else "y", scilimits=(-3, 4))
        if count < 1.5:  # room for one, at the roundest place
            low, high = axis.get_view_interval()
            ticks = [tick for tick in MaxNLocator(2).tick_values(low, high) if low <= tick <= high]
            axis.set_ticks(ticks[-1:], [f"{tick:g}" for tick in ticks[-1:]])
        else:
            axis.set_major_locator(MaxNLocator(min(8, round(count)), steps=[1, 2, 5, 10]))


def draw_profiles(view: View, frames: Sequence[int], ax: Axes) -> None:
    """Lines along the one axis, with a band of one standard deviation for an ensemble."""
    ((name, x),) = view.axes.items()
    for frame in frames:
        layers = view.layers(frame)
        label, values = next(iter(layers.items()))
        (line,) = ax.plot(x, values, linewidth=1.2, label=view.title(frame))
        if (spread := layers.get(SPREAD)) is not None:
            ax.fill_between(
                x, values - spread, values + spread, color=line.get_color(), alpha=0.2, lw=0
            )
    label += f" ± {SPREAD}" * (SPREAD in layers)
    canvas.label(ax, (name, view.units[name]), (label, view.units["u"]))
    ax.margins(x=0)
    if len(frames) > 1:
        for text in ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts():
            text.set(**canvas.PLAIN)
    else:
        ax.set_title(view.title(frames[0]), fontsize="medium", **canvas.PLAIN)


def plot_fields(view: View, time: object, target: canvas.Target) -> Axes:
    """Draw the chosen times, or those that show a run best."""
    count, ndim = len(view.frames), len(view.axes)
    if time is not None:
        frames = view.nearest(time)
    elif view.is_noise:
        frames = list(range(1 if ndim == 3 or isinstance(target, Axes) else min(count, 4)))
    elif ndim == 3 or isinstance(target, Axes):
        frames = [count - 1]
    else:
        flat_start = count > 1 and not np.ptp(next(iter(view.layers(0).values())))
        frames = [flat_start + frame for frame in evenly(count - flat_start, 4)]
    if ndim == 1 and (time is not None or view.is_noise or count == 1):
        (ax,) = canvas.panels(target, 1, 1, (7.5, 4))
        draw_profiles(view, frames, ax)
        return ax
    layers = view.space_time() if ndim == 1 else view.planes(frames)
    if isinstance(target, Axes) and len(frames) == 1:  # the mean alone, and the x-y slice alone
        layers = {label: own[:1] for label, own in list(layers.items())[:1]}
    scales = {label: limits(panel.values for panel in own) for label, own in layers.items()}
    first: Axes = draw_planes(layers, scales, target)[0].axes
    return first

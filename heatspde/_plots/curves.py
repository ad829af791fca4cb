"""The series of a run against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._files.snapshots.recorded_series import RecordedSeries
from heatspde._plots import canvas

_ROW = 2.7  # inches


def chosen(
    held: Mapping[str, RecordedSeries], wanted: object, source: str
) -> dict[str, RecordedSeries]:
    """The series that a name, a list of names or True asks for."""
    if not held:
        raise InputError(f"{source} holds no series; record some with [output.series]")
    names = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    if wanted is True or (names == ["all"] and "all" not in held):
        return dict(held)
    for name in names or [wanted]:
        if not isinstance(name, str) or name not in held:
            raise InputError(f"{source} has no series {quoted(name)}: it holds {', '.join(held)}")
    return {name: held[name] for name in map(str, names)}


def _table(count: int) -> tuple[int, int]:
    rows = -(-count // 3)
    return rows, -(-count // rows)


def size(count: int) -> tuple[float, float]:
    """The inches that this many series need."""
    rows, columns = _table(count)
    return 2 + 3 * columns, rows * _ROW + 0.3


def _draw(ax: Axes, name: str, series: RecordedSeries, member: object) -> bool:
    """Draw one series, and say whether it has bands."""
    if member is None:
        mean, deviation, stderr = series.over_members()
    else:
        number = scalars.named("member", scalars.integer, member)
        if series.is_averaged or number not in series.members:
            raise InputError(f"member: the series {name} has no member {number}")
        position = int(np.argmax(series.members == number))
        mean = series.read_member(position)
        deviation = stderr = mean * np.nan
    logarithmic = canvas.is_logarithmic(series.times)
    keep = series.times > 0 if logarithmic else slice(None)
    t, mean, deviation, stderr = (v[keep] for v in (series.times, mean, deviation, stderr))
    ax.plot(t, mean, color="C0", linewidth=1.1, marker="." if len(t) < 25 else "")
    positive = logarithmic and bool((mean > 0).all()) and mean.max() > 3 * mean.min()
    banded = bool(np.isfinite(deviation).any())
    for half, alpha in [(deviation, 0.15), (2 * stderr, 0.35)] if banded else ():
        lower = np.maximum(mean - half, mean / 10 if positive else -np.inf)
        ax.fill_between(t, lower, mean + half, color="C0", alpha=alpha, linewidth=0)
    ax.set(xscale="log" if logarithmic else "linear", yscale="log" if positive else "linear")
    ax.tick_params(which="minor", labelbottom=False)
    ax.margins(x=0)
    canvas.label(ax, ("t", series.time_units), (name, series.units))
    formula = series.formula if len(series.formula) < 42 else series.formula[:40] + "…"
    ax.set_title(formula, fontsize="small", **canvas.PLAIN)
    return banded


def plot_series(
    series: Mapping[str, RecordedSeries], member: object, target: canvas.Target
) -> Axes:
    """A panel for each: one member, or the ensemble's mean with its spread and its error."""
    given = canvas.is_axes(target)
    table = (1, len(series)) if given else _table(len(series))
    axes = canvas.panels(target, *table, size(len(series)))
    banded = [_draw(ax, *item, member) for ax, item in zip(axes, series.items(), strict=False)]
    for spare in axes[len(series) :]:
        spare.set_axis_off()
    if any(banded) and not given:
        text = "Ensemble mean ± one standard deviation (light), ± two standard errors (dark)"
        axes[0].figure.supxlabel(text, fontsize="small")
    return axes[0]

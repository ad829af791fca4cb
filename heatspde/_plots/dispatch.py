"""`plot`: the picture that suits a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text
from heatspde._files.own.reader import Data, opened
from heatspde._files.snapshots.recorded_series import recorded_series
from heatspde._files.writing.output import check_output
from heatspde._plots import canvas, curves
from heatspde._plots.charts import plot_convergence, plot_report
from heatspde._plots.fields import plot_fields
from heatspde._plots.study import plot_study
from heatspde._plots.view import View


def _source(data: Data) -> AbstractContextManager[tuple[Any, str, str]]:
    """As `opened`, but a folder stays a name, since its runs need not fit into one dataset."""
    if isinstance(data, str | os.PathLike) and os.path.isdir(name := as_text(data)):
        return nullcontext((name, name, "sweep"))
    return opened(data)


def plot(
    data: Data,
    output: PathLike | None = None,
    *,
    time: float | Sequence[float] | None = None,
    member: int | None = None,
    series: str | Sequence[str] | bool | None = None,
    ax: Any = None,
    force: bool = False,
) -> Any:
    """Draw a trajectory, moments, noise, sweep, convergence study or analysis.

    A 1D run is a space-time diagram, a 2D one a strip of snapshots, and a 3D one three slices. A
    sweep shows each series over time and against what it varies. Without series it shows the mean
    square and the spatial variance.

    Args:
        data: A path, a sweep's folder, or a dataset.
        output: A .png, .pdf or .svg file to write.
        time: Show the snapshots nearest to this time, or to each of several.
        member: The number of one member or sample to show. Without it, an ensemble shows its mean
            and spread.
        series: Draw recorded series alone: a name, several, or True for all. False leaves them out.
            By default they are below the fields, unless a `time` or Axes are given.
        ax: Where to draw: a matplotlib figure to fill, an Axes for each panel, or one Axes, which
            gets the last snapshot's first panel.
        force: Replace `output` if it exists.

    Returns:
        A new matplotlib Figure, or `ax` if that is given.

    >>> import heatspde
    >>> figure = plot(heatspde.run({"seed": 1, "grid": {"shape": 64}}))
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('x', 't')
    """
    with _source(data) as (dataset, name, kind):
        path = None if output is None else check_output(output, force, canvas.SUFFIXES)
        if kind == "sweep":
            if time is not None or member is not None:
                raise InputError(
                    f"{name} is a sweep, which is drawn over all times and members. To choose a "
                    "time or member, plot one point's file, or select from open_sweep with .sel"
                )
            drawn = plot_study(dataset, name, series, ax)
        elif kind in ("convergence", "analysis"):
            if time is not None or member is not None or series:
                raise InputError(f"{name} holds results, with no time, member or series to choose")
            try:
                drawn = (plot_report if kind == "analysis" else plot_convergence)(dataset, ax)
            except KeyError as error:
                raise InputError(f"{name} has lost {error}; plot the whole result") from None
        elif series is not None and series is not False:
            if time is not None:
                raise InputError(
                    "time chooses snapshots, which series leaves out; give one of them"
                )
            drawn = curves.plot_series(
                curves.chosen(recorded_series(dataset, name), series, name), member, ax
            )
        else:
            view = View(dataset, name, kind, member)
            whole = series is None and time is None and not canvas.is_axes(ax)
            if held := recorded_series(dataset, name) if whole else {}:
                drawn = plot_fields(view, time, parts := canvas.Above(curves.size(len(held)), ax))
                curves.plot_series(held, member, parts.below)
            else:
                drawn = plot_fields(view, time, ax)
    if path:
        canvas.save(canvas.figure_of(drawn), path, force)
    return canvas.figure_of(drawn) if ax is None else ax

"""`plot`: the picture that suits a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from grf._inputs.values import is_sequence, plain
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text, suffix
from heatspde._files.own.reader import Data, opened
from heatspde._files.snapshots.recorded_series import recorded_series
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._files.writing.output import check_output, write_bytes
from heatspde._plots.charts.convergence_chart import plot_convergence
from heatspde._plots.charts.report_page import plot_report
from heatspde._plots.charts.series_chart import chosen_series, plot_series, series_table
from heatspde._plots.charts.sweep_chart import plot_sweep
from heatspde._plots.charts.sweep_curves import sweep_curves
from heatspde._plots.drawing.canvas import Canvas, Target, UpperCanvas, whole_figure
from heatspde._plots.drawing.picture_files import STILL_SUFFIXES, encode_still
from heatspde._plots.field_pictures.frames import FieldFrames
from heatspde._plots.field_pictures.scale_options import ScaleOptions, read_scale_options
from heatspde._plots.field_pictures.still_picture import plot_field

_CHARTS_OF_RESULTS = {"analysis": plot_report, "convergence": plot_convergence}


class _PlotRequest(NamedTuple):
    """The arguments of `plot` that say what to draw and where. An `object` is not yet checked."""

    time: object
    member: object
    series: object
    scale: ScaleOptions
    ax: Target

    @property
    def chooses_time_or_member(self) -> bool:
        return self.time is not None or self.member is not None


def plot(
    data: Data,
    output: PathLike | None = None,
    *,
    time: float | Sequence[float] | None = None,
    member: int | None = None,
    series: str | Sequence[str] | bool | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Target = None,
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
        member: The number of one member or sample to show. Without it, an ensemble shows its first
            member, its mean and its standard deviation.
        series: Draw recorded series alone: a name, several, or True for all. False leaves them out.
            By default they are below the fields, unless a `time` or Axes are given.
        cmap: The colours of a field's values: a matplotlib colour map, or its name. A standard
            deviation keeps its own colours and limits.
        vmin: The value at the low end of the colour bar, or of a profile's vertical axis.
        vmax: That at the high end. If only one is given for a field of both signs, the colour bar
            stays centred on zero where it can.
        ax: Where to draw: a matplotlib figure to fill, an Axes for each panel, or one Axes, which
            gets the last snapshot's first panel. Of an ensemble, one Axes gets the mean, and Axes
            for just the mean and the standard deviation get those.
        force: Replace `output` if it exists.

    Returns:
        A new matplotlib Figure, which a notebook shows as a picture, or `ax` if that is given.

    >>> import heatspde
    >>> figure = plot(heatspde.run({"seed": 1, "grid": {"shape": 64}}))
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('x', 't')
    """
    request = _PlotRequest(
        time, member, _as_plain(series), read_scale_options(cmap, vmin, vmax), ax
    )
    if isinstance(data, str | os.PathLike) and os.path.isdir(as_text(data)):
        # A sweep's folder is read file by file, since its runs need not fit into one dataset.
        path = _checked_output(output, force)
        first_panel = _plot_sweep(as_text(data), as_text(data), request)
    else:
        with opened(data) as (dataset, source, kind):
            path = _checked_output(output, force)
            if kind == "sweep":
                first_panel = _plot_sweep(dataset, source, request)
            elif kind in _CHARTS_OF_RESULTS:
                first_panel = _plot_results(dataset, source, request)
            else:
                first_panel = _plot_run(dataset, source, request)

    figure = whole_figure(first_panel)
    if path:
        write_bytes(path, encode_still(figure, suffix(path)), force)
    return figure if ax is None else ax


def _as_plain(series: object) -> object:
    """The argument `series` in Python's own types, whichever library held it."""
    return [plain(name) for name in series] if is_sequence(series) else plain(series)


def _checked_output(output: PathLike | None, force: bool) -> str | None:
    return None if output is None else check_output(output, force, STILL_SUFFIXES)


def _plot_sweep(sweep: str | xr.Dataset, source: str, request: _PlotRequest) -> Axes:
    """Draw a sweep, from its folder or its dataset."""
    if request.chooses_time_or_member:
        raise InputError(
            f"{source} is a sweep, which is drawn over all times and members. To choose a "
            "time or member, plot one point's file, or select from open_sweep with .sel"
        )
    request.scale.refuse_all("a sweep")
    return plot_sweep(Canvas(request.ax), sweep_curves(sweep, source, request.series))


def _plot_results(dataset: xr.Dataset, source: str, request: _PlotRequest) -> Axes:
    """Draw an analysis or a convergence study."""
    if request.chooses_time_or_member or request.series:
        raise InputError(f"{source} holds results, with no time, member or series to choose")
    request.scale.refuse_all("results")
    draw = _CHARTS_OF_RESULTS[dataset.attrs["kind"]]
    try:
        return draw(Canvas(request.ax), dataset)
    except KeyError as error:
        raise InputError(f"{source} has lost {error}; plot the whole result") from None


def _plot_run(dataset: xr.Dataset, source: str, request: _PlotRequest) -> Axes:
    """Draw a trajectory, moments or noise: its field, its series, or the one above the other."""
    canvas = Canvas(request.ax)
    if request.series is not None and request.series is not False:
        if request.time is not None:
            raise InputError("time chooses snapshots, which series leaves out; give one of them")
        request.scale.refuse_all("series")
        chosen = chosen_series(recorded_series(dataset, source), request.series, source)
        return plot_series(canvas, chosen, request.member)

    stored = StoredFields(dataset, source)
    (field_name,) = stored.field_names
    field = FieldFrames(stored, field_name, request.member)
    is_one_time = request.time is not None or dataset.sizes.get("t", 1) == 1
    is_overview = request.series is None and not is_one_time and not canvas.is_laid_out
    all_series = recorded_series(dataset, source) if is_overview else {}
    if not all_series:
        return plot_field(canvas, field, request.time, request.scale)

    upper = UpperCanvas(request.ax, room_below=series_table(len(all_series)).size)
    first_panel = plot_field(upper, field, request.time, request.scale)
    plot_series(upper.below, all_series, request.member)
    return first_panel

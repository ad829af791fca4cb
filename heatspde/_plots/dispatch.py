"""`plot`: the picture that suits a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from grf._inputs.values import is_sequence, plain
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, as_text, suffix
from heatspde._files.foreign.data_choice import DataChoice, read_data_choice
from heatspde._files.own import layout
from heatspde._files.own.reader import AnyData
from heatspde._files.snapshots.chosen_data import ChosenData, open_data
from heatspde._files.writing.output import check_output, write_bytes
from heatspde._plots.charts.convergence_chart import plot_convergence
from heatspde._plots.charts.fit_chart import plot_fit
from heatspde._plots.charts.report_page import plot_report
from heatspde._plots.charts.series_chart import chosen_series, plot_series, series_table
from heatspde._plots.charts.sweep_chart import plot_sweep
from heatspde._plots.charts.sweep_curves import sweep_curves
from heatspde._plots.drawing.canvas import Canvas, Target, UpperCanvas, whole_figure
from heatspde._plots.drawing.picture_files import STILL_SUFFIXES, encode_still
from heatspde._plots.field_pictures.frames import frames_of
from heatspde._plots.field_pictures.scale_options import ScaleOptions, read_scale_options
from heatspde._plots.field_pictures.still_picture import plot_fields


class _PlotRequest(NamedTuple):
    """The arguments of `plot` that say what to draw and where. An `object` is not yet checked."""

    time: object
    member: object
    series: object
    scale: ScaleOptions
    ax: Target
    choice: DataChoice

    @property
    def chooses_time_or_member(self) -> bool:
        return self.time is not None or self.member is not None

    def refuse_box(self, picture: str) -> None:
        """Refuse dims and boundary, for a picture that shows no field."""
        if self.choice.describes_box:
            raise InputError(f"dims and boundary are for fields, not for {picture}; leave them out")


def plot(
    data: AnyData,
    output: PathLike | None = None,
    *,
    time: float | str | Sequence[float | str] | None = None,
    member: int | None = None,
    series: str | Sequence[str] | bool | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Target = None,
    variable: str | None = None,
    select: Mapping[str, float | str] | None = None,
    dims: str | Sequence[str] | Mapping[str, str] | None = None,
    boundary: str | Sequence[str] | None = None,
    force: bool = False,
) -> Any:
    """Draw a trajectory, moments, noise, sweep, convergence study, analysis, fit or anyone's data.

    A 1D run is a space-time diagram, a 2D one a strip of snapshots, and a 3D one three slices. A
    sweep shows each series over time and against what it varies. Without series it shows the mean
    square and the spatial variance.

    Args:
        data: The path of a netCDF file, a sweep's folder, a Dataset or a DataArray.
        output: A .png, .pdf or .svg file to write.
        time: Show the snapshots nearest to this time or date, or to each of several.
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
        variable: The one field to show. By default a run's fields are all shown, side by side.
        select: A label for each dimension to leave out, as for `analyse`.
        dims: The dimensions that are x, y and z, as for `analyse`.
        boundary: That of anyone's data, as for `analyse`.
        force: Replace `output` if it exists.

    Returns:
        A new matplotlib Figure, which a notebook shows as a picture, or `ax` if that is given.

    >>> import heatspde
    >>> figure = plot(heatspde.run({"seed": 1, "grid": {"shape": 64}}))
    >>> figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()
    ('x', 't')
    """
    choice = read_data_choice(variable, select, dims, boundary)
    scale = read_scale_options(cmap, vmin, vmax)
    request = _PlotRequest(time, member, _as_plain(series), scale, ax, choice)
    if isinstance(data, str | os.PathLike) and os.path.isdir(as_text(data)):
        # A sweep's folder is read file by file, since its runs need not fit into one dataset.
        path = _checked_output(output, force)
        if choice.select:
            raise InputError("select is not for a folder: plot one file, or open_sweep's dataset")
        first_panel = _plot_sweep(as_text(data), as_text(data), request)
    else:
        with open_data(data, choice, layout.KINDS) as chosen:
            path = _checked_output(output, force)
            if chosen.kind == "sweep":
                first_panel = _plot_sweep(chosen.dataset, chosen.source, request)
            elif chosen.kind in ("analysis", "convergence", "fit"):
                first_panel = _plot_results(chosen.dataset, chosen.source, request)
            else:
                first_panel = _plot_run(chosen, request)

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
    request.refuse_box("a sweep")
    curves = sweep_curves(sweep, source, request.series, request.choice.variable)
    return plot_sweep(Canvas(request.ax), curves)


def _plot_results(dataset: xr.Dataset, source: str, request: _PlotRequest) -> Axes:
    """Draw an analysis, a fit or a convergence study."""
    if request.chooses_time_or_member or request.series:
        raise InputError(f"{source} holds results, with no time, member or series to choose")
    request.scale.refuse_all("results")
    request.refuse_box("results")
    canvas = Canvas(request.ax)
    variable = request.choice.variable
    try:
        if dataset.attrs["kind"] == "fit":
            return plot_fit(canvas, dataset)
        if dataset.attrs["kind"] == "analysis":
            return plot_report(canvas, dataset, variable)
        if variable is not None:
            raise InputError(
                f"{source} is a convergence study, which is drawn whole; omit variable"
            )
        return plot_convergence(canvas, dataset)
    except KeyError as error:
        raise InputError(f"{source} has lost {error}; plot the whole result") from None


def _plot_run(chosen: ChosenData, request: _PlotRequest) -> Axes:
    """Draw data that hold fields: those, their series, or the one above the other."""
    canvas = Canvas(request.ax)
    if request.series is not None and request.series is not False:
        if request.time is not None:
            raise InputError("time chooses snapshots, which series leaves out; give one of them")
        if request.choice.variable is not None:
            raise InputError("variable chooses a field, which series leaves out; give one of them")
        if chosen.kind == "noise":
            raise InputError(f"{chosen.source} holds noise, which has no series; leave series out")
        request.scale.refuse_all("series")
        shown = chosen_series(chosen.series(), request.series, chosen.source)
        return plot_series(canvas, shown, request.member)

    fields = frames_of(chosen, request.member)
    is_one_time = request.time is not None or len(fields[0].times) == 1
    is_overview = request.series is None and not is_one_time and not canvas.is_laid_out
    all_series = chosen.series() if is_overview else {}
    if not all_series:
        return plot_fields(canvas, fields, request.time, request.scale)

    upper = UpperCanvas(request.ax, room_below=series_table(len(all_series)).size)
    first_panel = plot_fields(upper, fields, request.time, request.scale)
    plot_series(upper.below, all_series, request.member)
    return first_panel

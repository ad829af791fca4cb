"""The one-page report of an analysis: every result with its theory, and the verdict."""

import math
import os
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from matplotlib.typing import LineStyleType

from heatspde._analysis.results import quantities
from heatspde._analysis.results.from_dataset import AnalysisReader, FileAnalysisReader
from heatspde._analysis.results.quantities import OVER_ALL_AXES, TIME, Quantity
from heatspde._errors import InputError
from heatspde._plots.charts.report_curves import ResultCurve, result_curve
from heatspde._plots.charts.spectra_panels import (
    IN_FREQUENCY,
    IN_TIME,
    SpectrumTable,
    draw_spectrum_image,
    spectrum_cuts,
)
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
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes, make_plain
from heatspde._types import Array


class _Abscissa(NamedTuple):
    """A coordinate that results run along, and its label."""

    quantity: Quantity
    name: str


class _ReportPanel(NamedTuple):
    """One panel of the page."""

    result: Quantity
    name: str
    along: _Abscissa
    is_never_negative: bool = False
    is_log_log: bool = False


_TIME = _Abscissa(TIME, "t")
_WAVENUMBER = _Abscissa(quantities.WAVENUMBER, "wavenumber, in cycles")
_DISTANCE = _Abscissa(OVER_ALL_AXES.distance, "distance")
_LAG = _Abscissa(quantities.LAG, "time lag")
_VALUE = _Abscissa(quantities.BIN_CENTRE, "value")

_PANELS = (
    _ReportPanel(quantities.MEAN_SQUARE, "mean square", _TIME, is_never_negative=True),
    _ReportPanel(quantities.SPATIAL_VARIANCE, "spatial variance", _TIME, is_never_negative=True),
    _ReportPanel(
        quantities.ENSEMBLE_VARIANCE, "variance between members", _TIME, is_never_negative=True
    ),
    _ReportPanel(quantities.MEAN, "spatial mean", _TIME),
    _ReportPanel(quantities.SPECTRUM, "power spectrum", _WAVENUMBER, is_log_log=True),
    _ReportPanel(OVER_ALL_AXES.covariance, "covariance", _DISTANCE),
    _ReportPanel(
        OVER_ALL_AXES.structure_function, "structure function", _DISTANCE, is_log_log=True
    ),
    _ReportPanel(quantities.AUTOCORRELATION, "autocorrelation", _LAG),
    _ReportPanel(quantities.HISTOGRAM, "probability density", _VALUE, is_never_negative=True),
)
#: For each table of spectra, the panel that shows a few of its curves.
_CUTS = {
    IN_TIME: _ReportPanel(IN_TIME.result, IN_TIME.name, _WAVENUMBER, is_log_log=True),
    IN_FREQUENCY: _ReportPanel(
        IN_FREQUENCY.result,
        IN_FREQUENCY.name,
        _Abscissa(IN_FREQUENCY.along, IN_FREQUENCY.name_along),
        is_log_log=True,
    ),
}

#: Draws one panel into an Axes.
_Painter = Callable[[Axes], None]

_COLUMNS = 2
_PAGE_WIDTH = 8.3  # inches, as A4
_ROW_HEIGHT = 2.3
_HEIGHT_OF_TEXT = 2.4

_SCHEME_DASHES: LineStyleType = "--"
_EXACT_DASHES: LineStyleType = ":"
# Beyond this many files the colours repeat, so the legend names no more.
_MOST_NAMED_FILES = 10
# The widths of the legend, of the sample of a line in it, and of the verdict, in characters.
_LEGEND_WIDTH = 100
_SAMPLE_WIDTH = 8
_VERDICT_WIDTH = 115
# Room between the data and the end of a logarithmic axis, in decades.
_LOG_MARGIN = 0.02
# Beyond this share of their colour map, curves would be too pale.
_BRIGHTEST = 0.8


def plot_report(canvas: Canvas, dataset: xr.Dataset, variable: str | None) -> Axes:
    """Draw an analysis of one file, or of several in different colours.

    Several fields get a column each, unless `variable` chooses one.
    """
    analysis = AnalysisReader(dataset)
    files = analysis.each_file()
    names = _chosen_fields(analysis, variable)
    painters = [_painters_of(name, analysis, files) for name in names]
    columns = max(_COLUMNS, len(names))
    rows = math.ceil(max(map(len, painters)) * len(names) / columns)
    size = Inches(_PAGE_WIDTH * columns / _COLUMNS, rows * _ROW_HEIGHT + _HEIGHT_OF_TEXT)
    axes = canvas.panels(PanelTable(rows, columns, size))

    for position, (name, of_field) in enumerate(zip(names, painters, strict=True)):
        panels = axes[position :: len(names)]
        for ax, paint in zip(panels, of_field, strict=False):
            paint(ax)
        hide(panels[len(of_field) :])
        panels[0].set_title(name, **PLAIN)

    figure = axes[0].figure
    first_field = [file.of_field(names[0]) for file in files]
    _add_legend(figure, first_field, has_time=analysis.time_count > 0)
    _add_verdict(figure, files)
    return axes[0]


def _chosen_fields(analysis: AnalysisReader, variable: str | None) -> list[str]:
    names = analysis.field_names
    if variable is None:
        return names
    if variable not in names:
        remedy = f"choose among {', '.join(names)}" if all(names) else "it is of one field alone"
        raise InputError(f"variable: this analysis names no field {variable}; {remedy}")
    return [variable]


def _painters_of(
    field_name: str, analysis: AnalysisReader, files: Sequence[AnalysisReader]
) -> list[_Painter]:
    """A painter for each panel of one field. Tables of spectra are shown of a single file only."""
    joined = analysis.of_field(field_name)
    own = [file.of_field(field_name) for file in files]
    painters: list[_Painter] = [
        partial(_draw_panel, panel, joined, own)
        for panel in _PANELS
        if any(_has_curve(file, panel) for file in own)
    ]
    for table in _CUTS:
        if len(own) == 1 and own[0].has(table.result) and own[0].values(table.result).ndim == 2:
            painters.append(partial(_draw_cuts, table, own[0]))
            painters.append(partial(draw_spectrum_image, field=own[0], table=table))
    return painters


def _has_curve(file: AnalysisReader, panel: _ReportPanel) -> bool:
    """Whether a result is worth a panel. A single point is not, unless it is along time."""
    if not file.has(panel.result):
        return False
    values = file.values(panel.result)
    if panel.result == quantities.SPECTRUM and np.isnan(values).all():  # the data have gaps
        return False
    return values.ndim > 0 and values.size >= (1 if panel.along is _TIME else 2)


def _colour_of_file(position: int) -> str:
    return f"C{position}"


def _draw_panel(
    panel: _ReportPanel, joined: AnalysisReader, files: Sequence[AnalysisReader], ax: Axes
) -> None:
    """One result of each file. `joined` is the analysis of them all, which has the units."""
    for position, file in enumerate(files):
        if file.has(panel.result):
            curve = result_curve(file, panel.along.quantity, panel.result)
            colour = _colour_of_file(position)
            theory_colour = colour if len(files) > 1 else "black"
            _draw_result(ax, panel, curve, Pen(colour), theory_colour)
    _finish_panel(ax, panel, joined)


def _draw_cuts(table: SpectrumTable, field: AnalysisReader, ax: Axes) -> None:
    """A few curves out of a table of spectra, from dark to bright."""
    curves = spectrum_cuts(field, table)
    colours = colormaps["plasma"](np.linspace(0, _BRIGHTEST, len(curves)))
    for (name, curve), colour in zip(curves.items(), colours, strict=True):
        _draw_result(ax, _CUTS[table], curve, Pen(tuple(colour), label=name), "black")
    if curves:
        make_plain(ax.legend(fontsize="x-small", frameon=False))
    _finish_panel(ax, _CUTS[table], field)


def _finish_panel(ax: Axes, panel: _ReportPanel, analysis: AnalysisReader) -> None:
    horizontal = Label(panel.along.name, analysis.units(panel.along.quantity))
    label_axes(ax, horizontal, Label(panel.name, analysis.units(panel.result)))
    if not any(np.size(line.get_xdata()) for line in ax.lines):
        ax.text(0.5, 0.5, "nothing above rounding", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
    _label_whole_decades(ax.xaxis, ax.dataLim.intervalx, ax.set_xlim)
    _label_whole_decades(ax.yaxis, ax.dataLim.intervaly, ax.set_ylim)


def _draw_result(
    ax: Axes, panel: _ReportPanel, curve: ResultCurve, pen: Pen, theory_colour: str
) -> None:
    """A curve with its band of errors and its theory, on axes that suit it."""
    is_log_log = panel.is_log_log
    if panel.along is _TIME and are_log_spaced(curve.x):
        curve = curve.where(curve.x > 0)
        is_log_log = panel.is_never_negative and spans_factor(curve.y.value, WORTH_A_LOG_AXIS)
        ax.set_xscale("log")
    x, y = curve

    band = Band(STANDARD_ERRORS * y.stderr_or_nan)
    if is_log_log:
        band = band._replace(floor=floor_on_log_axis(y.value))
    elif panel.is_never_negative:
        band = band._replace(floor=0)
    draw_curve(ax, x, y.value, pen._replace(width=1.4, marker=marker_if_few(x)), [band])
    for theory, dashes in ((y.scheme, _SCHEME_DASHES), (y.exact, _EXACT_DASHES)):
        if theory is not None:
            draw_curve(ax, x, theory, Pen(theory_colour, width=1.1, dashes=dashes))
    if is_log_log and len(x):
        ax.set(xscale="log", yscale="log")


def _label_whole_decades(
    axis: Axis, data_ends: Array, set_limits: Callable[[float, float], object]
) -> None:
    """Label only the powers of ten on a logarithmic axis, and widen it until it shows two."""
    if axis.get_scale() != "log":
        return
    axis.set_minor_formatter(NullFormatter())
    if not data_ends[0] > 0:
        return
    low, high = np.log10(data_ends)
    shows_two_powers = np.floor(high) > np.ceil(low)
    if not shows_two_powers:
        set_limits(10 ** np.floor(low - _LOG_MARGIN), 10 ** np.ceil(high + _LOG_MARGIN))


def _short_names(files: Sequence[FileAnalysisReader]) -> list[str]:
    """The names of the first few files, without their folders unless they differ only in those."""
    paths = [file.source for file in files[:_MOST_NAMED_FILES]]
    names = [os.path.basename(path) for path in paths]
    return names if len(set(names)) == len(names) else paths


def _add_legend(figure: FigureBase, files: Sequence[FileAnalysisReader], has_time: bool) -> None:
    entries = [
        (name, Line2D([], [], color=_colour_of_file(position)))
        for position, name in enumerate(_short_names(files))
    ]
    if any(file.has(quantities.MEAN_SQUARE, "scheme") for file in files):
        dashed = Line2D([], [], color="black", linestyle=_SCHEME_DASHES)
        dotted = Line2D([], [], color="black", linestyle=_EXACT_DASHES)
        if has_time:
            entries += [("expected of the scheme", dashed), ("expected in continuous time", dotted)]
        else:
            entries += [("expected of the model", dashed)]

    texts, samples = zip(*entries, strict=True)
    columns_that_fit = _LEGEND_WIDTH // (_SAMPLE_WIDTH + max(map(len, texts)))
    legend = figure.legend(
        samples,
        texts,
        loc="outside upper center",
        ncols=max(1, min(3, columns_that_fit)),
        frameon=False,
        fontsize="small",
        title="Bands are two standard errors",
        title_fontsize="small",
    )
    make_plain(legend)


def _add_verdict(figure: FigureBase, files: Sequence[FileAnalysisReader]) -> None:
    """Below the panels: one file's verdict in words, or the two answers for each of several."""
    if len(files) == 1:
        lines = files[0].sentences
    else:
        lines = [
            f"{name}: agrees {file.agrees}, stationary {file.stationary}"
            for name, file in zip(_short_names(files), files, strict=False)
        ]
    text = "\n".join(textwrap.fill(line, _VERDICT_WIDTH) for line in lines)
    figure.supxlabel(text, x=0.02, ha="left", fontsize="small", **PLAIN)

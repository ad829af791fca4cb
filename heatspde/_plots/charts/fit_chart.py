"""A fit's picture: the record's spectrum and autocorrelation, beside those that the fit gives."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from heatspde._plots.drawing.banded_curve import (
    STANDARD_ERRORS,
    Band,
    Pen,
    draw_curve,
    floor_on_log_axis,
)
from heatspde._plots.drawing.canvas import Canvas, Inches, PanelTable
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes, units_of

_SIZE = Inches(10, 4.2)
_TITLES = {
    "yes": "the record agrees with the fit",
    "no": "the record DOES NOT AGREE with the fit",
    "unknown": "the fit cannot be judged",
}


def plot_fit(canvas: Canvas, fit: xr.Dataset) -> Axes:
    """A panel for the spectrum and one for the autocorrelation. One Axes gets the spectrum."""
    count = 1 if canvas.has_axes_for(1) else 2
    first, *others = canvas.panels(PanelTable(1, count, _SIZE))
    _draw_comparison(first, fit, "spectrum", "wavenumber", is_logarithmic=True)
    first.set_title(_TITLES[fit.attrs["agrees"]], fontsize="medium", loc="left", **PLAIN)
    first.legend(frameon=False)
    for ax in others:
        ax.axhline(0, color="0.8", linewidth=0.8)
        _draw_comparison(ax, fit, "autocorrelation", "lag", is_logarithmic=False)
    return first


def _draw_comparison(
    ax: Axes, fit: xr.Dataset, name: str, coordinate: str, is_logarithmic: bool
) -> None:
    """The record's curve with this name, over that of the fit with its band."""
    x = fit[coordinate].values
    measured = fit[name].values
    fitted = fit[f"{name}_fit"].values
    band = Band(STANDARD_ERRORS * fit[f"{name}_spread"].values)
    if is_logarithmic:
        band = band._replace(floor=floor_on_log_axis(fitted))
    of_fit = Pen("C1", label=f"fit ± {STANDARD_ERRORS} standard deviations")
    draw_curve(ax, x, fitted, of_fit, [band])
    draw_curve(ax, x, measured, Pen("C0", dashes="none", marker=".", label="record"))
    if is_logarithmic and measured.size:
        ax.set(xscale="log", yscale="log")
        spans_two_decades = x[-1] >= 100 * x[0]
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if spans_two_decades else (1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
        # A wrong fit may fall by hundreds of decades, which would flatten the record's curve.
        ax.set_ylim(bottom=max(ax.get_ylim()[0], measured.min() / 1e3))
    label_axes(ax, _label(fit, coordinate), _label(fit, name))


def _label(fit: xr.Dataset, name: str) -> Label:
    return Label(name, units_of(fit[name]))

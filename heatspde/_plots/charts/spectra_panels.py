"""The panels of a report that show S(k, t) and S(k, f): each as an image, and as a few curves."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from heatspde._analysis.results import quantities
from heatspde._analysis.results.from_dataset import AnalysisReader
from heatspde._analysis.results.quantities import FREQUENCY, TIME, WAVENUMBER, Quantity
from heatspde._plots.charts.report_curves import ResultCurve, rounding_of_spectrum
from heatspde._plots.drawing.lettering import PLAIN, Label, label_axes
from heatspde._types import Array

_CURVES = 4
# The colours of an image span this many powers of ten at most.
_MOST_DECADES = 8


class SpectrumTable(NamedTuple):
    """A result that runs along the wavenumber and something else."""

    result: Quantity
    name: str
    along: Quantity
    name_along: str


IN_TIME = SpectrumTable(quantities.SPECTRUM_IN_TIME, "S(k, t)", TIME, "t")
IN_FREQUENCY = SpectrumTable(
    quantities.SPECTRUM_IN_FREQUENCY, "S(k, f)", FREQUENCY, "frequency f, in cycles"
)


def draw_spectrum_image(ax: Axes, field: AnalysisReader, table: SpectrumTable) -> None:
    """The whole table, without the wavenumber 0, in logarithmic colours. Rounding is left blank."""
    wavenumbers = field.values(WAVENUMBER)
    is_wave = wavenumbers > 0
    of_waves = field.values(table.result)[:, is_wave]
    values = np.ma.masked_less_equal(of_waves, _rounding(field, table))
    label_axes(
        ax,
        Label("wavenumber k, in cycles", field.units(WAVENUMBER)),
        Label(table.name_along, field.units(table.along)),
    )
    if not values.count():
        return
    norm = LogNorm(max(values.min(), values.max() / 10**_MOST_DECADES), values.max())
    mesh = ax.pcolormesh(
        wavenumbers[is_wave],
        field.values(table.along),
        values,
        cmap=colormaps["viridis"],
        norm=norm,
        shading="nearest",
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, ax=ax, pad=0.02)
    bar.set_label(Label(table.name, field.units(table.result)).text, **PLAIN)


def spectrum_cuts(field: AnalysisReader, table: SpectrumTable) -> dict[str, ResultCurve]:
    """A few curves by their names: S(k, t) at some times, or S(k, f) in some shells."""
    statistic = field.statistic(table.result, needs_stderr=True)
    wavenumbers = field.values(WAVENUMBER)
    others = field.values(table.along)
    curves = {}
    if table is IN_TIME:
        has_power = (statistic.value > 0).any(axis=1)
        for row in _spread_from(np.flatnonzero(has_power)):
            name = f"t = {others[row]:g}"
            curves[name] = ResultCurve(wavenumbers, statistic.map(itemgetter(row)))
    else:
        by_shell = statistic.map(np.transpose)
        for shell in _spread_from(np.flatnonzero(wavenumbers > 0)):
            name = f"k = {wavenumbers[shell]:.3g}"
            curves[name] = ResultCurve(others, by_shell.map(itemgetter(shell)))
    rounding = _rounding(field, table)
    return {name: curve.above(rounding) for name, curve in curves.items()}


def _spread_from(positions: Array) -> Array:
    """A few positions, from the first to the last and ever further apart."""
    if not positions.size:
        return positions
    places = np.geomspace(1, len(positions), _CURVES).round().astype(int)
    return np.asarray(positions[np.unique(places) - 1])


def _rounding(field: AnalysisReader, table: SpectrumTable) -> float:
    """The power up to which an entry of a table may hold nothing but rounding."""
    # Rounding is white in time, so it spreads over the frequencies of both signs.
    bandwidth = 2 * field.values(FREQUENCY).max() if table is IN_FREQUENCY else 1
    return float(rounding_of_spectrum(field) / bandwidth)

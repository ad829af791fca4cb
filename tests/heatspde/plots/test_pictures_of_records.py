import numpy as np
import pytest
from matplotlib.figure import Figure

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BASE = {"seed": 1, "grid": {"shape": 16}, "noise": {"length_scale": 0.2}, "time": {"dt": 0.01}}


def panel(figure, label):
    return next(ax for ax in figure.axes if ax.get_ylabel().startswith(label))


def test_series_at_logarithmic_times_are_drawn_on_log_axes_below_the_fields():
    data = heatspde.run(BASE | {"members": 4, "output": {"every": 0.01}})
    data["width"] = data.u[[0, 1, 2, 4, 8, 16, 32, 64]].rename(t="t_series").var("x")
    figure = heatspde.plot(data)
    ax = panel(figure, "width")
    assert figure.axes[0].images
    assert (ax.get_xscale(), ax.get_yscale(), len(ax.collections)) == ("log", "log", 2)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), data.width.mean("member")[1:])
    (alone,) = heatspde.plot(data, series="width", member=2).axes
    np.testing.assert_array_equal(alone.lines[0].get_ydata(), data.width[1:, 2])
    with pytest.raises(ValueError, match=r"no series .*wide.*holds width"):
        heatspde.plot(data, series="wide")


def test_units_reach_results_and_labels_and_are_never_mathtext():
    data = heatspde.run(BASE)
    data.u.attrs["units"], data.x.attrs["units"] = "K", "m"
    assert heatspde.analyse(data).spectrum.units == "K2 m"
    data.u.attrs["units"] = data.t.attrs["units"] = odd = r"$\nonsense$"
    for figure in (heatspde.plot(data), heatspde.plot(data, time=[0.5, 1])):
        figure.draw_without_rendering()
        assert figure.axes[-1].get_ylabel() == f"u ({odd})"


def test_a_report_draws_no_rounding_and_an_offset_costs_it_no_spectrum():
    quiet = {"amplitude": 0, "initial": "sin(2*pi*x)"}
    figure = heatspde.plot(heatspde.analyse(heatspde.run(BASE | {"equation": quiet})))
    assert not any(line.get_ydata().any() for line in panel(figure, "spatial mean").lines)
    assert list(panel(figure, "power spectrum").lines[0].get_xdata()) == [1]
    offset = {"amplitude": 1e-5, "initial": 101325}
    figure = heatspde.plot(heatspde.analyse(heatspde.run(BASE | {"equation": offset})))
    assert len(panel(figure, "power spectrum").lines[0].get_xdata()) == 8


@pytest.mark.parametrize("size", [(9, 2), (4, 8)])
def test_a_length_is_equally_long_in_all_slices(size):
    data = heatspde.run(BASE | {"grid": {"shape": [8, 4, 6], "length": [2, 1, 3]}})
    figure = heatspde.plot(data, ax=Figure(figsize=size, layout="constrained"))
    figure.draw_without_rendering()
    scales = [np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0) for ax in figure.axes[:3]]
    assert np.ptp(scales) < 1e-3 * np.max(scales)

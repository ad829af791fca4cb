"""The average of a recorded series over the window, and its standard error."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import heatspde
from heatspde._analysis.of_series import path_error
from heatspde._cli import result_reports

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BASE = {
    "seed": 3,
    "grid": {"shape": 16},
    "noise": {"length_scale": 0.2},
    "equation": {"damping": 4},
    "time": {"dt": 0.01, "end": 1},
}


def errors_of_ar1(memory, times, paths=600):
    """Each path's mean over its standard error, for a stationary AR(1) of mean 0."""
    rho, noise = np.exp(-1 / memory), np.random.default_rng(1).normal(size=(paths, times[-1] + 1))
    noise[:, 0] /= np.sqrt(1 - rho**2)
    values = lfilter([1], [1, -rho], noise)[:, times]
    means = np.average(values, axis=1, weights=np.gradient(times))
    return means / [path_error(times.astype(float), 101325 + path) for path in values]


@pytest.mark.parametrize(
    ("memory", "times"),
    [
        (0.3, np.arange(1000)),
        (10, np.arange(1000)),
        (25, np.arange(1000)),
        (5, np.r_[0:300, 300:1000:10]),
    ],
)
def test_the_error_bars_of_one_path_cover_its_true_mean(memory, times):
    z = errors_of_ar1(memory, times)
    known = z[np.isfinite(z)]
    assert len(known) > len(z) / 2
    assert abs(np.mean(abs(known) < 1.96) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(known))


def test_the_error_is_unknown_if_the_window_is_hardly_longer_than_the_memory():
    assert np.isnan(errors_of_ar1(500, np.arange(1000))).mean() > 0.95
    assert np.isnan(path_error(np.arange(10.0), np.arange(10.0) % 3))


def test_series_are_averaged_over_the_window_and_never_take_a_results_name(tmp_path):
    data = heatspde.run(BASE | {"members": 5})
    u = data.u.rename(t="t_series")
    data = data.assign(width=u.var("x"), minimum=u.min("x"))
    result = heatspde.analyse(data, tmp_path / "a.json", start=0.5)
    each = data.width.sel(t_series=slice(0.5, None)).mean("t_series")
    assert float(result.width) == pytest.approx(float(each.mean()))
    assert float(result.width_stderr) == pytest.approx(float(each.std(ddof=1)) / 5**0.5)
    assert result.minimum.dims == ("t",)
    assert json.loads((tmp_path / "a.json").read_text())["series_minimum"] < 0
    one = heatspde.analyse([data.isel(member=0), heatspde.run(BASE)], start=0.9)
    assert "± unknown" in result_reports.analysis(one)

"""The average of a recorded series over the window, and its standard error."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import heatspde
from heatspde._analysis.time_average import path_error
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
<<<<<<< HEAD:tests/heatspde/analysis/test_time_averages.py
    assert "± unknown" in result_reports.analysis(one)


def test_uneven_snapshots_count_by_the_time_that_they_stand_for():
    data = heatspde.run(BASE | {"members": 3}).isel(t=[1, 2, 3, 4, 10])
    result, weights = heatspde.analyse(data), xr.DataArray([1, 1, 1, 3.5, 6], dims="t")
    for name, column in (("covariance", ""), ("covariance_scheme", "_scheme")):
        expected = result[f"spatial_variance{column}"].weighted(weights).mean()
        assert float(result[name][0]) == pytest.approx(float(expected))
    assert (result.agrees, list(result.lag)) == ("yes", [0, 0.1, 0.2])


def test_moments_give_what_their_members_give_and_are_judged():
    config = BASE | {"members": 200}
    moments, members = heatspde.moments(config), heatspde.run(config)
    both = heatspde.analyse([moments, members])
    for name in ("mean", "mean_square", "mean_square_scheme", "mean_square_stderr"):
        np.testing.assert_allclose(*both[name], atol=1e-12)
    variance = members.u.var("member", ddof=1).mean("x")
    np.testing.assert_allclose(both.ensemble_variance[0], variance, atol=1e-12)
    assert list(both.agrees) == ["yes", "yes"]
    assert "ensemble variance" in result_reports.analysis(both)
    wave = 0.3 * np.sin(2 * np.pi * moments.x) * (moments.t > 0)
    for wrong in ({"variance": 2 * moments["variance"]}, {"mean": moments["mean"] + wave}):
        assert heatspde.analyse(moments.assign(wrong)).agrees == "no"


def test_a_file_read_directly_gives_the_results_of_its_dataset(tmp_path):
    data = heatspde.run(BASE | {"members": 3, "dtype": "float32"}, tmp_path / "a.nc")
    xr.testing.assert_equal(heatspde.analyse(tmp_path / "a.nc"), heatspde.analyse(data))
=======
    assert "± unknown" in result_reports.analysis(one)
>>>>>>> dcbb731 (Test the analysis in folders like its own, over every scheme and kind of wall):tests/heatspde/analysis/test_of_series.py

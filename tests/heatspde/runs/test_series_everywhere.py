"""Series keep their times, names and units through everything that takes a run."""

import contextlib

import numpy as np
import pytest
import xarray as xr

import heatspde
from heatspde._cli import result_reports

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

CLOCK = "t + 0*mean(u)"
UNITS = {"u": "K", "length": "m", "time": "s"}


def recording(series, **keys):
    base = {"seed": 1, "grid.shape": 32, "noise.length_scale": 0.2, "time.dt": 0.01}
    return base | {"output.series": series} | keys


@pytest.mark.parametrize("command", [heatspde.run, heatspde.moments])
def test_a_slice_in_time_cuts_the_series(command):
    part = command(recording({"clock": CLOCK}, members=2)).sel(t=slice(0.5, 0.8))
    assert heatspde.analyse(part).clock == pytest.approx(0.65)
    times = heatspde.plot(part, series="clock").axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(times, np.arange(50, 81) / 100)


def test_a_measured_nan_is_not_left_out_of_the_mean():
    config = recording({"root": "sqrt(0.555 - t) + 0*mean(u)"})
    heatspde.sweep(config, "study", {"time.dt": [0.01, 0.025]})
    point = heatspde.open_sweep("study").sel(dt=0.025)
    for data in (heatspde.run(config, overrides={"time.dt": 0.025}), point):
        whole = heatspde.analyse(data)
        assert np.isnan(whole.root)
        assert "The mean of root is unknown" in whole.verdict
        expected = np.sqrt(0.555 - np.arange(21) / 40).mean()
        assert heatspde.analyse(data, stop=0.5).root == pytest.approx(expected)


def test_an_open_sweep_keeps_its_samples_when_the_runs_are_extended():
    def interrupt(share):
        if share > 0.25:
            raise KeyboardInterrupt

    config = recording({"clock": CLOCK}, **{"output.series_times": {"log": 20}, "time.dt": 0.001})
    vary = {"equation.damping": [1]}
    with contextlib.suppress(KeyboardInterrupt):
        heatspde.sweep(config, "study", vary, progress=interrupt, threads=1)
    study = heatspde.open_sweep("study")
    heatspde.sweep(config, "study", vary, overrides={"time.end": 3})
    times = study.t_series.values
    assert study.t.max() < 1
    np.testing.assert_allclose(study.clock[0], np.where(times <= study.t.values[-1], times, np.nan))


def test_series_that_are_named_like_errors_stay_apart():
    series = {"flux_stderr": "2 + 0*mean(u)", "flux": "1 + 0*mean(u)"}
    together = heatspde.analyse(heatspde.run(recording(series)))
    assert (together.flux, together.flux_stderr, together.series_flux_stderr) == (1, 0, 2)
    apart = heatspde.analyse([heatspde.run(recording({name: series[name]})) for name in series])
    np.testing.assert_array_equal(apart.flux_stderr, [np.nan, 0])
    np.testing.assert_array_equal(apart.series_flux_stderr, [2, np.nan])


def test_series_may_be_named_like_keys():
    series = {"model": "mean(u)", "File": "var(u)", "seed": "max(u)"}
    heatspde.sweep(
        recording(series), "study", {"seed": [1, 2]}, overrides={"output.series.B": CLOCK}
    )
    study = heatspde.open_sweep("study")
    assert set(study) == {"u", "B", *series}
    np.testing.assert_allclose(study.seed.sel(seed_=2, t_series=1), study.u[1, -1].max())


def test_an_unknown_unit_is_not_called_dimensionless():
    config = recording({"square": "mean(u^2)", "level": "mean(u)"}, units=UNITS, members=4)
    analysis = heatspde.analyse(heatspde.run(config))
    assert "units" not in analysis.square.attrs | analysis.square_stderr.attrs
    assert "unit unknown" in result_reports.analysis(analysis)
    study = heatspde.converge(config, levels=2)
    assert "units" not in study.square_weak_error.attrs
    assert (study.level_weak_error.units, study.square_order.units) == ("K", "1")


def test_the_errors_of_a_series_are_those_of_implicit_euler():
    equation = {"amplitude": 0, "damping": 3, "initial": "2 + cos(2*pi*x)", "diffusivity": 0}
    series = {"level": "mean(u)", "zero": "mean(u*sin(2*pi*x))"}
    heatspde.converge(recording(series, equation=equation, members=2), "dt.nc", levels=3)
    study = xr.load_dataset("dt.nc")
    steps = 100 * 2 ** np.arange(4)
    levels = 2 / (1 + 3 / steps) ** steps
    np.testing.assert_allclose(study.level_strong_error, levels[:-1] - levels[-1])
    np.testing.assert_allclose(study.level_weak_error, levels[:-1] - levels[-1])
    np.testing.assert_allclose(study.level_level_difference, -np.diff(levels))
    assert study.level_order == pytest.approx(1, abs=0.01)
    assert np.isnan(study.zero_order)  # it is rounding alone
    assert "level = mean(u)" in result_reports.convergence(study)
    labels = [ax.get_ylabel() for ax in heatspde.plot(study).axes]
    assert labels == ["error", "error of level", "error of zero"]


def test_a_series_without_a_limit_is_named():
    config = recording({"slope": "var(dx(u))", "width": "var(u)"}, noise="white", members=8)
    del config["noise.length_scale"]
    with pytest.warns(heatspde.SetupWarning, match="in the series slope, so"):
        heatspde.converge(config, refine="space", overrides={"time.scheme": "exponential"})

"""Series and chosen times, from real runs through to analyses and pictures."""

import numpy as np
import pytest
import xarray as xr
from runs import config

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
SERIES = {"width2": "var(u)", "middle": "at(u, 0.5)"}


def recording(output=None, **keys):
    return config(**keys) | {"output": {"series": SERIES} | (output or {})}


def drawn(figure, label):
    return next(ax for ax in figure.axes if ax.get_ylabel() == label)


def test_a_run_and_its_moments_show_and_average_the_same_series(cli):
    keys = recording({"every": 0.01, "series_every": 0.01}, members=6)
    keys["units"] = {"u": "K"}
    width2 = heatspde.run(keys, "run.nc").u.var("x").load()
    heatspde.moments(keys, "moments.nc").close()
    for name in ("run.nc", "moments.nc"):
        line = drawn(heatspde.plot(name), "width2 (K²)").lines[0]
        np.testing.assert_allclose(line.get_ydata(), width2.mean("member"), 1e-5, 1e-12)
        assert len(heatspde.plot(name, series="middle").axes) == 1
        assert "var(u)" in cli(f"analyse {name} --from 0.1").stdout
    means = width2.sel(t=slice(0.0999, None)).mean("t")
    run, moments = (heatspde.analyse(name, start=0.1) for name in ("run.nc", "moments.nc"))
    np.testing.assert_allclose([run.width2, moments.width2], means.mean(), 1e-5)
    np.testing.assert_allclose(run.width2_stderr, means.std(ddof=1) / np.sqrt(6), 1e-4)
    assert run.width2_stderr < moments.width2_stderr
    assert (run.agrees, moments.agrees) == ("yes", "yes")


def test_logarithmic_times_get_log_axes_and_a_verdict():
    data = heatspde.run(recording({"times": {"log": 8}, "series_times": {"log": 20}}, end=2))
    figure = heatspde.plot(data)
    assert figure.axes[0].get_yscale() == drawn(figure, "width2").get_xscale() == "log"
    assert heatspde.analyse(data).agrees == "yes"


def test_series_are_compared_across_grids(cli):
    heatspde.sweep(recording(members=3), "s", {"grid.shape": [16, 32]})
    with pytest.warns(heatspde.SetupWarning, match="series alone"):
        study = heatspde.open_sweep("s")
    last = [xr.load_dataset(f"s/grid.shape={n}.nc").u[-1].var("x").mean() for n in (16, 32)]
    study.to_netcdf("saved.nc")
    for data in ("s", study, "saved.nc"):
        _, against = heatspde.plot(data, series="width2").axes
        np.testing.assert_allclose(against.lines[0].get_ydata(), last, 1e-5)
    assert drawn(heatspde.plot(study.sel(shape=32)), "middle")
    assert drawn(heatspde.plot("s", series=False), "spatial variance")
    assert heatspde.info("saved.nc")["status"] == "finished"
    assert heatspde.analyse("s").width2.shape == (2,)
    assert "holds width2, middle" in cli("plot s --series wide", status=2).stderr


@pytest.mark.parametrize(
    "output",
    [{}, {"series_every": 0.05}, {"series_times": {"log": 6}}, {"times": {"log": 4}}],
    ids=str,
)
def test_an_extended_sweep_keeps_its_series_and_takes_new_points(output):
    def sweep(end, values):
        done = heatspde.sweep(recording(output, end=end), "s", {"equation.damping": values})
        return [point["status"] for point in done]

    sweep(0.2, [1])
    before = heatspde.open_sweep("s").load()
    assert sweep(0.8, [1, 2]) == ["resumed", "finished"]
    assert sweep(0.8, [1, 2]) == ["skipped"] * 2
    after = heatspde.open_sweep("s")
    assert after.width2.sel(damping=[1], t_series=before.t_series).equals(before.width2)
    np.testing.assert_allclose(after.width2[:, -1], after.u[:, -1].var("x"), 1e-5)
    shared = slice(0.21 if "log" in str(output) else 0, None)  # log times follow the end
    assert after.sel(t=shared, t_series=shared).notnull().all().to_dataarray().all()
    assert heatspde.info("s")["status"] == "finished"
    for line in drawn(heatspde.plot(after), "width2").lines:
        assert np.isfinite(line.get_ydata()).all()


def test_a_point_that_blew_up_does_not_flatten_the_others():
    keys = recording({"every": 0.01}, end=1, initial=2)
    done = heatspde.sweep(keys, "s", {"equation.reaction": ["-u", "u^2"]})
    assert [point["status"] for point in done] == ["finished", "blown up"]
    middle = xr.load_dataset(done[0]["path"]).middle.values
    for ax in heatspde.plot("s", series="middle").axes:
        low, high = ax.get_ylim()
        assert low < middle.min() < middle.max() < high < low + 2 * np.ptp(middle)


def test_a_window_between_snapshots_names_those_around_it():
    with pytest.raises(heatspde.InputError, match=r"Widen it to t = 0\.1 or 0\.12$"):
        heatspde.analyse(heatspde.run(recording()), start=0.105, stop=0.115)

"""Series, chosen times and the noise are what the manual says, however a run is made."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from runs import BOUNDARIES, MULTIPLICATIVE, config, files, load, run, stop_at

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

SERIES = {"Width2": "var(u)", "probe": "at(dx(u)^2, 0.3)", "energy": "t*mean(exp(u)*dx(u)^2)"}
RECORDED = {"series": SERIES, "series_every": 0.02, "every": 0.05, "output.noise": True}


@pytest.mark.parametrize("boundary", [*BOUNDARIES, ["periodic", "neumann"]], ids=str)
@pytest.mark.parametrize("terms", [{}, {"reaction": "u - u^3"}], ids=["linear", "cubic"])
def test_the_reductions_are_those_of_the_snapshots(boundary, terms):
    keys = terms | {"shape": [8, 5], "length": [2, 3], "origin": -1, "boundary": boundary}
    x, y = grf.Grid(*list(keys.values())[-4:]).coordinates
    fields = run(**keys, members=3, every=0.01)
    u, space = fields.u, ("x", "y")
    expected = {
        "mean(u)": u.mean(space),
        "var(u)": u.var(space),
        "integral(u)": 6 * u.mean(space),
        "integral(x*u^2)": 6 * (u.x * u**2).mean(space).transpose("t", "member"),
        "max(u) - min(min(u, 0))": u.max(space) - u.clip(max=0).min(space),
        "mean((u - mean(u))^3) + t": ((u - u.mean(space)) ** 3).mean(space) + u.t,
        f"at(u*y, {x[3]}, {y[1]})": u[..., 3, 1] * y[1],
    }
    found = run(**keys, members=3, series={f"s{i}": text for i, text in enumerate(expected)})
    assert found.t_series.values.tolist() == fields.t.values.tolist()
    np.testing.assert_allclose(found.u, u.sel(t=found.t), 0, 1e-13)
    for i, values in enumerate(expected.values()):
        assert found[f"s{i}"].dims == ("t_series", "member")
        np.testing.assert_allclose(found[f"s{i}"], values, 0, 1e-13)


@pytest.mark.parametrize(
    ("boundary", "walls", "initial", "slope", "curvature"),
    [
        (
            "periodic",
            {},
            "sin(2*pi*x + 1)*cos(4*pi*y)",
            "2*pi*cos(2*pi*x + 1)*cos(4*pi*y)",
            "-20*pi^2*u",
        ),
        ("neumann", {}, "cos(3*pi*x)*cos(pi*y)", "-3*pi*sin(3*pi*x)*cos(pi*y)", "-10*pi^2*u"),
        ("dirichlet", {}, "sin(3*pi*x)*sin(pi*y)", "3*pi*cos(3*pi*x)*sin(pi*y)", "-10*pi^2*u"),
        ("dirichlet", {"x": [300, "300 + y"], "y": [300, "300 + x"]}, "300 + x*y", "y", "0"),
        ("neumann", {"x": [1, 3], "y": [0, 2]}, "x + x^2 + y^2", "1 + 2*x", "4"),
        ("dirichlet-neumann", {"x": [300, "y"], "y": [300, "x"]}, "300 + x*y", "y", "0"),
    ],
)
@pytest.mark.parametrize("point", ["0.37, 0.81", "0, 1"])
def test_probes_and_derivatives_are_exact_between_points_and_at_walls(
    boundary, walls, initial, slope, curvature, point
):
    errors = [f"u - ({initial})", f"dx(u) - ({slope})", f"laplace(u) - ({curvature})"]
    series = {f"at{i}": f"at({text}, {point})" for i, text in enumerate(errors)}
    series |= {f"all{i}": f"max(abs({text}))" for i, text in enumerate(errors)}
    found = run(
        shape=[12, 9], boundary=boundary, walls=walls, initial=initial, end=0.01, series=series
    )
    assert max(abs(float(found[name][0])) for name in series) < 1e-9


def test_a_probe_follows_a_moving_wall_and_a_small_width_survives_an_offset():
    series = {"wall": "at(u, 1)"}
    found = run(boundary="dirichlet", walls={"x": [0, "5*t"]}, series=series)
    np.testing.assert_allclose(found.wall, 5 * found.t_series, 0, 1e-12)
    found = run(
        initial="1e5 + 1e-4*sin(2*pi*x)",
        amplitude=0,
        diffusivity=0,
        series=SERIES | {"energy": "mean(u)"},
    )
    np.testing.assert_allclose(found.Width2, 0.5e-8, 1e-5)


def test_snapshots_and_samples_are_at_the_chosen_times():
    found = run("a.nc", end=100, times={"log": 5}, series=SERIES, series_times=[50, 0.03])
    assert found.t.values.tolist() == [0, 0.01, 0.1, 1, 10, 100]
    assert found.t_series.values.tolist() == [0, 0.03, 50, 100]
    np.testing.assert_allclose(found.u[-1], run(end=100).u[-1], 0, 1e-11)
    heatspde.resume("a.nc", end=1000).close()
    assert load("a.nc").t.values[-3:].tolist() == [10, 100, 1000]
    assert heatspde.info("a.nc")["status"] == "finished"
    assert run(end=1, times={"log": 30}).t.size == 31
    assert heatspde.moments(config(times=[0.07], members=2)).t.values.tolist() == [0, 0.07, 0.2]
    with pytest.warns(UserWarning, match="0.034 is rounded to 0.03"):
        assert run(times=[0.034]).t.values.tolist() == [0, 0.03, 0.2]


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_stored_noise_rebuilds_the_path(boundary):
    keys = {"boundary": boundary, "members": 2, "output.noise": True}
    found = run(**keys, **MULTIPLICATIVE, diffusivity=0, every=0.01)
    u, increments = found.u.values[:-1], np.diff(found.W, axis=0)
    assert not found.W[0].any()
    np.testing.assert_allclose(found.u[1:], u + 0.01 * (u - u**3) + u * increments, 0, 1e-13)
    np.testing.assert_allclose(run(**keys, every=0.1).W, found.W[::10], 0, 1e-13)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("terms", [{}, MULTIPLICATIVE], ids=["linear", "multiplicative"])
def test_records_have_the_same_bits_through_stops_threads_and_extensions(terms, dtype):
    keys = terms | RECORDED | {"shape": 3000, "members": 50, "dtype": dtype}
    whole = run("whole.nc", **keys)
    with pytest.raises(KeyboardInterrupt):
        heatspde.run(config(**keys), "part.nc", progress=stop_at(0.5))
    assert load("part.nc").probe[-1].isnull().all()
    heatspde.resume("part.nc", threads=1).close()
    assert Path("part.nc").read_bytes() == Path("whole.nc").read_bytes()
    run("short.nc", **keys | {"end": 0.1})
    longer = heatspde.resume("short.nc", end=0.2)
    assert longer.drop_vars("checksum").equals(whole.drop_vars("checksum"))
    assert heatspde.info("short.nc")["status"] == "finished"
    alone = run(**keys | {"members": None})
    assert all(np.array_equal(alone[name], whole[name][:, 0]) for name in [*SERIES, "W"])
    assert files() == ["part.nc", "short.nc", "whole.nc"]


def test_moments_hold_the_statistics_of_the_series_and_grow_to_the_same_bits():
    keys = config(shape=2048, series=SERIES, every=0.05, members=70)
    paths, found = heatspde.run(keys), heatspde.moments(keys, "whole.nc").load()
    for name in SERIES:
        variance = paths[name].var("member", ddof=1)
        np.testing.assert_allclose(found[name], paths[name].mean("member"), 1e-12)
        np.testing.assert_allclose(found[f"{name}_variance"], variance, 1e-12)
        np.testing.assert_allclose(found[f"{name}_stderr"], np.sqrt(variance / 70), 1e-12)
    heatspde.moments(keys | {"members": 40}, "grown.nc").close()
    assert heatspde.resume("grown.nc", members=70).identical(found)
    found.assign(probe=2 * found.probe).to_netcdf("edited.nc", format="NETCDF3_64BIT")
    assert heatspde.info("edited.nc")["status"] == "edited"


def test_a_sweep_records_and_extends():
    keys, vary = config(**RECORDED), {"equation.damping": [0, 1]}
    heatspde.sweep(keys, "whole", vary)
    heatspde.sweep(keys, "grown", vary, overrides={"time.end": 0.1})
    heatspde.sweep(keys, "grown", vary)
    grown = heatspde.open_sweep("grown")
    assert grown.equals(heatspde.open_sweep("whole"))
    assert grown.probe.sel(damping=1, drop=True).equals(run(**RECORDED, damping=1).probe)


def test_a_copy_is_extended_unless_its_records_were_edited():
    keys = RECORDED | {"series": SERIES | {"undefined": "log(mean(u))"}}
    short, whole = run(**keys, end=0.1), run(**keys)
    edits = [
        short.assign(probe=short.probe.where(short.t_series != 0.02, 0)),
        short.assign(W=-short.W),
        short.assign(note=1.0),
        short.isel(t_series=slice(1, None)),
        short.assign_coords(t_series=short.t_series * 1.01),
        short.drop_vars("energy"),
    ]
    for edited in edits:
        edited.to_netcdf("copy.nc", format="NETCDF3_64BIT", unlimited_dims=["t"])
        with pytest.raises(heatspde.InputError, match="cannot be resumed"):
            heatspde.resume("copy.nc", end=0.2)
    short.isel(t=[0, 2]).to_netcdf("copy.nc", format="NETCDF3_64BIT", unlimited_dims=["t"])
    assert heatspde.resume("copy.nc", end=0.2).undefined.equals(whole.undefined)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"series": {"a": "u^2"}}, "series.a: .* does not reduce"),
        ({"series": {"a": "x*mean(u)"}}, "does not reduce"),
        ({"series": {"a": "dx(mean(u))"}}, "may wrap only u"),
        ({"series": {"a": "std(u)"}}, "The reductions are"),
        ({"series": {"a": 1}}, "must be a formula"),
        ({"series": {"t": "mean(u)"}}, "is taken"),
        ({"series": {"a/b": "mean(u)"}}, "a name is"),
        ({"series": {"a": "at(u, 1.01)"}}, "x = 1.01 is outside the box"),
        ({"series": {"a": "at(u, 0.5, 0.5)"}}, "a fixed number for each of x"),
        ({"series": {"a": "at(u, t)"}}, "a fixed number"),
        (
            {"series": {"a": "mean(laplace(u, 2))"}, "boundary": "neumann", "walls": {"x": 1}},
            "no higher",
        ),
        ({"series": SERIES, "end": 1e10, "series_every": 0.01}, "series_every"),
        ({"times": [0.1, 0.3]}, "0.3 is after time.end"),
        ({"series_times": [-1]}, "at least 0"),
        ({"times": {"log": 1}}, "log: must be a whole number"),
        ({"times": 5}, "must be a list"),
        ({"times": [0.1], "every": 0.1}, "keep one"),
        ({"output.noise": True, "conserved": True}, "conserved noise"),
    ],
)
def test_bad_records_are_refused_before_anything_is_written(keys, message):
    with pytest.raises(heatspde.InputError, match=message):
        run("a.nc", **keys)
    assert not files()


@pytest.mark.parametrize("names", [["mean"], ["a", "a_stderr"], ["checkpoint_series"]])
def test_moments_refuse_a_name_that_their_file_has(names):
    with pytest.raises(heatspde.InputError, match="is taken"):
        heatspde.moments(config(series=dict.fromkeys(names, "mean(u)")), "a.nc")
    assert not files()


def test_the_estimate_counts_the_records_and_its_config_runs_again(cli):
    keys = config(**RECORDED | {"series_every": 0.01}, members=100, end=2)
    heatspde.run(keys, "a.nc").close()
    assert heatspde.estimate(keys)["disk"] == pytest.approx(Path("a.nc").stat().st_size, 0.005)
    line = "run --shape 16 --set output.series.Top=max(u) --set output.times.log=4 --dry-run"
    tables = tomllib.loads(cli(line).stdout)
    assert tables["output"]["series"] == {"Top": "max(u)"}
    assert heatspde.run(tables).Top.size == 1001


def test_a_series_has_a_unit_where_that_is_known():
    series = SERIES | {"heat": "integral(u)"}
    found = run(series=series, units={"u": "K", "length": "m", "time": "s"})
    assert [found[n].attrs.get("units") for n in [*series, "t_series"]] == [
        "K2",
        None,
        None,
        "K m",
        "s",
    ]

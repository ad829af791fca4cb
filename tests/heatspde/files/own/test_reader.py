"""Opening our own files, of every format, and refusing all others with a reason."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import ROOT, config, files, load, run

import heatspde
from heatspde._config import build
from heatspde._config.load import load as load_config
from heatspde._numerics.stepper import advance

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("command", ["info", "resume", "analyse", "plot", "animate"])
def test_an_unusable_file_gets_a_message_that_says_which(cli, command):
    data = run("a.nc")
    whole = Path("a.nc").read_bytes()
    data.assign_attrs(format_version="4").to_netcdf("newer.nc")
    data.drop_attrs().to_netcdf("foreign.nc")
    data.assign_attrs(config="{").to_netcdf("mangled.nc")
    spy = json.dumps({"noise": {"model": "table", "file": "text.nc"}})
    data.assign_attrs(config=spy).to_netcdf("spy.nc")
    for name, content in {
        "cut.nc": whole[:-1],
        "stub.nc": whole[:100],
        "empty.nc": b"",
        "text.nc": b"0,1\n99,1\n",
        "cut4.nc": Path("newer.nc").read_bytes()[:3000],
    }.items():
        Path(name).write_bytes(content)
    before = files()
    for name, message in {
        "cut.nc": "is truncated",
        "stub.nc": "is truncated",
        "empty.nc": "is truncated",
        "cut4.nc": "is truncated or damaged",
        "text.nc": "is not a netCDF file",
        "newer.nc": "has the newer format version 4",
        "mangled.nc": "its config attribute cannot be used",
        "spy.nc": "not one that heatspde wrote",
        "gone.nc": "no such file",
    }.items():
        said = cli(f"{command} {name}", status=2).stderr
        assert said.startswith(f"error: {name}")
        assert message in said
    if command == "resume":
        assert "foreign.nc is not a heatspde file" in cli("resume foreign.nc", status=2).stderr
    assert files() == before


@pytest.mark.filterwarnings("ignore:output.noise has no effect")
def test_recorded_series_and_noise_of_format_2_open_and_continue():
    shutil.copytree(FIXTURES / "format-2" / "recorded", ".", dirs_exist_ok=True)
    for name in ("trajectory.nc", "moments.nc"):
        assert heatspde.info(name)["status"] == "finished"
        assert heatspde.plot(name).axes
        heatspde.analyse(name)
    # Its wall moves, which the release that wrote it followed a step late. So the trajectory goes
    # on from its own state, and is a fresh one only to within dt times the wall's speed.
    old = load("trajectory.nc")
    resumed = heatspde.resume("trajectory.nc", 0.2)
    longer = heatspde.run("config.toml", overrides={"time.end": 0.2})
    kept = resumed.sel(t=old.t, t_series=old.t_series)
    xr.testing.assert_equal(kept.drop_vars("end"), old.drop_vars("end"))
    problem = build.problem(load_config("config.toml"), 1)
    continued = advance(problem, {"u": old.u[-1].values}, range(2), 10, 10)["u"]
    np.testing.assert_allclose(resumed.u[-1], continued, rtol=0, atol=1e-13)
    np.testing.assert_allclose(resumed.W, longer.W, rtol=0, atol=1e-13)
    np.testing.assert_allclose(resumed.u, longer.u, rtol=0, atol=0.01)
    assert resumed.t_series.equals(longer.t_series)
    assert np.isfinite(resumed.energy).all()

    larger = heatspde.moments("config.toml", overrides={"members": 5})
    grown = heatspde.resume("moments.nc", members=5)
    xr.testing.assert_allclose(
        grown.drop_vars("checksum"), larger.drop_vars("checksum"), 1e-11, 1e-13
    )


@pytest.mark.parametrize("version", [1, 2])
def test_files_of_each_format_open_whole_and_continue(version):
    shutil.copytree(FIXTURES / f"format-{version}", ".", dirs_exist_ok=True)
    for name in ("trajectory.nc", "moments.nc", "noise.nc"):
        facts = heatspde.info(name)
        assert (facts["format_version"], facts["status"]) == (version, "finished")
    fresh = heatspde.run("config.toml", overrides={"time.end": 0.2})
    old = load("trajectory.nc")
    np.testing.assert_allclose(old.u, fresh.u[: old.t.size], atol=1e-13)
    np.testing.assert_allclose(heatspde.resume("trajectory.nc", 0.2).u, fresh.u, atol=1e-13)
    grown = heatspde.resume("moments.nc", members=5)
    expected = heatspde.run("config.toml", overrides={"members": 5}).u.var("member", ddof=1)
    np.testing.assert_allclose(grown["variance"], expected, atol=1e-13)
    np.testing.assert_allclose(
        load("noise.nc").field, heatspde.noise("config.toml", samples=2).field, atol=1e-13
    )
    assert heatspde.analyse("noise.nc").agrees == "yes"
    for kind in ("trajectory", "moments", "noise", "convergence", "analysis"):
        assert heatspde.info(f"{kind}.nc")["kind"] == kind
        assert heatspde.plot(f"{kind}.nc").axes


def test_our_other_outputs_are_named_with_what_to_use_instead(cli):
    data = run("a.nc")
    heatspde.noise(config(), "n.npy")
    heatspde.moments(config(), "m.nc").close()
    heatspde.sweep(config(), "s", {"noise.nu": [1, 2]})
    for name in ("one.csv", "one.json", "one.nc"):
        heatspde.analyse("a.nc", name)
    for name in ("all.csv", "all.json", "all.nc"):
        heatspde.analyse("s", name)
    assert heatspde.info("all.nc")["kind"] == "analysis"
    Path("one.png").write_bytes(b"\x89PNG")
    for name, message in {
        "n.npy": "Write noise to a .nc file",
        "one.png": "a picture",
        **dict.fromkeys(["one.csv", "one.json", "all.csv", "all.json"], "analyse -o FILE.nc"),
    }.items():
        for command in ("info", "resume", "plot", "animate"):
            assert message in cli(f"{command} {name}", status=2).stderr
    for command in ("resume", "animate"):
        assert "such as s/noise.nu=1.nc" in cli(f"{command} s", status=2).stderr
    assert "Draw them with plot" in cli("animate all.nc", status=2).stderr
    for call, message in [
        (lambda: heatspde.plot(np.load("n.npy")), "bare array"),
        (lambda: heatspde.resume(data), "give the path"),
        (lambda: heatspde.open_sweep("s/noise.nu=1.nc"), "Its sweep is s"),
    ]:
        with pytest.raises(heatspde.InputError, match=message):
            call()

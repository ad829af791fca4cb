import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import ROOT, config, files, load, run

import heatspde
from heatspde._files.disk.record_file import RecordFile, Variable

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")
FIXTURES = ROOT / "tests" / "fixtures"


def test_the_file_has_the_documented_layout():
    returned = heatspde.run(
        config(shape=[6, 4], length=[3, 1], origin=-1, members=2, seed=2**70), "a.nc"
    )
    with returned, xr.open_dataset("a.nc") as data:
        assert data.identical(returned)
        assert data.identical(heatspde.run(json.loads(data.config)))
        assert data.u.dims == ("t", "member", "x", "y")
        assert data.encoding["unlimited_dims"] == {"t"}
        assert (data.format_version, data.seed) == ("2", str(2**70))
        assert data.x.values.tolist() == [-1, -0.5, 0, 0.5, 1, 1.5]
    assert Path("a.nc").read_bytes()[:4] == b"CDF\x02"


def test_every_kind_of_file_follows_cf():
    keys = config(shape=[8, 6], members=2)
    for command in (heatspde.run, heatspde.moments, heatspde.noise, heatspde.converge):
        command(keys, f"{command.__name__}.nc").close()
    run("single.nc", dtype="float32")
    keys["output"] = {"series": {"width2": "var(u)", "energy": "mean(dx(u)^2)"}}
    keys["units"] = {"length": "m", "time": "s", "u": "K"}
    heatspde.run(keys, "series.nc", overrides={"output.noise": True}).close()
    heatspde.moments(keys, "series_moments.nc").close()
    heatspde.analyse("run.nc", "analysis.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run([checker, "-t", "cf:1.11", *files()], capture_output=True, text=True)
    assert done.stdout.count("All tests passed!") == 8, done.stdout


def test_a_record_beyond_4_gib_takes_the_wider_format():
    variables = {"t": Variable(("t",), "f8"), "u": Variable(("t", "a", "b"), "f8")}
    with RecordFile.create(
        "wide.nc", {"t": None, "a": 2**15, "b": 2**14 + 1}, variables, {}
    ) as file:
        file.write("u", np.full((1, 2**14 + 1), 7.0), row=2**15 - 1)  # the rest stays a hole
        file.write("t", 3.0)
        file.commit()
    with xr.open_dataset("wide.nc", engine="netcdf4") as data:
        assert (float(data.t[0]), float(data.u[0, -1, -1])) == (3, 7)
    Path("wide.nc").unlink()


@pytest.mark.parametrize("command", ["info", "resume", "analyse", "plot", "animate"])
def test_an_unusable_file_gets_a_message_that_says_which(cli, command):
    data = run("a.nc")
    whole = Path("a.nc").read_bytes()
    data.assign_attrs(format_version="3").to_netcdf("newer.nc")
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
        "foreign.nc": "is not a heatspde file",
        "newer.nc": "has the newer format version 3",
        "mangled.nc": "its config attribute cannot be used",
        "spy.nc": "not one that heatspde wrote",
        "gone.nc": "no such file",
    }.items():
        said = cli(f"{command} {name}", status=2).stderr
        assert said.startswith(f"error: {name}")
        assert message in said
    assert files() == before


@pytest.mark.filterwarnings("ignore:output.noise has no effect")
def test_recorded_series_and_noise_of_format_2_open_and_continue():
    shutil.copytree(FIXTURES / "format-2" / "recorded", ".", dirs_exist_ok=True)
    for name in ("trajectory.nc", "moments.nc"):
        assert heatspde.info(name)["status"] == "finished"
        assert heatspde.plot(name).axes
        heatspde.analyse(name)
    longer = heatspde.run("config.toml", overrides={"time.end": 0.2})
    larger = heatspde.moments("config.toml", overrides={"members": 5})
    for found, fresh in [
        (heatspde.resume("trajectory.nc", 0.2), longer),
        (heatspde.resume("moments.nc", members=5), larger),
    ]:
        xr.testing.assert_allclose(
            found.drop_vars("checksum"), fresh.drop_vars("checksum"), 1e-11, 1e-13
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


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --shape 100000x100000", "of memory is available"),
        ("run --shape 1024x1024 --members 1000000", "92.3 TB of disk"),
        ("run --end 1e9 --set output.every=0.001", "1,000,000,000,001 snapshots"),
        ("run --dry-run --shape 100000x100000", "880 GB of disk"),
        ("moments --end 1e6 --set output.every=0.001", "of memory is available"),
        ("noise --samples 1e9", "of disk is free"),
        ("sweep --vary members=1,1e9", "of disk"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_figures(cli, line, message):
    assert message in cli(line, status=2).stderr
    assert files() == []


def test_a_run_without_a_file_must_fit_in_memory(monkeypatch):
    monkeypatch.setattr("grf.available_memory", lambda: 1e6)
    with pytest.raises(heatspde.InputError, match="only 1 MB of memory"):
        run(shape=1024, end=2, every=0.01)
    assert run("a.nc", shape=1024, end=2, every=0.01).t.size == 201


def test_every_random_field_carries_its_seed():
    keys = config(seed=2**70, members=2)
    heatspde.sweep(keys, "s", {"noise.nu": [1]})
    heatspde.sweep(keys, "seeds", {"seed": [1, 2]})
    fields = [heatspde.run(keys).u, heatspde.noise(keys).field, heatspde.open_sweep("s").u]
    moments = heatspde.moments(keys)
    fields += [moments[name + end] for name in ("mean", "variance") for end in ("", "_stderr")]
    assert {field.attrs["seed"] for field in fields} == {str(2**70)}
    assert "seed" not in heatspde.open_sweep("seeds").u.attrs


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
        (lambda: heatspde.plot(data.u), "whole dataset"),
        (lambda: heatspde.plot(np.load("n.npy")), "bare array"),
        (lambda: heatspde.plot(data.u.to_dataset()), "made from heatspde's output"),
        (lambda: heatspde.resume(data), "give the path"),
        (lambda: heatspde.open_sweep("s/noise.nu=1.nc"), "Its sweep is s"),
    ]:
        with pytest.raises(heatspde.InputError, match=message):
            call()

"""What each kind of file holds."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from runs import config, files, run

import heatspde
from heatspde._config.load import load as load_config
from heatspde._files.own import layout

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")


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


def test_every_random_field_carries_its_seed():
    keys = config(seed=2**70, members=2)
    heatspde.sweep(keys, "s", {"noise.nu": [1]})
    heatspde.sweep(keys, "seeds", {"seed": [1, 2]})
    fields = [heatspde.run(keys).u, heatspde.noise(keys).field, heatspde.open_sweep("s").u]
    moments = heatspde.moments(keys)
    fields += [moments[name + end] for name in ("mean", "variance") for end in ("", "_stderr")]
    assert {field.attrs["seed"] for field in fields} == {str(2**70)}
    assert "seed" not in heatspde.open_sweep("seeds").u.attrs


def test_each_field_of_a_config_has_its_own_variables(monkeypatch):
    resolved = load_config(config())
    monkeypatch.setattr(type(resolved), "field_names", ("a", "b"))
    trajectory = layout.trajectory(resolved).variables
    assert [name for name, own in trajectory.items() if own.dimensions == ("t", "x")] == ["a", "b"]
    moments = layout.moments(resolved).variables
    assert {"a_mean", "b_variance", "b_checkpoint_m4", "a_initial"} <= set(moments)
    assert "mean" not in moments

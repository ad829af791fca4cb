"""Sweeps as studies: their names, their dataset, their picture, and their extension."""

import os
import pickle
import shutil
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from runs import ROOT, config, files, load, run

import heatspde
from heatspde._runs.sweep.folder import sources
from heatspde._runs.sweep.naming import file_name

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
LINE = "sweep --shape 32 --dt 0.05 --seed 1 --set parameters.D=1 --set equation.damping=D -o s"


def test_a_parameter_is_a_numeric_coordinate_and_names_its_files(cli):
    cli(f"{LINE} --vary D=10,1/2,2")
    assert sorted(os.listdir("s")) == ["D=0.5.nc", "D=10.nc", "D=2.nc"]
    assert heatspde.open_sweep("s").D.values.tolist() == [0.5, 2, 10]
    facts = heatspde.info("s")
    assert (facts["kind"], facts["status"]) == ("sweep", "finished")
    assert [point["values"]["parameters.D"] for point in facts["points"]] == ["1/2", 2, 10]
    os.rename("s/D=2.nc", "s/named-otherwise.nc")
    assert cli(f"{LINE} --vary D=2").stdout.startswith("skipped")


def test_names_differ_on_a_case_blind_disk():
    points = [{"equation.reaction": "D"}, {"equation.reaction": "d"}]
    points += [{"parameters.D": 1, "parameters.d": 2}, {"parameters.d": 1, "parameters.D": 2}]
    assert len({file_name(point).lower() for point in points}) == 4


def test_a_larger_end_extends_a_sweep_at_its_spacing(cli):
    cli(f"{LINE} --vary D=1,2")
    cli(f"{LINE} --vary D=1,2,3 --end 2")
    cli(f"{LINE} --vary D=1,2,3 --end 2 --set output.every=0.1".replace("-o s", "-o whole"))
    assert heatspde.open_sweep("s").equals(heatspde.open_sweep("whole"))
    assert cli(f"{LINE} --vary D=1,2,3 --end 2").stdout.count("skipped") == 3
    said = cli(f"{LINE} --vary D=1 --end 4 --set output.every=0.2", status=2).stderr
    assert "output.every is 0.1 there" in said


def test_a_folder_from_the_first_release_opens_and_extends_under_its_old_names():
    shutil.copytree(ROOT / "tests/fixtures/format-1-sweep", "s")
    names, keys = sorted(os.listdir("s")), {"members": 2, "reaction": "u - u^3"}
    vary = {"equation.initial": ["1/2", "sin(2*pi*x)"]}
    assert heatspde.info("s")["status"] == "finished"
    heatspde.plot("s")
    done = heatspde.sweep(config(**keys, end=0.4), "s", vary)
    assert [point["status"] for point in done] == ["resumed"] * 2
    assert sorted(os.listdir("s")) == names
    heatspde.sweep(config(**keys, end=0.4, every=0.02), "new", vary)
    np.testing.assert_allclose(heatspde.open_sweep("s").u, heatspde.open_sweep("new").u, atol=1e-5)


def test_a_dry_run_tells_what_is_left_and_writes_nothing(cli):
    assert "to run" in cli(f"{LINE} --vary D=1 --dry-run").stdout
    assert files() == []
    heatspde.sweep(config(end=1, dt=0.1), "s", {"noise.nu": [1]})
    plan = heatspde.sweep(config(end=3, dt=0.1), "s", {"noise.nu": [1, 2]}, dry_run=True)
    assert [(p["status"], p["steps"]) for p in plan] == [("to resume", 20), ("to run", 30)]
    assert [float(load(path).end) for path in Path("s").iterdir()] == [1]


def test_a_sweep_is_read_lazily_and_never_from_another_run():
    keys, vary = {"shape": 1024, "members": 16}, {"equation.damping": [1, 2, 3]}
    heatspde.sweep(config(**keys), "s", vary)
    heatspde.open_sweep("s")
    tracemalloc.start()
    study = heatspde.open_sweep("s")
    part = study.u.sel(damping=2).isel(t=[3, 1], x=slice(None, None, -7), member=5).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < study.u.nbytes / 4
    assert np.array_equal(part, run(**keys, damping=2).u.values[[3, 1], 5, ::-7])
    copy = pickle.loads(pickle.dumps(study))
    shutil.rmtree("s")
    heatspde.sweep(config(**keys, seed=99), "s", vary)
    with pytest.raises(heatspde.InputError, match="was replaced"):
        copy.load()


def test_the_picture_shows_each_result_against_the_key():
    vary = {"equation.damping": [0, 1, 2], "equation.reaction": ["-u", "sin(u)"]}
    heatspde.sweep(config(members=4), "s", vary)
    study = heatspde.open_sweep("s")
    last = study.u.isel(t=-1).var("x").sel(reaction="-u")
    for data in ("s", study):
        ax = heatspde.plot(data).axes[3]
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("damping", "spatial variance")
        np.testing.assert_allclose(ax.lines[0].get_ydata(), last.mean("member"))
        bar = ax.containers[0][2][0].get_segments()[0][:, 1]
        np.testing.assert_allclose(np.ptp(bar), 4 * last[0].std(ddof=1) / 2)


def test_plot_and_info_take_a_folder_and_a_saved_sweep(cli):
    cli(f"{LINE} --vary D=1,2")
    heatspde.open_sweep("s").to_netcdf("saved.nc")
    assert cli("plot s/").stdout == "drew s.png\n"
    cli("plot saved.nc")
    assert Path("s.png").read_bytes() == Path("saved.png").read_bytes()
    assert "a sweep of 2 points" in cli("info s").stdout
    assert "one point's file" in cli("plot s --time 1 -o t.png", status=2).stderr
    assert "holds no series" in cli("plot s --series all -o t.png", status=2).stderr
    assert "t.png" not in files()


def test_tables_and_lists_need_no_quotes(cli):
    table = "{model=gaussian,mean=min(x,1)}"
    said = cli(
        f"run --dry-run --set equation.initial={table} --shape 64 --set grid.length=[max(1,2)]"
    ).stdout
    assert 'mean = "min(x,1)"' in said
    assert "length = [2.0]" in said
    cli(f"{LINE} --vary equation.initial={table},{{model=gaussian,mean=2}}")
    assert "equation.initial=model=gaussian,mean=2.nc" in os.listdir("s")
    assert "each key once" in cli("run --set noise={nu=1,nu=2}", status=2).stderr
    assert "braces" in cli("run --set noise=model=matern noise=nu=2", status=2).stderr


@pytest.mark.parametrize(
    ("key", "rising"), [("equation.damping", [0.5, 2, 10]), ("grid.shape", [[8], [16], [128]])]
)
def test_a_folder_is_analysed_in_the_order_of_its_values(key, rising):
    done = heatspde.sweep(config(), "s", {key: rising})
    assert sources("s") == ([point["path"] for point in done], True)


def test_extending_a_sweep_with_series_needs_room_to_copy_its_largest_file(monkeypatch):
    keys, vary = {"series": {"top": "max(u)"}}, {"grid.shape": [16, 512]}
    heatspde.sweep(config(**keys), "s", vary)
    longer, kept = config(**keys, end=0.22), {p: p.read_bytes() for p in Path("s").iterdir()}
    growth = sum(point["disk"] for point in heatspde.sweep(longer, "s", vary, dry_run=True))
    disk = SimpleNamespace(free=growth + max(map(len, kept.values())) - 1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    with pytest.raises(heatspde.InputError, match="of disk is free"):
        heatspde.sweep(longer, "s", vary)
    assert {p: p.read_bytes() for p in Path("s").iterdir()} == kept
    disk.free += 1
    assert {point["status"] for point in heatspde.sweep(longer, "s", vary)} == {"resumed"}

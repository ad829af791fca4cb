"""A sweep is its single runs, and running it again goes on with them."""

import os
from pathlib import Path

import numpy as np
import pytest
from runs import config, files, load, run, stop_at

import heatspde
from heatspde._files.own.reader import opened
from heatspde._runs.sweep.folder import sources

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_a_sweep_is_the_single_runs_with_a_common_seed(cli):
    line = "sweep --shape 32 --dt 0.05 -o s --vary equation.damping=2,0.5"
    line += " --vary 'equation.reaction=0,min(u, 1)'"
    assert cli(line).stdout.count("finished") == 4
    data = heatspde.open_sweep("s")
    assert data.u.dims == ("damping", "reaction", "t", "x")
    assert data.damping.values.tolist() == [0.5, 2]
    single = run(
        shape=32, dt=0.05, end=1, noise={}, damping=2, reaction="min(u, 1)", seed=int(data.seed)
    )
    assert np.array_equal(data.u.sel(damping=2, reaction="min(u, 1)"), single.u)
    assert heatspde.analyse("s").sizes["file"] == 4
    before = {path: path.stat().st_mtime_ns for path in Path("s").iterdir()}
    again = cli(line.replace("2,0.5", "2,0.5,1")).stdout
    assert (again.count("skipped"), again.count("finished")) == (4, 2)
    assert all(path.stat().st_mtime_ns == time for path, time in before.items())


def test_an_interrupted_sweep_resumes():
    vary = {"noise.nu": np.array([1.5, 2.5, 3.5])}
    heatspde.sweep(config(), "whole", vary)
    with pytest.raises(KeyboardInterrupt, match="same sweep again"):
        heatspde.sweep(config(), "part", vary, threads=1, progress=stop_at(0.5))
    assert np.isnan(heatspde.open_sweep("part").u[1, -1]).all()
    points = heatspde.sweep(config(), "part", vary)
    assert [point["status"] for point in points] == ["skipped", "resumed", "finished"]
    assert heatspde.open_sweep("part").identical(heatspde.open_sweep("whole"))
    assert sorted(os.listdir("part")) == ["noise.nu=1.5.nc", "noise.nu=2.5.nc", "noise.nu=3.5.nc"]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_point_that_blows_up_is_reported_and_stops_no_other(cli, threads):
    line = "sweep --shape 32 --seed 1 --set equation.reaction=u^2 --vary equation.initial=-1,9,-2"
    result = cli(f"{line} --threads {threads}", status=1)
    assert [row.split("  ")[0] for row in result.stdout.splitlines()[:3]] == [
        "finished",
        "blown up",
        "finished",
    ]
    assert "sweep/equation.initial=9.nc: the run blew up" in result.stderr
    assert float(load("sweep/equation.initial=-2.nc").t[-1]) == 1


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("time.dt=0.1,-1", "time.dt: must be"),
        ("time.td=0.1,1", "unknown key"),
        ("equation.initial=x,1/x", "infinite at x = 0"),
        ("noise.nu=1,1.0", "given twice"),
        ("noise.nu", "KEY=VALUE"),
        ("equation.damping=0,01", "decimals with a point"),
        ("time.dt=0.3,0.26", "once time.dt has been fitted"),
    ],
)
def test_every_point_is_checked_before_the_first_starts(cli, vary, message):
    assert message in cli(f"sweep --shape 32 --vary {vary}", status=2).stderr
    assert files() == []


def test_a_folder_from_another_config_is_refused(cli):
    line = "sweep --dt 0.1 --vary grid.shape=32,64x32 -o s"
    cli(line)
    assert (
        "equation.damping is 0.0 there and 1.0 here"
        in cli(f"{line} --set equation.damping=1", status=2).stderr
    )
    assert "time.end is 1.0 there" in cli(f"{line} --end 0.5", status=2).stderr
    assert "seed is" in cli(f"{line} --seed 1", status=2).stderr
    assert "it varies grid.shape" in cli("sweep --vary noise.nu=1,2 -o s", status=2).stderr
    assert len(os.listdir("s")) == 2
    with pytest.raises(heatspde.InputError, match=r"grids .* differ"):
        heatspde.open_sweep("s")


def test_a_sweep_knows_its_initial_state_by_its_values():
    np.save("a.npy", np.zeros(16))
    heatspde.sweep(config(initial="a.npy"), "s", {"noise.nu": [1]})
    os.rename("a.npy", "b.npy")
    assert heatspde.sweep(config(initial="b.npy"), "s", {"noise.nu": [1]})[0]["status"] == "skipped"
    np.save("b.npy", np.ones(16))
    with pytest.raises(heatspde.InputError, match="initial state was another"):
        heatspde.sweep(config(initial="b.npy"), "s", {"noise.nu": [1, 2]})


def test_a_folder_takes_one_sweep_at_a_time_and_labels_the_fitted_step():
    def second(done):
        with pytest.raises(heatspde.InputError, match="being written"):
            heatspde.sweep(config(), "s", {"time.dt": [0.01]})

    with pytest.warns(heatspde.SetupWarning, match="shortened"):
        heatspde.sweep(config(), "s", {"time.dt": [0.15, 0.05]}, threads=1, progress=second)
    assert heatspde.open_sweep("s")["dt"].values.tolist() == [0.05, 0.1]


def test_a_point_of_a_sweeps_dataset_is_its_trajectory_again():
    vary = {"output.every": [0.04, 0.1], "members": [2, 3], "equation.reaction": [0, "-u"]}
    paths = [point["path"] for point in heatspde.sweep(config(), "s", vary)]
    study = heatspde.open_sweep("s")
    study.to_netcdf("saved.nc")
    for whole in (study, "saved.nc"):
        found = {}
        for source in sources(whole)[0]:
            with opened(source, ["trajectory"]) as (point, _, _):
                found[point.config] = point.u
        assert len(found) == 8
        assert all(found[own.config].identical(own.u) for own in map(load, paths))
    one = study.sel(every=0.1, members=[2], reaction="-u")
    alone = run(every=0.1, members=2, reaction="-u")
    assert heatspde.analyse(one).equals(heatspde.analyse(alone))
    assert heatspde.plot(one.isel(t=-1)).axes
    for data, message in [
        (study.mean("every", keep_attrs=True), "lost the coordinate every"),
        (one.sel(t=0.04), "no snapshot there"),
    ]:
        with pytest.raises(heatspde.InputError, match=message):
            heatspde.plot(data)

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from runs import ROOT, files

import heatspde

EXPERIMENTS = ROOT / "experiments"
WITHOUT_THEORY = {"allen-cahn", "burgers", "cahn-hilliard-cook", "heated-rod", "kpz"}
WITHOUT_THEORY |= {"kpz-scaling", "parabolic-anderson", "phi4-data", "swift-hohenberg"}
WITHOUT_THEORY |= {"sea-temperature", "cooling-fin", "layered-wall", "random-media"}
# Twenty steps would be too few for their contrast, and a run would say so.
WITH_CONTRAST = {"layered-wall", "random-media"}


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda path: path.stem)
def test_each_experiment_runs_without_a_warning(path):
    full = heatspde.estimate(path)["config"]
    reduced = {"time.end": 20 * full["time"]["dt"], "output.every": 4 * full["time"]["dt"]}
    if np.prod(full["grid"]["shape"]) > 2**15:  # the smaller grids only just resolve their noise
        reduced["grid.shape"] = [n // 2 for n in full["grid"]["shape"]]
    if path.stem in WITH_CONTRAST:
        reduced = {"members": 1}
    data = heatspde.run(path, overrides=reduced)
    for name in full.get("fields", ["u"]):
        assert float(data[name][-1].std()) > 0
    if "fields" not in full:  # a system has no theory to agree with
        expected = "unknown" if path.stem in WITHOUT_THEORY else "yes"
        assert heatspde.analyse(data).agrees == expected


def test_the_heated_rod_ends_on_the_straight_line():
    rod = heatspde.run(EXPERIMENTS / "heated-rod.toml", overrides={"equation.amplitude": 0}).u[-1]
    np.testing.assert_allclose(rod, 300 + 100 * rod.x, atol=0.05)  # its slowest mode has 0.04 left


def test_the_rod_and_the_interface_reach_what_their_comments_say():
    rod = heatspde.moments(EXPERIMENTS / "cold-rod.toml").isel(t=-1)
    assert (abs(rod["mean"] - rod.x * (1 - rod.x) / 0.2) < 4 * rod.mean_stderr + 0.01).all()
    interface = heatspde.analyse(heatspde.run(EXPERIMENTS / "edwards-wilkinson.toml"))
    np.testing.assert_allclose(interface.spatial_variance_scheme[-1], 1 / 24, rtol=0.005)


def test_the_phi4_paths_follow_from_their_initial_states_and_noise_alone():
    path, few = EXPERIMENTS / "phi4-data.toml", {"members": 5}
    data, other = heatspde.run(path, overrides=few), few | {"seed": 2}
    simulation = heatspde.Simulation(path, overrides=other)
    simulation.u = data.u[0].values
    simulation.advance(50, dW=data.W.diff("t").values)
    np.testing.assert_allclose(simulation.u, data.u[-1], atol=1e-12)
    assert data.u[0].std("member").min() > 0


def test_the_paper_is_reproduced_by_one_command():
    command = [sys.executable, "-m", "experiments.paper", "--quick", "--output", Path.cwd()]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    assert len([name for name in files() if name.endswith(".png")]) == 7
    tables = Path("tables.md").read_text(encoding="utf-8")
    assert "| 32 | 3.910648e-03 |" in tables
    sampled = float(tables.split("| 4 | 6.153019e-01 | ")[1].split()[0])
    assert sampled == pytest.approx(0.6153, abs=4 * 0.385 * np.sqrt(2 / 2000))


@pytest.mark.parametrize(
    ("name", "start", "end", "exponent"),
    [("edwards-wilkinson", 10, 200, 1 / 4), ("kpz", 10, 80, 1 / 3)],
)
def test_the_interfaces_roughen_with_their_exponents(name, start, end, exponent):
    path = EXPERIMENTS / f"{name}-scaling.toml"
    heatspde.sweep(path, "s", {"n": [1024]}, overrides={"time.end": end})
    width2 = heatspde.open_sweep("s").width2.sel(n=1024, t_series=slice(start, end)).mean("member")
    slope = np.polyfit(np.log(width2.t_series), np.log(width2), 1)[0]
    assert slope / 2 == pytest.approx(exponent, abs=0.04)  # under half the gap between the two

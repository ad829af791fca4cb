import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from runs import ROOT, files

import heatspde

EXPERIMENTS = ROOT / "experiments"


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda path: path.stem)
def test_each_experiment_runs_without_a_warning(path):
    full = heatspde.estimate(path)["config"]
    reduced = {
        "time.end": 5 * full["output"]["every"]
        if full["output"]["every"] < 0.1
        else 20 * full["time"]["dt"]
    }
    reduced["output.every"] = reduced["time.end"] / 5
    reduced["grid.shape"] = [n // 2 for n in full["grid"]["shape"]]
    data = heatspde.run(path, overrides=reduced)
    assert float(data.u[-1].std()) > 0
    nonlinear = path.stem in ("allen-cahn", "parabolic-anderson")
    assert heatspde.analyse(data).agrees == ("unknown" if nonlinear else "yes")


def test_the_rod_and_the_interface_reach_what_their_comments_say():
    rod = heatspde.moments(EXPERIMENTS / "cold-rod.toml").isel(t=-1)
    assert (abs(rod["mean"] - rod.x * (1 - rod.x) / 0.2) < 4 * rod.mean_stderr + 0.01).all()
    interface = heatspde.analyse(heatspde.run(EXPERIMENTS / "edwards-wilkinson.toml"))
    np.testing.assert_allclose(interface.spatial_variance_scheme[-1], 1 / 24, rtol=0.005)


def test_the_paper_is_reproduced_by_one_command():
    command = [sys.executable, "-m", "experiments.paper", "--quick", "--output", Path.cwd()]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    assert len([name for name in files() if name.endswith(".png")]) == 7
    tables = Path("tables.md").read_text(encoding="utf-8")
    assert "| 32 | 3.910648e-03 |" in tables
    sampled = float(tables.split("| 4 | 6.153019e-01 | ")[1].split()[0])
    assert sampled == pytest.approx(0.6153, abs=4 * 0.385 * np.sqrt(2 / 2000))

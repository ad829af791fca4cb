"""Moments are the statistics of the members, however their run was split up."""

import os
from pathlib import Path

import numpy as np
import pytest
from runs import MULTIPLICATIVE, config, files, load, run, stop_at

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
KEYS = MULTIPLICATIVE | {"shape": 1024, "members": 300, "end": 0.06, "every": 0.02}


@pytest.mark.parametrize(
    "keys", [{}, {"dtype": "float32"}, {"initial": 1e8, "reaction": 0, "amplitude": 1}]
)
def test_moments_are_the_statistics_of_the_stored_ensemble(keys):
    u, result = run(**KEYS | keys).u.astype(float), heatspde.moments(config(**KEYS | keys))
    variance, fourth = u.var("member", ddof=1), ((u - u.mean("member")) ** 4).mean("member")
    tolerance = 1e-12 * max(1, float(u.max()) / 10)
    np.testing.assert_allclose(result["mean"], u.mean("member"), rtol=1e-14)
    np.testing.assert_allclose(result["variance"], variance, rtol=tolerance)
    np.testing.assert_allclose(result.mean_stderr, np.sqrt(variance / 300), rtol=tolerance)
    expected = np.sqrt((fourth - variance**2 * 297 / 299) / 300)
    np.testing.assert_allclose(result.variance_stderr, expected, rtol=tolerance)


@pytest.mark.parametrize("initial", ["start.npy", {"model": "gaussian", "mean": "x"}], ids=str)
def test_interrupted_and_grown_moments_have_the_bits_of_whole_ones(cli, initial):
    np.save("start.npy", np.linspace(0, 1, 1024))
    keys = KEYS | {"initial": initial}
    heatspde.moments(config(**keys), "whole.nc", threads=2).close()
    with pytest.raises(KeyboardInterrupt):
        heatspde.moments(config(**keys), "part.nc", threads=1, progress=stop_at(0.5))
    heatspde.moments(config(**keys | {"members": 100}), "small.nc").close()
    os.remove("start.npy")
    assert "128 of 300" in cli("info part.nc").stdout
    cli("resume part.nc")
    cli("resume small.nc --members 300")
    assert (
        Path("part.nc").read_bytes()
        == Path("small.nc").read_bytes()
        == Path("whole.nc").read_bytes()
    )
    assert "already finished" in cli("resume small.nc").stdout
    assert "from 300" in cli("resume small.nc --members 200", status=2).stderr
    assert files() == ["part.nc", "small.nc", "whole.nc"]


def test_moments_stop_at_a_blow_up(cli):
    said = cli(
        "moments --shape 32 --set equation.initial=9 --set equation.reaction=u^2", status=1
    ).stderr
    assert "member" in said
    assert heatspde.info("moments.nc")["status"] == "blown up"


def test_moments_never_give_up_results_for_fewer():
    def at_once(done):
        raise KeyboardInterrupt

    before = heatspde.moments(config(members=20), "m.nc").load()
    with pytest.raises(KeyboardInterrupt, match="left as it was"):
        heatspde.moments(config(seed=2), "m.nc", force=True, progress=at_once)
    assert load("m.nc").identical(before)
    with pytest.raises(KeyboardInterrupt, match=r"heatspde resume m\.nc"):
        heatspde.resume("m.nc", members=50, progress=at_once)
    assert load("m.nc")["variance"].equals(before["variance"])
    assert heatspde.resume("m.nc").identical(heatspde.moments(config(members=50)))

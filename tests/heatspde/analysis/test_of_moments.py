"""A moments file is analysed like the members that it was made of."""

import numpy as np
import pytest

import heatspde
from heatspde._cli import result_reports

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BASE = {
    "seed": 3,
    "grid": {"shape": 16},
    "noise": {"length_scale": 0.2},
    "equation": {"damping": 4},
    "time": {"dt": 0.01, "end": 1},
}


def test_moments_give_what_their_members_give_and_are_judged():
    config = BASE | {"members": 200}
    moments, members = heatspde.moments(config), heatspde.run(config)
    both = heatspde.analyse([moments, members])
    for name in ("mean", "mean_square", "mean_square_scheme", "mean_square_stderr"):
        np.testing.assert_allclose(*both[name], atol=1e-12)
    variance = members.u.var("member", ddof=1).mean("x")
    np.testing.assert_allclose(both.ensemble_variance[0], variance, atol=1e-12)
    assert list(both.agrees) == ["yes", "yes"]
    assert "ensemble variance" in result_reports.analysis(both)
    wave = 0.3 * np.sin(2 * np.pi * moments.x) * (moments.t > 0)
    for wrong in ({"variance": 2 * moments["variance"]}, {"mean": moments["mean"] + wave}):
        assert heatspde.analyse(moments.assign(wrong)).agrees == "no"

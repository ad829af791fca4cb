"""The schemes' tables, and the planner's and the executors' reading of any table."""

import numpy as np
import pytest
from runs import SCHEMES, run

from heatspde._numerics.step import schemes


def exp(z):
    return np.exp(-z)


def times(factor, weight=exp, share=1.0):
    return lambda z: factor * weight(share * z)


def nothing(z):
    return 0 * z


def one(z):
    return 1 + 0 * z


# The classical Runge-Kutta scheme with an integrating factor. The product does not have it: each
# of its stages starts afresh, at half steps too, which shows that a new scheme is only a table.
LAWSON = schemes.Scheme(
    (
        schemes.Stage(0.0, (times(1 / 2, share=0.5),), decay=times(1, share=0.5)),
        schemes.Stage(0.5, (nothing, times(1 / 2, one)), decay=times(1, share=0.5)),
        schemes.Stage(0.5, (nothing, nothing, times(1, share=0.5)), decay=exp),
        schemes.Stage(
            1.0,
            (times(1 / 6), times(1 / 3, share=0.5), times(1 / 3, share=0.5), times(1 / 6, one)),
            decay=exp,
            noise=exp,
        ),
    )
)


@pytest.mark.parametrize("reaction", ["cos(t)*u^2", lambda u, t: np.cos(t) * u * u])
def test_a_table_of_four_stages_has_the_fourth_order(monkeypatch, reaction):
    monkeypatch.setitem(schemes.SCHEMES, "exponential", LAWSON)
    keys = {"reaction": reaction, "damping": 1, "amplitude": 0, "initial": 0.5, "end": 1}
    # With v = 1/u the equation is v' = v - cos t.
    exact = 1 / (1.5 * np.e + (np.cos(1) - np.sin(1)) / 2)
    ends = [run(scheme="exponential", dt=dt, **keys).u[-1, 0].item() for dt in (0.02, 0.01)]
    errors = np.abs(np.array(ends) - exact)
    assert errors[0] < 1e-9
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.2)


@pytest.mark.parametrize("name", SCHEMES)
def test_every_scheme_keeps_the_steady_state_of_a_linear_equation(name):
    z = np.array([0, 1e-9, 0.3, 7, 1e5, 2 + 3j, -0.2])
    explicit = -0.4 + 0.1j
    step = schemes.SCHEMES[name].linear_step(z, explicit)
    np.testing.assert_allclose(1 - step.state, step.source * (z - explicit), atol=1e-14)


@pytest.mark.parametrize("name", SCHEMES)
def test_in_every_stage_still_walls_weigh_what_a_steady_source_does(name):
    z = np.array([0, 0.3, 7, 1e5])
    scheme = schemes.SCHEMES[name]
    for stage in scheme.stages:
        of_walls = sum(weight(z) for weight in stage.walls.values()) + 0 * z
        np.testing.assert_allclose(of_walls, sum(weight(z) for weight in stage.drifts), atol=1e-15)
    if scheme.noise_joins_drift:
        (stage,) = scheme.stages
        assert stage.drifts == (stage.noise,)

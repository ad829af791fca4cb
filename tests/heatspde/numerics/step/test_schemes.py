"""The schemes' tables, and the planner's and the executors' reading of any table."""

import numpy as np
import pytest
from runs import SCHEMES, config, run

import heatspde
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


def test_the_fourth_order_scheme_has_the_published_errors_on_burgers_equation():
    keys = {"length": "2*pi", "diffusivity": 0.1, "reaction": "-dx(u^2/2)", "initial": "sin(x)"}
    keys |= {"shape": 128, "amplitude": 0, "scheme": "exponential-rk4", "end": 1}
    *ends, finest = (run(dt=dt, **keys).u[-1] for dt in (0.1, 0.05, 0.025, 0.002))
    errors = [float(abs(end - finest).max()) for end in ends]
    np.testing.assert_allclose(errors, [2.9e-5, 2.0e-6, 1.4e-7], rtol=0.04)


def test_with_white_noise_and_long_steps_the_fourth_order_scheme_has_the_moment_of_phi_four():
    keys = {"diffusivity": 1, "reaction": "3*u - u^3", "noise": "white", "initial": 1.5, "dt": 0.1}
    u = run(scheme="exponential-rk4", members=400, end=40, every=0.5, **keys).u[4:]
    squares = (u**2).mean(["t", "x"])
    # The published value has an error of 0.005. Without the bridge it would be 2.819.
    assert abs(squares.mean() - 2.691) < 4 * np.hypot(squares.std() / 20, 0.005)


@pytest.mark.parametrize(("damping", "slope"), [(0, -1), (1, -2), (2, 1)])
def test_the_path_errors_of_the_two_higher_schemes_have_the_ratio_of_their_leading_terms(
    damping, slope
):
    # A step's exact noise has the term (slope - damping)·∫(dt/2 - s)dW, which the second order
    # leaves out. The fourth keeps the slope's part, but for a third of its variance.
    expected = np.hypot(damping, slope / np.sqrt(3)) / abs(slope - damping)
    keys = config(shape=64, members=64, noise="white", diffusivity=0, dt=0.005, end=0.02)
    keys["equation"] |= {"damping": damping, "reaction": f"{slope}*u"}
    second, fourth = (
        heatspde.converge(keys, levels=4, overrides={"time.scheme": scheme}).strong_error[0]
        for scheme in ("exponential-rk2", "exponential-rk4")
    )
    assert float(fourth / second) == pytest.approx(expected, rel=4 / np.sqrt(64 * 64))


def test_your_own_increments_are_all_the_noise_that_the_fourth_order_scheme_gets():
    keys = {"scheme": "exponential-rk4", "reaction": "u - u^3", "initial": "sin(2*pi*x)"}
    simulation = heatspde.Simulation(config(amplitude="u", **keys))
    simulation.advance(20, dW=np.zeros((20, 16)))
    np.testing.assert_allclose(simulation.u, run(amplitude=0, **keys).u[-1], atol=1e-14)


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
    for stage in filter(None, [*scheme.stages, scheme.for_steady_reaction]):
        of_walls = sum(weight(z) for weight in stage.walls.values()) + 0 * z
        np.testing.assert_allclose(
            of_walls, sum(weight(z) for weight in stage.drifts if weight), atol=1e-15
        )
    if scheme.noise_joins_drift:
        (stage,) = scheme.stages
        assert stage.drifts == (stage.noise,)


@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_rings_if_a_long_step_flips_a_wave(name):
    wave = {"initial": "cos(2*pi*x)", "amplitude": 0, "diffusivity": 1e3, "end": 0.01}
    assert schemes.SCHEMES[name].rings == (run(scheme=name, **wave).u[-1, 0] < -0.5)

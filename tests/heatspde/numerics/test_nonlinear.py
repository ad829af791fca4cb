"""Reactions, multiplicative noise, ensembles and blow-ups."""

import numpy as np
import pytest
import reference
from runs import MULTIPLICATIVE, ORDERS, SCHEMES, config, files, load, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def assert_mean(samples, expected, bound):
    error = float(np.std(samples)) / np.sqrt(len(samples))
    assert abs(float(np.mean(samples)) - expected) < 3.5 * error < bound


def test_the_parabolic_anderson_moment():
    covariance = reference.truncated_covariance(grf.Grid(64), reference.matern_spectrum(1.5, 0.1))[
        0
    ]
    a = 1 / (1 + 0.005 * 0.05 * (2 * np.pi * np.fft.fftfreq(64, 1 / 64)) ** 2)
    moment = np.ones(64)
    for _ in range(100):
        moment = np.fft.ifft(a**2 * np.fft.fft(moment * (1 + 0.005 * covariance))).real
    assert moment[0] == pytest.approx(1.238279, abs=5e-7)
    u = run(
        shape=64,
        diffusivity=0.05,
        amplitude="u",
        initial=1,
        dt=0.005,
        end=0.5,
        every=0.5,
        members=12_000,
    ).u[-1]
    assert_mean(u.mean("x"), 1, 0.013)
    assert_mean((u**2).mean("x"), moment[0], 0.04)


@pytest.mark.filterwarnings("ignore:Stratonovich noise of infinite variance")
@pytest.mark.parametrize("milstein", [False, True])
@pytest.mark.parametrize(("calculus", "rates"), [("ito", (0, 1)), ("stratonovich", (0.5, 2))])
def test_without_diffusion_each_point_is_a_geometric_brownian_motion(calculus, rates, milstein):
    noise = {"model": "white", "intensity": 0.5 / 4096}
    keys = {"amplitude": "u", "initial": 1, "diffusivity": 0, "end": 0.5, "dt": 0.004, "every": 0.5}
    u = run(shape=4096, noise=noise, calculus=calculus, milstein=milstein, members=16, **keys).u
    for power, rate in enumerate(rates, 1):
        assert_mean(u[-1].values.ravel() ** power, np.exp(0.25 * rate), 0.01 * power**2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("boundary", "mode", "squared"),
    [
        ("periodic", "sin(2*pi*x + 1) * cos(pi*y)", 5),
        ("neumann", "cos(pi*x) * cos(pi*y/2)", 1.25),
        ("dirichlet", "sin(pi*x) * sin(3*pi*y/2)", 3.25),
        (["dirichlet", "periodic"], "sin(2*pi*x) * cos(pi*y)", 5),
    ],
)
def test_a_manufactured_solution_is_reached_at_the_schemes_order(scheme, boundary, mode, squared):
    # u = (1 + t)·mode solves u_t = 0.1 Δu - u³ + source.
    reaction = f"-u^3 + ((1 + t) * {mode})^3 + (1 + 0.1 * {squared} * pi^2 * (1 + t)) * {mode}"
    keys = {"shape": [16, 12], "length": [1, 2], "boundary": boundary, "scheme": scheme, "end": 0.5}
    errors = []
    for dt in (0.01, 0.005):
        u = run(reaction=reaction, amplitude=0, initial=mode, diffusivity=0.1, dt=dt, **keys).u
        errors.append(float(abs(u[-1] - 1.5 * u[0]).max()))
    order = ORDERS[scheme]
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.025)
    assert errors[1] < 0.005


@pytest.mark.parametrize(
    ("keys", "order", "bound"),
    [({"amplitude": 1}, 1, 0.035), ({}, 0.5, 0.025), ({"milstein": True}, 1, 0.016)],
)
def test_the_strong_orders(keys, order, bound):
    keys = MULTIPLICATIVE | {"shape": 64, "diffusivity": 0.05, "end": 0.5, "dt": 0.5 / 32} | keys
    result = heatspde.converge(config(members=100, **keys), levels=5)
    assert float(result.order) == pytest.approx(order, abs=0.15)
    assert 0 < float(result.order_stderr) < 0.03
    assert bound / 3 < float(result.strong_error[0]) < bound
    assert (np.diff(result.strong_error) < 0).all()


@pytest.mark.parametrize("keys", [{}, MULTIPLICATIVE], ids=["linear", "multiplicative"])
@pytest.mark.parametrize("shape", [[15], [256], [64, 48]], ids=str)
def test_a_member_is_the_same_in_every_ensemble(keys, shape):
    keys = keys | {
        "shape": shape,
        "initial": {"model": "gaussian", "length_scale": 0.2},
        "end": 0.05,
    }
    large, small = run(members=300, **keys).u, run(members=3, **keys).u
    assert large.dims[:3] == ("t", "member", "x")
    assert np.array_equal(large[:, :3], small)
    assert np.array_equal(large[:, 0], run(**keys).u)
    assert np.array_equal(large, heatspde.run(config(members=300, **keys), threads=1).u)
    assert len(np.unique(large[-1].values.reshape(300, -1)[:, 0])) == 300


@pytest.mark.parametrize(
    "reaction",
    [
        lambda u, x, y, t: y * t - u**3,
        lambda t, y, u: y * t - u**3,
        lambda v, a, b, s: b * s - v**3,
        lambda **v: v["y"] * v["t"] - v["u"] ** 3,
    ],
)
def test_functions_give_what_expressions_give(reaction):
    keys = {"shape": [8, 6], "members": 2, "calculus": "stratonovich", "milstein": True}
    expected = run(reaction="y*t - u^3", amplitude="sin(u)", initial="x + y", **keys).u
    found = run(reaction=reaction, amplitude=np.sin, initial=lambda x, y: x + y, **keys).u
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    "amplitude",
    ["sqrt(max(u, 0))", "where(u > 0, sqrt(u), 0)", lambda u: np.sqrt(np.maximum(u, 0))],
)
def test_an_infinite_slope_where_the_amplitude_vanishes_is_harmless(amplitude):
    u = run(amplitude=amplitude, initial="max(sin(2*pi*x), 0)", milstein=True).u
    assert np.isfinite(u).all()


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        (lambda u: u - u.mean(), "depends on the others"),
        (lambda u: 1j * u, "real numbers"),
        (lambda u: np.ones(5), "broadcast"),
        (lambda u, q: u, "name its parameters"),
        (lambda x, v, t: v, "name its parameters"),
        (lambda time: time, "name its parameters"),
    ],
)
def test_a_function_that_cannot_be_right_is_refused(reaction, message):
    with pytest.raises(heatspde.InputError, match=f"equation.reaction.*{message}"):
        run("run.nc", reaction=reaction)
    assert files() == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amplitude": "u", "calculus": "stratonovich"}, "Stratonovich"),
        (
            {
                "amplitude": "u",
                "calculus": "stratonovich",
                "noise": grf.Gaussian() + grf.PowerLaw(1),
            },
            "Stratonovich",
        ),
        ({"reaction": "-u^3", "shape": [8, 8]}, "white"),
        ({"amplitude": "u", "shape": [4, 4, 4]}, "white"),
        ({"amplitude": "u"}, None),
        ({"calculus": "stratonovich"}, None),
        ({"reaction": "x - y*u", "shape": [8, 8]}, None),
        ({"reaction": "-u^3", "amplitude": 0, "shape": [8, 8]}, None),
        ({"amplitude": "u", "calculus": "stratonovich", "noise": grf.Matern(0.1)}, None),
    ],
)
def test_set_ups_without_a_grid_limit_get_a_warning(keys, message, recwarn):
    run(**{"noise": "white", "end": 0.02} | keys)
    said = [str(w.message) for w in recwarn if w.category is heatspde.SetupWarning]
    assert [message in text and "no limit" in text for text in said] == [True] * bool(message)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_blow_up_names_its_time_and_member_and_keeps_the_finite_snapshots(cli, dtype):
    start = np.zeros((600, 256))
    # A transform sums the points, so the last finite value must be 256 times below the largest.
    start[417] = 4
    np.save("start.npy", start)
    line = (
        f"run --shape 256 --members 600 --dt 0.01 --set dtype={dtype} --set equation.reaction=u^2"
    )
    said = cli(
        line, "--set", "equation.amplitude=0", "--set", "equation.initial.file=start.npy", status=1
    ).stderr
    u, steps = np.array(4, dtype), 0
    with np.errstate(over="ignore"):
        while np.isfinite(u):
            u, steps = u + (0.01 * np.float64(u) ** 2).astype(dtype), steps + 1
    assert f"member 417 is not finite at t = {steps / 100:g}. The equation itself" in said
    kept = load("run.nc")
    assert np.isfinite(kept.u).all()
    assert float(kept.t[-1]) == (steps - 1) // 10 / 10
    assert heatspde.info("run.nc")["status"] == "blown up"
    assert files() == ["run.nc", "start.npy"]


def test_a_blow_up_without_a_file_hands_over_its_snapshots():
    with pytest.raises(heatspde.BlowUpError) as caught:
        run(amplitude="sqrt(0.105 - t)")
    assert (caught.value.time, float(caught.value.dataset.t[-1])) == (0.12, 0.1)


def test_an_overflow_on_the_fft_free_path_is_a_blow_up_too():
    with pytest.raises(heatspde.BlowUpError):
        run(amplitude=1e40, dtype="float32")


def test_a_switch_in_time_comes_at_the_step_that_it_names():
    assert float(run(amplitude=0, reaction="t < 0.9", dt=0.03, end=1.2).u[-1, 0]) == pytest.approx(
        0.9
    )


def test_functions_and_positions_keep_their_accuracy_at_any_scale():
    keys = {"initial": 1e-9, "calculus": "stratonovich"}
    expected = run(amplitude="1e-9 * sin(1e9 * u)", **keys).u
    np.testing.assert_allclose(
        run(amplitude=lambda u: 1e-9 * np.sin(1e9 * u), **keys).u, expected, rtol=1e-7
    )
    keys = {"origin": 1e6 + 0.01, "reaction": "sin(2*pi*x) - u"}
    np.testing.assert_allclose(run(dtype="float32", **keys).u, run(**keys).u, atol=1e-5)


def test_a_function_may_return_its_own_array_or_booleans():
    mask = np.arange(16) < 8
    compiled = run(amplitude="x < 0.5").u  # by the other executor, so equal to rounding
    np.testing.assert_allclose(run(amplitude=lambda t: mask).u, compiled, rtol=0, atol=1e-15)
    keys = {"initial": 5, "calculus": "stratonovich"}
    np.testing.assert_allclose(run(amplitude=lambda u: u > 0, **keys).u, run(**keys).u)

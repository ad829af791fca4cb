"""Random inputs, against their closed forms and their stated addresses."""

import hashlib

import numpy as np
import pytest

import grf
import heatspde
from tests.support.runs import BOUNDARIES, SCHEMES, config, run

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")  # the grids are tiny

MEDIUM = {"model": "gaussian", "length_scale": 0.1}


def seed_of(name, seed=1):
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:16], "big")


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_medium_is_its_members_field_of_a_sampler_without_walls(boundary):
    inputs = {"K": MEDIUM | {"mean": 2}, "S": MEDIUM | {"shared": True}}
    result = run(inputs=inputs, boundary=boundary, members=3)
    grid = grf.Grid(16, boundary="periodic" if boundary == "periodic" else "open")
    own, shared = (grf.Sampler(grid, grf.Gaussian(0.1), seed_of(name)) for name in inputs)
    np.testing.assert_array_equal(result["K"], 2 + own.sample(3))
    np.testing.assert_array_equal(result["S"], shared.at(0))


@pytest.mark.parametrize("shape", [(16,), (7,), (8, 6)])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_each_member_runs_as_it_would_with_its_medium_as_a_map(shape, dtype):
    keys = {
        "shape": shape,
        "dtype": dtype,
        "members": 3,
        "reaction": "K - exp(K)*u - 0.1*dx(u^2)",
        "amplitude": "0.1*K",
        "initial": "K",
        "series": {"both": "mean(K*u)"},
        "noise": {"length_scale": 0.3},
    }
    ensemble = run(inputs={"K": MEDIUM | {"length_scale": 0.2}}, **keys).isel(member=2)
    with_map = run(inputs={"K": ensemble["K"].values}, **keys).isel(member=2)
    np.testing.assert_array_equal(ensemble["u"], with_map["u"])
    np.testing.assert_array_equal(ensemble["both"], with_map["both"])


def test_decay_in_a_gaussian_medium_has_a_lognormal_mean():
    # du = -K u dt from 1 gives u = e^(-Kt), whose mean is e^(t²/2). White noise makes the points
    # independent, and this intensity gives each of them the variance 1.
    points, members = 2000, 5
    keys = {"diffusivity": 0, "amplitude": 0, "initial": 1, "scheme": "exponential-rk2", "end": 1}
    inputs = {"K": {"model": "white", "intensity": 1 / points}}
    result = run(inputs=inputs, reaction="-K*u", shape=points, members=members, **keys)
    np.testing.assert_allclose(result["u"][-1], np.exp(-result["K"]), rtol=2e-3)
    standard_error = np.sqrt((np.e**2 - np.e) / (points * members))
    assert abs(result["u"][-1].mean() - np.exp(0.5)) < 4 * standard_error


def test_moments_are_those_of_the_paths_and_can_be_grown():
    keys = config(inputs={"K": MEDIUM}, reaction="-K*u", initial="1 + K", members=5)
    heatspde.moments(keys | {"members": 3}, "moments.nc").close()
    with heatspde.resume("moments.nc", members=5) as grown, heatspde.run(keys) as paths:
        np.testing.assert_allclose(grown["mean"], paths["u"].mean("member"), rtol=0, atol=1e-13)
        assert heatspde.analyse(paths).attrs["agrees"] == "unknown"


@pytest.mark.parametrize("scheme", SCHEMES)
def test_red_noise_is_exact_and_the_same_under_every_scheme(scheme):
    inputs = {"eta": MEDIUM | {"correlation_time": 0.05}}
    found = run(inputs=inputs, reaction="eta", scheme=scheme, every=0.01)["eta"].values
    sampler = grf.Sampler(grf.Grid(16), grf.Gaussian(0.1), seed_of("eta"))
    memory = np.exp(-0.01 / 0.05)
    expected = [sampler.at(2**64 - 1)]
    for step in range(20):
        expected.append(memory * expected[-1] + np.sqrt(1 - memory**2) * sampler.at(step))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_a_mode_that_is_forced_by_red_noise_has_its_stationary_variance():
    rate, correlation_time, points = 2.0, 0.5, 20_000
    red = {"model": "white", "intensity": 1 / points, "correlation_time": correlation_time}
    keys = {"diffusivity": 0, "amplitude": 0, "scheme": "exponential-rk2", "end": 4, "dt": 0.025}
    result = run(inputs={"eta": red}, reaction="eta", damping=rate, shape=points, every=4, **keys)
    expected = 1 / (rate * (rate + 1 / correlation_time))
    tolerance = 4 * np.sqrt(2 / points)
    assert float((result["u"][-1] ** 2).mean()) == pytest.approx(expected, rel=tolerance)
    np.testing.assert_allclose((result["eta"] ** 2).mean("x"), 1, rtol=tolerance)


def test_red_noise_leaves_the_own_noise_and_plain_functions_as_they_are():
    keys = {"reaction": np.sin, "initial": 1}
    with_red = run(inputs={"eta": MEDIUM | {"correlation_time": 1}}, **keys)
    np.testing.assert_allclose(with_red["u"], run(**keys)["u"], rtol=0, atol=1e-13)


def test_a_python_function_takes_red_noise_and_a_medium():
    keys = {"inputs": {"eta": MEDIUM | {"correlation_time": 1}, "K": MEDIUM}, "members": 2}
    by_formula = run(reaction="eta - K*u", every=0.2, **keys)["u"][-1]
    simulation = heatspde.Simulation(config(reaction=lambda u, K, eta: eta - K * u, **keys))
    simulation.advance(20)
    np.testing.assert_allclose(simulation.u, by_formula, rtol=0, atol=1e-13)


def test_constant_red_noise_is_one_number_even_between_walls_that_hold():
    gust = {"model": "constant", "correlation_time": 1}
    found = run(inputs={"gust": gust}, reaction="gust", boundary="dirichlet")["gust"]
    np.testing.assert_allclose(found.std("x"), 0, atol=1e-13)
    assert found.std("t").min() > 0.01


def test_a_constant_medium_is_a_random_parameter_that_may_stand_in_a_wall():
    keys = {"boundary": "dirichlet", "walls": {"x": ["c", 0]}, "initial": "c*(1 - x)", "members": 2}
    keys |= {"amplitude": "c", "reaction": "c*(c - u)"}
    ensemble = run(inputs={"c": {"model": "constant", "mean": 2}}, **keys).isel(member=1)
    with_number = run(parameters={"c": float(ensemble["c"][0])}, **keys).isel(member=1)
    np.testing.assert_allclose(ensemble["u"], with_number["u"], rtol=0, atol=1e-12)

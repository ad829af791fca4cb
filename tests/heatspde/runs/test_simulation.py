import copy
import pickle

import numpy as np
import pytest

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

EQUATIONS = {
    "linear": {},
    "compiled": {"reaction": "u - u^3 + sin(t)", "amplitude": "u", "initial": 0.5},
    "additive": {"reaction": "sin(u)"},
    "python": {"reaction": lambda u: -(u**3)},
}


def config(equation, shape=(12, 10), **keys):
    return {
        "seed": 3,
        "grid": {"shape": shape},
        "noise": {"length_scale": 0.2},
        "time": {"dt": 0.01, "end": 0.2},
        "output": {"every": 0.1},
        "equation": equation,
    } | keys


@pytest.mark.parametrize("members", [None, 3])
@pytest.mark.parametrize("name", EQUATIONS)
def test_it_follows_the_run_however_the_steps_are_split(name, members):
    given = config(EQUATIONS[name], members=members)
    simulation, run = heatspde.Simulation(given), heatspde.run(given)
    np.testing.assert_array_equal(simulation.u, run.u[0])
    for steps in (1, 0, 9):
        simulation.advance(steps)
    np.testing.assert_allclose(simulation.u, run.u[1], atol=1e-13)
    simulation.u = simulation.u
    simulation.advance(10)
    np.testing.assert_allclose(simulation.u, run.u[2], atol=1e-13)
    simulation.advance(5)
    assert (simulation.step, simulation.t, simulation.seed) == (25, 0.25, 3)


@pytest.mark.parametrize("shape", [(16,), (14,), (6, 8)])
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("gain", ["0.5", "0.5*u"])
def test_given_increments_make_eulers_steps(shape, boundary, gain):
    equation = {"diffusivity": 0, "damping": 0, "amplitude": gain, "initial": 1}
    given = config(equation, members=2, grid={"shape": shape, "boundary": boundary})
    simulation = heatspde.Simulation(given)
    increments = 0.1 * np.random.default_rng(0).standard_normal((7, 2, *shape))
    kept = increments.copy()
    simulation.advance(3, dW=increments[:3])
    simulation.advance(4, dW=increments[3:])
    expected = 1 + 0.5 * kept.sum(0) if gain == "0.5" else (1 + 0.5 * kept).prod(0)
    np.testing.assert_allclose(simulation.u, expected, atol=1e-13)
    np.testing.assert_array_equal(increments, kept)


def test_its_own_noise_goes_on_at_the_step_that_it_has_reached():
    given = config({"diffusivity": 0, "damping": 0})
    simulation, run = heatspde.Simulation(given), heatspde.run(given)
    simulation.advance(10, dW=np.zeros((10, 12, 10)))
    simulation.advance(10)
    np.testing.assert_allclose(simulation.u, run.u[2] - run.u[1], atol=1e-13)


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
@pytest.mark.parametrize("reaction", ["u^2", lambda u: u**2])
def test_a_blow_up_leaves_it_where_it_was(reaction):
    simulation = heatspde.Simulation(config({"reaction": reaction, "amplitude": 0, "initial": 1}))
    twin = heatspde.Simulation(config({"reaction": reaction, "amplitude": 0, "initial": 1}))
    simulation.advance(5)
    with pytest.raises(heatspde.BlowUpError):
        simulation.advance(1000)
    simulation.advance(5)
    twin.advance(10)
    assert simulation.step == 10
    np.testing.assert_array_equal(simulation.u, twin.u)


def test_wrong_arrays_are_refused_by_name():
    simulation = heatspde.Simulation(config({}))
    masked = np.ma.masked_equal(np.eye(12, 10), 1)
    for bad in (np.zeros((10, 12)), np.full((12, 10), np.nan), "hot", 1j * np.eye(12, 10), masked):
        with pytest.raises(heatspde.InputError, match=r"^u\b"):
            simulation.u = bad
    with pytest.raises(heatspde.InputError, match=r"dW .*\(3, 12, 10\)"):
        simulation.advance(3, dW=np.zeros((2, 12, 10)))
    with pytest.raises(heatspde.InputError, match="steps"):
        simulation.advance(-1)
    with pytest.raises(ValueError, match="read-only"):
        simulation.u[0] = 1
    assert simulation.step == 0


def cubic(u):
    return u - u**3


@pytest.mark.parametrize("reaction", [0, "u - u^3", cubic])
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda given: pickle.loads(pickle.dumps(given))]
)
def test_a_copy_goes_its_own_way_along_the_same_path(reaction, duplicate):
    config = {"seed": 1, "members": 2, "grid": {"shape": 16}, "equation": {"reaction": reaction}}
    first, alone = heatspde.Simulation(config), heatspde.Simulation(config)
    first.advance(3)
    second = duplicate(first)
    assert (second.step, second.seed) == (3, 1)
    for simulation, steps in [(second, 4), (first, 4), (alone, 7)]:
        simulation.advance(steps)
    for simulation in (second, first, alone):
        simulation.advance(1, dW=np.ones((1, 2, 16)))
    np.testing.assert_allclose([first.u, second.u], [alone.u] * 2, rtol=0, atol=1e-13)


def test_advancing_to_a_time_takes_the_steps_up_to_it():
    by_time, by_steps = (heatspde.Simulation(config({}, members=2)) for _ in range(2))
    for t in (0, np.float32(0.1), 0.1 + 0.2, 0.3):
        by_time.advance_to(t)
    by_time.advance_to(0.32, dW=np.ones((2, 2, 12, 10)))
    by_steps.advance(30)
    by_steps.advance(2, dW=np.ones((2, 2, 12, 10)))
    np.testing.assert_allclose(by_time.u, by_steps.u, atol=1e-12)
    assert repr(by_time) == (
        "<Simulation of u at t = 0.32: step 32, dt = 0.01, grid 12x10, 2 members, seed 3>"
    )


def test_a_time_that_no_step_reaches_is_refused_with_those_that_are_reached():
    simulation = heatspde.Simulation(config({}), overrides={"time.end": 1, "time.dt": 1 / 30})
    with pytest.raises(heatspde.InputError, match="between two steps") as refusal:
        simulation.advance_to(0.05)
    for step, advised in enumerate(str(refusal.value).split("give ")[1].split(" or "), 1):
        simulation.advance_to(float(advised))
        assert simulation.step == step
    for t, message in [(0, "cannot go back"), (1e308, "steps away"), (np.nan, "finite number")]:
        with pytest.raises(heatspde.InputError, match=message):
            simulation.advance_to(t)
    assert simulation.step == 2

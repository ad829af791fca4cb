"""Set-ups that cannot give what is meant are warned of, by every command that steps."""

import functools

import numpy as np
import pytest
import xarray as xr
from runs import MULTIPLICATIVE, config, run
from scipy.interpolate import CubicSpline

import grf
import heatspde
from heatspde import SetupWarning

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
TABLE = np.linspace(-3, 3, 13)
WARM = {"dtype": "float32", "initial": 300, "dt": 1e-4, "end": 0.02}

DOUBTFUL = [
    ({"noise": "white", "milstein": True, "amplitude": "u", "initial": 1e-3}, "Milstein's term"),
    ({"reaction": CubicSpline(TABLE, -TABLE)}, "calls its argument x"),
    ({"reaction": functools.partial(np.interp, xp=TABLE, fp=-TABLE)}, "calls its argument x"),
    ({"amplitude": lambda u: np.roll(u, 2, 1), "milstein": True}, "u at other points"),
    ({"amplitude": lambda u: u.max(1, keepdims=True), "calculus": "stratonovich"}, "other points"),
    (WARM | {"reaction": "0.1*(301 - u)", "amplitude": 0}, "float32.*a change of about 0.002"),
    (WARM | {"damping": 0.01, "reaction": 3, "amplitude": 0.01}, "float32.*a change of"),
    (WARM | {"reaction": "1e3*(310 - u)", "amplitude": 1e-4}, "float32.*noise of about"),
    (WARM | {"reaction": 1e3, "initial": "1e5 + 1e-3*sin(2*pi*x)", "amplitude": 0}, "a variation"),
    ({"dtype": "float32", "reaction": "10*(1e5 - u) - 1e-9*u^2", "amplitude": 0.01}, "noise of"),
    ({"dtype": "float32", "amplitude": 1e-46}, "underflow"),
    (
        {
            "amplitude": lambda u: np.maximum(u.mean(1)[:, None] - 273, 0) / 99,
            "initial": 300,
            "milstein": True,
        },
        "other points, but",
    ),
    ({"parameters": {"c": 2}, "reaction": lambda u, c=1: -c * u}, "keeps its own default for c"),
    ({"boundary": "dirichlet", "reaction": "1e-3*laplace(exp(u))"}, "takes that term as zero"),
    ({"boundary": "dirichlet", "reaction": "1e-3*laplace(x)"}, "takes that term as zero"),
    ({"reaction": "-250*u"}, "unstable.*0.005 or less.*equation.linear"),
    ({"boundary": "dirichlet", "initial": 300}, "300 next to x = 0, which is held at 0"),
    ({"every": 5}, "output.every = 5 is longer than the run"),
]
COMMANDS = {
    "run": heatspde.run,
    "moments": lambda keys: heatspde.moments(keys | {"members": 2}),
    "converge": lambda keys: heatspde.converge(keys | {"members": 1}, levels=2),
    "sweep": lambda keys: heatspde.sweep(keys, "folder", {"seed": [3]}),
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(("keys", "message"), DOUBTFUL, ids=[text for _, text in DOUBTFUL])
@pytest.mark.filterwarnings("ignore:the levels")
def test_a_doubtful_set_up_is_warned_of(command, keys, message):
    with pytest.warns(SetupWarning, match=message) as caught:
        COMMANDS[command](config(**keys))
    assert caught.pop(SetupWarning).filename == __file__


@pytest.mark.parametrize(
    "keys",
    [
        {"reaction": lambda x: np.sin(x)},
        {"reaction": lambda u: CubicSpline(TABLE, -TABLE)(u)},
        {"amplitude": lambda u, x: x * np.cos(u), "milstein": True, "calculus": "stratonovich"},
        {"amplitude": lambda u: u.mean(1, keepdims=True)},
        {"noise": "white", "milstein": True},
        {"dtype": "float32", "dt": 0.001, "end": 1, **MULTIPLICATIVE},
        {"dtype": "float32", "dt": 0.001, "end": 1, "initial": 300},
        {"dtype": "float32", "initial": 300, "amplitude": 0},
        {"every": 0.2},
    ],
)
def test_its_ordinary_neighbour_is_quiet(keys):
    assert np.isfinite(run(**keys).u).all()


def test_a_functions_masked_values_are_not_data():
    with pytest.raises(heatspde.InputError, match=r"reaction.* NaN at x = 0"):
        run(reaction=lambda x: np.ma.log(x))


def test_an_extension_is_checked_with_its_new_end():
    run("a.nc", dtype="float32", shape=4, dt=1e-5, end=0.5, every=0.5)
    with pytest.warns(SetupWarning, match="over 150,000 steps"):
        heatspde.resume("a.nc", end=1.5).close()


@pytest.mark.filterwarnings("ignore:.*is not the grid's")
def test_a_start_from_the_runs_own_noise_is_recognised_in_any_form():
    keys = {"shape": [24, 24], "noise": {"length_scale": 0.05}}
    for name in ("noise.nc", "noise.npy"):
        heatspde.noise(config(**keys), name)
    bare = grf.sample(grf.Gaussian(0.03), (24, 24), seed=1)
    for initial in ("noise.nc", "noise.npy", run(**keys).u[-1], 300 + bare):
        with pytest.warns(SetupWarning, match="same seed"):
            run(initial=initial, **keys)
        assert run(initial=initial, seed=2, **keys).t.size
        assert run(initial=initial, amplitude=0, **keys).t.size


@pytest.mark.filterwarnings("ignore:the levels hardly")
def test_a_study_in_space_says_when_its_order_means_nothing():
    def study(**keys):
        keys = config(members=32, noise="white", diffusivity=1, **keys)
        return heatspde.converge(keys, refine="space", levels=2)

    with pytest.warns(SetupWarning, match="grows without limit"):
        study(shape=[8, 8], scheme="exponential")
    with pytest.warns(SetupWarning, match="order too high"):
        assert study().order > 1  # for 1/2
    assert float(study(dt=1e-5, end=0.01).order) == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": "sin(2*pi*x)", "diffusivity": 5, "end": 1},
        {"initial": "1e-6 + sin(2*pi*x)", "diffusivity": 5, "end": 1, "dtype": "float32"},
    ],
)
def test_no_order_is_fitted_to_the_rounding_of_a_state_that_has_died_away(keys):
    with pytest.warns(SetupWarning, match="no order to fit"):
        result = heatspde.converge(config(amplitude=0, scheme="exponential", members=1, **keys))
    assert np.isnan(result.order)


def test_keys_that_a_command_passes_over_are_named(cli):
    with pytest.warns(SetupWarning, match="members = 3 has no effect"):
        heatspde.noise(config(members=3))
    assert "time.dt has no effect" in cli("noise --shape 64 --set time.dt=0.1").stderr
    said = cli("converge --shape 64 --dt 0.1 --set output.every=0.5 --members 1 --no-plot").stderr
    assert "output.every has no effect" in said
    assert "both set and varied" in cli("sweep --shape 64 --dt 0.1 --vary time.dt=0.5").stderr


def test_moments_warn_of_heavy_tails_and_only_of_those():
    keys = {"shape": 256, "noise": {"model": "white", "intensity": 1 / 256}, "diffusivity": 0}
    with pytest.warns(SetupWarning, match="heavy tails"):
        heatspde.moments(config(amplitude="u", initial=1, end=1, **keys))
    assert heatspde.moments(config(amplitude="0.1*u", initial=1, end=1, **keys)).t.size


def test_levels_that_do_not_approach_are_said_not_to():
    keys = config(members=4, amplitude=0, diffusivity=0, initial={"model": "white"})
    with pytest.warns(SetupWarning, match="hardly approach"):
        heatspde.converge(keys, refine="space")


def test_an_ordinary_study_in_float32_has_its_order():
    result = heatspde.converge(
        config(shape=64, members=4, dtype="float32", dt=0.001, end=1, noise={})
    )
    assert float(result.order) == pytest.approx(1, abs=0.15)


def test_a_functions_named_dimensions_are_honoured():
    data = xr.DataArray(np.arange(36.0).reshape(6, 6), dims=("y", "x"))
    assert np.array_equal(run(shape=[6, 6], initial=lambda: data).u[0], data.T)
    assert np.array_equal(run(shape=[6, 6], initial=lambda: data[0]).u[0, :, 3], data[0])
    with pytest.raises(heatspde.InputError, match="NaN"):
        run(shape=[6, 6], initial=data.assign_attrs(missing_value="7.0"))

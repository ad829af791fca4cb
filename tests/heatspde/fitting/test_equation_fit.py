"""`fit` as a user meets it: free numbers, units, the fitted config, refusals and the command."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from fitting_records import TRUTH, USUAL, WITH_DRIFT, assert_recovers, plane, settled_run

import heatspde
from grf._space.bases import WALL_BASES

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize("boundary", WALL_BASES)
def test_a_run_between_any_walls_is_fitted_at_uneven_times(boundary):
    config = {
        "seed": 1,
        "members": 4,
        "grid": {"shape": 32, "boundary": boundary},
        "time": {"end": 4},
        "output": {"times": {"log": 20}},
    }
    run = heatspde.run(config, overrides={name: TRUTH[name] for name in USUAL})
    assert_recovers(heatspde.fit(run))


def test_sources_walls_and_a_time_scale_are_found_from_far_away():
    form = {"equation": {"reaction": "q - (u - 300)/lag"}}
    truth = {"q": 5, "lag": 2, "walls.x[0]": 300, "walls.x[1]": 350}
    truth |= {"equation.diffusivity": 0.01, "equation.amplitude": 1}
    rod = form | {
        "seed": 1,
        "parameters": {"q": 5, "lag": 2},
        "grid": {"shape": 32, "boundary": "dirichlet"},
        "walls": {"x": [300, 350]},
        "time": {"end": 5, "dt": 0.01},
        "output": {"every": 0.25},
    }
    run = heatspde.run(rod, overrides={"equation.initial": 300})
    guess = form | {"parameters": {"q": 0, "lag": 1e6}, "walls": {"x": [0, 0]}}
    free = ["q", "lag", "walls.x", "equation.diffusivity", "equation.amplitude"]
    fit = heatspde.fit(run, guess, free)
    assert fit.parameter.values.tolist() == list(truth)
    assert_recovers(fit, truth)


def test_the_range_of_a_spherical_noise_is_found():
    run = settled_run({"noise.model": "spherical", "noise.nu": None, "noise.length_scale": 0.2})
    fit = heatspde.fit(run, overrides={"noise.length_scale": 1e-6})
    assert_recovers(fit, TRUTH | {"noise.length_scale": 0.2})


def test_a_turned_noise_is_found_from_a_round_one():
    turned = {"grid.shape": [16, 16], "noise.length_scale": [0.2, 0.08], "noise.angles": 0.5}
    run = settled_run(turned, snapshots=21)
    round_one = {"noise.length_scale": [1, 1], "noise.angles": 0}
    fit = heatspde.fit(run, free=list(round_one), overrides=round_one)
    truth = {"noise.length_scale[0]": 0.2, "noise.length_scale[1]": 0.08, "noise.angles[0]": 0.5}
    assert_recovers(fit, truth)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_the_results_do_not_depend_on_units(boundary):
    config = {
        "parameters": dict.fromkeys(["D", "c", "L", "s"], 1),
        "equation": {"diffusivity": "D", "linear": "-c*dx(u)", "amplitude": "s"},
        "noise": {"length_scale": "L"},
    }
    free = ["D", "equation.damping", "c", "L", "s"]
    values = settled_run({"c": 0.3, "members": 2}).u
    metre, second, kelvin = 1e5, 86400, 1e-9
    converted = (values * kelvin).assign_coords(x=1e7 + values.x * metre, t=values.t * second)
    factors = [metre**2 / second, 1 / second, metre / second, metre, kelvin / second**0.5]
    plain = heatspde.fit(values, config, free, boundary=boundary)
    other = heatspde.fit(converted, config, free, boundary=boundary)
    assert (abs(other.estimate / factors - plain.estimate) < 0.01 * plain.stderr).all()
    np.testing.assert_allclose(other.stderr / factors, plain.stderr, rtol=0.01)


def test_a_record_with_land_clouds_and_missing_days_is_fitted():
    values = plane().drop_isel(t=[5, 11])
    is_clear = np.random.default_rng(0).random(values.shape) > 0.05
    values = values.where(is_clear).where((values.x > 0.3) | (values.y > 0.3))
    fit = heatspde.fit(values, boundary="periodic")
    assert fit.method == "whittle"
    assert_recovers(fit)


def test_the_fitted_config_runs_and_has_the_fitted_law_even_with_an_explicit_reaction():
    values = settled_run({"members": 4}).u
    config = {"parameters": {"a": 1}, "equation": {"reaction": "-a*u"}}
    free = ["a", "equation.diffusivity", "equation.amplitude", "noise.length_scale"]
    fit = heatspde.fit(values, config, free, boundary="periodic")
    again = heatspde.run(json.loads(fit.config), overrides={"seed": 2, "members": 16})
    np.testing.assert_allclose(again.t, values.t - values.t[0], atol=1e-9)
    np.testing.assert_allclose(again.x, values.x)
    estimates = dict(zip(free, fit.estimate.values, strict=True))
    assert_recovers(heatspde.fit(again.u, config, free, boundary="periodic"), estimates)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"overrides": {"equation.reaction": "u - u^3"}}, "equation.reaction is nonlinear"),
        ({"overrides": {"equation.amplitude": "u"}}, "equation.amplitude depends on u"),
        ({"overrides": {"equation.reaction": "sin(t)"}}, "has a term in t"),
        ({"config": {"fields": {"a": {}, "b": {}}}}, "the fields a, b"),
        (
            {"config": {"parameters": {"b": 0}, "equation": {"reaction": "b*u^3"}}, "free": "b"},
            "equation.reaction is nonlinear",
        ),
        ({"overrides": {"inputs.q": np.ones((32, 32))}}, "inputs.q is a map"),
        ({"free": "damping"}, "did you mean equation.damping"),
        ({"free": "time.dt"}, "no part of the equation"),
        ({"free": "equation.damping,equation.damping"}, "given twice"),
        ({"config": WITH_DRIFT, "free": "equation.linear"}, r"give it a name in \[parameters\]"),
        ({"free": 3}, "must be a list of names"),
        ({"error_variance": -1}, "error_variance"),
        ({"mean": "equation"}, "it is always pattern"),
        ({"boundary": ["open", "neumann"]}, "a box with walls cannot"),
        ({"start": 10}, "at least two snapshots"),
        ({"output": "fit.csv"}, "must end in .toml or .nc"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(arguments, message):
    with pytest.raises(heatspde.InputError, match=message):
        heatspde.fit(plane(), **arguments)


def test_uneven_times_on_a_window_and_too_many_values_are_refused():
    with pytest.raises(heatspde.InputError, match="must be evenly spaced"):
        heatspde.fit(plane()[:4].assign_coords(t=[0, 1, 2.5, 3.7]))
    huge = xr.DataArray(np.broadcast_to(0.0, (1000, 1000, 1000)), dims=("t", "x", "y"))
    with pytest.raises(heatspde.InputError, match="fit takes up to"):
        heatspde.fit(huge)


def test_progress_rises_to_one_and_the_picture_shows_the_record_within_the_fit():
    shares = []
    fit = heatspde.fit(plane(), boundary="periodic", progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1
    for name, ax in zip(["spectrum", "autocorrelation"], heatspde.plot(fit).axes, strict=True):
        np.testing.assert_array_equal(ax.lines[-1].get_ydata(), fit[name])
        assert (abs(fit[name] - fit[f"{name}_fit"]) <= 4 * fit[f"{name}_spread"]).all()


def test_the_command_prints_a_table_and_writes_a_config_that_runs(cli):
    settled_run().u.to_netcdf("record.nc")
    printed = cli("fit record.nc --boundary periodic -o fitted.toml --plot").stdout
    assert "equation.diffusivity  0.00" in printed
    assert "The record agrees" in printed
    assert Path("fitted.png").exists()
    assert "warning" not in cli("run fitted.toml").stderr
    line = "fit fitted.nc --free equation.amplitude,noise.variance"
    assert json.loads(cli(f"{line} --json -o all.nc").stdout)["stderr"] == [None, None]
    assert "not identified" in cli(f"{line} -q").stderr
    assert heatspde.info("all.nc")["kind"] == "fit"
    cli("plot all.nc")

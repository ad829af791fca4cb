"""Named formulae, maps and tables in t, against the same equation written out."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import grf
import heatspde
from heatspde._config import build
from heatspde._config.load import load as load_config
from heatspde._files.input_data import with_input_data
from heatspde._numerics.executors.compiled.driver import CompiledExecutor
from tests.support.runs import BOUNDARIES, ROOT, SCHEMES, config, load, run, stop_at

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")  # the grids are tiny

SHAPE = (8, 12)
BUMP = "1 + exp(sin(2*pi*x))*cos(2*pi*y)^2"


def bump(x, y):
    return 1 + np.exp(np.sin(2 * np.pi * x)) * np.cos(2 * np.pi * y) ** 2


def bump_on(boundary="periodic", shape=SHAPE):
    return bump(*np.ix_(*grf.Grid(shape, boundary=boundary).coordinates))


@pytest.fixture
def files():
    """A map with its axes in the other order, and a table of |t - 0.1|."""
    xr.Dataset(
        {"alpha": (("y", "x"), bump_on().T), "other": (("y", "x"), 2 * bump_on().T)}
    ).to_netcdf("maps.nc")
    Path("heater.csv").write_text("t,power\n0,0.1\n0.1,0\n1,0.9\n")
    return {"alpha": {"file": "maps.nc"}, "q": {"file": "heater.csv"}}


def terms(alpha, q):
    return {
        "shape": SHAPE,
        "reaction": f"{q}*{alpha} - {alpha}*u",
        "amplitude": f"{alpha} + {q}*u",
        "initial": f"2*{alpha}",
        "series": {"loss": f"mean({alpha}*u) + {q}"},
    }


def assert_close(found, expected, names=("u", "loss"), atol=1e-12):
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=atol)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_map_and_a_table_act_as_their_formulae(files, scheme):
    found = run(inputs=files, scheme=scheme, **terms("alpha", "q"))
    assert_close(found, run(scheme=scheme, **terms(f"({BUMP})", "abs(t - 0.1)")))


def test_formulae_use_each_other_in_any_order():
    inputs = {"q": "abs(t - lag)", "alpha": BUMP, "lag": 0.1}
    assert_close(
        run(inputs=inputs, **terms("alpha", "q")), run(**terms(f"({BUMP})", "abs(t - 0.1)"))
    )


def test_python_functions_take_inputs_by_name(files):
    functions = terms("alpha", "q") | {
        "reaction": lambda q, u, alpha: q * alpha - alpha * u,
        "amplitude": lambda u, alpha, gain: alpha + gain,
        "initial": lambda alpha: 2 * alpha,
    }
    inputs = files | {"alpha": bump, "gain": "q*u"}
    assert_close(run(inputs=inputs, **functions), run(inputs=files, **terms("alpha", "q")))


def test_a_run_with_maps_and_tables_is_compiled_and_takes_no_more_transforms(files):
    loaded = with_input_data(load_config(config(inputs=files, shape=SHAPE, reaction="q - alpha*u")))
    problem = build.problem(loaded, 1)
    (stage,) = problem.plan.stages
    assert len(stage.inputs) == len(stage.outputs) == 1
    executor = problem.executor(problem.plan, {"u": np.zeros((1, *SHAPE))}, range(1), 1)
    assert isinstance(executor, CompiledExecutor)


@pytest.mark.parametrize("boundary", [name for name in BOUNDARIES if name != "periodic"])
def test_walls_take_tables_formulae_and_maps_that_lie_along_them(files, boundary):
    keys = {"shape": SHAPE, "boundary": [boundary, "periodic"], "amplitude": 0}
    y = grf.Grid(SHAPE).coordinates[1]
    inputs = {"q": files["q"], "edge": np.tile(np.sin(2 * np.pi * y), (8, 1)), "both": "q*edge"}
    found = run(inputs=inputs, walls={"x": ["both", "q - 0.1"]}, **keys)
    walls = {"x": ["abs(t - 0.1)*sin(2*pi*y)", "abs(t - 0.1) - 0.1"]}
    assert_close(found, run(walls=walls, **keys), ["u"])


@pytest.mark.parametrize("command", [heatspde.run, heatspde.moments])
def test_resuming_keeps_the_bits_after_the_files_are_gone(files, command):
    inputs = files | {"eta": {"length_scale": 0.1, "correlation_time": 1}}
    inputs["K"] = {"model": "gaussian", "length_scale": 0.1}
    keys = config(inputs=inputs, members=3, **terms("(alpha + K)", "(q + 1)"))
    keys["equation"]["reaction"] += " + eta"
    command(keys, "whole.nc").close()
    with pytest.raises(KeyboardInterrupt):
        command(keys, "cut.nc", progress=stop_at(0.4))
    os.remove("maps.nc")
    os.remove("heater.csv")
    heatspde.resume("cut.nc").close()
    assert Path("cut.nc").read_bytes() == Path("whole.nc").read_bytes()
    stored = load("cut.nc")
    np.testing.assert_array_equal(stored["alpha"], bump_on())
    np.testing.assert_array_equal(stored["q"].sel(t_q=[0, 1]), [0.1, 0.9])
    assert stored.attrs["format_version"] == "3"


def test_released_files_with_inputs_open_and_continue():
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-3-inputs", ".", dirs_exist_ok=True)
    longer = heatspde.run("config.toml", overrides={"time.end": 0.2})
    larger = heatspde.moments("config.toml", overrides={"members": 5})
    for found, fresh in [
        (heatspde.resume("trajectory.nc", 0.2), longer),
        (heatspde.resume("moments.nc", members=5), larger),
    ]:
        with found:
            xr.testing.assert_allclose(
                found.drop_vars("checksum"), fresh.drop_vars("checksum"), 1e-11, 1e-13
            )


def test_a_run_is_extended_as_far_as_its_table_goes(files):
    keys = terms("alpha", "q") | {"inputs": files, "every": 0.1, "series_every": 0.1}
    run("short.nc", **keys)
    with pytest.raises(ValueError, match=r"inputs\.q: the table goes from t = 0 to 1, but"):
        heatspde.resume("short.nc", end=1.1)
    heatspde.resume("short.nc", end=0.4).close()
    assert_close(load("short.nc"), run(end=0.4, **keys), ["u", "loss", "alpha", "q"], atol=0)


def test_a_simulation_stops_at_the_end_of_its_table(files):
    keys = terms("alpha", "q") | {"inputs": files, "every": 0.2}
    simulation = pickle.loads(pickle.dumps(heatspde.Simulation(config(**keys))))
    simulation.advance(20)
    np.testing.assert_allclose(simulation.u, run(**keys)["u"][-1], rtol=0, atol=1e-12)
    with pytest.raises(ValueError, match=r"inputs\.q: the table goes"):
        simulation.advance(81)


@pytest.mark.parametrize("name", ["alpha", "q", "t_q"])
def test_a_file_whose_inputs_were_edited_is_not_resumed(files, name):
    import netCDF4

    run("run.nc", inputs=files, **terms("alpha", "q"))
    with netCDF4.Dataset("run.nc", "a") as dataset:
        dataset[name][-1] *= 2
    with pytest.raises(ValueError, match="its maps or tables are not those"):
        heatspde.resume("run.nc", end=0.4)


def test_a_sweep_knows_its_inputs_by_their_values(files):
    keys = config(inputs=files, shape=SHAPE, reaction="q - alpha*u")
    vary = {"inputs.alpha.variable": ["alpha", "other"]}
    heatspde.sweep(keys, "study", vary)
    maps = heatspde.open_sweep("study")["alpha"].values
    np.testing.assert_array_equal(maps, [bump_on(), 2 * bump_on()])
    os.rename("heater.csv", "moved.csv")
    keys["inputs"]["q"] = "moved.csv"
    assert [point["status"] for point in heatspde.sweep(keys, "study", vary)] == ["skipped"] * 2
    Path("moved.csv").write_text("0,1\n1,1\n")
    with pytest.raises(ValueError, match=r"inputs\.q has other values"):
        heatspde.sweep(keys, "study", vary)


def test_paths_start_from_the_folder_of_the_config(files):
    os.mkdir("case")
    os.rename("heater.csv", "case/heater.csv")
    Path("case/a.toml").write_text(
        'grid.shape = 4\ninputs.Q = "heater.csv"\n[equation]\nreaction = "Q"\namplitude = 0\n'
    )
    overrides = {"inputs.Q.columns": ["t", "power"], "time.scheme": "exponential-rk2"}
    with heatspde.run("case/a.toml", overrides=overrides) as result:
        np.testing.assert_allclose(result["u"][-1], (0.1**2 + 0.9**2) / 2, rtol=1e-12)


def test_a_source_map_has_a_theory_and_a_damping_map_has_none(files):
    keys = {"inputs": {"alpha": files["alpha"]}, "shape": SHAPE, "members": 40, "damping": 1}
    assert heatspde.analyse(run(reaction="20*alpha", **keys)).attrs["agrees"] == "yes"
    assert heatspde.analyse(run(reaction="-alpha*u", **keys)).attrs["agrees"] == "unknown"


def test_a_study_in_space_converges_with_a_map():
    keys = config(inputs={"alpha": bump_on()}, shape=SHAPE, reaction="1 - alpha*u", amplitude=0)
    errors = heatspde.converge(keys | {"members": 2}, refine="space", levels=2)["strong_error"]
    assert errors[1] < errors[0] / 3


def with_hole():
    values = np.ones(16)
    values[4] = np.nan
    return values


TABLE = {"q": "heater.csv"}
RED = {"eta": {"correlation_time": 1}}
REFUSALS = [
    ({"a": np.ones(15)}, {}, r"inputs\.a: it has the shape \(15,\)"),
    ({"a": np.ones((2, 16))}, {"members": 2}, r"inputs\.a: .* one field"),
    ({"a": with_hole()}, {}, r"inputs\.a: must be finite everywhere, but is NaN at x = 0\.25"),
    ({"a": "absent.nc"}, {}, r"inputs\.a: .*absent\.nc"),
    (TABLE, {"end": 2}, r"inputs\.q: the table goes from t = 0 to 1"),
    ({"a": "b + x", "b": "2*a"}, {}, r"inputs\.a: is defined in a circle \(a → b → a\)"),
    ({"a": "x"}, {"parameters": {"a": 1}}, r"inputs\.a: a is a parameter too"),
    ({"a": "x"}, {"series": {"a": "mean(u)"}}, r"series\.a: the name a is taken"),
    ({"a": "x"}, {"noises": {"a": "white"}}, r"inputs\.a: a is a noise too"),
    ({"u": "x"}, {}, r"inputs\.u: u is a field too"),
    ({"ux": "x"}, {}, r"inputs\.ux: that is a variable's name"),
    ({"sin": "x"}, {}, r"inputs\.sin: the name sin is taken"),
    (TABLE | {"t_q": "x"}, {}, r"inputs\.q: .* t_q, which is taken"),
    (TABLE, {"initial": "q"}, r"equation\.initial: .* inputs\.q, which varies with t"),
    (TABLE, {"initial": lambda q: q}, r"equation\.initial: the function uses inputs\.q"),
    (TABLE, {"dt": "q"}, r"time\.dt: .* inputs\.q, .* must be a constant"),
    (RED, {"initial": "eta"}, r"equation\.initial: .* inputs\.eta"),
    (RED, {"boundary": "neumann", "walls": {"x": "eta"}}, r"walls\.x: .*eta"),
    ({"a": np.arange(16)}, {"boundary": "neumann", "walls": {"x": "a"}}, r"walls\.x: inputs\.a"),
    ({"a": {"correlation_time": 1, "shared": True}}, {}, r"inputs\.a: shared is for steady"),
    ({"a": {"model": "white", "share": True}}, {}, r"inputs\.a\.share: .* shared"),
]


@pytest.mark.parametrize(("inputs", "keys", "message"), REFUSALS)
def test_a_faulty_input_is_refused_by_its_key(files, inputs, keys, message):
    with pytest.raises(ValueError, match=message):
        run("run.nc", inputs=inputs, **keys)
    assert not os.path.exists("run.nc")


def test_what_the_grid_or_the_step_would_miss_is_warned_of():
    with pytest.warns(UserWarning, match="source that is narrower than a cell"):
        run(inputs={"spot": "exp(-(x - 0.53)^2/1e-4)"}, reaction="spot*t - u")
    Path("pulse.csv").write_text("0,0\n0.052,0\n0.055,9\n0.058,0\n1,0\n")
    with pytest.warns(UserWarning, match=r"inputs\.q changes between the steps"):
        run(inputs={"q": "pulse.csv"}, reaction="q")
    with pytest.warns(UserWarning, match=r"eta\.correlation_time = 0\.01 is not resolved"):
        run(inputs={"eta": {"length_scale": 0.1, "correlation_time": 0.01}}, reaction="eta")


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("cell", [0, 5])
def test_a_source_that_fills_a_cell_is_not_called_narrow(boundary, cell):
    keys = {"inputs": {"spot": np.eye(16)[cell]}, "boundary": boundary, "amplitude": 0}
    assert run(reaction="spot*t + exp(-(x - 0.5)^2/0.005)", **keys)["u"].max() > 0

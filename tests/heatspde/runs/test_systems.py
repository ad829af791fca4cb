"""Several fields, from the config to the file."""

import copy
import json
import pickle
import shutil
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import ROOT

import grf
import heatspde

SYSTEM = {
    "seed": 3,
    "members": 3,
    "grid": {"shape": 16, "length": 16, "boundary": "neumann"},
    "fields": {
        "a": {"diffusivity": 1, "reaction": "1 - a*B", "amplitude": "0.1*a", "initial": 1},
        "B": {
            "diffusivity": 0.5,
            "reaction": "a - B",
            "amplitude": {"Births": "sqrt(max(a, 0))", "B": 0.2},
            "boundary": "dirichlet",
            "walls": {"x": [0, "sin(t)"]},
            "unit": "mol m-3",
            "initial": {"model": "white", "intensity": 1e-6},
        },
    },
    "noise": {"model": "white"},
    "noises": {"Births": {"model": "white", "intensity": 0.5}},
    "time": {"end": 0.4, "dt": 0.01},
    "output": {"every": 0.1, "series": {"both": "mean(a*B)"}},
}


def with_functions():
    config = copy.deepcopy(SYSTEM)
    config["fields"]["a"]["reaction"] = lambda B, a: 1 - a * B
    config["fields"]["B"]["amplitude"]["Births"] = lambda a: np.sqrt(np.maximum(a, 0))
    return config


def test_each_field_is_a_variable_and_a_resumed_run_has_the_bits_of_a_whole_one():
    stored = {"output.noise": True, "output.series_every": 0.05}
    whole = heatspde.run(SYSTEM, "whole.nc", overrides=stored)
    assert (whole.format_version, whole.attrs["fields"]) == ("3", "a B")
    assert whole.B.dims == ("t", "member", "x")
    assert whole.B.units == "mol m-3"
    assert {"W_a", "W_B", "W_Births"} < set(whole.data_vars)
    assert "equation" not in json.loads(whole.config)
    heatspde.run(SYSTEM, "half.nc", overrides=stored | {"time.end": 0.2}).close()
    resumed = heatspde.resume("half.nc", 0.4)
    for name in ("a", "B", "W_Births", "both"):
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_a_config_without_the_new_tables_is_stored_as_before():
    data = heatspde.run({"grid": {"shape": 8}, "time": {"end": 0.01}, "noise": "white"})
    assert data.format_version == "2"
    assert not {"fields", "noises"} & {*json.loads(data.config), *data.attrs}


def test_a_field_called_u_has_the_path_of_the_single_equation():
    terms = {"diffusivity": 1, "reaction": "-u^3", "amplitude": 1, "initial": {"model": "white"}}
    common = {key: SYSTEM[key] for key in ("seed", "members", "grid", "noise", "time")}
    alone = heatspde.run(common | {"equation": terms})
    among_others = heatspde.run(common | {"fields": {"v": {"amplitude": 1}, "u": terms}})
    np.testing.assert_array_equal(among_others.u, alone.u)


def test_adding_and_reordering_tables_changes_no_other_noise():
    before = heatspde.run(SYSTEM)
    fields = {"c": {"amplitude": {"more": 1}}, **dict(reversed(SYSTEM["fields"].items()))}
    noises = {"more": "white", **SYSTEM["noises"]}
    after = heatspde.run(SYSTEM | {"fields": fields, "noises": noises})
    for name in ("a", "B"):
        np.testing.assert_allclose(after[name], before[name], atol=1e-13)


def test_python_functions_name_their_fields_and_are_given_again_to_resume():
    expected = heatspde.run(SYSTEM)
    config = with_functions()
    heatspde.run(config, "a.nc", overrides={"time.end": 0.2}).close()
    with pytest.raises(heatspde.InputError, match=r"functions=\{'fields.a.reaction': \.\.\."):
        heatspde.resume("a.nc", 0.4)
    functions = {
        "fields.a.reaction": config["fields"]["a"]["reaction"],
        "fields.B.amplitude.Births": config["fields"]["B"]["amplitude"]["Births"],
    }
    swapped = functions | {"fields.B.amplitude.Births": lambda B: np.sqrt(np.maximum(B, 0))}
    with pytest.raises(heatspde.InputError, match="Births: this is not the function"):
        heatspde.resume("a.nc", 0.4, functions=swapped)
    resumed = heatspde.resume("a.nc", 0.4, functions=functions)
    np.testing.assert_allclose(resumed.B, expected.B, atol=1e-12)


def test_moments_are_named_for_their_fields_and_can_be_grown():
    heatspde.moments(SYSTEM, "m.nc").close()
    grown = heatspde.resume("m.nc", members=5)
    paths = heatspde.run(SYSTEM | {"members": 5})
    assert grown.format_version == "3"
    for name in ("a", "B"):
        np.testing.assert_allclose(grown[f"{name}_mean"], paths[name].mean("member"), atol=1e-13)
        variance = paths[name].var("member", ddof=1)
        np.testing.assert_allclose(grown[f"{name}_variance"], variance, atol=1e-13)


def test_a_simulation_reads_and_sets_fields_and_takes_noises_by_name():
    every_step = heatspde.run(SYSTEM, overrides={"output.noise": True, "output.every": 0.01})
    start = {name: every_step[name].values[0] for name in ("a", "B")}
    simulation = pickle.loads(pickle.dumps(heatspde.Simulation(SYSTEM | {"seed": 4})))
    assert not hasattr(simulation, "u")
    assert "a" in simulation
    for name, values in start.items():
        simulation[name] = values
    dW = {name: np.diff(every_step[f"W_{name}"], axis=0) for name in ("a", "B", "Births")}
    with pytest.raises(heatspde.InputError, match="dict by the noises' names: a, Births, B"):
        simulation.advance(40, dW=dW["a"])
    simulation.advance(40, dW=dW)
    np.testing.assert_allclose(simulation["B"], every_step.B[-1], atol=1e-12)

    partly = heatspde.Simulation(SYSTEM)
    partly.advance(40, dW={"Births": dW["Births"]})
    np.testing.assert_allclose(partly["a"], every_step.a[-1], atol=1e-12)


def test_each_field_starts_from_its_own_variable_of_an_earlier_run():
    earlier = heatspde.run(SYSTEM, "earlier.nc")
    starts = {"fields.a.initial": "earlier.nc", "fields.B.initial": "earlier.nc", "seed": 4}
    later = heatspde.run(SYSTEM, overrides=starts | {"fields.B.walls.x": [0, "sin(t + 0.4)"]})
    for name in ("a", "B"):
        np.testing.assert_array_equal(later[name][0], earlier[name][-1])


@pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore::heatspde.SetupWarning")
def test_a_system_in_format_3_opens_and_continues():
    shutil.copytree(ROOT / "tests/fixtures/format-3/system", ".", dirs_exist_ok=True)
    for name in ("trajectory.nc", "moments.nc"):
        facts = heatspde.info(name)
        assert (facts["format_version"], facts["status"]) == (3, "finished")
    longer = heatspde.run("config.toml", overrides={"time.end": 0.2})
    larger = heatspde.moments("config.toml", overrides={"members": 5})
    for found, fresh in [
        (heatspde.resume("trajectory.nc", 0.2), longer),
        (heatspde.resume("moments.nc", members=5), larger),
    ]:
        xr.testing.assert_allclose(
            found.drop_vars("checksum"), fresh.drop_vars("checksum"), 1e-11, 1e-13
        )


def test_a_copy_in_which_one_field_was_edited_is_not_resumed():
    data = heatspde.run(SYSTEM, "a.nc").load()
    data.assign(B=data.B.round(3)).to_netcdf("edited.nc", format="NETCDF3_64BIT")
    with pytest.raises(heatspde.InputError, match="checksum"):
        heatspde.resume("edited.nc", 1)


def test_a_sweep_over_the_keys_of_fields_holds_each_run_and_can_be_extended():
    varied = {"fields.a.diffusivity": [1, 2], "fields.B.diffusivity": [0.5]}
    steady = {"output.series_every": 0.1}
    heatspde.sweep(SYSTEM, "s", varied, overrides=steady | {"time.end": 0.2})
    heatspde.sweep(SYSTEM, "s", varied, overrides=steady)
    sweep = heatspde.open_sweep("s")
    assert sweep.attrs["fields"] == "a B"
    point = sweep.sel(fields_a_diffusivity=1, fields_B_diffusivity=0.5)
    np.testing.assert_array_equal(point.B, heatspde.run(SYSTEM).B)


@pytest.mark.parametrize(("refine", "order"), [("time", 1), ("space", 2)])
def test_a_convergence_study_has_the_order_of_each_field(refine, order, cli):
    Path("pair.toml").write_text(
        """
        seed = 1
        members = 256
        grid = { shape = 16, boundary = "neumann" }
        time = { dt = 0.02, end = 0.4, scheme = "exponential" }
        noises.w = { model = "constant" }
        fields.a = { diffusivity = 0.1, reaction = "x*b", amplitude = { w = 1 } }
        fields.b = { diffusivity = 0.1, reaction = "x - a", amplitude = { w = "cos(pi*x)" } }
        """
    )
    printed = cli(f"converge pair.toml --refine {refine} --no-plot -o study.nc").stdout
    assert printed.count("strong order") == 2
    study = xr.load_dataset("study.nc")
    for name in ("a", "b"):
        assert study[f"{name}_order"] == pytest.approx(order, abs=0.15)
    assert heatspde.info("study.nc")["kind"] == "convergence"


def test_float32_follows_float64_and_threads_change_no_bit():
    large = {"grid.shape": [64, 48], "grid.length": [64, 48], "members": 2}
    large |= {"noise": {"length_scale": 1.5}, "noises.Births": {"length_scale": 1.5}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grf.VarianceWarning)
        double = heatspde.run(SYSTEM, overrides=large, threads=1)
        assert heatspde.run(SYSTEM, overrides=large, threads=3).identical(double)
        single = heatspde.run(SYSTEM, overrides=large | {"dtype": "float32"})
    assert single.B.dtype == np.float32
    np.testing.assert_allclose(single.B, double.B, atol=1e-4)


@pytest.mark.parametrize("count", [2, 4])
def test_the_estimate_of_memory_is_within_15_percent_of_what_a_system_takes(count):
    names = "abcd"[:count]
    fields = {
        name: {"diffusivity": 1e-3, "reaction": f"-{name}*{other}^2", "amplitude": f"0.1*{name}"}
        for name, other in zip(names, reversed(names), strict=True)
    }
    config = {"fields": fields, "time": {"end": 0.001}, "grid": {"shape": [1024, 1024]}}
    heatspde.run(config, overrides={"grid.shape": [64, 64]})  # which loads the kernels
    tracemalloc.start()
    try:
        heatspde.run(config, "large.nc", threads=1).close()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert heatspde.estimate(config, threads=1)["memory"] == pytest.approx(peak, rel=0.15)

"""Several fields, from the config to the file."""

import copy
import json
import pickle

import numpy as np
import pytest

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

from pathlib import Path

import numpy as np
import pytest
from runs import load, run

import heatspde
from heatspde._config.load import load as load_config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


TEXT = """
seed = "nx"
[parameters]
lambda = "2*D"
D = 0.25
d = 3
tau = 0.1
nx = 16
[grid]
shape = "nx"
length = "nx/2"
[equation]
diffusivity = "D"
reaction = "lambda - u/tau"
initial = { model = "gaussian", length_scale = "d", mean = "d*x" }
[noise]
model = "spectrum"
func = "exp(-d*k)"
[time]
dt = "tau/10"
end = "tau"
"""


def test_parameters_serve_every_formula_and_number_and_keep_their_case(cli):
    Path("a.toml").write_text(TEXT)
    Path("b.toml").write_text(cli("run a.toml --dry-run").stdout)
    keys = {"seed": 16, "length": 8, "diffusivity": 0.25, "reaction": "0.5 - u/0.1", "end": 0.1}
    initial = {"model": "gaussian", "length_scale": 3, "mean": "3*x"}
    plain = run(initial=initial, noise={"model": "spectrum", "func": "exp(-3*k)"}, **keys)
    assert heatspde.run("a.toml").u.equals(plain.u)
    assert heatspde.run("b.toml").u.equals(plain.u)
    cli("run a.toml --set D=1 --set parameters.nx=8")
    cli("resume a.nc --end 0.2")
    stored = heatspde.info("a.nc")["config"]
    assert (stored["parameters"]["lambda"], stored["grid"]["length"]) == (2, 4)
    assert heatspde.analyse(load("a.nc")).agrees == "yes"
    assert (
        "parameters.Tau has no effect" in cli("run a.toml --set parameters.Tau=1 --dry-run").stderr
    )


def test_a_sweep_varies_a_parameter(cli):
    Path("a.toml").write_text(TEXT)
    cli("sweep a.toml --vary D=0.5,0.25 --vary parameters.d=3 -o study")
    assert "skipped" in cli("sweep a.toml --vary parameters.D=0.5 --vary d=3 -o study").stdout
    chosen = heatspde.open_sweep("study").u.sel(D=0.25, d=3)
    assert np.array_equal(chosen, heatspde.run("a.toml").u)


def test_no_ending_of_a_name_is_dropped():
    run(parameters={"a_keyword": 1, "lambda": "a_keyword"}, reaction="lambda")
    with pytest.raises(heatspde.InputError, match="unknown name u_keyword"):
        run(reaction="u_keyword")


def test_parameters_reach_numbers_inside_lists_and_tables():
    def tables(two):
        return {
            "seed": 1,
            "parameters": {"two": 2},
            "grid": {"shape": [two, 8], "length": [two, 1], "dealias": two},
            "equation": {"initial": {"file": "a.nc", "time": two, "member": two}},
            "noise": {"model": "sum", "terms": [{"nu": two}], "max_embedding": two},
            "time": {"end": two},
            "output": {"times": {"log": two}, "series": {"m": "mean(u)"}, "series_times": [two]},
        }

    assert load_config(tables("two")) == load_config(tables(2))


def test_an_override_that_nothing_uses_is_told_from_one_that_only_a_parameter_uses():
    given = {"parameters": {"inner": 1, "outer": "inner", "spare": 1}, "time": {"end": "outer"}}
    with pytest.warns(heatspde.SetupWarning) as caught:
        load_config(given, {"inner": 2, "spare": 2})
    assert [str(w.message).split()[0] for w in caught] == ["parameters.spare"]


def test_a_parameter_may_differ_from_an_operator_by_its_case():
    keys = {"shape": [8, 8], "length": "2*pi", "diffusivity": 0, "amplitude": 0, "end": 0.5}
    result = run(
        parameters={"Dx": 0.3, "Dy": 0.1},
        linear="Dx*dx(dx(u)) + Dy*dy(dy(u))",
        initial="cos(2*x)*cos(y)",
        scheme="exponential",
        **keys,
    )
    assert result.u[-1, 0, 0].item() == pytest.approx(np.exp(-0.5 * (4 * 0.3 + 0.1)))

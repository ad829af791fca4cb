"""[fields] and [noises]: how they may be written, and what is refused."""

import re
import tomllib

import numpy as np
import pytest

import heatspde
from heatspde._config.load import load

PAIR = {
    "grid": {"shape": 16, "length": 16},
    "fields": {"a": {"diffusivity": 1, "amplitude": 1}, "B": {"reaction": "a - B"}},
    "noise": "white",
    "noises": {"Wind": "white"},
    "time": {"dt": 0.01},
}
WALLED = {"grid.boundary": "neumann"}
STRATONOVICH = {"fields.a.calculus": "stratonovich"}
SHARED = {"fields.a.amplitude": {"Wind": "B"}, "fields.B.amplitude": {"Wind": "a"}}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"equation.damping": 1}, "equation: cannot stand beside [fields]"),
        ({"walls.x": [0, 1]}, "walls: each field has its own: move them to [fields.a.walls]"),
        ({"units.u": "K"}, "set fields.a.unit"),
        ({"fields.a.reaction": "u"}, "fields.a.reaction: 'u' uses the unknown name u"),
        ({"fields.a.linear": "dx(B)"}, "another field, B. It takes a sum of constants times a"),
        ({"fields.a.difusivity": 1}, "fields.a.difusivity: unknown key (did you mean diffusivity"),
        ({"fields.a.dt": 1}, "fields.a.dt: unknown key here; it belongs at time.dt"),
        ({"fields.a.noise": "white"}, "For another, write [noises.NAME]"),
        ({"noises.model": "white"}, "each noise has a table with its name"),
        ({"fields.a.initial": "B"}, "This key cannot depend on B"),
        ({"fields.x": {}}, "fields.x: the name x is taken"),
        ({"fields.exp": {}}, "fields.exp: the name exp is taken"),
        ({"fields.2a": {}}, "starts with a letter"),
        ({"fields.c": 1}, "fields.c: must be a table"),
        ({"parameters.a": 1}, "fields.a: a is a parameter too"),
        ({"noises.a": "white"}, "noises.a: the field a has a noise of that name"),
        ({"output.series.B": "mean(a)"}, "output.series.B: the name B is taken"),
        ({"output.noise": True, "fields.W_a": {}}, "fields.W_a: output.noise stores"),
        ({"output.noise": True, "output.series.W_a": "mean(a)"}, "W_a: output.noise stores"),
        ({"fields.B.amplitude": {"Winds": 1}}, "amplitude.Winds: there is no such noise (did you"),
        ({"fields.B.amplitude": {"a": 1}}, "that noise is the field a's own"),
        ({"fields.B.amplitude": {"Wind": "q"}}, "fields.B.amplitude.Wind: 'q' uses the unknown"),
        ({"fields.B.boundary": "neumann"}, "fields.B.boundary: all fields must have the grid's"),
        ({"fields.B.boundary": "open"}, "fields.B.boundary: open is for"),
        ({"fields.B.walls.x": 1}, "fields.B.walls.x: the axis x is periodic"),
        (WALLED | {"fields.B.linear": "dx(B)"}, "term to fields.B.reaction"),
        (
            WALLED | {"fields.a.walls.x": 1, "fields.B.reaction": "dx(laplace(a))"},
            "fields.a.walls.x: a third, fourth or fractional derivative",
        ),
        (SHARED | {"fields.a.conserved": True}, "fields.B.conserved: differs from that of a"),
        (SHARED | STRATONOVICH, "fields.B.calculus: is ito, but another field's is stratonovich"),
        (
            SHARED | STRATONOVICH | {"fields.a.amplitude.Wind": "dx(B)"},
            "fields.a.calculus: stratonovich is not available for an amplitude with a derivative",
        ),
        (
            {"fields.B.amplitude": "a", "time.milstein": True},
            "the noises a and B, which are not known to commute in fields.B.amplitude",
        ),
        (
            {"grid.boundary": "dirichlet", "fields.B.reaction": "mean(a)"},
            "fields.B.reaction: mean and integral keep the constant mode, but a has a Dirichlet",
        ),
        (WALLED | {"fields.B.reaction": "mean(dx(a))"}, "does not hold the mean of a derivative"),
        ({"fields.B.reaction": "a*mean(a^2)"}, "u*mean(u^2) needs a Python function"),
        ({"fields.B.reaction": np.sin}, "does not say which field it takes"),
        ({"fields.B.reaction": lambda p, q: p}, "name its parameters from a, B"),
    ],
)
def test_a_mistake_is_refused_at_its_key(overrides, message):
    with pytest.raises(heatspde.InputError, match=re.escape(message)):
        load(PAIR, overrides)


def test_names_keep_their_case_in_dotted_keys_and_an_added_noise_keeps_the_own():
    overrides = {
        "Fields.B.Diffusivity": 2,
        "fields.a.amplitude.Wind": 3,
        "noises.Wind.intensity": 4,
    }
    for config in (load(PAIR, overrides), load(PAIR | {"fields.B.diffusivity": 2}, overrides)):
        assert config.fields["B"].diffusivity == 2
        assert config.fields["a"].amplitude == {"a": 1, "Wind": 3}
        assert config.noises["Wind"].model.intensity == 4


def test_an_override_in_the_wrong_case_is_not_taken_for_a_new_field_in_silence():
    with pytest.warns(UserWarning, match="fields.b is a new field beside B"):
        load(PAIR, {"fields.b.damping": 1})


def test_a_noise_that_no_amplitude_names_is_warned_of():
    with pytest.warns(UserWarning, match="noises.Wind has no effect"):
        heatspde.run(PAIR)


def test_a_field_may_be_called_e():
    assert load({"fields": {"e": {"reaction": "-e"}}}).fields["e"].reaction == "-e"


def test_the_grid_gets_walls_where_all_the_fields_have_them():
    config = load(PAIR, {"fields.a.boundary": "dirichlet", "fields.B.boundary": "neumann"})
    assert config.grid.build().boundary == ("neumann",)


def test_a_printed_config_reads_back_as_the_same(cli):
    line = "run --dry-run --seed 1 --shape 8 --set noise=white --set noises.W2=white"
    line += " --set fields.a.amplitude={W2=B} --set fields.B.boundary=periodic"
    tables = tomllib.loads(cli(line).stdout)
    assert tables["fields"]["a"]["amplitude"] == {"W2": "B"}
    assert heatspde.estimate(tables)["config"]["fields"]["B"]["boundary"] == "periodic"


def test_the_example_in_init_runs():
    example = re.search(r"# \[fields.*?\n\n\[time\]", heatspde.init(), re.S)[0]
    tables = tomllib.loads(re.sub(r"(?m)^# ", "", example))
    assert heatspde.run(tables, overrides={"time.end": 0.002}).attrs["fields"] == "a b"


def test_a_parameter_goes_before_a_derivative_of_that_name():
    common = PAIR | {"seed": 1, "parameters": {"ax": 2}, "noises": {}}
    by_function = heatspde.run(common, overrides={"fields.B.reaction": lambda a, ax: ax * a})
    by_formula = heatspde.run(common, overrides={"fields.B.reaction": "ax*a"})
    np.testing.assert_allclose(by_function.B, by_formula.B, atol=1e-12)

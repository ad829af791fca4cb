"""Each remedy that a message names is followed here, and must then give no error or warning."""

import re
import warnings

import pytest
from runs import BOUNDARIES, config, stop_at

import heatspde
from heatspde._config.reading import scalars

BASE = {"seed": 1, "grid.shape": [16], "time.end": 0.1, "time.dt": 0.01, "noise.length_scale": 0.1}
HELD = {"grid.boundary": "dirichlet", "walls.x": ["t", 0]}
ROUGH = {"noise.model": "white", "noise.length_scale": None, "equation.amplitude": "u"}


def complaint(keys):
    """All that is said against a config, as one text."""
    overrides = {key: value for key, value in (BASE | keys).items() if value is not None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", heatspde.SetupWarning)
        try:
            heatspde.Simulation({}, overrides=overrides)
        except heatspde.InputError as error:
            return str(error)
    return "\n".join(str(warning.message) for warning in caught)


# The mistake, the words of the advice, and the keys that a user changes to follow it.
REMEDIES = [
    ({"equation.reaction": "c*u"}, "Define others in [parameters]", {"parameters.c": -1}),
    ({"equation.reaction": "Dx*u"}, "Define others in [parameters]", {"parameters.Dx": -1}),
    ({"equation.reaction": "y"}, "grid.shape has no axis y", {"grid.shape": [16, 16]}),
    ({"equation.reaction": "ux"}, "written dx(u)", {"equation.reaction": "dx(u)"}),
    ({"equation.reaction": ["-u", "t"]}, "one formula in quotes", {"equation.reaction": "t - u"}),
    (
        {"equation.reaction": "-k*u"},
        "a parameter needs another name",
        {"equation.reaction": "-K*u", "parameters.K": 1},
    ),
    (
        {"equation.reaction": "Dx(1 - u)", "parameters.Dx": 1},
        "Dx*(...)",
        {"equation.reaction": "Dx*(1 - u)"},
    ),
    (
        {"equation.linear": "-x*u"},
        "move the rest to equation.reaction",
        {"equation.linear": 0, "equation.reaction": "-x*u"},
    ),
    (
        HELD | {"equation.linear": "0.1*dx(u)"},
        "move that term to equation.reaction",
        {"equation.linear": 0, "equation.reaction": "0.1*dx(u)"},
    ),
    (
        HELD | {"equation.reaction": "0.001*laplace(u^2)"},
        "so that operators wrap only u",
        {"equation.reaction": "0.002*(dx(u)^2 + u*dx(dx(u)))"},
    ),
    (HELD | {"equation.linear": "-laplace(laplace(u))"}, "walls at zero", {"walls.x": [0, 0]}),
    ({"equation.reaction": "u*dx(u^2)"}, "2*u^2*dx(u)", {"equation.reaction": "2*u^2*dx(u)"}),
    ({"walls.x": [0, "t"]}, "dirichlet for values", {"grid.boundary": "dirichlet"}),
    ({"walls.x": [0, "t"]}, "neumann for slopes", {"grid.boundary": "neumann"}),
    ({"grid.boundary": "open"}, "the solver takes periodic", {"grid.boundary": "periodic"}),
    ({"equation.linear": "100*u"}, "dt well below 0.005", {"time.dt": 0.001}),
    ({"equation.linear": "100*u"}, "the exponential scheme", {"time.scheme": "exponential"}),
    (
        {"equation.linear": "-0.02*laplace(u)"},
        "such as -laplace(laplace(u))",
        {"equation.linear": "-0.02*laplace(u) - laplace(laplace(u))"},
    ),
    (
        {"equation.amplitude": "dx(u)", "equation.calculus": "stratonovich"},
        "use ito",
        {"equation.calculus": "ito"},
    ),
    (ROUGH | {"equation.calculus": "stratonovich"}, "'ito'", {"equation.calculus": "ito"}),
    (ROUGH | {"time.milstein": True}, "milstein = false", {"time.milstein": False}),
    (
        ROUGH | {"grid.shape": [16, 16]},
        "gaussian with a length scale of a cell or two",
        {"noise.model": "gaussian", "noise.length_scale": 1 / 16},
    ),
    (
        {"equation.conserved": True, "output.noise": True},
        "set it to false",
        {"output.noise": False},
    ),
    ({"output.every": 0.05, "output.times": [0.1]}, "keep one of them", {"output.every": None}),
    ({"output.times": [0.2]}, "change one of them", {"time.end": 0.2}),
    ({"output.every": 1}, "Lower it", {"output.every": 0.1}),
    ({"output.series.m": "u"}, '"mean(u^2)"', {"output.series.m": "mean(u^2)"}),
    ({"output.series.m": "at(u)"}, "at(u, 0.5)", {"output.series.m": "at(u, 0.5)"}),
    ({"time.dt": 1e-20}, "time.end / time.dt", {"time.dt": 0.01}),
    ({"grid.dt": 0.01}, "belongs at time.dt", {"grid.dt": None, "time.dt": 0.01}),
    ({"dtype": "float32", "time.end": 1e4}, "dtype = 'float64'", {"dtype": "float64"}),
]


@pytest.mark.parametrize(("mistake", "advice", "remedy"), REMEDIES)
def test_following_the_advice_ends_the_complaint(mistake, advice, remedy):
    assert advice in complaint(mistake)
    assert complaint(mistake | remedy) == ""


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("key", ["equation.diffusivity", "equation.damping"])
@pytest.mark.parametrize("formula", ["0.001*(1 + y*t)", "0.001 + 0.001*t", "0.001*(1 + u^2)"])
def test_a_coefficient_that_varies_is_given_its_term_of_the_reaction(boundary, key, formula):
    grid = {"grid.shape": [8, 8], "grid.boundary": boundary}
    term = re.search('equation.reaction: "(.*)"', complaint(grid | {key: formula}))[1]
    assert complaint(grid | {key: 0, "equation.reaction": term}) == ""


@pytest.mark.parametrize("key", ["time.end", "parameters.a", "equation.initial", "walls.x"])
@pytest.mark.parametrize("name", ["u", "z", "k", "r", "uxx", "sin", "dx", "c", "Dx", "Sin"])
def test_a_name_is_sent_to_the_parameters_only_if_they_take_it(key, name):
    is_taken = complaint({f"parameters.{name}": 1, "equation.damping": name}) == ""
    assert ("Define others in [parameters]" in complaint({key: name})) == is_taken


def test_an_argument_is_not_sent_to_the_parameters():
    with pytest.raises(heatspde.InputError, match="unknown name many") as raised:
        scalars.named("fps", scalars.number, "many")
    assert "[parameters]" not in str(raised.value)


@pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
def test_info_names_the_way_to_resume_that_works_for_the_file(cli):
    for name, reaction in [("my run.nc", 0), ("python.nc", lambda u: -u)]:
        with pytest.raises(KeyboardInterrupt):
            heatspde.run(config(reaction=reaction), name, progress=stop_at(0.5))
    assert "heatspde.resume('python.nc', reaction=...)" in cli("info python.nc").stdout
    cli(re.search("`heatspde (.*)`", cli("info", "my run.nc").stdout)[1])
    assert heatspde.info("my run.nc")["status"] == "finished"


def test_an_unstable_term_is_sent_to_linear_only_if_that_takes_it():
    for boundary in BOUNDARIES:
        grid = {"grid.boundary": boundary}
        said = complaint(grid | {"equation.reaction": "30*dx(u)"})
        is_taken = complaint(grid | {"equation.linear": "30*dx(u)"}) == ""
        assert "time.dt" in said
        assert ("equation.linear" in said) == is_taken


def test_a_term_of_fourth_order_is_advised_only_where_it_is_taken_and_would_help():
    for keys in [
        HELD | {"equation.linear": "-0.02*laplace(u)"},
        {"equation.linear": "1e-6*laplace(laplace(u))"},
    ]:
        assert complaint(keys).endswith("Check the sign")


@pytest.mark.parametrize("mistake", ["at(u)", "flux(u)"])
def test_the_example_of_a_probe_lies_in_the_box(mistake):
    box = {"grid.shape": [16, 16], "grid.origin": [5, -3], "grid.length": [1, 1.5]}
    example = re.search(r"as in (\w+\(.*\))", complaint(box | {"output.series.m": mistake}))[1]
    assert complaint(box | {"output.series.m": example}) == ""

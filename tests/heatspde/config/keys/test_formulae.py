import re

import numpy as np
import pytest
from runs import config, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


HELD = {"boundary": "dirichlet", "walls": {"x": [1, 2]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"b": "c", "a": "b", "c": "2*a"}}, r"parameters.a: .*\(a → b → c → a\)"),
        ({"parameters": {"a": "a"}}, "circle"),
        ({"parameters": {"a": "x"}}, "parameters.a: .*unknown name x"),
        ({"parameters": {"k": 1}}, "parameters.k: that is a variable's name"),
        ({"parameters": {"sin": 1}}, "name of a function"),
        ({"parameters": {"a-b": 1}}, "letters, digits"),
        ({"parameters": {"speed": 1}, "reaction": "sped"}, "did you mean speed"),
        ({"reaction": "ux^2"}, r"Derivatives are written dx\(u\)"),
        ({"reaction": "grad(u)"}, r"Derivatives are written dx\(u\)"),
        ({"reaction": "dy(u)"}, "no axis y"),
        ({"reaction": "laplace(u, x)"}, "must give laplace"),
        ({"reaction": "u*dx(u^2)"}, "nested too deep.*product or chain rule"),
        ({"reaction": "dx(u*dx(u^2))"}, "nested too deep"),
        ({"amplitude": "dx(u^2)"}, "may wrap only u"),
        ({"initial": "dx(x)"}, "for reaction, amplitude and linear alone"),
        ({"linear": "u*dx(u)"}, "not linear in u.*equation.reaction"),
        ({"linear": "x*dx(u)"}, "coefficient that varies.*equation.reaction"),
        ({"linear": 1}, "a part without u"),
        ({"linear": np.sin}, "belongs in reaction"),
        ({"linear": "dx(u)", "boundary": "neumann"}, "odd derivative along x.*equation.reaction"),
        ({"dealias": 0.5}, "grid.dealias"),
        ({"walls": {"x": [1, 2]}}, "walls.x: the axis x is periodic"),
        (HELD | {"walls": {"y": 1}}, "walls.y: grid.shape has no axis y"),
        (HELD | {"walls": {"x": ["x", 1]}}, "unknown name x"),
        (HELD | {"walls": {"x": [1, 2, 3]}}, "two numbers"),
        (HELD | {"walls": {"x": ["1/t", 2]}}, "walls.x at t = 0: must be finite"),
        (HELD | {"linear": "-laplace(laplace(u))"}, "fourth or fractional.*less a profile"),
        (HELD | {"linear": "laplace(u, 0.5)"}, "fourth or fractional"),
        (HELD | {"reaction": "laplace(u^3)"}, "around a whole term"),
        (HELD | {"reaction": "dx(u*dx(u))", "boundary": "neumann"}, "around a whole term"),
        ({"amplitude": "dx(u)", "milstein": True}, "time.milstein: .*with a derivative"),
        ({"amplitude": "u", "conserved": True, "calculus": "stratonovich"}, "conserved noise in u"),
        ({"linear": "100*u"}, "time.dt: .*rate 100.*below 0.005"),
    ],
)
def test_what_has_no_clear_meaning_is_refused_with_how_to_rewrite_it(keys, message):
    with pytest.raises(heatspde.InputError, match=message):
        run(**keys)


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"reaction": "0.01*dx(u)^2"}, "a derivative of u in a nonlinear term"),
        ({"reaction": "-0.01*dx(u^2)"}, None),
        ({"reaction": "0.01*dx(u)^2", "noise": {"model": "gaussian"}}, None),
        ({"amplitude": "1 + u/99", "conserved": True}, "conserved noise"),
        ({"reaction": "-u^3", "linear": "laplace(u, 0.25)", "diffusivity": 0}, "nonlinear"),
        ({"reaction": "-u^3", "linear": "-1e-4*laplace(u, 2)*-1", "shape": [8, 8]}, None),
        ({"linear": "-0.02*laplace(u)"}, "grow the faster"),
        ({"linear": "-0.02*laplace(u) - 1e-4*laplace(laplace(u))"}, None),
    ],
)
def test_set_ups_without_a_limit_are_warned_of(keys, warned, recwarn):
    run(**{"noise": "white", "end": 0.02} | keys)
    found = [str(w.message) for w in recwarn if w.category is heatspde.SetupWarning]
    assert [warned in text for text in found] == [True] * bool(warned)


@pytest.mark.filterwarnings("ignore:the step is unstable")
@pytest.mark.parametrize(
    ("reaction", "remedy"),
    [("0.1*laplace(u)", "belongs in equation.linear"), ("dx(u^2*dx(u))/9", "typical linear part")],
)
def test_a_blow_up_of_a_derivative_term_names_a_step_that_does(reaction, remedy):
    keys = {"shape": 64, "reaction": reaction, "amplitude": 0, "initial": "1 + sin(2*pi*x)/9"}
    keys |= {"end": 10, "diffusivity": 0}
    with pytest.raises(heatspde.BlowUpError, match=remedy) as caught:
        run(**keys)
    dt = float(re.search(r"about (\S+) or less", str(caught.value))[1])
    assert 1e-4 < dt < 1e-3
    assert float(abs(run(dt=dt, **keys | {"end": 2000 * dt}).u[-1] - 1).max()) < 0.1


def test_a_term_that_is_undefined_at_the_start_is_not_blamed_on_the_step():
    with pytest.raises(heatspde.BlowUpError, match="reaction is not finite for the state at t = 0"):
        heatspde.run(config(reaction="log(u)"))


def test_a_function_tied_to_the_grid_is_told_about_the_padding():
    speed = np.linspace(0, 1, 16)
    with pytest.raises(heatspde.InputError, match=r"on \(24,\) points.*dealias = 1"):
        run(reaction=lambda ux: -speed * ux)
    run(reaction=lambda ux: -0.1 * speed * ux, dealias=1)


def test_a_wall_that_stops_being_finite_is_named():
    with pytest.raises(heatspde.BlowUpError, match=r"walls.x is not finite at t = 0.01"):
        run(boundary="dirichlet", walls={"x": [0, "t/(t - 0.01)"]})


def test_a_term_that_vanishes_at_its_dirichlet_walls_gives_no_warning():
    run(boundary="dirichlet", reaction="1e-3*laplace(exp(u) - 1 + sin(pi*x)) + 1e-3*dx(cos(u))")

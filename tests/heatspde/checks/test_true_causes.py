"""A warning or a blow-up names the true cause, whatever the units."""

import re
import warnings

import numpy as np
import pytest
from runs import config, run

import heatspde
from heatspde import BlowUpError, SetupWarning

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
#: Units of length, time and u, and an offset of u in its unit.
UNITS = [(1, 1, 1, 0), (1e-15, 1e-12, 1e-20, 0), (1e12, 1e9, 1e15, 0), (1e-3, 1e4, 1e-2, 1e4)]


def said(**keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        heatspde.Simulation(config(**keys))
    return [str(note.message) for note in caught if note.category is SetupWarning]


def in_units(length, time, size, offset, reaction, initial, side=1, end=1, dt=0.01, **keys):
    """A problem in v and s, written in u = size·(offset + v) and x = length·s."""

    def formula(text):
        return re.sub(r"\bv\b", f"(u/{size} - {offset})", re.sub(r"\bs\b", f"(x/{length})", text))

    return {
        "shape": 128,
        "length": side * length,
        "diffusivity": length**2 / time,
        "reaction": f"{size / time}*({formula(reaction)})",
        "initial": f"{size}*({offset} + {formula(initial)})",
        "amplitude": 0,
        "noise": "white",
        "end": end * time,
        "dt": dt * time,
    } | keys


FRONT = {"reaction": "v*(1 - v)", "initial": "exp(-s^2/16)", "boundary": "neumann", "dt": 0.1}


@pytest.mark.parametrize("units", UNITS, ids=str)
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (FRONT | {"side": 160, "end": 50}, "unstable state"),
        (FRONT | {"side": 160, "end": 10}, None),
        (FRONT | {"side": 32, "end": 50}, None),  # the front is there first
        ({"reaction": "-300*v", "initial": "cos(2*pi*s)"}, "step is unstable"),
        ({"reaction": "-30*v", "initial": "cos(2*pi*s)"}, None),
    ],
)
def test_a_check_says_the_same_in_any_units(units, keys, expected):
    notes = said(**in_units(*units, **keys))
    assert [expected in note for note in notes] == [True] * bool(expected)


@pytest.mark.parametrize("length", [1e-18, 1, 1e18])
@pytest.mark.parametrize(("nu", "is_rough"), [(0.5, True), (2.5, False)])
def test_the_roughness_of_noise_is_judged_in_any_unit_of_length(length, nu, is_rough):
    noise = {"model": "matern", "nu": nu, "length_scale": 0.1 * length}
    notes = said(length=length, diffusivity=0, noise=noise, reaction="dx(u)^2")
    assert any("too rough" in note for note in notes) == is_rough


def test_a_jump_at_a_wall_is_seen_beside_a_large_offset():
    (note,) = said(boundary="dirichlet", walls={"x": 1e9}, initial=1e9 + 1)
    assert "contradicts" in note


def test_the_advised_cut_off_keeps_a_front_near_its_speed():
    keys = in_units(*UNITS[0], **FRONT, side=160, end=50, shape=512, scheme="exponential-rk2")
    with pytest.warns(SetupWarning), pytest.raises(BlowUpError, match="rounding grows") as caught:
        run(**keys | {"initial": "exp(-x^2/16) - 1e-15"})
    cut_off = re.search(r"by (\(abs.*?\d\))", str(caught.value))[1]
    mass = run(**keys | {"reaction": f"u*(1 - u)*{cut_off}"}).u.mean("x") * 160
    assert float(mass[-1] - mass[-3]) / 10 == pytest.approx(2, rel=0.05)


def test_a_singular_coefficient_is_judged_by_the_real_step():
    sphere = {"shape": 128, "boundary": "neumann", "diffusivity": 1, "amplitude": 0, "end": 1}
    assert said(reaction="2/x*dx(u)", dt=0.001, **sphere) == []
    (note,) = said(reaction="-1000*x*u", dt=0.01, **sphere)
    assert "step is unstable" in note


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"boundary": "neumann", "walls": {"x": [0, "sqrt(0.555 - t)"]}}, "walls.x .* t = 0.56"),
        ({"reaction": "sqrt(0.555 - t)"}, "reaction is not finite .* t = 0.56"),
        ({"reaction": "-1 - sqrt(u)", "initial": 1}, "reaction is not finite"),
        ({"reaction": "u^2", "initial": 2}, "equation itself"),
        ({"reaction": "exp(u)", "initial": 1}, "equation itself"),
        ({"reaction": "1000*t - u^5"}, "needs a time.dt"),
        ({"linear": "40*u", "initial": 1, "end": 20}, "grow at the rate"),
    ],
)
def test_a_blow_up_between_snapshots_names_its_cause(keys, cause):
    with pytest.raises(BlowUpError, match=cause):
        run(**{"amplitude": 0, "end": 1, "every": 1} | keys)


def test_local_noise_with_a_long_exponential_step_is_warned_of():
    keys = {"boundary": "dirichlet", "noise": "white", "scheme": "exponential", "diffusivity": 1}
    (note,) = said(amplitude="x < 0.25", dt=0.2, **keys)
    assert "not exact" in note
    assert said(amplitude="x < 0.25", dt=0.001, **keys) == said(dt=0.2, **keys) == []


def test_tau_and_e_are_doubted_only_where_they_look_like_parameters():
    for keys in ({"reaction": "sin(t/tau)"}, {"damping": "1/tau"}, {"amplitude": "e*u"}):
        (note,) = said(**keys)
        assert "is not a parameter" in note
    assert said(reaction="e^(-t)*sin(tau*x)") == said(damping="1/tau", parameters={"tau": 2}) == []


def test_a_derivative_that_is_not_on_offer_is_refused():
    for function in (lambda uy: uy, lambda u_xx: u_xx, lambda lap: lap, lambda dudx: dudx):
        with pytest.raises(heatspde.InputError, match="up to uxxxx"):
            run(reaction=function)


def test_a_simulation_calls_a_function_of_x_at_every_step():
    power = [0.0]
    keys = config(amplitude=0, reaction=lambda x: power[0] + 0 * x)
    simulation = heatspde.Simulation(keys)
    simulation.advance(10)
    power[0] = 3.0
    simulation.advance(10)
    np.testing.assert_allclose(simulation.u, 0.3)


def test_a_rejected_theory_gives_no_standard_errors():
    data = run(members=8, amplitude="1 + dx(s*u)", parameters={"s": 0})
    assert heatspde.analyse(data).agrees == "yes"
    result = heatspde.analyse(data.assign_attrs(run(members=8, amplitude=30).attrs))
    assert result.agrees == "no"
    scatter = data.u.mean("x").std("member", ddof=1) / np.sqrt(8)
    np.testing.assert_allclose(result.mean_stderr[-1], scatter[-1], rtol=1e-6)

"""A warning or a blow-up names the true cause, whatever the units."""

import pickle
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from runs import config, run
from scipy.interpolate import interp1d

import grf
import heatspde
from heatspde import BlowUpError, SetupWarning
from heatspde._config import build
from heatspde._config.load import load
from heatspde._execution.portable_problem import PortableProblem
from heatspde._numerics.problem import Ruin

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


def test_a_worker_knows_what_the_checks_foresaw():
    resolved = load(config())
    problem = replace(build.problem(resolved, 1), foreseen=Ruin(3.0, "rounding"))
    sent = pickle.loads(pickle.dumps(PortableProblem(resolved, problem)))
    assert sent.problem.foreseen == problem.foreseen


def noise_in_units(length, time, size, strength=1):
    """The keys of a smooth noise that moves v by about `strength` in a unit of time."""
    noise = {"model": "gaussian", "length_scale": 0.1 * length}
    return {"noise": noise, "amplitude": strength * size / time**0.5}


@pytest.mark.parametrize("units", [units[:3] for units in UNITS], ids=str)
@pytest.mark.parametrize(
    ("offset", "strength", "expected"),
    [(0, 1, None), (10, 1, None), (1e5, 0.01, "too few"), (1e7, 0, "too few")],
)
def test_float32_is_judged_alike_in_any_units(units, offset, strength, expected):
    keys = in_units(*units, offset, "-v^3", "cos(2*pi*s)", dtype="float32")
    notes = said(**keys | noise_in_units(*units, strength))
    assert [expected in note for note in notes] == [True] * bool(expected)


@pytest.mark.parametrize("units", UNITS, ids=str)
@pytest.mark.parametrize("seed", [1, 2])
def test_replayed_noise_is_recognised_in_any_units(units, seed):
    length, time, size, offset = units
    drawn = grf.sample(grf.Exponential(0.05), 128, seed=seed)
    keys = in_units(*units, "0", "0") | {"initial": size * (offset + drawn)}
    notes = said(**keys | {"amplitude": size * (length / time) ** 0.5})
    assert ["same seed" in note for note in notes] == [True] * (seed == 1)


@pytest.mark.parametrize("units", [units[:3] for units in UNITS], ids=str)
@pytest.mark.parametrize("initial", ["0", "sin(pi*s)"])
@pytest.mark.parametrize(
    ("term", "is_cut_off"),
    [
        ("exp(v)", True),
        ("exp(v) - 1", False),
        ("(v + 0.1)^2 - 0.01", False),
        ("cosh({length}*dx(v)) - 1", True),
        ("v*sin(pi*s) + sin(pi*s)", False),
    ],
)
def test_a_term_that_is_cut_off_at_a_wall_is_seen_in_any_units(units, initial, term, is_cut_off):
    length = units[0]
    reaction = f"{1e-3 * length**2}*laplace({term.format(length=length)})"
    keys = in_units(*units, 0, reaction, initial, boundary="dirichlet", shape=32)
    notes = said(**keys | noise_in_units(*units))
    assert any("takes that term as zero" in note for note in notes) == is_cut_off


@pytest.mark.parametrize("units", [*UNITS, (1, 1, 1, 1e9)], ids=str)
@pytest.mark.parametrize("initial", ["0", "cos(2*pi*s)"])
def test_python_functions_are_judged_alike_in_any_units(units, initial):
    _, time, size, offset = units
    keys = in_units(*units, "0", initial) | noise_in_units(*units[:3])

    def in_u(function, scale):
        return lambda u, t: scale * np.exp(-t / time) * (2 + np.tanh(function(u / size - offset)))

    def said_of_amplitude(function):
        return said(**keys | {"amplitude": in_u(function, keys["amplitude"]), "milstein": True})

    assert said_of_amplitude(np.sin) == []
    (note,) = said_of_amplitude(lambda v: np.roll(v, 1, axis=1))
    assert "at other points" in note
    with pytest.raises(heatspde.InputError, match="depends on the others"):
        said(**keys | {"reaction": in_u(lambda v: v - v.mean(), size / time)})
    assert said(**keys | {"reaction": in_u(lambda v: v @ np.tri(128) / 128, size / time)}) == []


def test_a_function_need_only_be_defined_where_the_run_goes():
    table = interp1d([290, 310], [1, 2])
    keys = {"reaction": lambda u: -table(u), "amplitude": lambda u: table(u), "dealias": 2}
    assert np.isfinite(run(initial=300, milstein=True, **keys).u).all()


@pytest.mark.parametrize("offset", [0, 300, 1e6, 1e9])
@pytest.mark.parametrize("formula", ["2 + sin({v})", "exp(-({v} - 1)^2)"])
def test_a_python_amplitude_has_the_slope_of_its_formula_at_any_offset(offset, formula):
    functions = {"2": lambda v: 2 + np.sin(v), "e": lambda v: np.exp(-((v - 1) ** 2))}
    keys = {"calculus": "stratonovich", "initial": offset}
    by_function = run(amplitude=lambda u: functions[formula[0]](u - offset), **keys).u
    by_formula = run(amplitude=formula.format(v=f"u - {offset}"), **keys).u
    # A difference keeps two thirds of the digits that the offset leaves.
    rounding = np.spacing(1.0 + offset)
    np.testing.assert_allclose(by_function, by_formula, 0, atol=100 * rounding ** (2 / 3))

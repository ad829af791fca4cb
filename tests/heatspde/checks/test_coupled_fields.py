"""Warnings and advice for systems name the right field, and their remedies work."""

import re

import pytest

import heatspde


def system(fields, **time):
    grid = {"shape": 32, "length": 32}
    return {"seed": 1, "grid": grid, "fields": fields, "noise": "white", "time": time}


@pytest.mark.filterwarnings("ignore:time.dt = .* is shortened")
@pytest.mark.parametrize("force", ["u", "sin(u)"])
def test_a_wave_that_a_scheme_makes_grow_is_warned_of_with_two_remedies(force):
    fields = {
        "u": {"reaction": "v", "initial": {"model": "white"}},
        "v": {"reaction": f"laplace(u) - {force}"},
    }
    keys = "fields.u.reaction and fields.v.reaction are explicit"
    with pytest.warns(UserWarning, match=keys) as warned:
        assert abs(heatspde.run(system(fields, dt=0.05, end=40)).u[-1]).max() > 100
    advice = re.search(r"about (\S+) or less.*'(.*)', (\S+) will do", str(warned[0].message))
    shorter, scheme, with_scheme = advice.groups()
    for time in ({"dt": float(shorter)}, {"dt": float(with_scheme), "scheme": scheme}):
        assert abs(heatspde.run(system(fields, end=40, **time)).u[-1]).max() < 20


def test_a_fast_exchange_is_judged_by_its_eigenvalues_and_not_by_each_field_alone():
    # Alone, each field would allow dt = 0.02. Their difference decays twice as fast.
    fields = {"a": {"reaction": "100*(b - a)", "initial": 1}, "b": {"reaction": "100*(a - b)"}}
    with pytest.warns(UserWarning, match="together need a time.dt of about 0.006"):
        heatspde.run(system(fields, dt=0.0125))
    assert heatspde.run(system(fields, dt=0.008)).a[-1, 0] == pytest.approx(0.5)


def test_a_field_that_only_follows_another_is_judged_alone():
    fields = {"a": {"amplitude": 1}, "b": {"reaction": "a - 300*b"}}
    with pytest.warns(UserWarning, match="fields.b.reaction is explicit.*fields.b.linear"):
        heatspde.run(system(fields, dt=0.01, end=0.1))


def test_a_brusselator_that_blows_up_is_told_to_shorten_its_step():
    fields = {
        "a": {"reaction": "4 - 21*a + a^2*b", "initial": 4},
        "b": {"reaction": "20*a - a^2*b", "initial": 4},
    }
    with pytest.raises(heatspde.BlowUpError, match=r"together need a time\.dt"):
        heatspde.run(system(fields, dt=0.05, end=20))


def test_an_undefined_term_is_named_with_its_noise():
    fields = {"a": {"initial": -1}, "b": {"amplitude": {"w": "sqrt(a)"}}}
    message = r"fields.b.amplitude.w is not finite.*sqrt\(max\(a, 0\)\)"
    with pytest.raises(heatspde.BlowUpError, match=message):
        heatspde.run(system(fields) | {"noises": {"w": "white"}})


def test_a_nonlinear_term_is_held_against_the_noise_of_the_field_that_it_takes():
    fields = {"a": {"diffusivity": 1, "amplitude": 1}, "b": {"diffusivity": 1, "reaction": "a^2"}}
    plane = system(fields, end=0.01) | {"grid": {"shape": [8, 8], "length": 8}}
    with pytest.warns(UserWarning, match="a nonlinear reaction or an amplitude in a, with noise"):
        heatspde.run(plane)
    heatspde.run(plane, overrides={"fields.b.reaction": "a - b^2"})

"""Each field of a system is analysed and drawn with its own boundary and unit."""

import numpy as np
import pytest

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

A = {"diffusivity": 0.1, "damping": 2, "amplitude": 1, "boundary": "dirichlet", "unit": "K"}
B = {"diffusivity": 0.05, "reaction": "a - b", "initial": 3, "unit": "mol"}


def system(shape=12, **keys):
    return {
        "seed": 4,
        "grid": {"shape": shape, "boundary": "neumann"},
        "noise": {"length_scale": 0.2},
        "fields": {"a": A, "b": B},
        "time": {"end": 0.5, "dt": 0.01},
    } | keys


def test_each_field_has_its_results_in_its_own_basis_and_unit():
    run = heatspde.run(system(members=3))
    result = heatspde.analyse(run)
    assert (result.agrees, result.verdict.count("one linear field")) == ("unknown", 1)
    for name, boundary in (("a", "dirichlet"), ("b", "neumann")):
        alone = heatspde.analyse(run, variable=name)
        bare = heatspde.analyse(run[name], boundary=boundary)
        for quantity in ("mean_square", "spectrum", "wavenumber", "histogram", "covariance"):
            np.testing.assert_array_equal(result[f"{name}_{quantity}"], alone[quantity])
            np.testing.assert_allclose(alone[quantity], bare[quantity], atol=1e-13)
    assert (result.a_mean_square.units, result.b_mean.units) == ("K2", "mol")
    with pytest.raises(heatspde.InputError, match="one of a, b"):
        heatspde.analyse(run, variable="u")


@pytest.mark.parametrize("command", [heatspde.run, heatspde.moments])
def test_one_linear_field_keeps_its_theory(command):
    field = A | {"initial": {"model": "gaussian", "length_scale": 0.2}}
    result = heatspde.analyse(command(system(members=20, fields={"a": field})))
    assert result.agrees == "yes"
    assert "mean_square_scheme" in result


def test_beside_red_noise_the_results_of_u_keep_their_names():
    inputs = {"eta": {"model": "gaussian", "length_scale": 0.2, "correlation_time": 0.3}}
    run = heatspde.run({"grid": {"shape": 12}, "inputs": inputs, "equation": {"reaction": "eta"}})
    result = heatspde.analyse(run)
    np.testing.assert_allclose(result.mean_square, (run.u**2).mean("x"))
    np.testing.assert_allclose(result.eta_mean_square, (run.eta**2).mean("x"))
    assert result.agrees == "unknown"
    assert [ax.get_title() for ax in heatspde.plot(result).axes[:2]] == ["u", "eta"]


def test_moments_of_a_system_give_the_averages_of_its_members():
    config = system(members=4)
    of_moments = heatspde.analyse(heatspde.moments(config))
    of_members = heatspde.analyse(heatspde.run(config))
    for name in ("a_mean_square", "b_mean"):
        np.testing.assert_allclose(of_moments[name], of_members[name])
    assert heatspde.plot(of_moments).axes


def test_a_sweep_of_a_system_is_analysed_and_drawn_field_by_field(cli):
    heatspde.sweep(system(), "study", {"fields.a.damping": [1, 2]})
    said = cli("analyse study -o all.nc").stdout
    assert "field a\nfile" in said
    assert "field b\nfile" in said
    titles = [ax.get_title() for ax in heatspde.plot("all.nc").axes]
    assert titles[:2] == ["a", "b"]
    result = heatspde.analyse(heatspde.open_sweep("study"))
    assert result.b_spectrum.dims == ("file", "b_wavenumber")
    labels = {ax.get_ylabel() for ax in heatspde.plot("study", variable="b").axes}
    assert "mean square of b (mol²)" in labels
    assert not any(" of a" in label for label in labels)


@pytest.mark.parametrize("shape", [12, [8, 6]], ids=str)
def test_fields_are_drawn_side_by_side_each_on_its_own_scale(shape):
    run = heatspde.run(system(shape, output={"every": 0.25}))
    for figure in (heatspde.plot(run, time=0.5), heatspde.animate(run)):
        left, right = figure.axes[:2]
        assert {"a (K)", "b (mol)"} <= {ax.get_ylabel() for ax in figure.axes}
        assert left.get_position().x1 < right.get_position().x0
        shown = right.images[0].get_array().T if right.images else right.lines[0].get_ydata()
        np.testing.assert_array_equal(shown, run.b[-1])
    assert "a (K)" not in {ax.get_ylabel() for ax in heatspde.plot(run, variable="b").axes}

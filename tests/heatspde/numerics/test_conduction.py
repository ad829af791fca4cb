"""Convective walls, varying coefficients and fluxes, against closed forms and balances."""

import re

import numpy as np
import pytest
from runs import SCHEMES, config, run
from scipy.optimize import brentq

import heatspde
from grf._space.bases import WALL_BASES

QUIET = {"amplitude": 0, "diffusivity": 1}
LAYERS = "where(x < 0.5, 1, 0.01)"


def cooling_slab(x, t, biot):
    """u from 1, insulated at 0, with the slope -biot·u at 1."""
    roots = np.pi * np.arange(60) + 1.0
    for _ in range(200):
        roots = np.pi * np.arange(60) + (roots % np.pi + np.arctan(biot / roots)) / 2
    weights = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))
    return np.cos(np.multiply.outer(x, roots)) @ (weights * np.exp(-t * roots**2))


@pytest.mark.parametrize(
    ("biot", "values"),
    [(1, [0.77252638, 0.70259726, 0.50452193]), (10, [0.45464056, 0.34351274, 0.06432896])],
)
def test_a_slab_that_cools_by_convection_has_the_published_temperatures(biot, values):
    np.testing.assert_allclose(cooling_slab(np.array([0, 0.5, 1]), 0.5, biot), values, atol=1e-8)
    series = {f"s{i}": f"at(u, {x})" for i, x in enumerate([0, 0.5, 1])}
    series |= {"loss": "flux(u, x, 1)", "slope": "at(dx(u), 1)"}
    keys = {"boundary": "neumann", "walls": {"x": [0, f"-{biot}*u"]}, "initial": 1, "end": 0.5}
    found = run(shape=64, scheme="exponential-rk2", dt=1e-4, series=series, **keys, **QUIET)
    expected = [*values, biot * values[2], -biot * values[2]]
    np.testing.assert_allclose([found[name][-1] for name in series], expected, atol=2e-4)


@pytest.mark.parametrize(("size", "error"), [(32, 1.2e-5), (64, 3.1e-6), (128, 7.8e-7)])
def test_a_convective_wall_is_of_second_order_in_space(size, error):
    keys = {"boundary": "neumann", "walls": {"x": [0, "-u"]}, "initial": 1, "end": 0.5}
    u = run(shape=size, scheme="exponential-rk2", dt=1e-4, **keys, **QUIET).u[-1]
    assert abs(u - cooling_slab(u.x.values, 0.5, 1)).max() < 1.1 * error


@pytest.mark.parametrize(("shape", "dealias"), [([16, 15], 1), ([16, 15], 1.5), ([9, 8, 10], 1)])
def test_a_block_that_cools_on_all_sides_is_a_product_of_slabs_at_any_offset(shape, dealias):
    walls = {axis: ["u - 290", "290 - u"] for axis in "xyz"[: len(shape)]}
    keys = {"boundary": "neumann", "origin": -1, "length": 2, "walls": walls, "initial": 291}
    corner = ", ".join(["1"] * len(shape))
    keys |= {"series": {"corner": f"at(u, {corner})"}, "scheme": "exponential-rk2", "end": 0.3}
    found = run(shape=shape, dealias=dealias, dt=0.002, **keys, **QUIET)
    slabs = [cooling_slab(found[axis].values, 0.3, 1) for axis in walls]
    tolerance = 0.2 / min(shape) ** 2
    np.testing.assert_allclose(
        found.u[-1] - 290, np.prod(np.meshgrid(*slabs, indexing="ij"), axis=0), atol=tolerance
    )
    expected = cooling_slab(1.0, 0.3, 1) ** len(shape)
    assert found.corner[-1].item() - 290 == pytest.approx(expected, abs=4 * tolerance)


@pytest.mark.parametrize("reaction", [0, lambda u: 0 * u], ids=["compiled", "numpy"])
@pytest.mark.parametrize("boundary", ["dirichlet-neumann", "neumann-dirichlet"])
def test_a_wall_that_radiates_settles_where_the_two_fluxes_balance(boundary, reaction):
    loss = "(0.5*(u - 290) + 1e-8*(u^4 - 290^4))"
    is_high = boundary == "dirichlet-neumann"
    walls = {"x": [400, f"-{loss}"] if is_high else [loss, 400]}
    series = {"surface": f"at(u, {int(is_high)})", "through": "abs(flux(u, x, 0.3))"}
    keys = {"boundary": boundary, "walls": walls, "initial": 400, "series": series, "end": 8}
    found = run(reaction=reaction, dt=0.02, **keys, **QUIET)
    surface = brentq(lambda u: 400 - u - 0.5 * (u - 290) - 1e-8 * (u**4 - 290**4), 290, 400)
    assert found.surface[-1].item() == pytest.approx(surface, abs=1e-6)
    assert found.through[-1].item() == pytest.approx(400 - surface, abs=1e-6)


def test_a_layered_wall_has_its_exact_flux_everywhere():
    series = {f"s{i}": f"flux(u, x, {x})" for i, x in enumerate([0, 0.3, 0.5, 0.77, 1])}
    keys = {"boundary": "dirichlet", "walls": {"x": [1, 0]}, "initial": "1 - x", "amplitude": 0}
    found = run(shape=64, diffusivity=LAYERS, dt=0.02, end=100, series=series, **keys)
    np.testing.assert_allclose([found[name][-1] for name in series], 1 / 50.5, atol=1e-10)
    exact = 1 - np.where(found.x < 0.5, found.x, 0.5 + 100 * (found.x - 0.5)) / 50.5
    assert abs(found.u[-1] - exact).max() < 1.1 * 1.8e-3


@pytest.mark.filterwarnings("ignore:time.dt is too long for the contrast")
@pytest.mark.parametrize(
    ("scheme", "errors"),
    [
        ("semi-implicit", [0.23, 0.032]),
        ("exponential-rk2", [0.039, 0.0011]),
        ("exponential-rk4", [0.0041, 3.8e-5]),
    ],
)
def test_layers_on_a_ring_have_the_published_errors_of_time_stepping(scheme, errors):
    keys = {"shape": 64, "diffusivity": LAYERS, "initial": "sin(2*pi*x) + cos(4*pi*x)"}
    keys |= {"amplitude": 0, "end": 0.5}
    reference = run(scheme="exponential-rk4", dt=2.5e-5, **keys).u[-1]
    ends = [run(scheme=scheme, dt=0.5 / steps, **keys).u[-1] for steps in (100, 1000)]
    np.testing.assert_allclose([abs(end - reference).max() for end in ends], errors, rtol=0.1)


@pytest.mark.filterwarnings("ignore:time.dt is too long for the contrast")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_in_random_media_long_steps_are_stable_and_keep_the_heat(scheme):
    keys = {
        "shape": [12, 9],
        "boundary": "neumann",
        "inputs": {"K": {"model": "matern", "length_scale": 0.2}},
    }
    keys |= {"diffusivity": "exp(2*K)", "initial": "x > y", "amplitude": 0, "members": 2}
    u = run(scheme=scheme, dt=50, end=2000, **keys).u
    np.testing.assert_allclose(u.mean(["x", "y"]), u[0].mean().item(), atol=1e-9)
    assert u[-1].std() <= u[0].std()
    assert not np.allclose(u[1, 0], u[1, 1])


def test_white_noise_in_a_graded_rod_has_the_variance_of_its_greens_function():
    keys = {"boundary": "dirichlet", "diffusivity": "1 + x", "noise": "white", "shape": 15}
    keys |= {"scheme": "exponential-rk4", "dt": 0.002, "end": 1, "every": 0.25, "members": 800}
    squares = run(**keys).u[2:, :, 7].values ** 2
    # The modes beyond the grid hold 1/(2π²κN) of it.
    expected = 0.084142 - 1 / (2 * np.pi**2 * 1.5 * 15)
    assert abs(squares.mean() - expected) < 4 * squares.std() / squares.size**0.5


@pytest.mark.parametrize("diffusivity", [0.7, "1 + x*y"])
@pytest.mark.parametrize("kind", WALL_BASES)
def test_the_fluxes_through_the_walls_balance_the_change_of_the_heat(kind, diffusivity):
    held = ["300 + y*t", "300 - t"]
    slopes = ["2*(u - 299)", "t*y"]
    walls = [
        held[side] if holds else slopes[side] for side, holds in enumerate(WALL_BASES[kind].holds)
    ]
    inflow = "flux(u, x, 0) - flux(u, x, 1) + flux(u, y, 0) - flux(u, y, 2)"
    keys = {"shape": [32, 24], "length": [1, 2], "boundary": [kind, "neumann"], "initial": 300}
    keys |= {"walls": {"x": walls, "y": [0, "300 - u"]}, "diffusivity": diffusivity, "reaction": 3}
    keys |= {"series": {"heat": "integral(u)", "inflow": inflow}, "scheme": "exponential-rk2"}
    found = run(amplitude=0, dt=0.0005, end=0.1, **keys).isel(t_series=slice(-3, None))
    rate = (found.heat[2] - found.heat[0]) / 0.001
    assert rate.item() == pytest.approx(found.inflow[1].item() + 3 * 2, abs=5e-3)


@pytest.mark.parametrize("dealias", [1, 1.5])
def test_a_varying_diffusivity_and_damping_take_a_value_and_a_slope_at_second_order(dealias):
    # u = 300 + exp(x) is steady.
    keys = {"boundary": "dirichlet-neumann", "walls": {"x": [301, np.e]}, "initial": "300 + exp(x)"}
    keys |= {"diffusivity": "2 - x", "damping": "3*x", "amplitude": 0, "dealias": dealias}
    keys |= {"reaction": "3*x*(300 + exp(x)) - (1 - x)*exp(x)", "end": 2}
    for size in (16, 64):
        found = run(shape=size, series={"base": "flux(u, x, 0)"}, **keys)
        assert abs(found.u[-1] - 300 - np.exp(found.x)).max() < 1 / size**2
        assert found.base[-1].item() == pytest.approx(
            -2, abs=(3 / size) ** 2 if dealias == 1 else 1 / size
        )


@pytest.mark.parametrize("wall", ["gust", "gust - u"], ids=["held", "convective"])
def test_a_thin_wall_follows_a_random_ambient_temperature(wall):
    boundary = "neumann-dirichlet" if wall == "gust" else "neumann"
    keys = {"inputs": {"gust": {"model": "constant", "correlation_time": 2000}}, "members": 3}
    keys |= {"boundary": boundary, "walls": {"x": [0, wall]}, "series": {"there": "at(u, 1)"}}
    found = run(dt=0.05, end=10, scheme="exponential-rk2", **keys, **QUIET)
    ambient = found.gust[-1].mean("x")
    assert abs(ambient).max() > 0.5
    np.testing.assert_allclose(found.u[-1].mean("x"), ambient, atol=0.12)
    np.testing.assert_allclose(found.there[-1], ambient, atol=1e-12 if wall == "gust" else 0.12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_step_too_long_for_the_biot_number_is_refused_with_one_that_works(scheme):
    keys = {"boundary": "neumann", "walls": {"x": [0, "-40*u"]}, "initial": 1, "shape": 128}
    keys |= {"scheme": scheme, "end": 0.5, **QUIET}
    with pytest.raises(heatspde.InputError, match=r"time\.dt.*Biot number of 40") as caught:
        run(dt=0.05, **keys)
    dt = float(re.search(r"a dt of (\S+) or less", str(caught.value))[1])
    u = run(dt=0.5 / np.ceil(0.5 / dt), **keys).u[-1]
    assert abs(u - cooling_slab(u.x.values, 0.5, 40)).max() < 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"diffusivity": "x - 0.5"},
            r"equation\.diffusivity: must be finite and not negative.*x = 0",
        ),
        ({"damping": "1/x"}, r"equation\.damping: must be finite.*inf"),
        ({"diffusivity": "1 + u^2"}, r"reaction: \"dx\(\(1 \+ u\^2\)\*dx\(u\)\)"),
        ({"diffusivity": "1 + t"}, "may vary in space alone"),
        (
            {
                "diffusivity": "2.5 + K",
                "inputs": {"K": {"model": "matern", "length_scale": 0.1}},
                "members": 99,
            },
            "negative",
        ),
        ({"boundary": "dirichlet", "walls": {"x": ["u", 0]}}, r"walls\.x: this wall holds u"),
        ({"boundary": "neumann", "walls": {"x": "u"}, "reaction": "laplace(u)"}, "would miss"),
        ({"series": {"a": "flux(u^2, x, 0)"}}, "one of the axes x"),
        ({"series": {"a": "flux(u, x, 2)"}}, "x = 2 is outside the box"),
    ],
)
def test_bad_input_is_named_before_the_run(keys, message):
    with pytest.raises(heatspde.InputError, match=message):
        heatspde.run(config(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"boundary": "neumann", "walls": {"x": "-u"}},
            r"walls\.x: the low wall lets in more heat",
        ),
        ({"diffusivity": LAYERS}, r"too long for the contrast in equation\.diffusivity"),
        ({"damping": "100*(x < 0.5)"}, r"too long for the contrast in equation\.damping"),
    ],
)
def test_a_doubtful_set_up_gets_a_warning(keys, message):
    with pytest.warns(heatspde.SetupWarning, match=message):
        run(amplitude=0, **keys)


def test_a_wall_that_steepens_until_the_run_fails_is_named():
    keys = {"boundary": "neumann", "walls": {"x": [0, "-u^4"]}, "initial": 0, "shape": 64}
    with pytest.raises(heatspde.BlowUpError, match=r"walls\.x"):
        run(reaction=100, dt=0.01, end=2, **keys, **QUIET)

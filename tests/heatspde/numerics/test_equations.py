"""The wider equation against closed forms and published values."""

import numpy as np
import pytest
from covering import every_pair
from reference import held_walls
from runs import BOUNDARIES, ORDERS, SCHEMES, config, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:.*has no limit")
BURGERS = {"length": "2*pi", "diffusivity": 0.1, "reaction": "-dx(u^2/2)", "initial": "sin(x)"}
BURGERS |= {"amplitude": 0, "shape": 128, "end": 1, "every": 1}


def assert_mean(samples, expected, bias=0.0):
    samples = np.ravel(samples)
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(samples.size) + bias


def cole_hopf(x, t=1.0, kappa=0.1):
    y = np.linspace(-12, 12, 4001)[:, None]
    weights = np.exp(np.cos(x - y) / (2 * kappa) - y**2 / (4 * kappa * t))
    return (y / t * weights).sum(0) / weights.sum(0)


@pytest.mark.parametrize(
    ("scheme", "errors"),
    [("exponential", [6.4e-3, 3.1e-3, 3.1e-4]), ("exponential-rk2", [1.3e-4, 3.2e-5, 3.2e-7])],
)
def test_burgers_meets_cole_hopf_at_the_schemes_order(scheme, errors):
    exact = cole_hopf(np.arange(128) * np.pi / 64)
    np.testing.assert_allclose(exact[[32, 48, 56]], [0.71086832, 0.90080728, 0.77862243], atol=1e-8)
    found = [
        abs(run(scheme=scheme, dt=dt, **BURGERS).u[-1] - exact).max() for dt in (0.02, 0.01, 0.001)
    ]
    np.testing.assert_allclose(found, errors, rtol=0.04)


def test_burgers_between_walls_is_half_of_the_periodic_one():
    keys = BURGERS | {"length": "pi", "shape": 64, "boundary": "dirichlet", "dt": 0.001}
    u = run(scheme="exponential-rk2", **keys).u[-1]
    np.testing.assert_allclose(u, cole_hopf(u.x.values), atol=5e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_has_its_order_with_walls_that_move(scheme):
    keys = {"boundary": "neumann", "walls": {"x": ["sin(3*t)", "t^2"]}, "diffusivity": 0.002}
    keys |= {"reaction": "cos(t) - u^3 + 0.01*dx(u)^2", "amplitude": 0, "members": 1, "end": 1}
    result = heatspde.converge(config(scheme=scheme, **keys), levels=3)
    assert float(result.order) == pytest.approx(ORDERS[scheme], abs=0.05)


@pytest.mark.parametrize(
    ("scheme", "dt", "variance"),
    [
        ("exponential", 0.1, 0.1754079),
        ("exponential", 0.05, 0.1709365),
        ("exponential-rk2", 0.1, 0.1659713),
        ("exponential-rk2", 0.05, 0.1664926),
        ("exponential-rk4", 0.2, 0.16681807),
        ("exponential-rk4", 0.1, 0.16671077),
        ("exponential-rk4", 0.05, 0.16667810),
    ],
)
def test_one_mode_has_the_schemes_stationary_variance(scheme, dt, variance):
    keys = {"shape": 1, "noise": "white", "damping": 2, "reaction": "-u", "end": 8, "members": 400}
    result = heatspde.analyse(run(scheme=scheme, dt=dt, **keys))
    assert float(result.mean_square_scheme[-1]) == pytest.approx(variance, abs=1e-7)
    assert result.agrees == "yes"


def test_kpz_has_its_velocity_and_width_only_if_dealiased():
    keys = {"shape": 32, "length": 32, "diffusivity": 0.5, "noise": "white", "members": 64}
    keys |= {"reaction": "0.5*dx(u)^2", "scheme": "exponential"}
    u = run(end=200, every=50, **keys).u
    assert_mean((u[-1] - u[2]).mean("x") / 100, 0.46875)
    assert_mean(u[2:].var("x").mean("t"), 2.565)
    aliased = run(end=12, every=4, dealias=1, **keys).u  # which in the long run blows up
    assert_mean((aliased[-1] - aliased[1]).mean("x") / 8, 0.571)


def test_edwards_wilkinson_roughens_as_it_should():
    keys = {"shape": 256, "length": 256, "diffusivity": 1, "noise": "white", "dt": 1, "every": 1}
    data = run(scheme="exponential", end=1000, members=4, **keys).sel(t=[1, 10, 100, 1000])
    result = heatspde.analyse(data)
    widths = [0.344375, 1.171843, 3.548137, 8.659117]
    np.testing.assert_allclose(result.spatial_variance_scheme, widths, atol=1e-6)
    assert result.agrees == "yes"


def test_phi_four_has_the_second_moment_of_its_transfer_operator():
    keys = {"shape": 64, "diffusivity": 1, "reaction": "3*u - u^3", "noise": "white", "initial": 1}
    u = run(scheme="exponential-rk2", members=200, dt=0.005, end=12, every=0.5, **keys).u
    # The modes beyond the grid hold 1/(2π²N).
    assert_mean((u[6:] ** 2).mean(("t", "x")), 2.69566, 0.002)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("shape", [[33], [9, 7]], ids=str)
def test_the_linear_cahn_hilliard_cook_equation_has_its_spectrum_and_keeps_its_mean(
    shape, boundary
):
    keys = {"shape": shape, "length": 8, "boundary": boundary, "noise": "white", "conserved": True}
    keys |= {"linear": "a*laplace(u) - c*laplace(laplace(u))", "amplitude": "sqrt(2*D)"}
    keys |= {"parameters": {"a": 2, "c": 0.5, "D": 3}, "scheme": "exponential", "diffusivity": 0}
    data = run(initial=5, dt=100, end=1000, members=20, **keys)
    result = heatspde.analyse(data, start=100)
    grid = grf.Grid(shape, 8, boundary=boundary)
    squares = sum((2 * np.pi * p) ** 2 for p in np.ix_(*grid.frequencies))
    expected = grf.Shells(grid).average(3 / (2 + 0.5 * squares))
    np.testing.assert_allclose(result.spectrum_scheme[1:], expected[1:])
    np.testing.assert_allclose(data.u.mean(data.u.dims[2:]), 5, atol=1e-13)
    assert (result.agrees, result.stationary) == ("yes", "yes")


def test_dean_kawasaki_has_the_fluctuations_of_its_particles():
    keys = {"shape": 16, "length": "2*pi", "diffusivity": 0.5, "noise": "white", "conserved": True}
    u = run(
        amplitude="sqrt(u/1e4)",
        initial="1/(2*pi)",
        members=3000,
        end=1,
        scheme="exponential",
        **keys,
    ).u[-1]
    projection = (u * np.sin(u.x)).sum("x") * 2 * np.pi / 16
    assert_mean(1e4 * projection**2, (1 - np.exp(-1)) / 2)


@pytest.mark.parametrize(("points", "error"), [(32, 9.7e-5), (64, 2.4e-5)])
def test_a_rod_with_held_ends_is_second_order_in_space(points, error):
    keys = {"boundary": "dirichlet", "walls": {"x": [0, 1]}, "diffusivity": 1, "amplitude": 0}
    u = run(shape=points, scheme="exponential", end=0.1, **keys).u[-1]

    def exact(x, k=np.pi * np.arange(1, 50)[:, None]):  # noqa: B008
        return x + (2 * np.cos(k) / k * np.sin(k * x) * np.exp(-0.1 * k**2)).sum(0)

    assert exact(0.5)[0] == pytest.approx(0.2627563, abs=1e-7)
    assert float(abs(u - exact(u.x.values)).max()) == pytest.approx(error, rel=0.03)


#: Each boundary with a wall of each kind, and the place of the wall that holds.
HELD_AT = [("dirichlet-neumann", 0), ("neumann-dirichlet", 1)]


@pytest.mark.parametrize(("boundary", "held"), HELD_AT)
@pytest.mark.parametrize("offset", [0, 300])
@pytest.mark.filterwarnings("ignore:.*contradicts a Dirichlet wall")
def test_a_rod_with_one_end_held_and_one_insulated_cools_as_its_series_says(boundary, held, offset):
    walls = [0, 0]
    walls[held] = offset
    keys = {"boundary": boundary, "walls": {"x": walls}, "initial": offset + 1, "amplitude": 0}
    keys["series"] = {"middle": "at(u, 0.5)", "tip": f"at(u, {1 - held})"}
    for points in (64, 512):
        found = run(shape=points, diffusivity=1, scheme="exponential", **keys)
        # The midpoint rule makes the slowest mode too large by (π/2)²·h²/24 of itself.
        error = 0.12 / points**2
        assert found.middle.values.ravel()[-1] - offset == pytest.approx(0.55317589, abs=error)
        assert found.tip.values.ravel()[-1] - offset == pytest.approx(0.77231161, abs=error)


@pytest.mark.parametrize(("boundary", "held"), HELD_AT)
def test_white_noise_gives_such_a_rod_half_the_distance_from_its_held_end_as_variance(
    boundary, held
):
    keys = {"boundary": boundary, "noise": "white", "diffusivity": 1, "scheme": "exponential"}
    u = run(shape=32, members=4000, dt=10, end=10, **keys).u[-1]
    for point in (3, 16, 28):
        # The modes beyond the grid's would add at most 1/(π²·32).
        expected = abs(float(u.x[point]) - held) / 2
        assert_mean(u[:, point] ** 2, expected, bias=1 / (np.pi**2 * 32))


@pytest.mark.parametrize("dealias", [1, 1.5])
@pytest.mark.parametrize(
    "boundary",
    [
        ["dirichlet"] * 2,
        ["neumann", "dirichlet"],
        ["neumann"] * 2,
        ["dirichlet-neumann", "neumann-dirichlet"],
    ],
    ids=str,
)
def test_a_manufactured_solution_with_values_on_every_wall_converges(boundary, dealias):
    def exact(x="x", y="y"):
        return f"(300 + t*exp({x}/2)*sin({y} + 1))"

    def wall(kind, axis, place):
        slope = [f"t*exp({place}/2)*sin(y + 1)/2", f"t*exp(x/2)*cos({place} + 1)"][axis]
        return exact(**{"xy"[axis]: place}) if held_walls(kind)[place] else slope

    walls = {"xy"[a]: [wall(kind, a, p) for p in (0, 1)] for a, kind in enumerate(boundary)}
    v, slope = "(exp(x/2)*sin(y + 1))", "(exp(x/2)*cos(y + 1))"
    reaction = f"{v}*(1 + 0.75*t) + dx(u)*dy(u) - t^2*{v}*{slope}/2 + {exact()} - u"
    keys = {"boundary": boundary, "walls": walls, "reaction": reaction, "dealias": dealias}
    keys |= {"diffusivity": 1, "amplitude": 0, "initial": 300, "scheme": "exponential-rk2"}
    for n in (8, 16, 32):
        u = run(shape=[n, n], dt=0.001, **keys).u[-1]
        # Interpolating to a wall misses h²/8 of the curvature across it, which is at most 0.33.
        assert abs(u - 300 - 0.2 * np.exp(u.x / 2) * np.sin(u.y + 1)).max() < 2 * 0.33 / 8 / n**2


def test_a_flux_may_have_a_value_at_its_held_wall_but_no_slope_at_the_other():
    keys = {"boundary": "dirichlet-neumann", "amplitude": 0, "dealias": 1.5}
    at_zero = run(reaction="-dx(u^2/2)", initial="sin(pi*x)^2", **keys).u
    keys |= {"reaction": "-dx((u - 300)^2/2)", "initial": "300 + sin(pi*x)^2"}
    np.testing.assert_allclose(run(walls={"x": [300, 0]}, **keys).u - 300, at_zero, atol=1e-9)
    with pytest.raises(heatspde.InputError, match="operator around a whole term"):
        run(walls={"x": [300, 1]}, **keys)


def test_a_study_in_space_does_not_ring_at_a_wall_with_a_value():
    keys = {"boundary": "dirichlet", "walls": {"x": [300, 350]}, "initial": "300 + 50*x^2"}
    keys |= {"diffusivity": 1, "amplitude": 0, "members": 1, "scheme": "exponential"}
    assert heatspde.converge(config(**keys), refine="space").order > 2  # ringing would give 1/2


def test_advection_dispersion_and_fractional_diffusion_are_exact_at_any_step():
    linear = "-3*dx(u) + 0.5*dx(dx(dx(u))) + 0.1*laplace(u, 0.25) + 0.2*dy(dy(u))"
    keys = {"shape": [16, 8], "length": "2*pi", "initial": "sin(2*x + y)", "diffusivity": 0}
    u = run(linear=linear, amplitude=0, scheme="exponential", dt=0.5, end=1, **keys).u[-1]
    expected = np.exp(-0.1 * 5**0.25 - 0.2) * np.sin(2 * u.x + u.y - 6 - 4)
    np.testing.assert_allclose(u, expected, atol=1e-13)


@every_pair(scheme=SCHEMES, conserved=[False, True], boundary=BOUNDARIES)
def test_every_linear_equation_has_its_verdict(scheme, conserved, boundary):
    keys = {"shape": [16, 12], "boundary": ["periodic", boundary], "conserved": conserved}
    keys |= {"linear": "-2*dx(u) + 0.01*dy(dy(u))", "scheme": scheme, "initial": "sin(2*pi*x)"}
    keys |= {"walls": {"y": [1, "cos(2*pi*x)"]}} if boundary != "periodic" else {}
    for reaction in (0, "x - 0.3*dx(u) - u"):
        data = run(reaction=reaction, **keys)
        assert heatspde.analyse(data).agrees == "yes"
        assert heatspde.analyse(data.assign(u=data.u.roll(x=1))).agrees == "no"


def test_growing_modes_saturate_however_far_apart_the_snapshots_are():
    keys = {"shape": [32, 32], "length": "8*pi", "diffusivity": 0, "amplitude": 0, "dt": 0.2}
    keys |= {"linear": "-0.5*u - 2*laplace(u) - laplace(laplace(u))", "reaction": "-u^3"}
    keys |= {"initial": "0.1*cos(x) + 0.01*sin(x + y/4)", "scheme": "exponential", "end": 300}
    u = run(every=300, **keys).u[-1]
    np.testing.assert_allclose(u, run(every=5, **keys).u[-1], atol=1e-9)
    assert float(abs(u).max()) == pytest.approx(np.sqrt(4 * 0.5 / 3), rel=0.03)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "keys",
    [
        {"linear": "-dx(u)", "conserved": True, "boundary": ["periodic", "neumann"]},
        {"reaction": "0.1*dx(u)^2 - dy(u^2)", "amplitude": "cos(u)", "conserved": True},
        {"reaction": "-u*dx(u)", "boundary": "dirichlet", "walls": {"x": [0, "t*y"]}},
    ],
)
def test_the_bits_do_not_depend_on_members_threads_or_a_resume(keys, dtype):
    keys = keys | {"shape": [12, 10], "scheme": "exponential-rk2", "dtype": dtype, "every": 0.05}
    keys |= {"dt": 0.002, "noise": {"length_scale": 0.3, "variance": 0.01}}
    whole = run(members=5, **keys).u
    assert np.array_equal(heatspde.run(config(**keys), threads=1).u, whole[:, 0])
    run("a.nc", members=5, **keys | {"end": 0.1})
    assert heatspde.resume("a.nc", end=0.2).u.equals(whole)
    np.testing.assert_allclose(run(**keys | {"dtype": "float64"}).u, whole[:, 0], atol=1e-5)
    variance = heatspde.moments(config(members=5, **keys))["variance"]
    np.testing.assert_allclose(variance, whole.astype(float).var("member", ddof=1), atol=1e-14)

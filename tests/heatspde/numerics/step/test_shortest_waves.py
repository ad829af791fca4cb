"""An even grid has the physics of an odd one. The laws here do not come from our own symbols."""

import numpy as np
import pytest
from runs import BOUNDARIES, run

import grf
import heatspde
from grf._space.bases import has_constant_mode

pytestmark = pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")


def assert_mean_square(u, expected):
    """Over independent members, to four standard errors."""
    squares = (u.values**2).reshape(len(u), -1).mean(axis=1)
    assert abs(squares.mean() - expected) < 4 * squares.std() / len(squares) ** 0.5


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [[4], [5], [4, 2]], ids=str)
def test_thermal_conserved_noise_gives_every_mode_the_same_variance(boundary, shape):
    keys = {"shape": shape, "length": shape, "boundary": boundary, "noise": "white"}
    keys |= {"diffusivity": 1, "conserved": True, "amplitude": "sqrt(2)", "scheme": "exponential"}
    found = run(members=1000, dt=200, end=200, **keys)
    grid = grf.Grid(shape, boundary=boundary)
    expected = 1 - has_constant_mode(grid) / grid.size  # the mean may be conserved
    assert_mean_square(found.u[-1], expected)
    theory = heatspde.analyse(found).mean_square_exact[-1].item()
    assert theory == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize(
    ("amplitude", "dealias"), [("sqrt(2 + 1e-9*u)", 1), ("sqrt(2 + 1e-9*x)", 1.5)]
)
def test_so_does_conserved_noise_that_goes_through_the_points(boundary, amplitude, dealias):
    keys = {"shape": 4, "length": 4, "boundary": boundary, "noise": "white", "dealias": dealias}
    keys |= {"diffusivity": 1, "conserved": True, "amplitude": amplitude, "scheme": "exponential"}
    found = run(members=2000, dt=0.1, end=10, **keys)
    assert_mean_square(found.u[-1], 0.75 if boundary == "periodic" else 1)


@pytest.mark.parametrize("dealias", [1, 1.5])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_damping_and_diffusion_in_the_reaction_give_the_variance_of_the_linear_operator(
    boundary, dealias
):
    keys = {"shape": 4, "length": 4, "boundary": boundary, "noise": "white", "members": 2000}
    reaction = "dx((1 + 1e-9*cos(pi*x/2))*dx(u)) - u"
    found = run(diffusivity=0, reaction=reaction, dealias=dealias, dt=0.002, end=3, **keys)
    k = 2 * np.pi * grf.Grid(4, 4, boundary=boundary).frequencies[0]
    if boundary == "periodic":
        k = np.pi * np.array([-0.5, 0, 0.5, 1])
    assert_mean_square(found.u[-1], np.mean(1 / (2 * (k**2 + 1))))


def test_under_nonlinear_diffusion_alone_the_shortest_wave_neither_stays_nor_wanders():
    keys = {"shape": 8, "length": 8, "diffusivity": 0, "reaction": "dx((1 + u^2/99)*dx(u))"}
    u = run(initial="8*(x == 4)", noise="white", amplitude=0.1, end=3, **keys).u[-1].values
    assert abs(u @ (-1) ** np.arange(8)) < 1e-12


@pytest.mark.parametrize("dealias", [1, 1.5])
def test_a_rod_with_all_its_diffusion_in_the_reaction_settles_without_a_zigzag(dealias):
    keys = {"boundary": "dirichlet", "walls": {"x": [300, 350]}, "initial": 300, "amplitude": 0}
    reaction = "dx((1 + x)*dx(u))"
    u = run(diffusivity=0, reaction=reaction, dealias=dealias, dt=2e-4, end=1, **keys).u[-1]
    assert abs(u - 300 - 50 * np.log2(1 + u.x)).max() < 0.05

"""What is measured near a wall, against manufactured solutions and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import SCHEMES, run

from grf._space.bases import WALL_BASES

pytestmark = pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")


def solution(x="x", y="y", dx=0, dy=0):
    """A derivative of (1 + t)·exp(x/2)·sin(y + 1), as a formula."""
    return f"((1 + t)*exp({x}/2)*sin({y} + 1 + {dy}*pi/2)/{2**dx})"


def manufactured(boundary, offset):
    """The keys of a problem that `solution` plus an offset solves, with damping and a wind."""
    walls = {}
    for axis, kind in zip("xy", boundary, strict=True):
        walls[axis] = [
            f"{offset} + {solution(**{axis: side})}"
            if holds
            else solution(**{axis: side, f"d{axis}": 1})
            for side, holds in enumerate(WALL_BASES[kind].holds)
        ]
    source = f"{solution()}*(1/(1 + t) + 0.75 + 2) + 2*{offset}"
    return {
        "boundary": boundary,
        "walls": walls,
        "diffusivity": 1,
        "damping": 2,
        "reaction": f"{source} + ({solution(dx=1)} - dx(u))/10",
        "initial": f"{offset} + {solution().replace('(1 + t)', '1')}",
        "amplitude": 0,
    }


@settings(max_examples=12)
@given(
    scheme=st.sampled_from(SCHEMES),
    boundary=st.lists(st.sampled_from(list(WALL_BASES)), min_size=2, max_size=2),
    dealias=st.sampled_from([1, 1.5]),
    point=st.tuples(*[st.sampled_from([0, 0.37, 1])] * 2),
    size=st.sampled_from([15, 16]),
)
def test_series_converge_at_a_fixed_step_and_ignore_an_offset(
    scheme, boundary, dealias, point, size
):
    def errors(size, offset):
        differences = {
            "value": f"u - {offset} - {solution()}",
            "slope": f"dx(u) - {solution(dx=1)}",
            "twist": f"dx(dy(u)) - {solution(dx=1, dy=1)}",
            "curvature": f"laplace(u) + 0.75*{solution()}",
        }
        series = {}
        for name, text in differences.items():
            series[f"{name}_there"] = f"at({text}, {point[0]}, {point[1]})"
            series[f"{name}_overall"] = f"mean(abs({text}))"
        keys = {"scheme": scheme, "dealias": dealias, "dt": 0.002, "end": 0.006, "series": series}
        found = run(shape=[size, size], **keys, **manufactured(boundary, offset))
        return np.array([found[name][-1].item() for name in series])

    coarse = errors(size, offset=0)
    fine = errors(4 * size, offset=0)
    # The explicit source lags by dt times its rate of change, which is under 5. At a corner, that
    # gives the twist a logarithm of the cell's size too.
    of_the_scheme = 2 * 5 * 0.002
    allowed = abs(coarse) / 2 + of_the_scheme
    if scheme == "crank-nicolson":  # it never damps the start's error in the shortest waves
        allowed[-2:] += 0.1
    assert (abs(fine) < allowed).all(), (coarse, fine)
    np.testing.assert_allclose(errors(size, offset=300), coarse, atol=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_flux_through_a_moving_wall_is_right_on_a_fine_grid(scheme):
    series = {"flux": "at(dx(u), 1)", "heating": "mean(laplace(u))", "there": "at(laplace(u), 0)"}
    keys = {"boundary": "dirichlet", "walls": {"x": ["t", "t + 0.5"]}, "initial": "x^2/2"}
    found = run(shape=512, diffusivity=1, amplitude=0, scheme=scheme, series=series, **keys)
    for name in series:  # u = t + x²/2
        np.testing.assert_allclose(found[name], 1, atol=2e-3)


def test_probes_on_a_plate_with_one_hot_side_are_those_of_its_fourier_series():
    k = np.pi * np.arange(1, 40, 2)
    expected = {
        "at(dx(u), 0, 0.5)": -2 - 4 * (np.sin(k / 2) * (1 / np.tanh(k) - 1)).sum(),
        "at(dx(u), 1, 0.5)": -4 * (np.sin(k / 2) / np.sinh(k)).sum(),
        "at(dy(u), 0.5, 0)": 4 * (np.sinh(k / 2) / np.sinh(k)).sum(),
        "at(dx(u), 0.5, 0)": 0,
        "at(u, 0, 0.3)": 1,
        "at(u, 0.5, 0.5)": 0.25,
    }
    series = {f"s{number}": text for number, text in enumerate(expected)}
    keys = {"boundary": "dirichlet", "walls": {"x": [1, 0]}, "diffusivity": 1, "amplitude": 0}
    found = run(shape=[32, 33], scheme="exponential", dt=5, end=5, series=series, **keys)
    read = [found[name][-1].item() for name in series]
    np.testing.assert_allclose(read, list(expected.values()), atol=2e-4)


def test_a_probe_in_line_with_a_step_in_a_wall_reads_the_slope_that_symmetry_gives():
    keys = {"boundary": ["dirichlet", "neumann"], "walls": {"x": ["y < 0.5", 0]}, "diffusivity": 1}
    keys |= {"series": {"slope": "at(dx(u), 1, 0.5)"}, "scheme": "exponential", "amplitude": 0}
    found = run(shape=[24, 24], dt=5, end=5, **keys)
    assert found.slope[-1].item() == pytest.approx(-0.5, abs=1e-9)


@pytest.mark.parametrize(("dealias", "error"), [(1, 1e-5), (1.5, 0.02)])
def test_a_probe_does_not_ring_at_a_jump_in_a_coefficient(dealias, error):
    series = {"fast": "-at(dx(u), 0)", "near": "-at(dx(u), 0.3)", "slow": "-at(dx(u), 0.8)/10"}
    keys = {"boundary": "dirichlet", "walls": {"x": [1, 0]}, "diffusivity": 1, "amplitude": 0}
    reaction = "dx(-0.9*(x > 0.5)*dx(u))"
    found = run(shape=32, reaction=reaction, dealias=dealias, end=6, series=series, **keys)
    for name in series:
        assert found[name][-1].item() == pytest.approx(1 / (0.5 + 0.5 / 0.1), rel=error)

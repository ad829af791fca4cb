import numpy as np
import pytest
from runs import BOUNDARIES, MULTIPLICATIVE, config, files, load, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize("amplitude", [1, "1 + 0*u"])
def test_a_coarse_increment_is_the_sum_of_the_fine_ones(amplitude):
    # Without diffusion u is the Brownian path itself, at any step.
    keys = config(diffusivity=0, amplitude=amplitude, members=2)
    with pytest.warns(heatspde.SetupWarning, match="no order to fit"):
        result = heatspde.converge(keys, levels=2)
    assert result.strong_error.max() < 1e-14
    assert np.isnan(result.order)


def test_the_errors_equal_a_plain_study_of_one_mode():
    result = heatspde.converge(config(shape=1, noise="white", damping=3, members=50), levels=2)
    paths = [grf.Sampler(grf.Grid(1), grf.White(), 1, stream).sample(80) for stream in range(50)]
    ends = []
    for steps in (20, 40, 80):
        u = np.zeros(50)
        for increment in 0.05 * np.reshape(paths, (50, steps, -1)).sum(axis=2).T:
            u = (u + increment) / (1 + 3 * 0.2 / steps)
        ends.append(u)
    squares, weak = (np.array(ends[:2]) - ends[2]) ** 2, np.square(ends[:2]) - ends[2] ** 2
    np.testing.assert_allclose(result.strong_error, np.sqrt(squares.mean(axis=1)))
    np.testing.assert_allclose(result.weak_error, abs(weak.mean(axis=1)))
    np.testing.assert_allclose(result.weak_error_stderr, weak.std(axis=1, ddof=1) / np.sqrt(50))
    assert result.dt.values.tolist() == [0.01, 0.005]


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_order_in_space_is_that_of_the_missing_modes(boundary):
    # Under white noise mode k holds 1/k², so the modes beyond N hold 1/N: order one half.
    keys = config(
        shape=32, noise="white", diffusivity=1, scheme="exponential", boundary=boundary, members=200
    )
    result = heatspde.converge(keys, refine="space")
    assert float(result.order) == pytest.approx(0.5, abs=0.04)
    assert float(result.strong_error[0]) ** 2 == pytest.approx(
        (1 / 32 - 1 / 256) / (2 * np.pi**2), rel=0.08
    )


@pytest.mark.filterwarnings("ignore:the levels agree to rounding")
@pytest.mark.parametrize("shape", [[8, 6], [7, 5]], ids=str)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_state_from_a_file_is_refined_through_its_modes(boundary, shape):
    np.save("start.npy", run(shape=shape, boundary=boundary, noise="white").u[-1])
    keys = config(shape=shape, boundary=boundary, initial="start.npy", amplitude=0, members=1)
    assert heatspde.converge(keys, refine="space", levels=2).strong_error.max() < 1e-14


def test_the_command_prints_writes_and_draws(cli):
    terms = " ".join(f"--set 'equation.{key}={value}'" for key, value in MULTIPLICATIVE.items())
    said = cli(f"converge --shape 32 --dt 0.05 --seed 1 --levels 3 {terms} -o c.nc").stdout
    result = load("c.nc")
    assert f"strong order {float(result.order):.3g} ±" in said
    assert result.strong_error.size == result.weak_error.size == 3
    assert files() == ["c.nc", "c.png"]
    assert "one of time, space" in cli("converge --refine both", status=2).stderr
    assert "memory" in cli("converge --refine space --levels 12", status=2).stderr

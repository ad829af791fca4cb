"""A mode on an edge falls on the same side in any box."""

import numpy as np
import pytest

import grf

LENGTHS = [1e-9, 0.3, 1.0, 7.0, 10.0, 100.0, 300.0, 2 * np.pi]
K = np.fft.fftfreq(32, 1 / 32).round().astype(int)
SQUARES = K[:, None] ** 2 + K**2


@pytest.mark.parametrize("length", LENGTHS)
def test_a_mode_on_a_bins_edge_belongs_to_the_bin_above(length):
    assert grf.Shells(grf.Grid(32, length), 16).modes.tolist() == [1, *[2] * 14, 3]
    edges = 2 * np.pi / length * np.array([1, 2, 5, 10])
    found = grf.power_spectrum(
        np.ones((32, 32)), grf.Grid((32, 32), length), edges, convention="angular"
    )
    assert found.modes.tolist() == np.histogram(SQUARES, [1, 4, 25, 100])[0].tolist()


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(
    ("band", "inside"),
    [
        (lambda k, unit: k <= 5 * unit, SQUARES <= 25),
        (lambda k, unit: k < 5 * unit, SQUARES < 25),
        (lambda k, unit: np.where(abs(k - 7 * unit) < 3 * unit, 1, 0), abs(SQUARES - 58) < 42),
        (lambda k, unit: np.heaviside(k**2 - 100 * unit**2, 0), SQUARES > 100),
        (np.vectorize(lambda k, unit: 1.0 if k <= 13 * unit else 0.0), SQUARES <= 169),
    ],
)
def test_a_mode_on_a_functions_jump_follows_its_comparison(length, band, inside):
    grid = grf.Grid((32, 32), length)
    model = grf.Spectrum(lambda k: band(k, 2 * np.pi / length), "cosmology")
    found = grf.Sampler(grid, model, warn=False).mode_variances() * grid.cell_volume
    np.testing.assert_allclose(found, inside[:, :17])


def test_the_shell_convention_estimates_the_energy_spectrum():
    grid, model = grf.Grid((32, 32)), grf.Spectrum(lambda k: k**2, "shell")
    fields = grf.Sampler(grid, model, seed=0, warn=False).sample(50)
    found = grf.power_spectrum(fields, grid, convention="shell")
    np.testing.assert_allclose(found.power[4:16], found.frequency[4:16] ** 2, rtol=0.15)
